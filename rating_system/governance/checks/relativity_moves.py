"""How far each relativity moves from one version to the next.

Tables are compared by what they charge a risk, so new bands, a curve in their place or a renamed
model are followed. A table that only one version has is 1 throughout in the other.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rating_system.models.glm.cells import Numbers
from rating_system.rating.factor_levels import MISSING, NEW, band_limits, value_in_band
from rating_system.rating.tariff import ALL, Rate, RateModel, RateTable, Tariff
from rating_system.rating.terms import COVERAGE

Risk = Mapping[str, str | float]
# The factors that are numbers, each with its transform.
Transforms = Mapping[str, str | None]


def relativity_moves(
    old: Tariff, new: Tariff, numbers: Transforms | None = None
) -> Iterator[tuple[float, str]]:
    """Each change, and where it is. It is against the mean change, so a new base is no move."""
    named = dict.fromkeys(coverage for model in new.plan for coverage in model.coverages or ())
    for coverage in named or [ALL]:
        plans = [
            [model for model in tariff.plan if model.prices(coverage)] for tariff in (old, new)
        ]
        if not plans[0]:
            continue
        apart = {m.measure for m in plans[0]} == {m.measure for m in plans[1]}
        before, after = (_grouped(plan, coverage, apart, numbers or {}) for plan in plans)
        for key in {**after, **before}:
            yield from _moves(before.get(key, []), after.get(key, []))


@dataclass(frozen=True)
class _Table:
    model: RateModel
    table: RateTable
    numbers: Transforms
    fixed: Risk

    @cached_property
    def _by_levels(self) -> dict[tuple[str | float, ...], list[Rate]]:
        found: dict[tuple[str | float, ...], list[Rate]] = {}
        for rate in self.table.rates:
            found.setdefault(self._levels(self._risk(rate)), []).append(rate)
        return found

    @property
    def detail(self) -> int:
        """How many of its rows have exposure."""
        return sum(bool(rate.exposure) for rate in self.table.rates)

    def _levels(self, risk: Risk) -> tuple[str | float, ...]:
        return tuple(risk[p.factor] for p in self.table.term.axes if p.factor not in self.numbers)

    def _risk(self, rate: Rate) -> dict[str, str | float]:
        term = self.table.term
        if term.smooth:
            return {term.smooth: float(rate.levels[0])}
        return {
            part.factor: _value(level) if part.factor in self.numbers else level
            for part, level in zip(term.axes, rate.levels, strict=True)
        }

    def risks(self) -> Iterator[tuple[Risk, float, str]]:
        """One for each row, with its exposure and its name; a line has some across its range."""
        powers, place = self.table.term.powers, f"{self.model.name} {self.table.term}"
        for rate in self.table.rates:
            risk = self._risk(rate)
            if any(risk.get(name, level) != level for name, level in self.fixed.items()):
                continue
            for share in (0.1, 0.3, 0.5, 0.7, 0.9) if powers else (0,):
                ends = {p.factor: self.model.ranges.get(p.factor, (1, 2)) for p in powers}
                values = {name: low + share * (high - low) for name, (low, high) in ends.items()}
                level = ":".join([*rate.levels, *(f"{x:.4g}" for x in values.values())])
                yield {**risk, **values, **self.fixed}, rate.exposure or 0, f"{place} {level!r}"

    def log(self, risk: Risk) -> float:
        """NaN where the table has no answer."""
        term = self.table.term
        lines = [risk[part.factor] for part in term.parts if not part.is_axis]
        if any(isinstance(value, str) for value in lines):
            return math.nan
        if term.smooth:
            return float(np.interp(float(lines[0]), *np.array(self.table.points).T))
        exponent = math.prod(p.of(self._number(p.factor, risk)) for p in term.powers)
        for rate in self._by_levels.get(self._levels(risk), ()):
            bands = zip(term.axes, rate.levels, strict=True)
            if all(_holds(at, risk[p.factor]) for p, at in bands if p.factor in self.numbers):
                return math.log(rate.selected) * exponent
        return math.nan

    def _number(self, factor: str, risk: Risk) -> float:
        low, high = self.model.held_within(factor) or (-math.inf, math.inf)
        value = np.clip([float(risk[factor])], low, high)
        with np.errstate(all="ignore"):
            return float(Numbers(value, transform=self.numbers.get(factor)).transformed(value)[0])


def _value(level: str) -> str | float:
    """A level that is no band, such as one from when the factor was a category, stays a name."""
    try:
        return level if level in (MISSING, NEW) else value_in_band(level)
    except ValueError:
        return level


def _holds(level: str, value: str | float) -> bool:
    if isinstance(value, str) or isinstance(_value(level), str):
        return level == value
    low, high = band_limits(level)
    return low <= value < high


def _grouped(
    plan: Sequence[RateModel], coverage: str, by_measure: bool, numbers: Transforms
) -> dict[tuple[str, frozenset[str]], list[_Table]]:
    """The tables on each set of factors."""
    fixed = {} if coverage == ALL else {COVERAGE: coverage}
    groups: dict[tuple[str, frozenset[str]], list[_Table]] = {}
    for model in plan:
        for table in model.tables:
            if factors := frozenset(table.term.factors) - set(fixed):
                key = (model.measure if by_measure else "", factors)
                groups.setdefault(key, []).append(_Table(model, table, numbers, fixed))
    return groups


def _moves(old: Sequence[_Table], new: Sequence[_Table]) -> Iterator[tuple[float, str]]:
    # The mean is over the book as the finest table divides it: a wide band is read at one value.
    found, finest = [], max((*new, *old), key=lambda each: each.detail)
    for table in (*new, *old):
        for risk, exposure, place in table.risks():
            log = sum(each.log(risk) for each in new) - sum(each.log(risk) for each in old)
            if math.isfinite(log):
                weight = exposure + 1e-9 if table is finest else 1e-30
                found.append((log, weight, place))
    mean = sum(log * weight for log, weight, _ in found) / (sum(w for _, w, _ in found) or 1)
    note = "" if old and new else ", in a new table," if new else ", whose table is dropped,"
    for log, _, place in found:
        yield math.expm1(min(log - mean, 700)), place + note
