"""A portfolio's files as the rows that its book stores."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest import perils
from rating_system.ingest.batch import Batch, Problem
from rating_system.ingest.columns import Table
from rating_system.ingest.limits import MOST_SKIPPED_ROWS
from rating_system.ingest.reader import Reader
from rating_system.ingest.rejected_rows import Skipping
from rating_system.ingest.values import periods
from rating_system.ingest.values.spellings import plain_ids
from rating_system.portfolio import Portfolio

SHOWN_PROBLEMS = 10


@dataclass
class Records:
    """A file's good rows, ready to store. Bad ones refuse the file, or are set aside."""

    portfolio: Portfolio
    table: Table
    reader: Reader
    skip_bad_rows: bool = False
    # The book's convention so far, for a file whose own dates do not show one.
    end_inclusive: bool | None = None
    may_be_empty: bool = False
    notes: list[Finding] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    bad_rows: int = 0
    _ends_settled: bool = False
    # Those that each row of a wide file is made a row for.
    coverages: Sequence[str] = ()
    # How many rows were given, once each is one for a coverage.
    given: int = 0
    _unread: int = 0
    _unheld: Counter[str] = field(default_factory=Counter)

    @cached_property
    def _skipping(self) -> Skipping:
        return Skipping(self.table == "claims")

    @property
    def rows_read(self) -> int:
        return self.given + self._unread if self.coverages else self.reader.rows

    def __iter__(self) -> Iterator[tuple[pa.Table, float]]:
        """Tables of rows, each with the share of the file that has been read."""
        for batch in self.reader:
            columns = self._exposures(batch) if self.table == "exposures" else self._claims(batch)
            if "risk_id" in columns:
                columns = {**columns, "risk_id": columns["risk_id"].fill_null("")}
            if "year" in batch.positions:
                batch.flag(pc.greater(batch.columns["year"], 9999), "year", "is not a year")
            bad = batch.bad
            self.set_aside(batch.problems(), int(bad.sum()) + len(batch.raw.ragged))
            self._unread = self.bad_rows
            self._skipping.see(batch)
            if self.skip_bad_rows or not self.bad_rows:
                rows = pa.table({"line": batch.raw.lines, **columns})
                rows = rows.filter(~bad) if bad.any() else rows
                yield self._by_coverage(rows) if self.coverages else rows, batch.raw.progress
        self.notes += [
            Finding("coverages_held", f"{n:,} rows do not hold {name}")
            for name, n in self._unheld.items()
            if n
        ]
        self.refuse_if_bad()

    def _by_coverage(self, rows: pa.Table) -> pa.Table:
        tables = perils.held(rows, self.coverages)
        self._unheld.update({name: len(rows) - len(own) for name, own in tables.items()})
        self.given += sum(map(len, tables.values()))
        return pa.concat_tables(tables.values(), promote_options="default")

    def set_aside(self, problems: Iterator[Problem], count: int) -> None:
        self.bad_rows += count
        room = (MOST_SKIPPED_ROWS if self.skip_bad_rows else SHOWN_PROBLEMS) - len(self.problems)
        self.problems += (problem for _, problem in zip(range(room), problems, strict=False))

    def rejected_policies(self) -> set[str]:
        """The ids on the bad rows, as far as they can be made out."""
        at, header = self.reader.positions["policy_id"], self.reader.source.header
        name = header[at] if at < len(header) else self.portfolio.exposures.policy_id or ""
        cells = (p.cells.get(name) or p.cells.get(str(at + 1)) or "" for p in self.problems)
        ids = pa.array({cell.strip().replace("\x00", "") for cell in cells}, pa.string())
        return {*ids.to_pylist(), *plain_ids(ids).to_pylist()}

    def refuse_if_bad(self) -> None:
        name, read = self.reader.name, self.reader.rows
        if not read and not self.may_be_empty:
            raise RatingError(f"{name}: there are no rows below the header")
        skippable = self.bad_rows < read and self.bad_rows <= MOST_SKIPPED_ROWS
        bias = self._skipping.bias(self.bad_rows, read) if self.bad_rows and skippable else None
        if (
            bias
            and self.skip_bad_rows
            and (note := Finding("biased_rejections", f"the book may now be biased: {bias}"))
            not in self.notes
        ):
            self.notes.append(note)
        if self.bad_rows and not (self.skip_bad_rows and skippable):
            advice = "Mend them, or set them aside with --skip-bad-rows." if skippable else ""
            advice = (
                f"Mend them. Without them the book would be biased: {bias}." if bias else advice
            )
            shown = "".join(
                f"\n  {self.reader.told(each)}" for each in self.problems[:SHOWN_PROBLEMS]
            )
            raise RatingError(
                f"{name}: {self.bad_rows:,} of {read:,} rows cannot be read, so nothing was "
                f"loaded.{shown}\n{advice}".rstrip()
            )

    def _exposures(self, batch: Batch) -> Mapping[str, Any]:
        mapping, columns = self.portfolio.exposures, dict(batch.columns)
        size = len(batch)
        years = np.ones(size)
        if mapping.policy_id is None:
            columns["policy_id"] = np.arange(self.reader.rows - size, self.reader.rows) + 1
        if self.portfolio.is_dated:
            start = columns["start_date"]
            end = columns["end_date"] = self._day_after_cover(start, columns["end_date"])
            batch.flag(pc.less(end, start), "end_date", "is before the start date")
            # A row that is still in force holds its exposure for one year.
            years = np.where(end.is_valid(), periods.years_between(start, end), 1.0)
            columns["year"] = pc.year(start)
            columns["part"] = start.cast(pa.int32())
        elif isinstance(mapping.year, int):
            columns["year"] = np.full(size, mapping.year)
        if mapping.exposure is None:
            policies = (
                columns["policy_count"].fill_null(0) if mapping.policy_count else np.ones(size)
            )
            columns["exposure"] = np.asarray(policies, float) * years
        for factor in self.portfolio.factors.values():
            if factor.type == "age" and factor.stored_as in columns:
                born = columns[factor.stored_as]
                unborn = pc.greater(pc.year(born), columns["year"])
                if self.portfolio.is_dated:
                    unborn = pc.greater(born, columns["start_date"])
                batch.flag(unborn, factor.stored_as, "is a birth after the row's start")
        return columns

    def _day_after_cover(self, start: pa.Array, end: pa.Array) -> pa.Array:
        if not self._ends_settled:
            self._settle_ends(*periods.end_conventions(start, end), len(start))
            self._ends_settled = True
        return periods.next_day(end) if self.end_inclusive else end

    def _settle_ends(self, inclusive: int, exclusive: int, rows: int) -> None:
        """A few odd mid-term rows do not overturn the book's convention; most of a file does."""
        stated, usual = self.portfolio.exposures.end_inclusive, self.end_inclusive
        if stated is not None:
            self.end_inclusive = stated
        elif inclusive != exclusive and (usual is None or max(inclusive, exclusive) > rows / 2):
            self.end_inclusive = inclusive > exclusive
        if stated is None and (
            self.end_inclusive is None or usual not in (None, self.end_inclusive)
        ):
            day = "last day of cover" if self.end_inclusive else "first day without cover"
            self.notes.append(
                Finding(
                    "assumed_reading",
                    f"end dates were read as the {day}; if not, set exposures.end_inclusive",
                )
            )

    def _claims(self, batch: Batch) -> Mapping[str, Any]:
        mapping, columns = self.portfolio.claims, dict(batch.columns)
        assert mapping is not None
        if mapping.loss_date:
            columns["year"] = pc.year(columns["loss_date"])
        elif not isinstance(mapping.year, str):
            year = self.portfolio.exposures.year if mapping.year is None else mapping.year
            columns["year"] = np.full(len(batch), year)
        if mapping.claim_id is None:
            columns["part"] = batch.raw.lines
        if mapping.transaction_date:
            columns["transaction_date"] = _dated_nil_claims(batch, mapping.days)
        for later in (
            day
            for day in (*mapping.days, "closed_date")[bool(mapping.loss_date) :]
            if day in columns
        ):
            is_early = pc.less(pc.year(columns[later]), columns["year"])
            if mapping.loss_date:
                is_early = pc.less(columns[later], columns["loss_date"])
            batch.flag(is_early, later, "is before the loss")
        return columns


def _dated_nil_claims(batch: Batch, days: list[str]) -> pa.Array:
    """A claim with nothing paid yet has no transaction, and takes its latest other date."""
    day, others = batch.columns["transaction_date"], days[-2:-1]
    is_nil = pc.equal(batch.columns["amount"].cast(pa.float64()), 0)
    day = pc.coalesce(day, *(pc.if_else(is_nil, batch.columns[name], None) for name in others))
    batch.flag(day.is_null(), "transaction_date", "is blank, and a value is needed")
    return day


def applicants(batch: Batch) -> pa.Table:
    """A batch of rows to quote. A bad row stays, with its problem, so that it can be referred."""
    problems = {problem.line: problem.what for problem in batch.problems()}
    rows = pa.table({"line": batch.raw.lines, **batch.columns})
    bad = rows.select(
        [name for name in ("line", "policy_id", "coverage") if name in rows.schema.names]
    )
    ragged = pa.table({"line": pa.array([row.line for row in batch.raw.ragged], pa.int64())})
    parts = [rows.filter(~batch.bad), bad.filter(batch.bad), ragged]
    rows = pa.concat_tables(parts, promote_options="default")
    causes = pa.array(map(problems.get, rows["line"].to_pylist()), pa.string())
    return rows.append_column("problem", causes)
