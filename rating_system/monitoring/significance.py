"""When actual against expected, or a change in the mix, is more than chance."""

import numpy as np
from scipy import special

from rating_system.arrays import Array

LEAST_CLAIMS_FOR_SIZE, LEAST_CLAIMS_FOR_CHEAP = 30, 100
# By simulation, this holds the false-alarm rate for lognormal sizes up to σ = 2.5.
_SKEWNESS = 3


def count_p_values(
    actual: Array, least: Array, most: Array, dispersion: Array, tolerance: float
) -> Array:
    """Two-sided, against anything from `least` to `most` expected claims, give or take `tolerance`.

    An immature period gives a range: all its claims may have been reported, or only the older
    ones. Counts are negative binomial, with variance `dispersion` times their mean.
    """
    success = 1 / np.maximum(dispersion, 1 + 1e-6)
    low, high = (
        np.maximum(mean, 1e-12) * success / (1 - success)
        for mean in (least / (1 + tolerance), most * (1 + tolerance))
    )
    at_most = special.betainc(low, actual + 1, success)
    at_least = np.where(actual > 0, special.betaincc(high, np.maximum(actual, 1), success), 1)
    return np.asarray(np.minimum(2 * np.minimum(at_most, at_least), 1))


def size_p_values(
    actual: Array, expected: Array, squared_errors: Array, claims: Array, tolerance: float
) -> Array:
    """Two-sided, on the log of cost over expected cost.

    One large claim widens its own margin. A sample without its share of large claims looks both
    cheap and steady, so a cheap one's margin grows with the skewness that its spread suggests.
    """
    with np.errstate(all="ignore"):
        error = np.maximum(np.sqrt(squared_errors) / np.maximum(actual, expected), claims**-0.5)
        own = np.maximum(squared_errors - (actual - expected) ** 2 / claims, 0)
        spread = np.sqrt(own * claims) / actual
        skewed = spread * (1 + _SKEWNESS * spread / claims**0.25) / np.sqrt(claims)
        error = np.where(actual < expected, np.maximum(error, skewed), error)
        z = np.maximum(np.abs(np.log(actual / expected)) - np.log1p(tolerance), 0) / error
    least = np.where(actual < expected, LEAST_CLAIMS_FOR_CHEAP, LEAST_CLAIMS_FOR_SIZE)
    judged = (claims >= least) & (actual > 0) & (expected > 0)
    return np.where(judged, 2 * special.ndtr(-z), 1.0)


def stability_index(before: Array, now: Array) -> float:
    """The population stability index, Σ (p − q)·ln(p / q). An empty level counts as 0.01%."""
    p, q = (np.maximum(mix / mix.sum(), 1e-4) for mix in (now, before))
    return float((p - q) @ np.log(p / q))


def stability_by_chance(levels: int, rows: float, false_alarm_rate: float) -> float:
    """The index that sampling alone exceeds at that rate: rows × index is about χ²."""
    return float(special.chdtri(max(levels - 1, 1), false_alarm_rate)) / rows
