"""Storing a load: stage its rows, settle their keys, and restate what they replace."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import psycopg
import pyarrow as pa

from rating_system.errors import RatingError, listing
from rating_system.ingest.batch import Problem
from rating_system.ingest.records import Records, Table
from rating_system.store import portfolios
from rating_system.store.database import Database, as_csv
from rating_system.store.portfolios import Registered
from rating_system.store.statements import literal, statement

_LINEAGE = ("line", "source_load", "from_load", "to_load")


@dataclass(frozen=True)
class Load:
    """What a load did. Rows read = stored + unchanged + rejected."""

    load_id: int
    kind: str
    origin: str
    rows_read: int
    stored: int
    unchanged: int
    rejected: int
    superseded: int


def known_levels(db: Database, portfolio: Registered) -> dict[str, list[str]]:
    """Each column's spellings: those of the portfolio file's bases, overruled by those loaded."""
    factors = portfolio.spec.factors.values()
    levels = {f.stored_as: [str(f.base)] for f in factors if f.is_category and f.base is not None}
    query = "select stored_as, array_agg(level) from rating.level where portfolio = %s group by 1"
    for column, loaded in db.rows(query, [portfolio.name]).values:
        levels[column] = levels.get(column, []) + loaded
    return levels


def add_levels(db: Database, portfolio: Registered, column: str, levels: Iterable[str]) -> None:
    db.execute(statement("loads.add_levels"), [portfolio.name, column, list(levels)])


def end_inclusive(db: Database, portfolio: Registered) -> bool | None:
    found: bool | None = db.value(statement("loads.end_inclusive"), [portfolio.name])
    return found


def _record(db: Database, **fields: Any) -> None:
    db.insert("rating.load", [{"builds_on": [], "loaded_at": "now", **fields}])


def _next_id(db: Database) -> int:
    return int(db.value("select nextval('rating.load_load_id_seq')"))


class Loading:
    """One file on its way into one table."""

    def __init__(self, db: Database, portfolio: Registered, records: Records, run_id: int) -> None:
        self._db, self._portfolio, self._records, self._run_id = db, portfolio, records, run_id
        self._kind, self._source = records.table, records.reader.source
        self._table, self._stage = (
            portfolio.table(self._kind),
            portfolio.table(f"stage_{self._kind}"),
        )
        self.id = _next_id(db)
        self.notes: list[str] = []
        self._columns = [column.name for column in records.reader.columns]

        spec = portfolio.spec
        self._key = portfolios.key_of(spec, self._kind)
        by_claim_id = "claim_id" in self._key
        self._has_ids = by_claim_id if self._kind == "claims" else bool(spec.exposures.policy_id)
        # Without dates, a policy's rows for a year are told apart by their order alone.
        self._numbers_parts = self._kind == "exposures" and self._has_ids and not spec.is_dated
        reading = (
            getattr(spec, self._kind),
            spec.files.model_dump(exclude={"inbox", "settle_seconds"}),
        )
        self._mapping = hashlib.sha256(repr((reading, sorted(self._columns))).encode()).hexdigest()

    def repeat_of(self, latest_only: bool) -> Load | None:
        """Record the load as changing nothing, if a standing load read the same content."""
        query = statement("loads.same_content")
        keys = {"portfolio": self._portfolio.name, "kind": self._kind, "latest_only": latest_only}
        found = self._db.dicts(
            query, keys | {"digest": self._source.digest, "mapping": self._mapping}
        )
        if not found or (found[0]["rejected"] and not self._records.skip_bad_rows):
            return None
        earlier = found[0]
        self.notes.append(f"the same content as load {earlier['load_id']}, so nothing changed")
        read, rejected = earlier["rows_read"], earlier["rejected"]
        load = Load(self.id, self._kind, self._source.name, read, 0, read - rejected, rejected, 0)
        totals = {
            name: earlier[name] for name in ("exposure", "premium", "claim_count", "claim_amount")
        }
        # No mapping is recorded, so that this load does not count once the first is reverted.
        self._record(load, **totals)
        return load

    def stage(self, tables: Iterable[pa.Table]) -> None:
        db = self._db
        self._is_first = not db.value(f"select true from {self._table} limit 1")
        portfolios.create_like(db, self._stage, self._table, unlogged=not self._is_first)
        defaults = (
            f"alter {column} set default {self.id}" for column in ("source_load", "from_load")
        )
        db.execute(f"alter table {self._stage} {', '.join(defaults)}")
        tables = iter(tables)
        if (first := next(tables, None)) is not None:
            db.copy(self._stage, first.column_names, map(as_csv, chain([first], tables)))

    def merge(self) -> Load:
        db = self._db
        self._settle_keys()
        db.execute(f"analyze {self._stage} (policy_id, coverage, year, part, to_load)")
        totals = db.dicts(statement(f"loads.{self._kind}_totals", stage=self._stage))[0]
        staged = totals.pop("rows")
        self.notes += [
            f"{count:,} rows have {oddity}"
            for oddity in [name for name in totals if " " in name]
            if (count := totals.pop(oddity))
        ]
        builds_on: list[int] = []
        if self._is_first:
            # The staged table becomes the book, so a first load writes each row once.
            db.execute(f"drop table {self._table}")
            db.execute(f"alter table {self._stage} rename to {self._table.removeprefix('book.')}")
            stored, superseded = staged, 0
            if self._kind == "claims":
                # The policies may have been scored already.
                name = literal(self._portfolio.name)
                db.execute(
                    f"insert into book.change select {name}, {self.id}, policy_id from"
                    f" {self._table}"
                )
        else:
            builds_on, superseded, stored = self._restate()
            db.execute(f"drop table {self._stage}")

        records = self._records
        counts = (records.reader.rows, stored, staged - stored, records.bad_rows, superseded)
        load = Load(self.id, self._kind, self._source.name, *counts)
        ends = records.end_inclusive
        self._record(load, mapping=self._mapping, builds_on=builds_on, end_inclusive=ends, **totals)
        db.insert("rating.rejected_row", map(_rejection, records.problems), load_id=self.id)
        for column, spellings in records.reader.spellings.items():
            add_levels(db, self._portfolio, column, spellings.seen)
        return load

    def _record(self, load: Load, **more: Any) -> None:
        origin = {
            "portfolio": self._portfolio.name,
            "run_id": self._run_id,
            "digest": self._source.digest,
        }
        _record(self._db, **vars(load), **origin, columns=self._columns, **more)

    def _settle_keys(self) -> None:
        """Index the staged rows by key. Only if that fails are repeated keys looked for."""
        key = ", ".join(self._key)
        index = portfolios.key_index(self._stage, self._key, self.id)
        try:
            with self._db.connection.transaction():
                self._db.execute(index)
            return
        except psycopg.errors.UniqueViolation:
            pass
        repeats = statement("loads.repeats", stage=self._stage, key=key)
        if self._numbers_parts and self._portfolio.spec.exposures.exposure:
            count = self._db.execute(
                statement("loads.number_parts", stage=self._stage, repeats=repeats)
            )
            self.notes.append(
                f"{count:,} rows repeat a policy and year, and were kept as mid-term changes"
            )
        else:
            found = self._db.dicts(f"{repeats} order by line")
            self._records.set_aside(self._repeated(found), len(found))
            self._records.refuse_if_bad()
            self._db.execute(statement("loads.drop_repeats", stage=self._stage, repeats=repeats))
        self._db.execute(index)

    def _repeated(self, rows: list[dict[str, Any]]) -> Iterator[Problem]:
        spec = self._portfolio.spec
        what = "start date" if spec.is_dated else "year"
        what = "claim id" if self._kind == "claims" else what
        for row in rows:
            cause = f"policy {row['policy_id']!r} has this {what} on line {row['first_line']} too"
            yield Problem(row["line"], None, "", cause, row["cells"])

    def _restate(self) -> tuple[list[int], int, int]:
        """Supersede what the staged rows replace, and add those that are new or changed."""
        db = self._db
        columns = db.rows(f"select * from {self._stage} limit 0").columns
        places = {
            "table": self._table,
            "stage": self._stage,
            "load": self.id,
            "portfolio": literal(self._portfolio.name),
        }
        if not self._has_ids:
            scope = (
                f"t.year = any({literal(db.column(f'select distinct year from {self._stage}'))})"
            )
            builds_on = db.column(
                f"select distinct source_load from {self._table} t where to_load is null and"
                f" {scope}"
            )
            superseded = db.value(statement("loads.supersede", **places, using="", condition=scope))
            if superseded:
                self.notes.append(
                    f"rows have no ids, so the {superseded:,} loaded for these years were replaced"
                )
            return (
                builds_on,
                superseded,
                db.value(statement("loads.add", **places, condition="true")),
            )

        def same(names: Iterable[str]) -> str:
            return " and ".join(f"t.{name} = s.{name}" for name in names)

        group = same(self._key[:-1] if self._numbers_parts else self._key)
        builds_on = db.column(statement("loads.builds_on", **places, same=group))
        # A row from before a column was mapped is restated even if the new column is blank.
        query = "select load_id from rating.load where load_id = any(%s) and not columns @> %s"
        incomplete = db.column(query, [builds_on, self._columns])
        values = [
            c
            for c in columns
            if c not in _LINEAGE and (c in self._columns or not c.startswith("f_"))
        ]
        old, new = (", ".join(f"{side}.{value}" for value in values) for side in "ts")
        differs = (
            f"(({old}) is distinct from ({new}) or t.source_load ="
            f" any({literal(incomplete)}::int[]))"
        )
        conditions = [(f"from {self._stage} s", f"{same(self._key)} and {differs}")]
        if self._numbers_parts:
            last = statement("loads.last_parts", stage=self._stage)
            conditions.append((f"from ({last}) s", f"{group} and t.part > s.part"))
        superseded = sum(
            db.value(statement("loads.supersede", **places, using=using, condition=condition))
            for using, condition in conditions
        )
        absent = (
            f"not exists (select from {self._table} t where t.to_load is null and"
            f" {same(self._key)})"
        )
        return builds_on, superseded, db.value(statement("loads.add", **places, condition=absent))


def _rejection(problem: Problem) -> dict[str, Any]:
    def storable(text: object) -> object:
        return text.replace("\x00", "\ufffd") if isinstance(text, str) else text

    return {
        "line": problem.line,
        "column_name": problem.column,
        "value": storable(problem.value),
        "cause": problem.cause,
        "cells": {name: storable(cell) for name, cell in problem.cells.items()},
    }


def revert(db: Database, portfolio: Registered, load_id: int, run_id: int) -> Load:
    """Make the book what it would be had a load never happened. The revert is a load itself."""
    loads = db.dicts(
        "select * from rating.standing_load where portfolio = %s order by load_id desc",
        [portfolio.name],
    )
    mistaken = next((load for load in loads if load["load_id"] == load_id), None)
    if mistaken is None:
        standing = listing(load["load_id"] for load in loads) or "none"
        raise RatingError(f"{portfolio.name} has no load {load_id} to revert; it has {standing}")
    if later := [load["load_id"] for load in loads if load_id in load["builds_on"]]:
        raise RatingError(
            f"the rows of load {load_id} were restated or repeated by load {listing(later)}; "
            "revert that first, or load a correction"
        )
    kind: Table = mistaken["kind"]
    new_id, table = _next_id(db), portfolio.table(kind)
    places = {"table": table, "load": new_id, "portfolio": literal(portfolio.name)}
    its_own = f"t.source_load = {load_id}"
    removed = db.value(statement("loads.supersede", **places, using="", condition=its_own))
    renewed = {"from_load": str(new_id), "to_load": "null::integer"}
    columns = ", ".join(
        renewed.get(c, c) for c in db.rows(f"select * from {table} limit 0").columns
    )
    earlier = f"(select {columns} from {table} where to_load = {load_id})"
    restored = db.value(statement("loads.add", **places, stage=earlier, condition="true"))
    load = Load(new_id, kind, f"revert of load {load_id}", restored, restored, 0, 0, removed)
    _record(db, **vars(load), portfolio=portfolio.name, run_id=run_id, columns=[], reverts=load_id)
    return load
