"""Capping each policy's premium change without changing the total."""

import math

import numpy as np

from rating_system.arrays import Array
from rating_system.errors import MethodError

# The edges of the bands in which changes are reported.
CHANGES = (-0.5, -0.3, -0.2, -0.1, -0.05, -0.01, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5)


def capped(old: Array, new: Array, cap: float, rebalancing: float) -> Array:
    return np.clip(rebalancing * new, (1 - cap) * old, (1 + cap) * old)


def rebalancing(old: Array, new: Array, cap: float) -> float:
    """The k for which k × new, held within `cap` of old, still adds up to the new total."""
    from scipy.optimize import brentq

    change = new.sum() / old.sum() - 1
    if abs(change) >= cap:
        raise MethodError(
            f"the total changes by {change:+.1%}, "
            f"which a cap of {cap:.1%} on each policy cannot hold"
        )
    if np.array_equal(capped(old, new, cap, 1.0), new):
        return 1.0

    def surplus(log_k: float) -> float:
        return float(capped(old, new, cap, math.exp(log_k)).sum() / new.sum() - 1)

    return math.exp(brentq(surplus, -250, 250, xtol=1e-14, maxiter=500))
