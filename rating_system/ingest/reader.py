"""The one reader: from the raw cells of a file, or of several, to typed batches."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.ingest.batch import Batch, Column, Problem
from rating_system.ingest.derived_columns import Deriver, inputs, name_of
from rating_system.ingest.sources.source import RawBatch, Source, heading, narrow
from rating_system.ingest.totals.total_rows import TotalRows
from rating_system.ingest.values.conversion import Converter
from rating_system.ingest.values.formats import Formats
from rating_system.ingest.values.spellings import Ids, Spellings
from rating_system.portfolio.sources import Files


class Reader:
    """Reads `columns` from a source. `rows` and `notes` are complete after the last batch.

    Any `others` are read after it as more of the same table, each in its own layout, and their
    lines are numbered on from its.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        settings: Files,
        known_levels: Mapping[str, Iterable[str]] | None = None,
        others: Sequence[Source] = (),
    ) -> None:
        self.source = source
        self._sources = (source, *others)
        known = known_levels or {}
        located = [_locate(each, columns) for each in self._sources]
        self.columns = [c for c in columns if all(c.name in each for each in located)]
        self.positions = {c.name: located[0][c.name] for c in self.columns}
        self.spellings = {
            column.name: Spellings(known.get(column.name, ()), settings.case_sensitive)
            for column in self.columns
            if column.kind == "level"
        }
        ids = {c.name: Ids(known.get(c.name, ())) for c in self.columns if c.kind == "id"}
        self._files = [
            _File(each, self.columns, at, settings, self.spellings, ids)
            for each, at in zip(self._sources, located, strict=True)
        ]
        self._last_lines: list[int] = []
        self.rows = 0

    @property
    def name(self) -> str:
        return listing((each.name for each in self._sources), 3)

    @property
    def digest(self) -> str:
        if len(self._sources) == 1:
            return self.source.digest
        digests = sorted(each.digest for each in self._sources)
        return hashlib.sha256(" ".join(digests).encode()).hexdigest()

    @property
    def notes(self) -> list[Finding]:
        notes = [note for file in self._files for note in file.notes]
        first: dict[tuple[float, ...], str] = {}
        for source, file in zip(self._sources, self._files, strict=True):
            if (
                sum(map(bool, file.sums)) > 1
                and first.setdefault(file.sums, source.name) != source.name
            ):
                notes.append(
                    Finding(
                        "possible_copy",
                        f"{source.name} has the totals of {first[file.sums]}; is it a copy?",
                    )
                )
        return list(dict.fromkeys(notes))

    @property
    def has_several_files(self) -> bool:
        return len(self._sources) > 1

    def place(self, line: int) -> tuple[str, int]:
        """The file that a line is in, and its number there."""
        at = min(bisect_left(self._last_lines, line), len(self._sources) - 1)
        return self._sources[at].name, line - (self._last_lines[at - 1] if at else 0)

    def told(self, problem: Problem) -> str:
        name, line = self.place(problem.line)
        return f"{name}, {replace(problem, line=line)}"

    def __iter__(self) -> Iterator[Batch]:
        self._last_lines, last = [], 0
        for number, file in enumerate(self._files):
            before = last
            for raw in file.batches():
                raw = replace(
                    raw,
                    lines=raw.lines + before,
                    ragged=[replace(row, line=row.line + before) for row in raw.ragged],
                    progress=(number + raw.progress) / len(self._files),
                )
                last = max(last, int(raw.lines.max(initial=0)), *(row.line for row in raw.ragged))
                self.rows += len(raw.lines) + len(raw.ragged)
                yield file.typed(raw)
            self._last_lines.append(last)


class _File:
    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        at: Mapping[str, int],
        settings: Files,
        spellings: Mapping[str, Spellings],
        ids: Mapping[str, Ids],
    ) -> None:
        self._source, width = source, len(source.header)
        derived = [column for column in columns if at[column.name] >= width]
        own = [replace(c, formula=None) for c in columns if at[c.name] < width]
        at = {**at, **{column.name: width + n for n, column in enumerate(derived)}}
        read = {at[name_of(*each)]: each[1] for column in derived for each in inputs(column)}

        def positions(*kinds: str) -> set[int]:
            mapped = {at[column.name] for column in own if column.kind in kinds}
            return mapped | {position for position, kind in read.items() if kind in kinds}

        numbers = positions("number", "money", "count")
        texts = {at[name_of(*x)] for c in derived for x in inputs(c) if x[1] != "number"}
        self._numeric = numbers - {at[c.name] for c in own if not c.is_numeric} - texts
        # The first column is read as well, because that is where a totals row says so.
        self._positions = sorted({0, *read, *(at[column.name] for column in own)})
        kinds = {"number": sorted(numbers), "date": sorted(positions("date"))}
        self._converter = Converter(
            source, own, at, Formats(source, settings, kinds), spellings, ids
        )
        self._deriver = Deriver(self._converter, derived)
        self._totals = TotalRows(self._converter, self._raw_batches)

    @property
    def notes(self) -> list[Finding]:
        derived = (note.about(f"derived.{name}") for name, note in self._deriver.notes.items())
        return [*self._source.notes, *self._converter.notes, *derived, *self._totals.notes]

    def batches(self) -> Iterator[RawBatch]:
        return self._totals.other_rows()

    def _raw_batches(self) -> Iterator[RawBatch]:
        batches = map(self._without_headers, self._source.batches(self._positions, self._numeric))
        return (raw for raw in batches if len(raw.lines) or raw.ragged)

    def _without_headers(self, raw: RawBatch) -> RawBatch:
        """Files that were joined end to end, and printed pages, repeat theirs."""
        is_header = np.full(len(raw.lines), len(raw.columns) > 1)
        for at, cells in raw.columns.items():
            if not (is_header.any() and pa.types.is_string(cells.type)):
                return raw
            is_header &= np.asarray(pc.equal(cells, self._source.header[at]).fill_null(False))
        return raw.kept(~is_header)

    @property
    def sums(self) -> tuple[float, ...]:
        return tuple(round(total, 2) for total in self._converter.sums.values())

    def typed(self, raw: RawBatch) -> Batch:
        batch = self._converter.typed(raw)
        if self._deriver.columns:
            self._deriver.add_to(batch)
        return batch


def headings_of(columns: Iterable[Column]) -> list[str]:
    """The names that a file with these columns has."""
    return [x for c in columns for x in (sorted(c.formula.columns) if c.formula else [c.heading])]


def position_of(source: Source, name: str) -> int | None:
    """An exact name is preferred to one that differs in case or in width."""
    folded = heading(narrow(name))
    found = [at for at, own in enumerate(source.header) if own == name] or [
        at for at, own in enumerate(source.header) if heading(narrow(own)) == folded
    ]
    if len(found) > 1:
        raise RatingError(f"{source.name}: {len(found)} columns are named {name!r}")
    return next(iter(found), None)


def _locate(source: Source, columns: Sequence[Column]) -> dict[str, int]:
    """Each column's position, and those of a derived one's inputs. Its own is past the last.

    A file that lacks the inputs may have the derived column itself.
    """
    positions: dict[str, int] = {}
    missing = {}
    for column in columns:
        needed = {
            name_of(*each): (each[0], position_of(source, each[0])) for each in inputs(column)
        }
        lacking = [name for name, at in needed.values() if at is None]
        if column.formula and not lacking:
            positions |= {name: at for name, (_, at) in needed.items() if at is not None}
            positions[column.name] = len(source.header)
        elif (at := position_of(source, column.heading)) is not None and not (
            column.formula and column.heading in column.formula.columns
        ):
            positions[column.name] = at
        elif not column.optional:
            use = f", which derived.{column.heading} needs" if lacking else ""
            for name in lacking or [column.heading]:
                missing[name] = f"{name!r}{use}; {suggestion(name, filter(None, source.header))}"
    if missing:
        raise RatingError("\n".join(f"{source.name}: no column {x}" for x in missing.values()))
    return positions
