"""Typed rows, and what is wrong with any of them."""

import heapq
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from rating_system.arrays import Mask
from rating_system.ingest.sources.source import RawBatch, heading
from rating_system.portfolio.formulas import Formula

Kind = Literal["id", "text", "level", "number", "money", "count", "date"]
Blank = Literal["refuse", "zero", "keep"]

OUTCOMES = ("claim_count", "claim_amount")


@dataclass(frozen=True)
class Column:
    """A column to read: our name for it, the file's, and what it must hold.

    Money is kept as decimal text, so that it never passes through a float.
    """

    name: str
    heading: str
    kind: Kind
    blank: Blank = "keep"
    negative: bool = True
    # The file need not have it.
    optional: bool = False
    # A totals row would hold its sum.
    adds_up: bool = False
    # It is not bound for arithmetic in the database, so any finite size will do.
    any_size: bool = False
    # It is an end date, for which a system may write a far one to mean that there is none.
    may_be_open: bool = False
    # How it is worked out from the file's columns, if it is derived.
    formula: Formula | None = None

    @property
    def reading(self) -> str:
        """What a load records having read. A factor's stored name holds its source already."""
        how = f" {self.formula.fingerprint}" if self.formula else ""
        return (
            self.name if self.name.startswith("f_") else f"{self.name}={heading(self.heading)}{how}"
        )

    @property
    def field(self) -> str:
        """Its name, less that of any coverage that it is for."""
        return self.name.partition("@")[0]

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "money", "count")


@dataclass(frozen=True)
class Problem:
    """Why a row cannot be used. `cells` keeps what the row held."""

    line: int
    column: str | None
    value: str
    cause: str
    cells: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def what(self) -> str:
        value = self.value if len(self.value) <= 60 else f"{self.value[:57]}..."
        return f"column {self.column!r}: {value!r} {self.cause}" if self.column else self.cause

    def __str__(self) -> str:
        return f"line {self.line}{',' if self.column else ':'} {self.what}"


@dataclass
class Batch:
    """Typed columns by our names. Bad rows are among them, and flagged."""

    raw: RawBatch
    header: list[str]
    positions: Mapping[str, int]
    columns: dict[str, pa.Array] = field(default_factory=dict)
    _flags: list[tuple[Mask, str, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.raw.lines)

    def flag(self, rows: Mask | pa.Array, column: str, cause: str) -> None:
        if isinstance(rows, pa.Array):
            rows = rows.fill_null(False).to_numpy(zero_copy_only=False)
        if rows.any():
            self._flags.append((rows, column, cause))

    @property
    def bad(self) -> Mask:
        return self.flagged([column for _, column, _ in self._flags])

    def flagged(self, columns: Collection[str]) -> Mask:
        flags = (rows for rows, column, _ in self._flags if column in columns)
        return np.asarray(np.any([np.zeros(len(self), bool), *flags], axis=0))

    def problems(self) -> Iterator[Problem]:
        """Each bad row's first problem, in the file's order."""
        flagged = map(self._problem, np.flatnonzero(self.bad).tolist())
        return heapq.merge(flagged, self._ragged(), key=lambda problem: problem.line)

    def _problem(self, row: int) -> Problem:
        _, column, cause = next(flag for flag in self._flags if flag[0][row])
        values = {self.header[at]: cells[row].as_py() for at, cells in self.raw.columns.items()}
        cells = {name: None if value is None else str(value) for name, value in values.items()}
        name = self.header[self.positions[column]]
        return Problem(int(self.raw.lines[row]), name, cells[name] or "", cause, cells)

    def _ragged(self) -> Iterator[Problem]:
        for row in self.raw.ragged:
            cause = f"{len(row.cells)} fields where the header has {len(self.header)}"
            cells = {str(number): cell for number, cell in enumerate(row.cells, 1)}
            yield Problem(row.line, None, "", cause, cells)
