"""One file on its way into one table: stage its rows, settle their keys, and merge them."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import psycopg
import pyarrow as pa

from rating_system.book import checksums, loads, lookups, portfolios
from rating_system.book import tables as own_tables
from rating_system.book.corrections import Change, Restated
from rating_system.book.loads import Load
from rating_system.book.portfolios import Registered
from rating_system.database import copying
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, among, identifier, listed, of_server, statement
from rating_system.findings import Finding
from rating_system.ingest.batch import Problem
from rating_system.ingest.records import Records
from rating_system.portfolio import COVERAGE

_NOT_READING = {"inbox", "settle_seconds", "query"}
_JOINED_ON = ("policy_id", "coverage", "risk_id", "year", "part", "to_load")
_ZERO = "an amount of zero"
_TOTALS = ("exposure", "premium", "claim_count", "claim_amount")


class Staging:
    def __init__(
        self,
        db: Database,
        portfolio: Registered,
        records: Records,
        run_id: int,
        valued_on: date | None = None,
    ) -> None:
        self._valued_on = valued_on
        self._db = db
        self._portfolio = portfolio
        self._records = records
        self._run_id = run_id
        self._kind, self._reader = records.table, records.reader
        self._change = Change(db, portfolio, self._kind, loads.next_id(db))
        self._stage = portfolio.table(f"stage_{self._kind}")
        self._is_first = loads.is_empty(db, portfolio, self._kind)
        self._has_parts = False
        self._given: set[str] = set()
        self.notes: list[Finding] = []

        spec = portfolio.spec
        self._read = [column.reading for column in records.reader.columns]
        self._key = portfolios.key_of(spec, self._kind)
        self._has_ids = (
            bool(spec.exposures.policy_id) if self._kind == "exposures" else "claim_id" in self._key
        )
        self._has_transactions = "transaction_date" in self._key
        self._has_payments = self._has_transactions and not (spec.claims and spec.claims.cumulative)
        # A policy's undated rows for a year are told apart by their order alone, and so are a
        # claim's payments on one day.
        is_undated = self._kind == "exposures" and self._has_ids and not spec.is_dated
        self._numbers_parts = is_undated or self._has_payments
        # Defaults are left out, so that a key added by a later release changes no file's identity.
        sections = getattr(spec, self._kind), spec.files
        settings = [s.model_dump(exclude_defaults=True, exclude=_NOT_READING) for s in sections]
        settings += [{"coverages": list(spec.coverages)}] if spec.coverages else []
        text = json.dumps([settings, sorted(self._read)], sort_keys=True)
        self._mapping = hashlib.sha256(text.encode()).hexdigest()

    def repeat_of(self, latest_only: bool) -> Load | None:
        """Record the load as changing nothing, if a load in force read the same content."""
        keys = [self._portfolio.name, self._kind, self._reader.digest, self._mapping]
        earlier = next(iter(self._db.dicts(statement("loads.same_content"), keys)), None)
        if (
            not earlier
            or (earlier["rejected"] and not self._records.skip_bad_rows)
            or (latest_only and earlier["later"])
        ):
            return None
        self.notes.append(
            Finding(
                "repeated_file",
                f"the same content as load {earlier['load_id']}, so nothing changed",
            )
        )
        if earlier["later"]:
            self.notes.append(
                Finding(
                    "later_load",
                    f"what load {earlier['later']} changed since then stands; --again would undo "
                    "it",
                )
            )
        read, rejected = earlier["rows_read"], earlier["rejected"]
        # No mapping is recorded, so that this load does not count once the first is reverted.
        return self._record(
            read, rejected, Restated(0), **{name: earlier[name] for name in _TOTALS}
        )

    def stage(self, tables: Iterable[pa.Table]) -> None:
        own_tables.create(self._db, self._stage, not self._is_first, self._change.load_id)
        types = self._db.pairs(statement("schema.column_types"), [self._stage])
        blocks = _ahead(copying.Block.of(table, types) for table in tables)
        is_frozen = self._is_first and not self._portfolio.is_distributed
        self._given = copying.copy(self._db, self._stage, blocks, is_frozen)

    def _staged(self) -> Sql:
        """The stage, with constants for the fields that the file lacks: they cost a sum nothing."""
        columns = self._db.column(statement("loads.as_staged"), [list(self._given), self._stage])
        return Sql(f"(select {listed(map(of_server, columns))} from {self._stage})")

    def merge(self) -> Load:
        db, records = self._db, self._records
        for lookup in (
            lookups.in_force(db, self._portfolio.spec) if self._kind == "exposures" else ()
        ):
            lookup.fill(db, self._stage)
            self.notes += lookup.strangers(db, self._stage)
        self._spare_incomplete_policies()
        self._settle_keys()
        if not self._is_first or self._portfolio.is_distributed:
            own_tables.analyze(db, self._stage, _JOINED_ON)
        checksum = checksums.checksum(db, self._stage) if self._is_first else Sql("0")
        totals = statement(f"loads.{self._kind}_totals", stage=self._staged(), checksum=checksum)
        found = db.dicts(totals)[0]
        for name, count in found.items():
            code, _, oddity = name.partition(": ")
            # The manual asks for each claim to be opened by a transaction of zero.
            if oddity and count and not (self._has_transactions and oddity == _ZERO):
                self.notes.append(Finding(code, f"{count:,} rows have {oddity}"))
        more = {name: found.get(name) for name in _TOTALS}
        more |= {"claim_count": None} if self._has_transactions else {}
        more |= {
            "mapping": self._mapping,
            "end_inclusive": records.end_inclusive,
            "has_parts": self._has_parts,
        }
        load = self._record(
            records.rows_read,
            records.bad_rows,
            self._restated(found["rows"], found["checksum"]),
            **more,
        )
        loads.record_rejections(db, load.load_id, records.problems)
        for column, spellings in records.reader.spellings.items():
            loads.add_levels(db, self._portfolio, column, spellings.seen, load.load_id)
        if self._portfolio.spec.coverages:
            loads.add_levels(
                db, self._portfolio, COVERAGE, self._portfolio.spec.coverages, load.load_id
            )
        return load

    def _restated(self, rows: int, checksum: int | None) -> Restated:
        if self._is_first:
            return self._change.adopt(self._stage, rows, checksum)
        if self._has_ids:
            self.notes += self._about_lookalikes() if self._kind == "exposures" else ()
            done = self._change.restate(self._stage, self._key, self._read, self._numbers_parts)
            if self._has_payments and done.superseded:
                self.notes.append(
                    Finding(
                        "replaced_rows",
                        f"{done.superseded:,} payments were replaced, since a load gives all of a "
                        "claim's payments for a day",
                    )
                )
        elif (done := self._change.replace_years(self._stage)).superseded:
            self.notes.append(
                Finding(
                    "replaced_rows",
                    f"rows have no ids, so the {done.superseded:,} loaded for these years were "
                    "replaced",
                )
            )
        own_tables.drop(self._db, self._stage)
        return done

    def _about_lookalikes(self) -> Iterator[Finding]:
        """A spreadsheet drops an id's zeros, and then its row restates nothing."""
        tables = {"stage": self._stage, "table": self._change.table}
        new = self._db.column(statement("loads.some_new_ids", **tables))
        spellings = {
            other: own
            for own in new
            for other in (own.upper(), own.lower(), *map(own.lstrip("0").zfill, range(1, 13)))
        }
        known = among(Sql("policy_id"), spellings)
        if new and (found := self._db.value(statement("loads.an_id", among=known, **tables))):
            yield Finding(
                "lookalike_id",
                f"policy {spellings[found]!r} was loaded as a new one, though the book has "
                f"{found!r}; if they are the same, revert this and mend the ids",
            )

    def _record(self, read: int, rejected: int, done: Restated, **more: Any) -> Load:
        load = Load(
            self._change.load_id,
            self._kind,
            origin=self._reader.name,
            rows_read=read,
            stored=done.stored,
            unchanged=read - rejected - done.stored,
            rejected=rejected,
            superseded=done.superseded,
        )
        more = {
            "digest": self._reader.digest,
            "columns": self._read,
            "builds_on": done.builds_on,
            "valued_on": self._valued_on,
        } | more
        loads.record(self._db, self._portfolio, load, self._run_id, **more)
        return load

    def _spare_incomplete_policies(self) -> None:
        """Restating a policy-year from only some of its rows would delete the others."""
        if self._numbers_parts and self._records.problems and self._change.has_parts():
            ids = among(Sql("s.policy_id"), self._records.rejected_policies())
            query = statement(
                "loads.incomplete", stage=self._stage, table=self._change.table, ids=ids
            )
            self._set_aside(query, "policy {policy_id!r} has another row that cannot be read")

    def _about_repeats(self, count: int) -> Finding:
        told = (
            f"{count:,} payments share a claim and a day with another, and were all kept"
            if self._has_payments
            else f"{count:,} rows repeat a policy and year, and were kept as mid-term changes"
        )
        if self._reader.has_several_files:
            told += "; if the files overlap, revert this and load them one by one"
        elif self._has_payments:
            return Finding("same_day_payments", told)
        return Finding("repeated_rows", told)

    def _settle_keys(self) -> None:
        """Index the staged rows by key. Only if that fails are repeated keys looked for."""
        index = portfolios.key_index(self._stage, self._key, self._change.load_id)
        try:
            with self._db.connection.transaction():
                self._db.execute(index)
            return
        except psycopg.errors.UniqueViolation:
            repeats = statement(
                "loads.repeats", stage=self._stage, key=listed(map(identifier, self._key))
            )
        spec = self._portfolio.spec
        if self._has_payments or (self._numbers_parts and spec.exposures.exposure):
            count = self._db.execute(
                statement("loads.number_parts", stage=self._stage, repeats=repeats)
            )
            self.notes.append(self._about_repeats(count))
            self._has_parts = True
        else:
            what = "start date" if spec.is_dated else "year"
            if self._kind == "claims":
                what = "claim id and date" if self._has_transactions else "claim id"
            cause = f"policy {{policy_id!r}} has this {what} on {{first}} too"
            hint = "; for payments or valuations, map claims.transaction_date"
            if self._kind == "exposures" and not spec.exposures.risk_id:
                hint = "; for several risks on a policy, map exposures.risk_id"
            self._set_aside(repeats, cause + hint * (what == "claim id" or "risk_id" in hint))
        self._db.execute(index)

    def _first(self, row: Mapping[str, Any]) -> str:
        (own, _), (name, line) = (self._reader.place(row.get(n, 0)) for n in ("line", "first_line"))
        return f"line {line}" + (f" of {name}" if name != own else "")

    def _set_aside(self, query: Sql, cause: str) -> None:
        """Reject the staged rows that a query finds, or refuse the file for them."""
        found = self._db.dicts(f"select * from ({query}) found order by line")
        problems = (
            Problem(line, None, "", cause.format(first=self._first(row), **row), row["cells"])
            for line, row in {row["line"]: row for row in found}.items()
        )
        self._records.set_aside(problems, len(found))
        self._records.refuse_if_bad()
        self._db.execute(statement("loads.drop_staged", stage=self._stage, rows=query))


def _ahead(blocks: Iterator[copying.Block]) -> Iterator[copying.Block]:
    """Each is made while the database is busy with the one before."""
    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(next, blocks, None)
        while (block := following.result()) is not None:
            following = pool.submit(next, blocks, None)
            yield block
