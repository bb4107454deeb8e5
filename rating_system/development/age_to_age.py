"""Age-to-age factors, Mack's σ and a fitted tail. Tests hold them to the `chainladder` package."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rating_system.arrays import Array, Mask, ratio
from rating_system.development.triangle import Triangle

# A curve that gives more than this is not one that dies away.
_LONGEST_TAIL = 3.0
_TAIL_YEARS = 100


@dataclass(frozen=True)
class AgeToAgeFactors:
    """For each age but the last. NaN is what the triangle cannot tell."""

    triangle: Triangle
    average: str = "volume"
    periods: int | None = None

    @property
    def power(self) -> int:
        """That of a total which its next step's variance is in proportion to."""
        return 1 if self.average == "volume" else 2

    @property
    def _ends(self) -> tuple[Array, Array]:
        return self.triangle.values[:, :-1], self.triangle.values[:, 1:]

    @cached_property
    def used(self) -> Mask:
        """By year and age: whether its ratio is in the average."""
        used, (before, after) = self.triangle.pairs, self._ends
        if self.periods:
            diagonals = np.add(*np.indices(used.shape))
            used = used & (diagonals > diagonals[used].max(initial=0) - self.periods)
        if self.average != "volume":
            used = used & (before > 0) & (after > 0)
        if self.average == "medial":
            for column in np.flatnonzero(used.sum(0) > 2):
                years = np.flatnonzero(used[:, column])
                ranked = years[np.argsort(after[years, column] / before[years, column])]
                used[ranked[[0, -1]], column] = False
        return used

    def averaged(self, before: Array) -> Array:
        """The factors, if each step had started from these totals."""
        after = self._ends[1]
        if self.power == 2:
            before, after = (before > 0).astype(float), ratio(after, before, 0.0)
        end, start = (np.where(self.used, each, 0).sum(0) for each in (after, before))
        return ratio(end, start, np.nan)

    @cached_property
    def ratios(self) -> Array:
        return self.averaged(self._ends[0])

    @cached_property
    def _weights(self) -> Array:
        before, after = self._ends
        return np.where(self.used & (before > 0) & (after > 0), before ** (2 - self.power), 0.0)

    @cached_property
    def sigmas(self) -> Array:
        """That of an age with a single ratio follows from the two before it, as Mack proposes."""
        before, after = self._ends
        squares = np.nansum(self._weights * (ratio(after, before) - self.ratios) ** 2, 0)
        variances = ratio(squares, np.count_nonzero(self._weights, 0) - 1.0, np.nan)
        variances[~(self.triangle.pairs & (before != after)).any(0)] = 0
        for k in np.flatnonzero(np.isnan(variances[2:])) + 2:
            earlier, last = variances[k - 2 : k]
            variances[k] = np.min([last**2 / earlier if earlier else 0, earlier, last])
        return np.where(np.isnan(self.ratios), np.nan, np.sqrt(variances))

    @property
    def std_errors(self) -> Array:
        return np.nan_to_num(ratio(self.sigmas, np.sqrt(self._weights.sum(0)), 0.0))


def fitted_tail(ratios: Array, years_on: int = 0) -> float | None:
    """The product of later factors, if their excess over 1 goes on falling exponentially."""
    (rising,) = np.nonzero(ratios > 1.00001)
    if len(rising) < 2:
        return None
    line = np.polyfit(rising, np.log(ratios[rising] - 1), 1)
    if line[0] >= 0:
        return None
    later = len(ratios) + np.arange(years_on, _TAIL_YEARS)
    tail = float(np.prod(1 + np.exp(np.polyval(line, later))))
    return tail if tail < _LONGEST_TAIL else None
