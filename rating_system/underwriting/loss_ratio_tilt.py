"""From a class's relativity to its expected loss over the premium that it is really charged.

    log loss ratio = slope × log relativity + the class's shift

The slope is 1 where the premium ignores the risk, and 0 where it follows it. The shifts make the
book's own classes exact, and a class that the book never had takes the line.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.rating.scorecard import Tilt

# Premiums are rounded, so loss ratios this close on the log scale are one.
ALIKE = 1e-4


def tilt_of(groups: pd.DataFrame, factors: Sequence[str]) -> Tilt:
    """`groups` has `levels` of the factors, with a `log` relativity, `expected` and its premium.

    Where levels stand in several groups, the slope is that within them.
    """
    groups = groups[(groups["expected"] > 0) & (groups["its_premium"] > 0)].dropna(subset="log")
    if groups.empty:
        return Tilt()
    x, weights = np.asarray(groups["log"]), np.asarray(groups["its_premium"])
    y = _tied(np.log(np.asarray(groups["expected"]) / weights))
    codes, names = pd.factorize(groups["levels"])

    def by_levels(values: Array) -> Array:
        return np.asarray(np.bincount(codes, weights * values) / np.bincount(codes, weights))

    slope = 1.0
    for spread in (x - by_levels(x)[codes], x - np.average(x, weights=weights)):
        if np.average(spread**2, weights=weights) > ALIKE**2:
            slope = float((weights * spread) @ y / (weights @ spread**2))
            break
    shifts = dict(zip(names, by_levels(y - slope * x).tolist(), strict=True))
    return Tilt(slope, float(np.average(y - slope * x, weights=weights)), tuple(factors), shifts)


def _tied(logs: Array) -> Array:
    """Each value, or the lowest one that it is all but equal to."""
    tied, lowest = logs.copy(), -np.inf
    for at in np.argsort(logs):
        lowest = logs[at] if logs[at] - lowest > ALIKE else lowest
        tied[at] = lowest
    return tied
