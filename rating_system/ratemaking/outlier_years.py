"""Finding a year whose losses are out of line with the others', as when its claims are missing."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.findings import above_or_below
from rating_system.rating.factor_levels import year_name

# A gap that is less than notable needs twice as many errors, and a slight one is never news.
SLIGHT, NOTABLE, BEYOND_CHANCE = 0.03, 0.10, 3.0
# How a year of bare totals is taken to vary, as a share of its losses.
_UNSEEN_ERROR = 0.05
_LEAST_RATIO = 0.01


@dataclass(frozen=True)
class OddYear:
    """`gap` is its losses' share above the others' line."""

    year: int
    gap: float
    # Of the gap, as a share.
    error: float

    @property
    def is_beyond_chance(self) -> bool:
        """Square roots of totals are about normal, even where a year has no claims."""
        in_roots = 2 * abs(math.sqrt(1 + self.gap) - 1)
        errors = BEYOND_CHANCE if abs(self.gap) > NOTABLE else 2 * BEYOND_CHANCE
        return abs(self.gap) > SLIGHT and in_roots > errors * self.error

    @property
    def oddness(self) -> tuple[float, int]:
        """Of two years, each is as odd as the other, and the later is taken."""
        return round(abs(math.log(max(1 + self.gap, _LEAST_RATIO))) / self.error, 6), self.year

    def __str__(self) -> str:
        return f"{year_name(self.year)} is {above_or_below(self.gap, 0)} the other years"


def oddest(years: pd.DataFrame, slope: float, slope_sd: float) -> OddYear | None:
    """Among a ledger's `years`, whose slope has the given prior.

    Counts vary less than costs, so they can show that a short year is no chance.
    """
    years = years[years["indicated"] > 0]
    costs = {each.year: each for each in _against_the_others(years, slope, slope_sd)}
    if few := _oddest_of(_against_the_others(as_counts(years), 0, slope_sd)):
        own = costs.get(few.year)
        if own and few.gap < -NOTABLE and own.gap < -max(NOTABLE, own.error):
            return own
    return _oddest_of(costs.values())


def as_counts(years: pd.DataFrame) -> pd.DataFrame:
    """The years as they would be if each claim cost 1."""
    expected = years["expected_claims" if (years["expected_claims"] > 0).all() else "exposure"]
    counted = years.assign(amount=years["claims"], squares=years["claims"], indicated=expected)
    return counted[expected > 0]


def log_ratios(years: pd.DataFrame, trended: Array | float = 1.0) -> tuple[Array, Array]:
    """Each year's actual over expected, and one over its variance by chance."""
    amounts, sizes = (np.asarray(years[name], float) for name in ("amount", "indicated"))
    ratios = amounts / sizes / trended * sizes.sum() / amounts.sum()
    whole = years["squares"].sum(skipna=False) / amounts.sum() ** 2
    weights = sizes / sizes.sum() / (whole if whole > 0 else _UNSEEN_ERROR**2 / len(years))
    return np.log(np.maximum(ratios, _LEAST_RATIO)), weights


def _oddest_of(years: Iterable[OddYear]) -> OddYear | None:
    odd = (year for year in years if year.is_beyond_chance)
    return max(odd, key=lambda year: year.oddness, default=None)


def _against_the_others(years: pd.DataFrame, slope: float, slope_sd: float) -> Iterator[OddYear]:
    """The error is what the claims give or, if more, the others' scatter about their line."""
    amounts = np.asarray(years["amount"], float)
    if len(years) < 2 or amounts.sum() <= 0:
        return
    times = np.asarray(years["time"] - years["time"].mean())
    logs, weights = log_ratios(years, np.exp(slope * times))
    design = np.column_stack([np.ones(len(times)), times])

    def covariance(weights: Array) -> Array:
        return np.linalg.inv(design.T * weights @ design + np.diag([0, slope_sd**-2]))

    for at, year in enumerate(years.index):
        others = weights * (amounts > 0) * (years.index != year)
        if others.any():
            line = design @ covariance(others) @ (design.T * others) @ logs
            degrees = np.count_nonzero(others) - 2
            scatter = others @ (logs - line) ** 2 / degrees if degrees > 0 else 0.0
            variance = 1 / weights[at] + design[at] @ covariance(others) @ design[at]
            gap = math.expm1(logs[at] - line[at]) if amounts[at] > 0 else -1.0
            yield OddYear(year, gap, math.sqrt(variance * max(scatter, 1)))
