"""Allowing for where in its year a year's cover falls.

Factors by year take every year to be like those before it. One that is still running has had
only part of its cover, and a book's first has most of it late. The pattern by month of loss says
what each year's own cover should give.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rating_system.arrays import Array
from rating_system.development.averaging import Averaging
from rating_system.development.monthly_chain_ladder import Months
from rating_system.development.monthly_pattern import Lean
from rating_system.development.triangle import Triangle, label
from rating_system.development.valuation import Peers

# Timing within this of 1 is left alone, so that an even book's factors are the plain ones.
_EVEN = 0.0025
# The same for selected age-to-age factors. Months of unlike lengths alone can give half of it.
_SELECTED_EVEN = 0.01


@dataclass(frozen=True)
class Timing:
    triangle: Triangle
    # The triangle's own age-to-age factors, and the ages from which the portfolio selects others.
    indicated: Array
    selected: Collection[int]
    averaging: Averaging

    def is_selected(self, column: int) -> bool:
        return any(abs(age - self.triangle.ages[column]) <= 6 for age in self.selected)

    def is_even(self, column: int) -> bool:
        """Whether a factor is taken as an even year's. One from a part of a year is its own."""
        return self.is_selected(column) and not self._is_part(column)

    @cached_property
    def earning(self) -> Array:
        """For each age: the factor by which the cover itself has still to grow."""
        if self.triangle.earned is None:
            return np.ones(len(self.triangle.ages))
        earned, totals = self.triangle.earned.to_numpy(float), self.triangle.values[:, 1:]
        before, after = earned[:, :-1], earned[:, 1:]
        had_run = np.divide(before, after, np.ones(before.shape), where=after > 0)
        # Each year weighs as it does in the factor. Where none has a loss, it weighs its cover.
        sizes = np.where(np.nansum(totals * self.averaging.used, 0) > 0, totals, after)
        return np.cumprod([1.0, *self.averaging.links(sizes * had_run, sizes)[::-1]])[::-1]

    @cached_property
    def years(self) -> dict[int, float]:
        """NaN for a year that is too young to tell anything of."""
        return {year: self._of(year, column) for year, column in self.triangle.latest.items()}

    @property
    def leans(self) -> dict[int, Lean]:
        """Of the years whose next age-to-age factor has its timing from their losses."""
        triangle, months = self.triangle, self.triangle.months
        if not (months and triangle.is_the_books):
            return {}
        return {
            year: Lean(months.lean(year, [year]), months.lean(year, range(year)))
            for year, column in triangle.latest.items()
            if abs(self.years[year] - 1) > 0 and not self.is_even(column)
        }

    @property
    def peers(self) -> dict[int, Peers]:
        """Timing by month makes each year its own peer. A selected age-to-age factor has none."""
        triangle = self.triangle
        if triangle.months:
            return {year: Peers((year,)) for year in triangle.latest}
        used = np.c_[self.averaging.used, np.zeros(len(triangle.cells), bool)]
        used &= [not (triangle.is_anothers or self.is_selected(k)) for k in range(used.shape[1])]
        years, is_by_volume = triangle.cells.index, self.averaging.is_by_volume
        return {
            year: Peers(tuple(map(int, years[used[:, column]])), is_by_volume)
            for year, column in triangle.latest.items()
        }

    def _is_part(self, column: int) -> bool:
        return bool(self.triangle.ages[column] < 12 - 1e-6)

    def _of(self, year: int, column: int) -> float:
        months, is_blind = self.triangle.months, self.triangle.is_blind
        later = [k for k in range(column, len(is_blind)) if not self.is_selected(k)]
        if months is None:
            return math.nan if is_blind[later].any() else float(1 / self.earning[column])
        first, start = 1.0, column
        if self._is_part(column) or not (len(is_blind) or self.selected):
            # The factor from a part of a year takes in the rest of it, and the months' does not.
            first = months.by_losses.link(year, 0) / math.prod(self.indicated[:1])
            start, later = 1, [k for k in later if k]

        def unlike_others(months: Months) -> float:
            usual = self._usual_links(months)
            return float(math.prod(months.link(year, k - column) / usual[k] for k in later))

        rest = unlike_others(months.by_losses) if abs(unlike_others(months) - 1) > _EVEN else 1.0
        rest *= self._unlike_an_even_year(months, year, start)
        return math.nan if is_blind[later].any() else float(first * rest)

    def _usual_links(self, months: Months) -> Array:
        """What the pattern by month expects of each factor, on the years that gave it."""
        triangle = self.triangle
        expected, latest = triangle.cells.to_numpy(float, copy=True), triangle.latest
        for row, column in zip(*np.nonzero(triangle.pairs), strict=True):
            year = triangle.cells.index[row]
            link = months.link(year, column - latest[year])
            expected[row, column] *= link if math.isfinite(link) else 1
        return self.averaging.links(triangle.values[:, :-1], expected[:, :-1])

    def _unlike_an_even_year(self, months: Months, year: int, start: int) -> float:
        """Selected age-to-age factors are for a year whose cover is even."""
        found, ages, column = 1.0, self.triangle.ages, self.triangle.latest[year]
        for k in filter(self.is_selected, range(start, len(ages))):
            now, later = (months.of_even_year(label(ages[k]) + n) for n in (0, 12))
            if min(now, later) > 0 and (own := months.link(year, k - column)) > 0:
                found *= own * now / later
        return found if abs(found - 1) > _SELECTED_EVEN else 1.0
