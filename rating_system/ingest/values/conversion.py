"""Turning raw cells into ids, levels, numbers and dates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError, listing
from rating_system.ingest import limits
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.sources.source import TOTAL, RawBatch, Source
from rating_system.ingest.values import dates, numbers
from rating_system.ingest.values.formats import Formats
from rating_system.ingest.values.spellings import Spellings

# Looking for these first spares almost every file a regular expression.
_MARKS_OF_TOTALS = tuple(mark.encode() for mark in ("ota", "OTA", "um", "UM", "esamt", "계"))
_MAY_BE_NEVER = r"(?i)2999|[3-9]\d{3}|^2958465$|infinity"
_ERRORS = pa.array(["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"])


@dataclass
class Converter:
    """Types one file's batches, and keeps count of what it has seen."""

    source: Source
    columns: Sequence[Column]
    positions: Mapping[str, int]
    formats: Formats
    spellings: Mapping[str, Spellings] = field(default_factory=dict)
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float), init=False)
    _blanks: Counter[str] = field(default_factory=Counter, init=False)
    _currencies: dict[str, set[str]] = field(default_factory=dict, init=False)
    _days: dict[tuple[str, str], date | None] = field(default_factory=dict, init=False)

    @property
    def notes(self) -> list[str]:
        notes = [f"{n:,} blanks in {name!r} were read as 0" for name, n in self._blanks.items()]
        for column in self.columns:
            if (spellings := self.spellings.get(column.name)) and spellings.merged:
                pairs = listing(
                    f"{text!r} as {level!r}" for text, level in spellings.merged.items()
                )
                notes.append(f"column {column.heading!r}: read {pairs}")
        return notes

    def typed(self, raw: RawBatch) -> Batch:
        batch = Batch(raw, self.source.header, self.positions)
        for column in self.columns:
            cells = raw.columns[self.positions[column.name]]
            if column.is_numeric:
                values = self._numbers(batch, column, cells)
            elif column.kind == "date":
                values = self._dates(batch, column, pc.utf8_trim_whitespace(cells))
            else:
                values = self._texts(batch, column, cells)
            if values.null_count and column.blank == "refuse":
                batch.flag(values.is_null(), column.name, "is blank, and a value is needed")
            batch.columns[column.name] = values
        return batch

    def _texts(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        name, most = column.name, limits.MOST_TEXT_CHARACTERS
        if (pc.max(pc.binary_length(cells)).as_py() or 0) > most and column.kind != "text":
            too_long = pc.greater(pc.utf8_length(pc.utf8_trim_whitespace(cells)), most)
            batch.flag(too_long, name, f"is over {most} characters long")
            cells = pc.if_else(too_long, None, cells)
        content = (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        if b"\x00" in content:
            batch.flag(broken := pc.match_substring(cells, "\x00"), name, "holds a NUL character")
            cells = pc.if_else(broken, None, cells)
        if b"#" in content and column.kind != "text":
            batch.flag(errors := pc.is_in(cells, _ERRORS), name, "is a spreadsheet's error")
            cells = pc.if_else(errors, None, cells)
        if column.kind == "level":
            cells = self.spellings[name].respelled(cells)
            if len(self.spellings[name].seen) > limits.MOST_LEVELS:
                raise RatingError(
                    f"{self.source.name}, column {column.heading!r}: over {limits.MOST_LEVELS:,} "
                    'levels; if it is a number, give the factor bands or type = "number"'
                )
            return cells
        cells = pc.utf8_trim_whitespace(cells)
        if column.kind == "id" and b"+" in content:
            rounded = pc.match_substring_regex(cells, r"^\d[.,]\d+[eE]\+\d\d$")
            batch.flag(rounded, name, "has lost digits in a spreadsheet; save the column as text")
        if column.kind == "id" and any(mark in content for mark in _MARKS_OF_TOTALS):
            totals = pc.match_substring_regex(cells, f"(?i)^{TOTAL}$")
            batch.flag(totals, name, "marks a total, not a policy")
        return pc.if_else(pc.equal(cells, ""), None, cells)

    def _numbers(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        name = column.name
        if pa.types.is_string(cells.type):
            text, values = self._parsed(batch, column, cells)
        else:
            text = cells.cast(pa.string())
            values = text.cast(pa.float64())
        if values.null_count and column.blank == "zero":
            self._blanks[column.heading] += values.null_count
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
        content = (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        leftover = content.translate(None, b"0123456789-")
        if len(cells) and pc.min(pc.binary_length(cells)).as_py() == 0:
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        if not leftover and (whole := _cast(cells, pa.int64())) is not None:
            return cells, whole
        cells = pc.utf8_trim_whitespace(cells)
        mark = self.formats.decimal_mark(self.positions[column.name], cells)
        plain = mark == "." and not leftover.translate(None, b".eE+")
        if plain and (values := _cast(cells, pa.float64())) is not None:
            return cells, values

        text = numbers.canonical(cells, mark)
        absent = [""] if column.blank == "zero" else list(numbers.NOT_AVAILABLE)
        if column.blank == "zero" and column.kind == "money":
            # An accountant's zero.
            absent += ["-", "–"]
        is_absent = pc.is_in(pc.utf8_lower(numbers.bare(cells.fill_null(""))), pa.array(absent))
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

    def _dates(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        if column.may_be_open:
            far = cells.filter(pc.match_substring_regex(cells, _MAY_BE_NEVER)).unique().to_pylist()
            never = pa.array(filter(dates.is_never, far), cells.type)
            cells = pc.if_else(pc.is_in(cells, never), None, cells)
        form = self.formats.date_form(self.positions[column.name], cells)
        encoded = cells.fill_null("").dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        if len(self._days) > 1_000_000:
            self._days.clear()
        for text in texts:
            if (text, form) not in self._days:
                self._days[text, form] = dates.read(text, form)
        days = [self._days[text, form] for text in texts]
        unread = [
            day is None and text.lower() not in numbers.NOT_AVAILABLE
            for text, day in zip(texts, days, strict=True)
        ]
        cause = f"is not a date from 1850 to 2199 in the form {dates.EXAMPLES[form]}"
        batch.flag(pa.array(unread, pa.bool_()).take(encoded.indices), column.name, cause)
        return pa.array(days, pa.date32()).take(encoded.indices)


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None
