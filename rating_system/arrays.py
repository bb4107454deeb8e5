"""The arrays that the mathematics passes around, and two sums on them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indexes = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def ratio(total: ArrayLike, size: ArrayLike, otherwise: float = 1.0) -> Array:
    """`otherwise` where the size is not above zero."""
    total, size = np.broadcast_arrays(np.asarray(total, float), np.asarray(size, float))
    return np.asarray(np.divide(total, size, np.full(size.shape, otherwise), where=size > 0))


def totals(codes: Indexes, values: ArrayLike, size: int) -> Array:
    """The sum of the values at each code."""
    return np.bincount(codes, np.asarray(values, float), size).astype(float, copy=False)
