"""Finding a level that stands for all the others, as a pivot table's margin or SQL's ROLLUP does.

Such a row is half of the sum of the rows that differ from it in that column alone. The first batch
decides for the whole file.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.actuarial.arrays import Array, Indexes, Mask
from rating_system.ingest.sources.source import TOTAL, RawBatch
from rating_system.ingest.totals import left_out
from rating_system.ingest.values.conversion import MARKS_OF_TOTALS, Converter
from rating_system.ingest.values.numbers import NOT_AVAILABLE

_PLAIN = re.compile(rf"(?:.*[- ])?{TOTAL}", re.IGNORECASE)
_GENERAL = re.compile(
    r"\(?(all|overall|combined|any)\b.*|\*|.*ergebnis|전체|요약|[小合総总]?[計计]"
)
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
        columns, at = self.converter.columns, self.converter.positions
        has_policies = any(column.name == "policy_id" for column in columns)
        # A policy's own total may repeat its exposure, while it adds up the rest.
        sums = [c for c in columns if c.adds_up and not (has_policies and c.field in _SIZES)]
        if not sums or len(raw.lines) < 3:
            return
        typed = replace(self.converter, columns=sums).typed(raw).columns.values()
        figures = np.column_stack([x.cast(pa.float64(), safe=False).fill_null(0) for x in typed])
        traits = {at[column.name] for column in columns if not column.adds_up}
        encoded = {each: _texts(raw.columns[each]).dictionary_encode() for each in sorted(traits)}
        codes = {each: np.asarray(cells.indices) for each, cells in encoded.items()}
        policy = [at[c.name] for c in columns if c.name in ("policy_id", "year", "start_date")]

        for place, cells in encoded.items():
            if has_policies and not _may_say_total(cells.dictionary):
                continue
            others = (codes[x] for x in (policy if has_policies else codes) if x != place)
            is_judged, agrees = _halves(figures, _groups(len(figures), *others))
            is_sum = (agrees | (figures == 0)).all(1)
            is_judged &= figures.any(1)
            judged, adding_up = (np.bincount(codes[place], is_judged & x) for x in (True, is_sum))
            figures_agreeing = np.bincount(codes[place], agrees.sum(1) * is_judged)
            for code in np.flatnonzero((adding_up > 0) & (adding_up >= _NEARLY_ALL * judged)):
                level = cells.dictionary[code].as_py()
                is_general = level.lower() in NOT_AVAILABLE or _GENERAL.fullmatch(level.lower())
                # One row is enough if it has a word, and two figures bear it out.
                is_borne_out = adding_up[code] > 1 or (level and figures_agreeing[code] > 1)
                if _PLAIN.fullmatch(level) or (is_general and is_borne_out and not has_policies):
                    yield place, level
                elif adding_up[code] > 1 and not has_policies and len(sums) > 1:
                    self._doubts.append(
                        f"column {self.converter.source.header[place]!r}: each row of {level!r} is "
                        "the sum of those like it, and was loaded; if it is a total, take it out"
                    )
        if has_policies and not self._levels:
            self._about_last_rows(figures, _groups(len(figures), *(codes[x] for x in policy)))

    def _about_last_rows(self, figures: Array, groups: Indexes) -> None:
        """The word for a total may be in a column that is not read."""
        is_judged, agrees = _halves(figures, groups)
        is_last = is_judged & np.append(groups[1:] != groups[:-1], True) & figures.any(1)
        is_sum = (agrees | (figures == 0)).all(1)[is_last]
        if is_sum.sum() > 1 and is_sum.mean() >= _NEARLY_ALL:
            self._doubts.append(
                "each policy's last row is the sum of its others, and was loaded; "
                "if it is a total, take it out"
            )


def _texts(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def _may_say_total(levels: pa.Array) -> bool:
    content = (levels.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    return any(mark in content for mark in MARKS_OF_TOTALS)


def _groups(size: int, *codes: Indexes) -> Indexes:
    key = np.zeros(size, np.uint64)
    for each in codes:
        key = key * np.uint64(1_000_003) + each.astype(np.uint64)
    return np.unique(key, return_inverse=True)[1]


def _halves(figures: Array, groups: Indexes) -> tuple[Mask, Mask]:
    """Whether each row has two others in its group; and each figure, not 0, that is their sum."""
    sizes = np.bincount(groups)[groups]
    others = np.column_stack([np.bincount(groups, each)[groups] for each in figures.T]) - figures
    # A report rounds each figure by itself.
    unit = np.where((figures % 1 == 0).all(0), 1, 0.01)
    slack = np.minimum(unit * sizes[:, None] / 2, _MOST_ROUNDING * np.abs(figures))
    return sizes > 2, (np.abs(others - figures) <= slack) & (figures != 0)
