"""Finding a level that stands for all the others, as a pivot table's margin or SQL's ROLLUP does.

Such a row is half of the sum of the rows that differ from it in that column alone. The first batch
decides for the whole file.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Array, Indexes, Mask
from rating_system.ingest.sources.source import TOTAL, RawBatch
from rating_system.ingest.totals import left_out
from rating_system.ingest.values.conversion import Converter
from rating_system.ingest.values.numbers import NOT_AVAILABLE

_PLAIN = re.compile(rf"(?:.*[- ])?{TOTAL}", re.IGNORECASE)
_GENERAL = re.compile(
    r"\(?(all|overall|combined|any)\b.*|\*|.*ergebnis|전체|요약|[小合総总]?[計计]"
)
Columns = Mapping[int, pa.DictionaryArray]
_TERM = ("policy_id", "year", "start_date")
_SIZES = ("exposure", "policy_count", "sum_insured")
_NEARLY_ALL, _MOST_ROUNDING, _MOST_ROWS = 0.9, 0.02, 20_000


@dataclass
class Margins:
    converter: Converter
    # By position, once the first batch has been seen.
    _levels: dict[int, list[str]] | None = None
    _lines: list[int] = field(default_factory=list)
    _doubts: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return [*([left_out(self._lines)] if self._lines else []), *self._doubts]

    def without(self, raw: RawBatch) -> RawBatch:
        if self._levels is None:
            self._levels = {}
            for at, level in self._found(raw.kept(np.arange(len(raw.lines)) < _MOST_ROWS)):
                self._levels.setdefault(at, []).append(level)
        for at, levels in self._levels.items():
            is_total = np.asarray(pc.is_in(_texts(raw.columns[at]), pa.array(levels)))
            self._lines = sorted([*self._lines, *raw.lines[is_total].tolist()])
            raw = raw.kept(~is_total)
        return raw

    def _found(self, raw: RawBatch) -> Iterator[tuple[int, str]]:
        at = self.converter.positions
        traits = {c.name: at[c.name] for c in self.converter.columns if not c.adds_up}
        has_policies = "policy_id" in traits
        # A policy's own total may repeat its exposure, while it adds up the rest.
        sums = [
            column
            for column in self.converter.columns
            if column.adds_up and not (has_policies and column.field in _SIZES)
        ]
        if not sums or len(raw.lines) < 3:
            return
        typed = replace(self.converter, columns=sums).typed(raw).columns.values()
        figures = np.column_stack([x.cast(pa.float64(), safe=False).fill_null(0) for x in typed])
        columns = {each: _texts(raw.columns[each]).dictionary_encode() for each in traits.values()}
        if has_policies:
            key = [columns[place] for name, place in traits.items() if name in _TERM]
            yield from self._within_policies(columns, _Sums.of(figures, _groups(len(figures), key)))
        else:
            yield from self._across_rows(columns, figures)

    def _within_policies(self, columns: Columns, sums: "_Sums") -> Iterator[tuple[int, str]]:
        found = [
            (place, level)
            for place, cells in columns.items()
            for level, _, _ in sums.levels(cells)
            if _PLAIN.fullmatch(level)
        ]
        yield from found
        # The word for a total may be in a column that is not read.
        is_last = np.append(np.diff(sums.groups) != 0, True)
        ends = sums.levels(pa.array(np.where(is_last, "last", "")).dictionary_encode())
        if not found and any(level and rows > 1 for level, rows, _ in ends):
            self._doubt("each policy's last row is the sum of its others")

    def _across_rows(self, columns: Columns, figures: Array) -> Iterator[tuple[int, str]]:
        for place, cells in columns.items():
            others = [each for other, each in columns.items() if other != place]
            found = list(_Sums.of(figures, _groups(len(figures), others)).levels(cells))
            if (blank := cells.dictionary.index("").as_py()) >= 0:
                # A subtotal's label may be in another column, so try the rows above each blank.
                runs = np.cumsum(np.append(False, np.asarray(cells.indices)[:-1] == blank))
                found += (each for each in _Sums.of(figures, runs).levels(cells) if not each[0])
            for level, rows, agreeing in found:
                is_general = level.lower() in NOT_AVAILABLE or _GENERAL.fullmatch(level.lower())
                # One row is enough if it has a word, and two figures bear it out.
                is_borne_out = rows > 1 or (level and agreeing > 1)
                if _PLAIN.fullmatch(level) or (is_general and is_borne_out):
                    yield place, level
                elif agreeing > rows > 1:
                    name = self.converter.source.header[place]
                    self._doubt(
                        f"column {name!r}: each row of {level!r} is the sum of those like it"
                    )

    def _doubt(self, what: str) -> None:
        self._doubts.append(f"{what}, and was loaded; if it is a total, take it out")


def _texts(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def _groups(size: int, columns: Iterable[pa.DictionaryArray]) -> Indexes:
    key = np.zeros(size, np.uint64)
    for each in columns:
        key = key * np.uint64(1_000_003) + np.asarray(each.indices, np.uint64)
    return np.unique(key, return_inverse=True)[1]


@dataclass(frozen=True)
class _Sums:
    """Each row against the others of its group."""

    groups: Indexes
    # Whether it has a figure, and two others; and how many figures agree, if all of them do.
    is_judged: Mask
    agreeing: Indexes

    @classmethod
    def of(cls, figures: Array, groups: Indexes) -> "_Sums":
        sizes = np.bincount(groups)[groups]
        others = np.column_stack([np.bincount(groups, x)[groups] for x in figures.T]) - figures
        # A report rounds each figure by itself, and a total need not give every one.
        unit = np.where((figures % 1 == 0).all(0), 1, 0.01)
        slack = np.minimum(unit * sizes[:, None] / 2, _MOST_ROUNDING * np.abs(figures))
        agrees = ((np.abs(others - figures) <= slack) | (figures == 0)).all(1)
        is_judged = (sizes > 2) & figures.any(1)
        return cls(groups, is_judged, np.count_nonzero(figures, 1) * (agrees & is_judged))

    def levels(self, cells: pa.DictionaryArray) -> Iterator[tuple[str, int, int]]:
        """Those whose rows nearly all add up, each with how many rows and figures do."""
        judged, rows, figures = (
            np.bincount(cells.indices, x)
            for x in (self.is_judged, self.agreeing > 0, self.agreeing)
        )
        for code in np.flatnonzero((rows > 0) & (rows >= _NEARLY_ALL * judged)):
            yield cells.dictionary[code].as_py(), rows[code], figures[code]
