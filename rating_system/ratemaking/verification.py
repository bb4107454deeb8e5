"""What a rate level must raise, worked out again from plain totals for `verify`."""

import math
from collections.abc import Mapping

from rating_system.ratemaking.rate_level import RateLevel


def to_be_met(
    level: RateLevel, totals: Mapping[int, tuple[float, float]], charged: Mapping[int, float]
) -> float:
    """From each year's losses as reported, their excess over its cap, and its premium.

    The rate level gives only the years, their dates, their shock losses and the slopes.
    """
    basis, applied, shocks = level.ledger.basis, level.applied, level.ledger.shocks
    whole, capped = {}, {}
    for year in level.ledger.years.index:
        reported, excess = totals.get(year, (0.0, 0.0))
        whole[year] = reported * basis.in_all(year)
        capped[year] = (reported - excess) * basis.in_all(year)
    capped = basis.capped_alike({y: x - shocks[y] for y, x in whole.items()}, capped)
    pooled = sum(capped[year] for year in level.usable.index)
    owed = (whole[y] - shocks[y] * (1 - basis.maturity(y)) for y in level.usable.index)
    load = sum(owed) / pooled if pooled > 0 else 1.0
    if basis.excess_lags is not None and pooled > 0:
        lags, years = basis.excess_lags, level.usable.index
        seen = sum(capped[y] / basis.amounts(y) * lags.get(y, 1.0) for y in years)
        load = 1 + sum((whole[y] - capped[y] - shocks[y]) / basis.amounts(y) for y in years) / seen
        load += sum(shocks[y] / basis.amounts(y) for y in years) / pooled
    load += level.run_off / sum(capped[year] for year in level.used.index)

    total = 0.0
    for year, time in zip(level.used.index, level.used["time"], strict=True):
        rise = applied.past * (applied.start - time) if applied else 0.0
        rise += applied.future * (applied.end - applied.start) if applied else 0.0
        total += capped[year] * load * math.exp(rise) * basis.maturity(year)
    total *= sum(charged.values()) / sum(x * basis.maturity(year) for year, x in charged.items())
    return total * (level.base.projection if level.base else 1.0)
