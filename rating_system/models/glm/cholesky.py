"""Solving with a positive definite matrix."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from rating_system.arrays import Array
from rating_system.errors import unconverged


class Cholesky:
    """A factorisation at unit diagonal, which raw powers need. It overwrites the matrix."""

    def __init__(self, matrix: Array) -> None:
        diagonal = matrix.diagonal().copy()
        failed = not np.all((diagonal > 0) & np.isfinite(diagonal))
        if not failed:
            self._scale = diagonal**-0.5
            matrix *= self._scale
            matrix *= self._scale[:, None]
            # The transpose is the same matrix, in the order that spares LAPACK a copy.
            self._factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if failed:
            raise unconverged(": its terms are too nearly alike")

    def solve(self, vector: Array) -> Array:
        return np.asarray(self._scale * lapack.dpotrs(self._factor, self._scale * vector)[0])

    @cached_property
    def _upper_inverse(self) -> Array:
        return np.asarray(lapack.dpotri(self._factor)[0])

    def inverse(self, span: slice = slice(None)) -> Array:
        """A block on the inverse's diagonal."""
        upper, scale = np.triu(self._upper_inverse[span, span]), self._scale[span]
        return np.asarray((upper + np.triu(upper, 1).T) * scale * scale[:, None])
