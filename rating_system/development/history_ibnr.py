"""Allowing for the claims of a policy's last year that are not known yet.

If k are known where a share s of them would be, and the policy's frequency is a gamma of mean μ and
shape r, the rest are negative binomial with shape r + k and mean μ (1 − s) (r + k) / (r + μ s). A
table of history is then charged at its average over them.
"""

import math
from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array
from rating_system.rating.factor_levels import NEW, band_limits
from rating_system.rating.tariff import Proneness, RateTable

# Means are tabulated from this one, in steps of this size on the log scale.
LEAST_MEAN, STEP = 0.0005, 0.04
POISSON = 1e6
_MOST_COUNTS, _LEAST_SHAPE = 200, 0.1


def proneness_of(
    claims: float, expected: float, claims_squared: float, products: float, expected_squared: float
) -> Proneness | None:
    """By moments, from sums over rows of their claims and those expected without history."""
    if not (claims and expected):
        return None
    mean = claims / expected
    excess = claims_squared - 2 * mean * products + mean**2 * expected_squared - claims
    shape = mean**2 * expected_squared / excess if excess > 0 else POISSON
    return Proneness(mean, min(max(shape, _LEAST_SHAPE), POISSON))


def steps_of(table: RateTable) -> tuple[Array, Array]:
    """The least count in each band of a table of history, and its relativity."""
    bands = sorted((band_limits(r.level)[0], r.selected) for r in table.rates if r.level != NEW)
    lows, relativities = np.array(bands).reshape(-1, 2).T
    return np.ceil(lows.clip(0)), relativities


@dataclass(frozen=True)
class Allowances:
    """What multiplies a relativity: a row for each `counts_apart` known claims, and a column for
    each mean of the unknown ones. From `top` claims on, more make no difference."""

    table: Array
    counts_apart: int
    top: int

    @classmethod
    def of(cls, rates: RateTable, shape: float) -> "Allowances | None":
        from scipy.special import betainc

        lows, relativities = steps_of(rates)
        if len(lows) < 2 or not lows[-1]:
            return None
        top = int(lows[-1])
        apart = math.ceil(top / _MOST_COUNTS)
        known = np.arange(0, top, apart)[:, None]
        means = np.exp(np.arange(math.log(LEAST_MEAN), math.log(4 * top + 4), STEP))
        own = relativities[np.maximum(np.searchsorted(lows, known, "right") - 1, 0)]
        average = own * np.ones(len(means))
        for low, rise in zip(lows[1:], np.diff(relativities), strict=True):
            reached = betainc(
                np.maximum(low - known, 1), shape + known, means / (means + shape + known)
            )
            average += rise * reached * (known < low)
        return cls((average / own).round(5), apart, top)
