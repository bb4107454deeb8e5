"""Leaving a file's totals out of its batches, with as little reading as that takes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Mask
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.ingest.sources.source import RawBatch
from rating_system.ingest.totals.labels import CodedColumn, coded, is_blank, says_all, says_total
from rating_system.ingest.totals.search import Search, Verdict
from rating_system.ingest.values.conversion import Converter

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
        head = Search(self.converter, _head(first))
        found = head.verdict()
        if found.lines and not is_whole:
            found, is_whole = self._whole, True
        left_out, unproven = [], dict(found.unproven)
        for raw in chain(first, batches):
            if not is_whole and (suspects := self._suspects(raw, head)).any():
                # A grand total at the end of a long file is not worth a second reading.
                own = Search(self.converter, [raw.kept(suspects)])
                found, is_whole = (
                    (own.verdict(), False) if own.is_bare.all() else (self._whole, True)
                )
                unproven |= found.unproven
            is_total = np.isin(raw.lines, found.lines)
            short = [row for row in raw.ragged if says_total(pa.array(row.cells, "string")).any()]
            left_out += [*raw.lines[is_total].tolist(), *(row.line for row in short)]
            raw = replace(raw, ragged=[row for row in raw.ragged if row not in short])
            yield raw.kept(~is_total) if is_total.any() else raw
        wrong = dict(self._unlike_the_file(unproven))
        if wrong and not is_whole:
            found = self._whole
            wrong = {line: told for line, told in wrong.items() if line in found.unproven}
        self.notes = [*_about(sorted(left_out), wrong), *found.possible]

    @cached_property
    def _whole(self) -> Verdict:
        return Search(self.converter, self.read()).verdict()

    def _suspects(self, raw: RawBatch, head: Search) -> Mask:
        """Rows that name no policy, and have no trait at all, or a label: a plain or a new one."""
        at = self.converter.positions
        traits = {at[c.name]: c for c in self.converter.columns if not c.adds_up}
        found = np.ones(len(raw.lines), bool)
        if "policy_id" in at and at["policy_id"] in raw.columns:
            ids = raw.columns[at["policy_id"]]
            if not (found := is_blank(ids) | says_total(ids) | says_all(ids)).any():
                return found
        is_marked = np.full(len(found), bool(traits))
        for place in traits:
            is_marked &= is_blank(raw.columns[place]) if is_marked.any() else False
        for place in {0, *traits}:
            is_marked |= says_total(cells := raw.columns[place]) | says_all(cells)
            if place in traits and traits[place].kind == "level":
                own = CodedColumn.of([coded(cells)])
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
