"""A stored table of relativities as a SQL expression over a row of the book.

The table goes into the expression as a constant array, so scoring joins nothing. An entry that
the table lacks is NaN: an array with nulls cannot be indexed in constant time.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from rating_system.book.rows import Book
from rating_system.database.statements import (
    NOTHING,
    Sql,
    first_of,
    floats,
    literal,
    product,
    sentence,
)
from rating_system.rating.factor_levels import MISSING, band_limits
from rating_system.rating.tariff import RateModel, RateTable
from rating_system.rating.terms import Part

# Up to this many levels, comparing in turn beats a binary search in a JSON object.
_FEW_LEVELS = 8


@dataclass(frozen=True)
class _Axis:
    """`position` counts from 0, and is null for a level that the table has not seen."""

    position: Sql
    levels: list[str | None]


@dataclass(frozen=True)
class Lookup:
    book: Book
    model: RateModel
    table: RateTable

    @property
    def key(self) -> str:
        return f"{self.model.name} {self.table.term}"

    @property
    def is_placed(self) -> bool:
        factors = self.table.term.factors
        return len(factors) == 1 and bool(self.book.spec.coordinates(factors[0]))

    @property
    def unexposed(self) -> list[str]:
        """The places that have their neighbours' rate."""
        return (
            [rate.level for rate in self.table.rates if rate.exposure == 0]
            if self.is_placed
            else []
        )

    @cached_property
    def log_relativity(self) -> Sql:
        """Null or NaN where the table has no answer."""
        term = self.table.term
        if term.smooth:
            return self._curve(term.smooth)
        return product(self._entry(), *map(self._power, term.powers))

    def _power(self, part: Part) -> Sql:
        value = self.book.number(part.factor, self._held(part.factor))
        if not part.is_raw:
            value = Sql(f"(({value} - {literal(part.origin)}) / {literal(part.unit)})")
        return value if part.power == 1 else Sql(f"{value} ^ {part.power}")

    @property
    def level(self) -> Sql:
        """The row's level, as text."""
        axes = dict(zip(self.table.term.axes, self._axes, strict=True))
        names = [
            (
                Sql(
                    f"coalesce(({literal(axes[part].levels)}::text[])[{axes[part].position} + 1], "
                    f"{self.book.level(part.factor)})"
                )
                if part in axes
                else self.book.level(part.factor)
            )
            for part in self.table.term.parts
        ]
        return Sql("(" + " || ':' || ".join(names) + ")")

    def problems(self) -> Iterator[tuple[Sql, Sql]]:
        """Each way in which one factor can leave the table without an answer, and its message."""
        for part, axis in zip(self.table.term.axes, self._axes, strict=True):
            value = self.book.alias(part.factor)
            shown = Sql(f"coalesce({value}::text, {literal(self.book.blank_level(part.factor))})")
            message = first_of(
                [(Sql(f"{shown} = {literal(MISSING)}"), literal(f"{part.factor} is blank"))],
                unseen(part.factor, shown),
            )
            yield Sql(f"({literal(axis.levels)}::text[])[{axis.position} + 1] is null"), message
        for part in self.table.term.parts:
            if not part.is_axis:
                value = self.book.alias(part.factor)
                transform = self.book.spec.factors[part.factor].transform
                yield Sql(f"{value} is null"), literal(f"{part.factor} is blank")
                if transform and part.form == "power":
                    invalid = Sql(
                        f"{value} is not null and {self.book.number(part.factor)} is null"
                    )
                    yield invalid, sentence(f"{part.factor} ", value, f" has no {transform}")

    def _entry(self) -> Sql:
        logs = {rate.levels: math.log(rate.selected) for rate in self.table.rates}
        if not self._axes:
            return literal(logs[()])
        combinations: list[tuple[str | None, ...]] = [()]
        position = NOTHING
        for axis in self._axes:
            combinations = [(*before, level) for before in combinations for level in axis.levels]
            position = (
                Sql(f"({position}) * {len(axis.levels)} + {axis.position}")
                if position
                else axis.position
            )
        entries = (logs.get(levels, math.nan) for levels in combinations)  # type: ignore[arg-type]
        return Sql(f"{floats(entries)}[{position} + 1]")

    @cached_property
    def _axes(self) -> list[_Axis]:
        return [
            self._axis(part, list(dict.fromkeys(rate.levels[at] for rate in self.table.rates)))
            for at, part in enumerate(self.table.term.axes)
        ]

    def _axis(self, part: Part, levels: list[str]) -> _Axis:
        value = self.book.alias(part.factor)
        if self.book.spec.all_factors[part.factor].is_category:
            if len(levels) <= _FEW_LEVELS:
                # Citus garbles the short form, CASE value WHEN, when it sends it to a worker.
                cases = (
                    (Sql(f"{value} = {literal(level)}"), literal(i))
                    for i, level in enumerate(levels)
                )
                return _Axis(first_of(cases, Sql("null::int")), [*levels])
            positions = json.dumps({level: i for i, level in enumerate(levels)})
            return _Axis(Sql(f"({literal(positions)}::jsonb -> {value})::int"), [*levels])

        blank = self.book.blank_level(part.factor)
        bands = {level: band_limits(level) for level in levels if level != blank}
        edges = sorted(
            {edge for limits in bands.values() for edge in limits if math.isfinite(edge)}
        )
        starting_at = {low: level for level, (low, _) in bands.items()}
        names = [starting_at.get(low) for low in (-math.inf, *edges)]
        return _Axis(
            self.book.band(part.factor, edges)[0], [*names, blank if blank in levels else None]
        )

    def _held(self, factor: str) -> Sql:
        value, limits = self.book.alias(factor), self.model.held_within(factor)
        if limits is None:
            return value
        low, high = map(literal, limits)
        return Sql(f"float8smaller(float8larger({value}, {low}), {high})")

    def _curve(self, factor: str) -> Sql:
        """Log-linear between the table's points, and flat beyond them."""
        points = self.table.points
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
        slopes = [0.0, *slopes, 0.0]
        starts = [y - slope * x for (x, y), slope in zip([points[0], *points], slopes, strict=True)]
        value = self.book.alias(factor)
        piece = Sql(f"width_bucket({value}, {floats(x for x, _ in points)}) + 1")
        return Sql(f"({floats(starts)}[{piece}] + {floats(slopes)}[{piece}] * {value})")


def unseen(name: str, level: Sql) -> Sql:
    return sentence(f"{name} '", level, "' was not seen by this version")
