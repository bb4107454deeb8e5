"""Finding the totals and subtotals anywhere in a file.

A level may be called "Total", so a label is not enough. Such a row must also hold nothing else that
tells a risk, or its figures must be the sums of a run of rows, or of the rows that are like it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Array, Mask
from rating_system.errors import listing
from rating_system.ingest.sources.source import TOTAL, RawBatch
from rating_system.ingest.totals import left_out
from rating_system.ingest.values.byte_search import content_of, has_any
from rating_system.ingest.values.conversion import MARKS_OF_TOTALS, Converter

_LABEL = rf"(?i)^\s*(?:.*\s)?{TOTAL}\s*$|[소합총]계\s*$"
_EVERYTHING = pa.array(["All", "ALL", "all", "(All)", "(all)", "전체"])
# Beyond this many, a label is a level.
_MOST_SUSPECTS, _NEARLY_ALL = 100_000, 0.9
_UNLABELLED = -1


@dataclass
class _Suspect:
    line: int
    figures: Array
    # The sums and the number of the ordinary rows above it.
    above: Array
    rows_above: int
    # The position of its label, and whether that says "total" in so many words.
    label: int
    is_plain: bool
    # Its other cells that tell a risk, by position.
    traits: dict[int, str]
    is_bare: bool
    # How many rows its figures are the sums of.
    covers: int = 0


@dataclass
class Subtotals:
    """The file is read again only once a row is suspected."""

    converter: Converter
    positions: Sequence[int]
    numeric: set[int]
    notes: list[str] = field(default_factory=list)

    def without(self, raw: RawBatch, is_last: bool) -> RawBatch:
        """A file's very last row is left to `without_totals`, unless there are others."""
        last = max([raw.lines.max(initial=0), *(row.line for row in raw.ragged)]) if is_last else 0
        short = [
            r
            for r in raw.ragged
            if r.line != last and pc.any(_labelled(pa.array(r.cells, pa.string()))).as_py()
        ]
        if short:
            self.notes.append(left_out([row.line for row in short]))
            raw = replace(raw, ragged=[row for row in raw.ragged if row not in short])
        if "_lines" in vars(self) or (self._suspected(raw)[0] & (raw.lines != last)).any():
            return raw.kept(~np.isin(raw.lines, self._lines))
        return raw

    @cached_property
    def _traits(self) -> list[int]:
        at = self.converter.positions
        sums = {at[column.name] for column in self.converter.columns if column.adds_up}
        return sorted({at[column.name] for column in self.converter.columns} - sums)

    @cached_property
    def _figured(self) -> Converter:
        return replace(self.converter, columns=[c for c in self.converter.columns if c.adds_up])

    def _suspected(self, raw: RawBatch) -> tuple[Mask, np.ndarray]:
        """The rows that have a label or no trait at all, and where each one's label is."""
        labels = np.full(len(raw.lines), _UNLABELLED)
        ids = [self.converter.positions[c.name] for c in self.converter.columns if c.kind == "id"]
        for at in dict.fromkeys([*self._traits[::-1], 0]):
            if pa.types.is_string((cells := raw.columns[at]).type):
                labels[np.asarray(_labelled(cells))] = at
                if at not in (*ids, *self.numeric):
                    labels[np.asarray(pc.is_in(cells, _EVERYTHING)) & (labels == _UNLABELLED)] = at
        is_bare = np.full(len(labels), bool(self._traits))
        for at in self._traits:
            if is_bare.any():
                is_bare &= _blank(raw.columns[at])
        found = is_bare | (labels != _UNLABELLED)
        for at in ids if found.any() else ():
            found &= _blank(raw.columns[at]) | np.asarray(_labelled(raw.columns[at]))
        return found, labels

    def _batches(self) -> Iterator[tuple[RawBatch, Array, Mask, np.ndarray]]:
        for raw in self.converter.source.batches(self.positions, self.numeric):
            typed = self._figured.typed(raw).columns.values()
            figures = [
                np.asarray(each.cast(pa.float64(), safe=False).fill_null(0)) for each in typed
            ]
            yield (
                raw,
                np.array(figures).reshape(-1, len(raw.lines)).T
                if len(raw.lines)
                else np.zeros((0, len(figures))),
                *self._suspected(raw),
            )

    @cached_property
    def _lines(self) -> list[int]:
        suspects, whole, rows = self._survey()
        _match_runs(suspects, whole, rows)
        self._match_groups(
            [each for each in suspects if not each.covers and each.label != _UNLABELLED]
        )
        by_label: defaultdict[int, list[_Suspect]] = defaultdict(list)
        for each in suspects:
            by_label[each.label].append(each)
        found = [each for each in suspects if each.is_bare and (each.covers or each.is_plain)]
        for own in by_label.values():
            own = [each for each in own if not each.is_bare]
            adding_up = [each for each in own if each.covers]
            if not any(each.covers > 1 for each in adding_up):
                continue
            if len(adding_up) >= _NEARLY_ALL * len(own):
                found += adding_up
            else:
                lines = listing(each.line for each in adding_up)
                self.notes.append(
                    f"line {lines} may be a total, but others like it are not; it was loaded"
                )
        self.notes += [left_out(sorted(each.line for each in found))] if found else []
        if wrong := [each.line for each in found if not each.covers and each.figures.any()]:
            self.notes.append(f"the total on line {listing(wrong)} is not that of any rows")
        return [each.line for each in found]

    def _survey(self) -> tuple[list[_Suspect], Array, int]:
        suspects: list[_Suspect] = []
        whole, rows, seen = np.zeros(len(self._figured.columns)), 0, Counter[int]()
        for raw, figures, is_suspect, labels in self._batches():
            above = whole + np.cumsum(figures * ~is_suspect[:, None], 0)
            counts = rows + np.cumsum(~is_suspect)
            seen.update(labels[is_suspect].tolist())
            for row in np.flatnonzero(is_suspect).tolist():
                if seen[label := int(labels[row])] <= _MOST_SUSPECTS:
                    suspects.append(
                        self._suspect(raw, row, label, figures[row], above[row], counts[row])
                    )
            whole = whole + figures[~is_suspect].sum(0)
            rows = rows + int((~is_suspect).sum())
        return [each for each in suspects if seen[each.label] <= _MOST_SUSPECTS], whole, rows

    def _suspect(
        self, raw: RawBatch, row: int, label: int, figures: Array, above: Array, rows_above: int
    ) -> _Suspect:
        cells = {at: _text(raw.columns[at][row].as_py()) for at in self._traits}
        words = pa.array(cells.values(), pa.string())
        is_label = np.asarray(pc.or_(_labelled(words), pc.is_in(words, _EVERYTHING)))
        traits = {
            at: x for (at, x), named in zip(cells.items(), is_label, strict=True) if x and not named
        }
        is_plain = label >= 0 and _labelled(raw.columns[label][row : row + 1])[0].as_py()
        is_bare = not all(cells.values()) and set(traits) <= self.numeric
        return _Suspect(
            int(raw.lines[row]), figures, above, rows_above, label, is_plain, traits, is_bare
        )

    def _match_groups(self, suspects: list[_Suspect]) -> None:
        """Against the ordinary rows that share the traits which each has."""
        sums = {
            (tuple(each.traits), *each.traits.values()): np.zeros(len(each.figures) + 1)
            for each in suspects
        }
        patterns = {tuple(each.traits) for each in suspects}
        for raw, figures, is_suspect, _ in self._batches() if 0 < len(patterns) <= 8 else ():
            counted = np.column_stack([figures, np.ones(len(figures))])[~is_suspect]
            for pattern in patterns:
                columns = (
                    map(_text, raw.columns[at].filter(~is_suspect).to_pylist()) for at in pattern
                )
                for own, *traits in zip(counted, *columns, strict=True):
                    if (key := (pattern, *traits)) in sums:
                        sums[key] += own
        for each in suspects:
            *totals, count = sums[tuple(each.traits), *each.traits.values()]
            each.covers = int(count) if _agree(np.array([totals]), each.figures).any() else 0


def _match_runs(suspects: list[_Suspect], whole: Array, rows: int) -> None:
    """A run lies between a total and another, or an end of the file."""
    sums = np.array([np.zeros(len(whole)), *(each.above for each in suspects), whole])
    counts = np.array([0, *(each.rows_above for each in suspects), rows])
    for at, each in enumerate(suspects, 1):
        near = np.unique([0, *range(max(at - 200, 0), min(at + 200, len(sums))), len(sums) - 1])
        lengths = counts[near] - each.rows_above
        matches = _agree((sums[near] - each.above) * np.sign(lengths)[:, None], each.figures)
        each.covers = int(np.abs(lengths)[matches].max(initial=0))


def _agree(sums: Array, figures: Array) -> Mask:
    """A total need not give every figure."""
    is_close = np.isclose(sums, figures, rtol=1e-4, atol=0.011) | (figures == 0)
    return np.asarray(is_close.all(1) & figures.any())


def _labelled(cells: pa.Array) -> pa.Array:
    if not has_any(content_of(cells), MARKS_OF_TOTALS):
        return pa.repeat(False, len(cells))
    return pc.match_substring_regex(cells, _LABEL).fill_null(False)


def _blank(cells: pa.Array) -> Mask:
    is_text = pa.types.is_string(cells.type)
    return np.asarray(
        pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True) if is_text else cells.is_null()
    )


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
