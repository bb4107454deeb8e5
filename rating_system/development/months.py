"""Time in months back from a valuation: 0 to 1 is its last month, and 12 is a year before it."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from rating_system.arrays import Array, Indexes
from rating_system.development.valuation_date import months_after

# Dates further back than this are slips of the pen.
MOST_YEARS = 60


@cache
def days_ago(cut: date) -> Indexes:
    """The edges of the months. `cut` is the first day that does not count."""
    months = 12 * min(MOST_YEARS, cut.year - 2)
    return np.array([(cut - months_after(cut, -ago)).days for ago in range(months + 1)])


def months_ago(days: ArrayLike, cut: date) -> Array:
    """Of so many days before the cut."""
    edges = days_ago(cut)
    return np.asarray(np.interp(np.asarray(days, float), edges, np.arange(len(edges))))


@dataclass(frozen=True)
class Periods:
    """Stretches of time, over each of which something is spread evenly."""

    newest: Array
    oldest: Array
    # If given, it is spread by the day, and otherwise by the month.
    cut: date | None = None

    @classmethod
    def of_days(cls, newest: ArrayLike, oldest: ArrayLike, cut: date) -> "Periods":
        return cls(months_ago(newest, cut), months_ago(oldest, cut), cut)

    @classmethod
    def of_years(cls, years: ArrayLike, cut: date) -> "Periods":
        """Each calendar year, as far as it has run."""
        first = (np.asarray(years, int) - 1970).astype("datetime64[Y]")
        newest, oldest = ((np.datetime64(cut) - day).astype(int) for day in (first + 1, first))
        return cls(months_ago(newest, cut), months_ago(oldest, cut))

    @classmethod
    def of_lags(cls, lags: ArrayLike) -> "Periods":
        """The even years, or parts of years, whose average loss was so many months ago."""
        lags = np.asarray(lags, float)
        return cls(np.maximum(lags - 6, 0), np.minimum(2 * lags, lags + 6))

    def _days(self, months: int) -> Array:
        """Each month's length, in any unit."""
        return np.diff(days_ago(self.cut))[:months] / 30 if self.cut else np.ones(months)

    @cached_property
    def _lengths(self) -> Array:
        return np.asarray(np.maximum(self._total(self._days(12 * MOST_YEARS)[None]), 1e-9))

    def mean(self, table: Array, rows: Indexes | int = 0) -> Array:
        """Each one's average of its row of a table by month, which is 1 beyond its end."""
        gaps = 1 - np.atleast_2d(table)[:, : 12 * MOST_YEARS]
        return 1 - self._total(gaps * self._days(gaps.shape[1]), rows) / self._lengths

    def _total(self, table: Array, rows: Indexes | int = 0) -> Array:
        gaps = np.pad(table, ((0, 0), (0, 1)))
        before = gaps.cumsum(1) - gaps

        def up_to(ago: Array) -> Array:
            month = np.minimum(ago, gaps.shape[1] - 1).astype(int)
            return np.asarray(before[rows, month] + gaps[rows, month] * (ago - month))

        return up_to(self.oldest) - up_to(self.newest)

    def spread(self, totals: Array, rows: Indexes, shape: tuple[int, int]) -> Array:
        """A table by month, with each one's total in its row."""
        rates, wide = totals / self._lengths * (self.oldest > self.newest), shape[1] + 2

        def beyond(ago: Array) -> Array:
            month = np.minimum(ago, shape[1]).astype(int)
            places, size = rows * wide + month, shape[0] * wide
            part = np.bincount(places, rates * (month + 1 - ago), size).reshape(-1, wide)
            later = np.bincount(places + 1, rates, size).reshape(-1, wide).cumsum(1)
            return np.asarray(part + later)[:, : shape[1]]

        table = (beyond(self.newest) - beyond(self.oldest)) * self._days(shape[1])
        return np.where(table > 1e-10 * table.max(initial=0), table, 0.0)
