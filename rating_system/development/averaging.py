"""Which years' ratios an age-to-age factor is the average of.

A factor carries the timing of just those years, so whatever takes that out must average as it does.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rating_system.arrays import Array, Mask
from rating_system.development.triangle import Triangle


@dataclass(frozen=True)
class Averaging:
    # A row for each year, and a column for each age-to-age factor.
    used: Mask
    is_by_volume: bool

    @classmethod
    def of(cls, triangle: Triangle, average: str, periods: int | None) -> "Averaging":
        used, before, after = triangle.pairs, triangle.values[:, :-1], triangle.values[:, 1:]
        if periods:
            diagonals = np.add(*np.indices(used.shape))
            used = used & (diagonals > diagonals[used].max(initial=0) - periods)
        if average != "volume":
            used = used & (before > 0) & (after > 0)
        if average == "medial":
            for column in np.flatnonzero(used.sum(0) > 2):
                years = np.flatnonzero(used[:, column])
                ranked = years[np.argsort(after[years, column] / before[years, column])]
                used[ranked[[0, -1]], column] = False
        return cls(used, average == "volume")

    def links(self, before: Array, after: Array) -> Array:
        return averaged(before * self.used, after * self.used, self.is_by_volume)


def averaged(before: ArrayLike, after: ArrayLike, is_by_volume: bool) -> Array:
    """A factor, from a row for each year of its totals at the start and end; 1 if none tells."""
    before, after = np.asarray(before, float), np.asarray(after, float)
    if not is_by_volume:
        before, after = before > 0, after / np.where(before > 0, before, np.nan)
    start, end = np.nansum(before, 0), np.nansum(after, 0)
    return np.asarray(np.divide(end, start, np.ones(np.shape(start)), where=start > 0))
