"""Turning raw cells into ids, levels, numbers and dates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.ingest import limits
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.sources.source import TOTAL, UNCALCULATED, RawBatch, Source
from rating_system.ingest.values import numbers
from rating_system.ingest.values.byte_search import content_of, has_any
from rating_system.ingest.values.days import Days
from rating_system.ingest.values.formats import Formats
from rating_system.ingest.values.spellings import Ids, Spellings, narrowed

# Looking for these first spares almost every file a regular expression.
MARKS_OF_TOTALS = tuple(mark.encode() for mark in ("ota", "OTA", "um", "UM", "esamt", "계"))
_LARGEST_SHARE = 5
SPREADSHEET_ERRORS = (
    "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!",
    "#ERROR!",
)  # fmt: skip


@dataclass
class Converter:
    """Types one file's batches, and keeps count of what it has seen."""

    source: Source
    columns: Sequence[Column]
    positions: Mapping[str, int]
    formats: Formats
    spellings: Mapping[str, Spellings] = field(default_factory=dict)
    ids: Mapping[str, Ids] = field(default_factory=dict)
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float), init=False)
    _blanks: Counter[str] = field(default_factory=Counter, init=False)
    _currencies: dict[str, set[str]] = field(default_factory=dict, init=False)

    @cached_property
    def _days(self) -> Days:
        return Days(self.source, self.formats)

    @property
    def notes(self) -> list[Finding]:
        notes = [
            Finding("read_as", f"{n:,} blanks in {name!r} were read as 0")
            for name, n in self._blanks.items()
        ]
        for column in self.columns:
            if (spellings := self.spellings.get(column.name)) and spellings.merged:
                pairs = listing(
                    f"{text!r} as {level!r}" for text, level in spellings.merged.items()
                )
                notes.append(Finding("read_as", f"column {column.heading!r}: read {pairs}"))
        return [*notes, *self._days.notes.values()]

    def typed(self, raw: RawBatch) -> Batch:
        batch = Batch(raw, self.source.header, self.positions)
        for column in self.columns:
            self.add(batch, column, raw.columns[self.positions[column.name]])
        return batch

    def add(self, batch: Batch, column: Column, cells: pa.Array) -> None:
        if column.is_numeric:
            cells = batch.raw.numbers.get(self.positions[column.name], cells)
        if pa.types.is_string(cells.type):
            cells = self.without_errors(batch, column, cells)
        if (
            column.adds_up
            and (merged := batch.raw.merged.get(self.positions[column.name])) is not None
        ):
            batch.flag(merged, column.name, "is merged with the cell above; give each row its own")
        if column.is_numeric:
            values = self._numbers(batch, column, cells)
        elif column.kind != "date":
            values = self._texts(batch, column, cells)
        elif pa.types.is_string(cells.type):
            values = self._days.of(batch, column, pc.utf8_trim_whitespace(narrowed(cells)))
        else:
            values = cells
        if values.null_count and column.blank == "refuse":
            batch.flag(values.is_null(), column.name, "is blank, and a value is needed")
        batch.columns[column.name] = values

    def without_errors(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        content = content_of(cells)
        if b"#" not in content or column.kind == "text":
            return cells
        unknown, errors = (
            pc.equal(cells, UNCALCULATED),
            pc.is_in(cells, pa.array(SPREADSHEET_ERRORS)),
        )
        if column.kind in ("number", "money", "date") and column.blank == "keep":
            # A lookup that found nothing is how a sheet leaves a figure out.
            errors = pc.and_not(errors, pc.equal(cells, "#N/A"))
        cause = "is a formula that was never calculated; open the workbook and save it"
        batch.flag(unknown, column.name, cause)
        batch.flag(errors, column.name, "is a spreadsheet's error")
        return pc.if_else(pc.or_(unknown, errors), None, cells)

    def _texts(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        name, most = column.name, limits.MOST_TEXT_CHARACTERS
        if (pc.max(pc.binary_length(cells)).as_py() or 0) > most and column.kind != "text":
            too_long = pc.greater(pc.utf8_length(pc.utf8_trim_whitespace(cells)), most)
            batch.flag(too_long, name, f"is over {most} characters long")
            cells = pc.if_else(too_long, None, cells)
        content = content_of(cells)
        if b"\x00" in content:
            batch.flag(broken := pc.match_substring(cells, "\x00"), name, "holds a NUL character")
            cells = pc.if_else(broken, None, cells)
        if column.kind == "level":
            if b"." in content and not self.source.point_is_decimal:
                cells = self._ungrouped(name, cells)
            cells = self.spellings[name].respelled(cells)
            if len(self.spellings[name].seen) > limits.MOST_LEVELS:
                raise RatingError(
                    f"{self.source.name}, column {column.heading!r}: over {limits.MOST_LEVELS:,} "
                    'levels; if it is a number, give the factor bands or type = "number"'
                )
            return cells
        cells = pc.utf8_trim_whitespace(cells)
        if column.kind == "id":
            cells = (self.ids.get(name) or Ids()).respelled(cells)
        if column.kind == "id" and b"+" in content:
            rounded = pc.match_substring_regex(cells, r"^\d[.,]\d+[eE]\+\d\d$")
            batch.flag(rounded, name, "has lost digits in a spreadsheet; save the column as text")
        if column.kind == "id" and has_any(content, MARKS_OF_TOTALS):
            totals = pc.match_substring_regex(cells, f"(?i)^{TOTAL}$")
            batch.flag(totals, name, "marks a total, not a policy")
        return pc.if_else(pc.equal(cells, ""), None, cells)

    def _ungrouped(self, name: str, cells: pa.Array) -> pa.Array:
        """Among decimal commas, the level `1.000` is a thousand, unless the book has it already."""
        grouped = cells.filter(pc.match_substring_regex(cells, r"^[1-9]\d{0,2}(\.\d{3})+$"))
        new = [each for each in grouped.unique().to_pylist() if not self.spellings[name].has(each)]
        if not (new and self.formats.has_decimal_commas):
            return cells
        return pc.if_else(
            pc.is_in(cells, pa.array(new)), pc.replace_substring(cells, ".", ""), cells
        )

    def _numbers(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        name = column.name
        if pa.types.is_string(cells.type):
            text, values = self._parsed(batch, column, cells)
        else:
            text = cells.cast(pa.string())
            values = text.cast(pa.float64())
        if values.null_count and column.blank == "zero":
            if blanks := values.null_count - int(batch.flagged([name]).sum()):
                self._blanks[column.heading] += blanks
            text, values = text.fill_null("0"), values.fill_null(0)

        floats = values.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)
        size = np.abs(floats)
        # Sizes beyond these would overflow or underflow in the database.
        extreme = (size >= limits.LARGEST_NUMBER) | (
            (size < 1 / limits.LARGEST_NUMBER**2) & (size > 0)
        )
        extreme = np.isinf(size) if column.any_size else extreme
        batch.flag(extreme, name, "is too large or too small to be meant")
        if not column.negative:
            batch.flag(floats < 0, name, "is negative")
        if column.adds_up:
            self.sums[name] += float(np.nansum(floats, where=~extreme))
        if column.kind == "money":
            return text
        if column.kind == "count" and not pa.types.is_integer(values.type):
            batch.flag(broken := floats > np.floor(floats), name, "is not a whole number")
            return pc.if_else(broken | extreme, None, values).cast(pa.int64(), safe=False)
        return values if column.kind == "count" else values.cast(pa.float64(), safe=False)

    def _parsed(self, batch: Batch, column: Column, cells: pa.Array) -> tuple[pa.Array, pa.Array]:
        """Cells as plain decimal text, and as numbers. Plain cells take the short ways."""
        content = content_of(cells)
        leftover = content.translate(None, b"0123456789-")
        if len(cells) and pc.min(pc.binary_length(cells)).as_py() == 0:
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        if not leftover and (whole := _cast(cells, pa.int64())) is not None:
            return cells, whole
        cells = pc.utf8_trim_whitespace(narrowed(cells))
        mark = self.formats.decimal_mark(self.positions[column.name], cells)
        plain = mark == "." and not leftover.translate(None, b".eE+")
        if plain and (values := _cast(cells, pa.float64())) is not None:
            return cells, values

        text = numbers.canonical(cells, mark)
        if column.kind == "number" and pc.any(is_percent := pc.ends_with(cells, "%")).as_py():
            # Beside percentages, a bare 35 may be meant as either.
            is_large = pc.greater(pc.abs(text.cast(pa.float64())), _LARGEST_SHARE)
            batch.flag(is_large, column.name, "has no % sign, though others in its column have")
            text = pc.if_else(is_percent, numbers.of_percentages(cells, mark), text)
        absent = pa.array(numbers.NOT_AVAILABLE)
        is_absent = pc.is_in(pc.utf8_lower(numbers.bare(cells.fill_null(""))), absent)
        cause = "is not a number" + (" with a decimal comma" if mark == "," else "")
        batch.flag(pc.and_not(text.is_null(), is_absent), column.name, cause)
        signs = self._currencies.setdefault(column.name, set())
        signs |= numbers.currencies(cells.filter(text.is_valid()))
        if len(signs) > 1:
            raise RatingError(
                f"{self.source.name}, column {column.heading!r}: mixes the currencies "
                f"{listing(sorted(signs))}; convert them to one"
            )
        return text, text.cast(pa.float64())


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None
