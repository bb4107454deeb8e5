"""A table of relativities as plain SQL: its logarithm for a row, or null."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from rating_system.database.statements import Sql
from rating_system.rating.factor_levels import MISSING, NEW, band_limits
from rating_system.rating.queries.portable.inputs import Inputs
from rating_system.rating.queries.portable.plain import as_float, case, constant, ladder, within
from rating_system.rating.tariff import RateModel, RateTable
from rating_system.rating.terms import Part


@dataclass(frozen=True)
class Table:
    inputs: Inputs
    # By factor, the column of its value.
    values: Mapping[str, Sql]
    model: RateModel
    table: RateTable

    @property
    def log_relativity(self) -> Sql:
        term = self.table.term
        if term.smooth:
            return self._curve(self.values[term.smooth])
        if term.axes:
            rates = {rate.levels: rate.selected for rate in self.table.rates}
            entry = look_up(self.inputs, self.values, [x.factor for x in term.axes], rates)
            log = Sql(f"ln({as_float(entry)})")
        else:
            log = constant(math.log(self.table.rates[0].selected))
        return Sql(" * ".join([log, *map(self._power, term.powers)]))

    def _power(self, part: Part) -> Sql:
        low, high = self.model.held_within(part.factor) or (None, None)
        value = within(self.values[part.factor], low, high)
        if transform := self.inputs.spec.factors[part.factor].transform:
            value = {
                "log": case([(Sql(f"{value} > 0"), Sql(f"ln({value})"))]),
                "log1p": case([(Sql(f"1 + {value} > 0"), Sql(f"ln(1 + {value})"))]),
                "sqrt": case([(Sql(f"{value} >= 0"), Sql(f"sqrt({value})"))]),
            }[transform]
        if not part.is_raw:
            value = Sql(f"(({value} - {constant(part.origin)}) / {constant(part.unit)})")
        return value if part.power == 1 else Sql(f"power({value}, {part.power})")

    def _curve(self, value: Sql) -> Sql:
        """Log-linear between the table's points, and flat beyond them."""
        points = self.table.points
        pieces = (
            Sql(f"{constant(y0)} + {constant((y1 - y0) / (x1 - x0))} * ({value} - {constant(x0)})")
            for (x0, y0), (x1, y1) in pairwise(points)
        )
        results = [constant(points[0][1]), *pieces, constant(points[-1][1])]
        return as_float(ladder(value, [x for x, _ in points], results))

    def problems(self, log: Sql) -> Iterator[tuple[Sql, Sql]]:
        """Why the column `log` may be null."""
        for name in self.table.term.factors:
            value = self.values[name]
            is_text = self.inputs.spec.all_factors[name].is_category
            is_blank = Sql(f"{value} = {constant(MISSING)}" if is_text else f"{value} is null")
            yield Sql(f"{log} is null and {is_blank}"), constant(f"{name} is blank")
        yield Sql(f"{log} is null"), constant(f"this version has no rate for its {self.table.term}")


def look_up(
    inputs: Inputs,
    values: Mapping[str, Sql],
    factors: Sequence[str],
    table: Mapping[tuple[str, ...], float],
    is_exact: bool = False,
) -> Sql:
    """The entry for a row's levels, or null. A number's levels are bands, unless it `is_exact`."""
    if not factors:
        return constant(table[()])
    groups: dict[str, dict[tuple[str, ...], float]] = {}
    for levels, entry in table.items():
        groups.setdefault(levels[0], {})[levels[1:]] = entry
    name, value = factors[0], values[factors[0]]
    entries = {x: look_up(inputs, values, factors[1:], own, is_exact) for x, own in groups.items()}
    if not inputs.spec.all_factors[name].is_category:
        return case((_is_at(value, x, is_exact), entry) for x, entry in entries.items())
    keys = {level: inputs.key(level) for level in entries}
    # Levels that fold alike are told apart by their spelling.
    is_clear = len(set(keys.values())) == len(keys)
    branches = ((keys[x] if is_clear else constant(x), entries[x]) for x in entries)
    return case(branches, of=inputs.folded(value) if is_clear else value)


def _is_at(value: Sql, level: str, is_exact: bool) -> Sql:
    if level in (MISSING, NEW):
        return Sql(f"{value} is null")
    if is_exact:
        return Sql(f"{value} = {constant(float(level))}")
    limits = zip((Sql(">="), Sql("<")), band_limits(level), strict=True)
    tests = [Sql(f"{value} {op} {constant(at)}") for op, at in limits if math.isfinite(at)]
    return Sql(" and ".join(tests) or f"{value} is not null")
