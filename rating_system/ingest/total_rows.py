"""Leaving a report's totals, subtotals and margins out of its rows.

A total is the sum of the other rows of its group: those that differ from it only where it has a
label, or the run of rows beside it. A level may be called "Total", so a label only says where to
look. A column's level marks totals if it has such a label and nearly all of its rows add up.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Array, Indexes, Mask
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.ingest.sources.source import TOTAL, RawBatch
from rating_system.ingest.values.byte_search import content_of, has_any
from rating_system.ingest.values.conversion import MARKS_OF_TOTALS, Converter
from rating_system.ingest.values.numbers import NOT_AVAILABLE

_TOTAL = rf"(?i)^\s*(?:.*[- ])?{TOTAL}\s*$|[소합총]계\s*$"
# What a pivot table or SQL's ROLLUP calls all of a column's levels, if it is not left blank.
_GENERAL = (
    r"(?i)^(?:\(?(?:all|overall|combined|any)\b.*|\*|.*ergebnis|전체|요약|[小合総总]?[計计])$"
)
_ALL = ("All", "ALL", "all", "(All)", "(all)", "전체")
_TERM, _SIZES = ("policy_id", "year", "start_date"), ("exposure", "policy_count", "sum_insured")
_NEARLY_ALL, _MOST_ROUNDING = 0.9, 0.02
# A longer file is searched whole only if these rows, or a later label, show a need.
FIRST_ROWS = 20_000


@dataclass
class TotalRows:
    """One file's totals. `read` gives its batches, as often as it is called."""

    converter: Converter
    read: Callable[[], Iterator[RawBatch]]
    notes: list[Finding] = field(default_factory=list)

    def other_rows(self) -> Iterator[RawBatch]:
        """The caller converts each batch before it asks for the next."""
        batches, first = self.read(), list[RawBatch]()
        while sum(len(raw.lines) for raw in first) <= FIRST_ROWS and (raw := next(batches, None)):
            first.append(raw)
        if not first:
            return
        is_whole = sum(len(raw.lines) for raw in first) <= FIRST_ROWS
        head = _Search(self.converter, _head(first))
        found = head.verdict()
        if found.lines and not is_whole:
            found, is_whole = self._whole, True
        left_out, unproven = [], dict(found.unproven)
        for raw in chain(first, batches):
            if not is_whole and (suspects := self._suspects(raw, head)).any():
                # A grand total at the end of a long file is not worth a second reading.
                own = _Search(self.converter, [raw.kept(suspects)])
                found, is_whole = (
                    (own.verdict(), False) if own.is_bare.all() else (self._whole, True)
                )
                unproven |= found.unproven
            is_total = np.isin(raw.lines, found.lines)
            short = [row for row in raw.ragged if _says_total(pa.array(row.cells, "string")).any()]
            left_out += [*raw.lines[is_total].tolist(), *(row.line for row in short)]
            raw = replace(raw, ragged=[row for row in raw.ragged if row not in short])
            yield raw.kept(~is_total) if is_total.any() else raw
        wrong = dict(self._unlike_the_file(unproven))
        if wrong and not is_whole:
            found = self._whole
            wrong = {line: told for line, told in wrong.items() if line in found.unproven}
        self.notes = [*_about(sorted(left_out), wrong), *found.possible]

    @cached_property
    def _whole(self) -> "_Verdict":
        return _Search(self.converter, self.read()).verdict()

    def _suspects(self, raw: RawBatch, head: "_Search") -> Mask:
        """Rows that name no policy, and have no trait at all, or a label: a plain or a new one."""
        at = self.converter.positions
        traits = {at[c.name]: c for c in self.converter.columns if not c.adds_up}
        found = np.ones(len(raw.lines), bool)
        if "policy_id" in at and at["policy_id"] in raw.columns:
            ids = raw.columns[at["policy_id"]]
            if not (found := _is_blank(ids) | _says_total(ids) | _says_all(ids)).any():
                return found
        is_marked = np.full(len(found), bool(traits))
        for place in traits:
            is_marked &= _is_blank(raw.columns[place]) if is_marked.any() else False
        for place in {0, *traits}:
            is_marked |= _says_total(cells := raw.columns[place]) | _says_all(cells)
            if place in traits and traits[place].kind == "level":
                own = _Column.of([_coded(cells)])
                is_new = ~np.asarray(pc.is_in(own.names, head.columns[place].names))
                is_marked |= (own.is_general & is_new)[own.codes]
        return np.asarray(found & is_marked)

    def _unlike_the_file(self, totals: Mapping[int, dict[str, float]]) -> Iterator[tuple[int, str]]:
        for line, figures in totals.items():
            for name, figure in figures.items():
                if figure and not np.isclose(
                    figure, whole := self.converter.sums[name], 1e-4, 0.01
                ):
                    yield line, f"gives {name} as {figure:,.2f}, but it adds up to {whole:,.2f}"
                    break


def _about(left_out: list[int], wrong: Mapping[int, str]) -> Iterator[Finding]:
    if len(left_out) == 1:
        yield Finding("total_rows", f"line {left_out[0]} is a totals row, and was left out")
    elif left_out:
        yield Finding("total_rows", f"lines {listing(left_out)} are totals, and were left out")
    if len(wrong) == 1:
        yield Finding("wrong_total", "line {} {}".format(*next(iter(wrong.items()))))
    elif wrong:
        yield Finding(
            "wrong_total", f"the totals on lines {listing(wrong)} are not those of any rows"
        )


def _head(batches: Iterable[RawBatch]) -> Iterator[RawBatch]:
    left = FIRST_ROWS
    for raw in batches:
        yield raw.kept(np.arange(len(raw.lines)) < left) if len(raw.lines) > left else raw
        left -= len(raw.lines)


@dataclass(frozen=True)
class _Verdict:
    lines: list[int]
    # The figures of those among them that are known by their label, and are the sum of no group.
    unproven: dict[int, dict[str, float]]
    possible: list[Finding]


@dataclass(frozen=True)
class _Column:
    """Each row's level, and what each level's name says."""

    codes: Indexes
    names: pa.Array

    @classmethod
    def of(cls, parts: list[pa.Array]) -> "_Column":
        cells = pa.chunked_array(parts).unify_dictionaries().combine_chunks()
        return cls(np.asarray(cells.indices), cells.dictionary)

    @cached_property
    def says_total(self) -> Mask:
        return _says_total(self.names)

    @cached_property
    def is_general(self) -> Mask:
        is_missing = pc.is_in(pc.utf8_lower(self.names), pa.array(["", *NOT_AVAILABLE]))
        return np.asarray(pc.or_(is_missing, pc.match_substring_regex(self.names, _GENERAL)))

    @cached_property
    def is_label(self) -> Mask:
        """For each row."""
        return np.asarray((self.says_total | self.is_general)[self.codes])

    @cached_property
    def levels(self) -> Indexes:
        """Labels such as `North Total` and `South Total`, which come once each, are one level."""
        is_single = self.says_total & (np.bincount(self.codes, minlength=len(self.names)) == 1)
        return np.where(is_single[self.codes], is_single.argmax(), self.codes)


class _Search:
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
                parts.append(_coded(raw.columns[place]))
        self._lines, self._figures = np.concatenate(lines), np.concatenate(figures)
        self.columns = {place: _Column.of(parts) for place, parts in texts.items()}
        self._traits = {place: self.columns[place] for place in traits.values()}
        self._term = [self.columns[traits[name]] for name in _TERM if name in traits]
        self._coverage = traits.get("coverage")

        none = np.zeros(len(self._lines), bool)
        self._has_policies, self._names_a_policy = "policy_id" in traits, none
        if self._has_policies:
            self._names_a_policy = ~self._term[0].is_label
        blanks = [_is_blank(each.names)[each.codes] for each in self._traits.values()]
        self._is_empty = np.all(blanks, 0) if blanks else none
        is_labelled = np.any([x.says_total[x.codes] for x in self.columns.values()], 0)
        self._is_marked = (is_labelled | self._is_empty) & ~self._names_a_policy
        # With a label, a blank, and no word that tells a risk, a row needs no proof.
        self.is_bare = is_labelled & self._is_marked & np.any([none, *blanks], 0)
        for column in converter.columns if self.is_bare.any() else ():
            if not (column.adds_up or column.is_numeric):
                self.is_bare &= self.columns[at[column.name]].is_label

    def verdict(self) -> _Verdict:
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
        return _Verdict(self._lines[is_total].tolist(), unproven, possible)

    def _but(self, place: int | None) -> list[_Column]:
        return [each for other, each in self._traits.items() if other != place]

    def _kinds(self, rows: Indexes, but: int | None = None) -> Indexes:
        """Groups of one policy's term or, without policies, of one class."""
        return _groups(rows, self._term if self._has_policies else self._but(but))

    def _shared_sums(self, rows: Indexes) -> "_Sums":
        """Against the run of rows above or below a marked row, and the rest of a policy's term."""
        found = _Sums.of_runs(self._figures[rows], self._is_marked[rows], self._is_empty[rows])
        # A grand total adds up only once the subtotals above it are out.
        found = found.among(~self._is_empty[rows] | (found.agreeing > 0))
        return found | self._of_one_risk(rows, self._kinds(rows)) if self._has_policies else found

    def _of_one_risk(self, rows: Indexes, groups: Indexes) -> "_Sums":
        """A total of coverages may repeat their exposure, while it adds up the rest."""
        adding = [column.field not in _SIZES for column in self._sums]
        return _Sums.of(self._figures[rows][:, adding], groups)

    def _own_sums(self, place: int, rows: Indexes) -> "_Sums":
        """Against the rows that differ in this column, and the runs beside a general level."""
        figures, column = self._figures[rows], self.columns[place]
        found = _Sums.none(len(rows))
        if place not in self._traits:
            return found
        is_label = column.is_label[rows] & ~self._names_a_policy[rows]
        if is_label.any():
            # A column that is the same beside every label may hold a part of that label.
            varying = [each for each in self._but(place) if np.ptp(each.codes[rows[is_label]])]
            found = _Sums.of(figures, _groups(rows, varying)).among(is_label)
        if self._has_policies:
            return found
        groups = self._kinds(rows, place)
        if place == self._coverage:
            found |= self._of_one_risk(rows, groups)
        found |= _Sums.of(figures, groups)
        return found | _Sums.of_runs(
            figures, is_label | self._is_marked[rows], self._is_empty[rows]
        )

    def _marks_totals(
        self, place: int, rows: Indexes, sums: "_Sums", possible: list[Finding]
    ) -> Mask:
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


@dataclass(frozen=True)
class _Sums:
    """Each row against the others of its group."""

    # Whether it has a figure, and two others; and how many figures agree, if all of them do.
    is_judged: Mask
    agreeing: Indexes

    @classmethod
    def none(cls, size: int) -> "_Sums":
        return cls(np.zeros(size, bool), np.zeros(size, int))

    @classmethod
    def of(cls, figures: Array, groups: Indexes) -> "_Sums":
        if not figures.size:
            return cls.none(len(groups))
        sizes = np.bincount(groups)[groups]
        others = np.column_stack([np.bincount(groups, x)[groups] for x in figures.T]) - figures
        # A total need not give every figure, and each may be rounded to its last digit but zeros.
        gaps = np.abs(others - figures) * (figures != 0)
        agrees = (gaps <= _MOST_ROUNDING * np.abs(figures)).all(1)
        cents = np.rint(figures[agrees] * 100)
        units = 10.0 ** sum(cents % 10**digits == 0 for digits in range(1, 9)) / 100
        agrees[agrees] = (gaps[agrees] <= units * sizes[agrees, None] / 2).all(1)
        return cls((sizes > 2) & figures.any(1), np.count_nonzero(figures, 1) * agrees)

    @classmethod
    def of_runs(cls, figures: Array, ends: Mask, is_empty: Mask) -> "_Sums":
        """Of the rows between runs. One without any trait may be the total of a single row."""
        if not ends.any():
            return cls.none(len(ends))
        # A report has its totals below their rows, or above them.
        sides = (cls.of(figures, np.cumsum(ends) - shift).among(ends) for shift in (ends, 0))
        found = max(sides, key=lambda side: side.agreeing.sum())
        return cls(found.is_judged | (is_empty & (found.agreeing > 0)), found.agreeing)

    def among(self, rows: Mask) -> "_Sums":
        return _Sums(self.is_judged & rows, self.agreeing * rows)

    def __or__(self, other: "_Sums") -> "_Sums":
        """A row that only repeats another may be its total, so it counts neither way."""
        agreeing = np.maximum(self.agreeing, other.agreeing)
        own, others = (x.is_judged & (x.agreeing == agreeing) for x in (self, other))
        return _Sums(own | others, agreeing)


def _groups(rows: Indexes, columns: Iterable[_Column]) -> Indexes:
    key = np.zeros(len(rows), np.uint64)
    for each in columns:
        key = key * np.uint64(1_000_003) + each.codes[rows].astype(np.uint64)
    return np.unique(key, return_inverse=True)[1]


def _coded(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("").dictionary_encode()


def _says_all(cells: pa.Array) -> Mask:
    if not pa.types.is_string(cells.type):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.is_in(cells, pa.array(_ALL)))


def _says_total(cells: pa.Array) -> Mask:
    if not (pa.types.is_string(cells.type) and has_any(content_of(cells), MARKS_OF_TOTALS)):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.match_substring_regex(cells, _TOTAL).fill_null(False))


def _is_blank(cells: pa.Array) -> Mask:
    if not pa.types.is_string(cells.type):
        return np.asarray(cells.is_null())
    return np.asarray(pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True))
