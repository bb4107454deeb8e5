"""What automatic mode expects of a table before it sees a claim: a covariance between its rows.

Each is scaled so that the table's log relativities have a variance of 1 over the book.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import linalg, special

from rating_system.arrays import Array, Indexes

MOST_PATTERNS = 72
# The weights of a straight line, a smooth bend, a random walk, and each band's own jump.
_ALONE, _IN_INTERACTIONS = (1.0, 0.5, 1.0, 0.0), (1.0, 0.5, 1.0, 0.2)
# How far a bend reaches, in normal scores.
_BEND = 1.15


@dataclass(frozen=True)
class Patterns:
    """Uncorrelated patterns, one to a column, whose sum is a table. Each has a mean of 0."""

    basis: Array
    variances: Array

    @classmethod
    def crossing(cls, axes: Sequence["Patterns"]) -> "Patterns":
        """The likeliest products of one pattern from each axis. Ties are all kept."""
        variances = reduce(np.multiply.outer, [axis.variances for axis in axes])
        least = np.sort(variances, axis=None)[-MOST_PATTERNS:].min(initial=np.inf)
        kept = np.nonzero(variances >= least * (1 - 1e-6))
        basis = np.ones((1, len(kept[0])))
        for axis, columns in zip(axes, kept, strict=True):
            basis = linalg.khatri_rao(basis, axis.basis[:, columns])
        return cls(basis, variances[kept])


@dataclass(frozen=True)
class Prior:
    """That of one factor. `ladder` lists the groups that have an order, in that order."""

    shares: Array
    ladder: Indexes

    def penalty(self, free: Indexes) -> Array:
        """That of the factor's own table, whose one group that is not `free` is the base."""
        if len(self.ladder) < 3:
            return np.eye(len(free)) - 1 / len(self.shares)
        contrasts = np.eye(len(self.shares))[free]
        contrasts -= 1 - contrasts.sum(axis=0)
        return np.asarray(linalg.inv(contrasts @ self._covariance(_ALONE) @ contrasts.T))

    def patterns(self) -> Patterns:
        covariance, root = self._covariance(_IN_INTERACTIONS), np.sqrt(self.shares)
        variances, vectors = linalg.eigh(covariance * root * root[:, None])
        kept = variances > 1e-7
        return Patterns((covariance * root) @ vectors[:, kept] / variances[kept], variances[kept])

    def _covariance(self, weights: Sequence[float]) -> Array:
        covariance = np.eye(len(self.shares))
        if len(self.ladder) >= 3:
            # A band with nothing in it still has a place of its own.
            shares = self.shares[self.ladder] + 1e-4 / len(self.ladder)
            shares /= shares.sum()
            place = special.ndtri(np.cumsum(shares) - shares / 2)
            place /= np.sqrt(shares @ (place - shares @ place) ** 2)
            gap = np.abs(place - place[:, None])
            bend = (1 + gap / _BEND) * np.exp(-gap / _BEND)
            shapes = np.outer(place, place), bend, -gap, np.eye(len(place))
            mixed = np.average([_standard(shape, shares) for shape in shapes], 0, weights)
            covariance[np.ix_(self.ladder, self.ladder)] = mixed
        return _standard(covariance, self.shares)


def _standard(covariance: Array, shares: Array) -> Array:
    """About the mean, and at a variance of 1, unless one group has nearly all of the book."""
    with_mean = covariance @ shares
    centred = covariance - with_mean - with_mean[:, None] + shares @ with_mean
    return np.asarray(centred / max(float(shares @ np.diag(centred)), 0.05))
