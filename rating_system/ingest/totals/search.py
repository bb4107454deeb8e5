"""Finding the totals among some rows.

A total is the sum of the other rows of its group: those that differ from it only where it has a
label, or the run of rows beside it. A level may be called "Total", so a label only says where to
look. A column's level marks totals if it has such a label and nearly all of its rows add up.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rating_system.arrays import Indexes, Mask
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.ingest.sources.source import RawBatch
from rating_system.ingest.totals.labels import CodedColumn, coded, is_blank
from rating_system.ingest.totals.sums import Sums
from rating_system.ingest.values.conversion import Converter

_TERM, _SIZES = ("policy_id", "year", "start_date"), ("exposure", "policy_count", "sum_insured")
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Verdict:
    lines: list[int]
    # The figures of those among them that are known by their label, and are the sum of no group.
    unproven: dict[int, dict[str, float]]
    possible: list[Finding]


class Search:
    """Some rows in memory, as their figures and the levels of their other columns."""

    def __init__(self, converter: Converter, batches: Iterable[RawBatch]) -> None:
        at, self._header = converter.positions, converter.source.header
        self._sums = [column for column in converter.columns if column.adds_up]
        traits = {c.name: at[c.name] for c in converter.columns if not c.adds_up}
        texts: dict[int, list[pa.Array]] = {place: [] for place in (*traits.values(), 0)}
        lines, figures = [], []
        for raw in batches:
            typed = replace(converter, columns=self._sums).typed(raw).columns.values()
            numbers = [x.cast(pa.float64(), safe=False).fill_null(0) for x in typed]
            lines.append(raw.lines)
            figures.append(np.array(numbers, float).reshape(len(numbers), len(raw.lines)).T)
            for place, parts in texts.items():
                parts.append(coded(raw.columns[place]))
        self._lines, self._figures = np.concatenate(lines), np.concatenate(figures)
        self.columns = {place: CodedColumn.of(parts) for place, parts in texts.items()}
        self._traits = {place: self.columns[place] for place in traits.values()}
        self._term = [self.columns[traits[name]] for name in _TERM if name in traits]
        self._coverage = traits.get("coverage")

        none = np.zeros(len(self._lines), bool)
        self._has_policies, self._names_a_policy = "policy_id" in traits, none
        if self._has_policies:
            self._names_a_policy = ~self._term[0].is_label
        blanks = [is_blank(each.names)[each.codes] for each in self._traits.values()]
        self._is_empty = np.all(blanks, 0) if blanks else none
        is_labelled = np.any([x.says_total[x.codes] for x in self.columns.values()], 0)
        self._is_marked = (is_labelled | self._is_empty) & ~self._names_a_policy
        # With a label, a blank, and no word that tells a risk, a row needs no proof.
        self.is_bare = is_labelled & self._is_marked & np.any([none, *blanks], 0)
        for column in converter.columns if self.is_bare.any() else ():
            if not (column.adds_up or column.is_numeric):
                self.is_bare &= self.columns[at[column.name]].is_label

    def verdict(self) -> Verdict:
        """Each round takes out the totals that it proves, and so lays bare the totals of those."""
        is_left, is_total = np.ones(len(self._lines), bool), self.is_bare.copy()
        possible: list[Finding] = []
        while is_left.any() and self._sums:
            rows, is_proven, possible = np.flatnonzero(is_left), np.zeros(is_left.sum(), bool), []
            shared = self._shared_sums(rows)
            for place, column in self.columns.items():
                sums = shared | self._own_sums(place, rows)
                is_marked = self._marks_totals(place, rows, sums, possible)[column.levels[rows]]
                if is_marked.any():
                    # A row that is alone of its kind is the only record of its risks.
                    groups = self._kinds(rows, place)
                    has_others = (np.bincount(groups)[groups] > 1) | (sums.agreeing > 0)
                    is_total[rows] |= is_marked & has_others
                is_proven |= is_total[rows] & (sums.agreeing > 0)
            if not is_proven.any():
                break
            is_left[rows[is_proven]] = False
        names = [column.name for column in self._sums]
        unproven = {
            int(self._lines[row]): dict(zip(names, self._figures[row].tolist(), strict=True))
            for row in np.flatnonzero(is_total & is_left)
        }
        if self._sums and not is_total.any():
            possible += self._about_last_rows()
        return Verdict(self._lines[is_total].tolist(), unproven, possible)

    def _but(self, place: int | None) -> list[CodedColumn]:
        return [each for other, each in self._traits.items() if other != place]

    def _kinds(self, rows: Indexes, but: int | None = None) -> Indexes:
        """Groups of one policy's term or, without policies, of one class."""
        return _groups(rows, self._term if self._has_policies else self._but(but))

    def _shared_sums(self, rows: Indexes) -> Sums:
        """Against the run of rows above or below a marked row, and the rest of a policy's term."""
        found = Sums.of_runs(self._figures[rows], self._is_marked[rows], self._is_empty[rows])
        # A grand total adds up only once the subtotals above it are out.
        found = found.among(~self._is_empty[rows] | (found.agreeing > 0))
        return found | self._of_one_risk(rows, self._kinds(rows)) if self._has_policies else found

    def _of_one_risk(self, rows: Indexes, groups: Indexes) -> Sums:
        """A total of coverages may repeat their exposure, while it adds up the rest."""
        adding = [column.field not in _SIZES for column in self._sums]
        return Sums.of(self._figures[rows][:, adding], groups)

    def _own_sums(self, place: int, rows: Indexes) -> Sums:
        """Against the rows that differ in this column, and the runs beside a general level."""
        figures, column = self._figures[rows], self.columns[place]
        found = Sums.none(len(rows))
        if place not in self._traits:
            return found
        is_label = column.is_label[rows] & ~self._names_a_policy[rows]
        if is_label.any():
            # A column that is the same beside every label may hold a part of that label.
            varying = [each for each in self._but(place) if np.ptp(each.codes[rows[is_label]])]
            found = Sums.of(figures, _groups(rows, varying)).among(is_label)
        if self._has_policies:
            return found
        groups = self._kinds(rows, place)
        if place == self._coverage:
            found |= self._of_one_risk(rows, groups)
        found |= Sums.of(figures, groups)
        return found | Sums.of_runs(figures, is_label | self._is_marked[rows], self._is_empty[rows])

    def _marks_totals(self, place: int, rows: Indexes, sums: Sums, possible: list[Finding]) -> Mask:
        """For each level. One that adds up without being called a total is added to `possible`."""
        column = self.columns[place]
        levels, adds_up = column.levels[rows], sums.is_judged & (sums.agreeing > 0)
        judged, proven, agreeing, figures, empty, unnamed = (
            np.bincount(levels, each, len(column.names))
            for each in (
                sums.is_judged,
                adds_up,
                sums.agreeing > 0,
                sums.agreeing * adds_up,
                adds_up & self._is_empty[rows],
                adds_up & ~self._names_a_policy[rows],
            )
        )
        found = np.zeros(len(column.names), bool)
        for level in np.flatnonzero(np.where(column.says_total, proven, unnamed)):
            name, heading = column.names[level].as_py(), self._header[place]
            is_borne_out = agreeing[level] > 1 or figures[level] > 1 or empty[level]
            is_called_so = column.says_total[level] or (column.is_general[level] and is_borne_out)
            is_no_accident = figures[level] > proven[level] > 1
            if proven[level] < _NEARLY_ALL * judged[level]:
                if unnamed[level] and (
                    column.says_total[level] or (is_called_so and is_no_accident)
                ):
                    lines = listing(self._lines[rows[adds_up & (levels == level)]])
                    possible.append(_possible(f"line {lines} adds up, unlike others of {name!r}"))
            elif is_called_so and (place in self._traits or column.says_total[level]):
                found[level] = True
            elif is_no_accident and not self._is_marked[rows].any():
                told = f"column {heading!r}: each row of {name!r} is the sum of those like it"
                possible.append(_possible(told))
        return found

    def _about_last_rows(self) -> Iterator[Finding]:
        """The word for a total may be in a column that is not read."""
        rows = np.arange(len(self._lines))
        groups = self._kinds(rows)
        sums = self._of_one_risk(rows, groups)
        judged = sums.is_judged & np.isin(rows, rows[-1] - np.unique(groups[::-1], True)[1])
        if (proven := np.count_nonzero(sums.agreeing[judged])) > 1 and (
            proven >= _NEARLY_ALL * judged.sum()
        ):
            of = "policy" if self._has_policies else "class"
            yield _possible(f"the last row of each {of} is the sum of its others")


def _possible(what: str) -> Finding:
    return Finding("possible_total", f"{what}, and was loaded; if it is a total, take it out")


def _groups(rows: Indexes, columns: Iterable[CodedColumn]) -> Indexes:
    key = np.zeros(len(rows), np.uint64)
    for each in columns:
        key = key * np.uint64(1_000_003) + each.codes[rows].astype(np.uint64)
    return np.unique(key, return_inverse=True)[1]
