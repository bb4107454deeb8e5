"""Adding a file's derived columns to each batch, from the file's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.values.conversion import Converter
from rating_system.ingest.values.evaluation import (
    NO_ANSWER,
    UNSETTLED,
    Evaluation,
    FormulaError,
    inputs_of,
    rounded_off,
)
from rating_system.ingest.values.kinds import is_date_or_number, kind_of
from rating_system.ingest.values.spellings import narrowed

_TRUE = ("true", "t", "yes", "y", "1", "1.0")
_FALSE = ("false", "f", "no", "n", "0", "0.0")
_NO_DAY = "is not a day from 1850 to 2199"
_NO_ANSWER = "has no answer: it divides by zero, or meets a level or a number that it cannot take"


def wanted_as(column: Column) -> str:
    return "number" if column.is_numeric else "date" if column.kind == "date" else "text"


def inputs(column: Column) -> set[tuple[str, str]]:
    """The headings that it is worked out from, each with the kind that it is read as."""
    return set(inputs_of(column.formula, wanted_as(column))) if column.formula else set()


def name_of(heading: str, kind: str) -> str:
    return f"({kind} {heading})"


@dataclass
class Deriver:
    """The converter's `positions` have the inputs by `name_of`, and the derived columns last."""

    converter: Converter
    columns: Sequence[Column]
    notes: dict[str, Finding] = field(default_factory=dict)
    _kinds: dict[str, str] = field(default_factory=dict)

    def add_to(self, batch: Batch) -> None:
        needed = {each for column in self.columns for each in inputs(column)}
        read = {
            (heading, kind): self._input(batch, heading, kind) for heading, kind in sorted(needed)
        }
        evaluation = Evaluation(read, len(batch), self.converter.formats.settings.case_sensitive)
        batch.header = [*batch.header, *(column.heading for column in self.columns)]
        for column in self.columns:
            cells = self._cells(batch, column, evaluation)
            at = batch.positions[column.name]
            batch.raw = replace(batch.raw, columns={**batch.raw.columns, at: cells})
            self.converter.add(batch, column, cells)
            while evaluation.notes:
                self.notes[column.heading] = evaluation.notes.pop()

    def _cells(self, batch: Batch, column: Column, evaluation: Evaluation) -> pa.Array:
        assert column.formula is not None
        try:
            cells = evaluation.of(column.formula, wanted_as(column))
        except FormulaError as error:
            raise RatingError(
                f"{self.converter.source.name}: derived.{column.heading}: {error}"
            ) from None
        is_bad = pa.repeat(not column.formula.has_null, len(cells))
        for key in inputs(column):
            is_bad = pc.and_(is_bad, evaluation.inputs[key].is_valid())
        is_bad = pc.and_(is_bad, cells.is_null())
        if column.is_numeric:
            is_bad = pc.or_kleene(is_bad, pc.invert(pc.is_finite(cells)))
            cells = rounded_off(cells)
        elif column.kind != "date":
            is_bad = pc.or_kleene(is_bad, pc.match_substring(cells, NO_ANSWER))
        batch.flag(is_bad, column.name, _NO_DAY if column.kind == "date" else _NO_ANSWER)
        return pc.if_else(is_bad.fill_null(False), None, cells)

    def _input(self, batch: Batch, heading: str, kind: str) -> pa.Array:
        name = name_of(heading, kind)
        cells = batch.raw.columns[batch.positions[name]]
        kind = self._kind_of(batch, heading, kind, cells) if kind in UNSETTLED else kind
        if kind in UNSETTLED:
            return pa.nulls(len(cells))
        if kind in ("text", "truth"):
            cells = narrowed(cells.cast(pa.string()))
        read_as: Mapping[str, Column] = {
            "number": Column(name, heading, "number"),
            "date": Column(name, heading, "date", may_be_open=True),
        }
        self.converter.add(batch, read_as.get(kind, Column(name, heading, "text")), cells)
        values = batch.columns.pop(name)
        if kind in ("text", "truth"):
            values = self.converter.without_errors(batch, Column(name, heading, "id"), values)
        if kind != "truth":
            return values
        is_true, is_false = (pc.is_in(pc.utf8_lower(values), pa.array(x)) for x in (_TRUE, _FALSE))
        batch.flag(
            pc.and_not(values.is_valid(), pc.or_(is_true, is_false)),
            name,
            "is neither true nor false",
        )
        return pc.if_else(values.is_valid(), is_true, None)

    def _kind_of(self, batch: Batch, heading: str, kind: str, cells: pa.Array) -> str:
        """As the portfolio maps it, or else as its first cells look. Blanks settle nothing."""
        if (name := name_of(heading, kind)) not in self._kinds:
            at = batch.positions[name]
            mapped = (wanted_as(c) for c in self.converter.columns if batch.positions[c.name] == at)
            texts = pc.utf8_trim_whitespace(narrowed(cells.cast(pa.string()))).drop_null()
            found = next((own for own in mapped if own != "text"), None)
            if not found and is_date_or_number(heading, texts):
                raise RatingError(
                    f"{self.converter.source.name}, column {heading!r}: it may hold dates or "
                    "numbers; in its formula, put it within date(…) or number(…)"
                )
            if found := found or kind_of(heading, texts):
                # A stray word must not put a column of numbers in alphabetical order.
                self._kinds[name] = "number" if (kind, found) == ("ordered", "text") else found
        return self._kinds.get(name, kind)
