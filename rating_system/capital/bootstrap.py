"""How loosely a few years pin the multiplier: a parametric bootstrap of contagion and mixing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rating_system.capital import exact_distribution
from rating_system.capital.estimation import (
    LEAST_YEARS,
    History,
    Method,
    Setting,
    parameters,
    resampled,
)
from rating_system.errors import MethodError

LEVEL = 0.90
# A coarse grid errs by far less than the interval is wide.
_POINTS, _COARSENESS = 256, 0.005


class Interval(NamedTuple):
    lower: float
    upper: float
    sides: str


def intervals(
    method: Method,
    histories: Sequence[History],
    setting: Setting,
    confidences: Sequence[float],
    draws: int,
    seed: int,
) -> list[tuple[float, float]]:
    """The percentile interval of the multiplier at each confidence level."""
    random, book = np.random.default_rng(seed), parameters(method, histories, setting)
    fits = {h.coverage: method(h, setting) for h in histories if len(h.years) >= LEAST_YEARS}
    years = np.unique(np.concatenate([history.years for history in histories]))
    multipliers = []
    for _ in range(draws):
        z = random.standard_normal(len(years))
        again = [
            resampled(h, fits[h.coverage], z[np.searchsorted(years, h.years)], random)
            if h.coverage in fits
            else h
            for h in histories
        ]
        try:
            # A thin coverage can draw no claims at all, and then keeps its own history.
            found = parameters(
                method,
                [a if a.amounts.any() else h for a, h in zip(again, histories, strict=True)],
                setting,
            )
            drawn = [
                replace(c, contagion=f.contagion, mixing=f.mixing)
                for c, f in zip(book, found, strict=True)
            ]
            multipliers.append(
                [
                    t.multiplier
                    for t in exact_distribution.distribution(
                        drawn, confidences, points=_POINTS
                    ).tails
                ]
            )
        except MethodError:
            continue
    if len(multipliers) < 0.8 * draws:
        raise MethodError(f"only {len(multipliers)} of {draws} bootstrap draws could be estimated")
    low, high = np.quantile(multipliers, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    return list(zip(low.tolist(), high.tolist(), strict=True))


def holding(estimate: float, low: float, high: float) -> Interval:
    """The interval, widened to hold its estimate, which a floor on c and b can leave outside it.

    An estimate at one end has no evidence on that side, and the interval then says so.
    """
    if estimate <= low * (1 + _COARSENESS):
        return Interval(min(low, estimate), max(high, estimate), "upper bound only")
    if estimate >= high * (1 - _COARSENESS):
        return Interval(low, max(high, estimate), "lower bound only")
    return Interval(low, high, "two-sided")
