"""A triangle: what was known of each year's losses, at ages a year apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Mask, ratio
from rating_system.development.curves import Curve, padded
from rating_system.development.reporting_delay import lag_of
from rating_system.development.valuation_date import DAY, months_between

Measure = Literal["claim_count", "claim_amount"]
MEASURES: tuple[Measure, ...] = ("claim_count", "claim_amount")
Source = Literal["claims", "loads", "file", "stated"]


@dataclass(frozen=True)
class Triangle:
    """`cells` has a row a year, and a column for each age, in months since it began."""

    source: Source
    valued_on: date
    cells: pd.DataFrame
    # By year: its cover in each month back from that day. A year that is not here is even.
    cover: Mapping[int, Array] = field(default_factory=dict)
    # In proportion to the share of that cover which each cell had, where loads have added to it.
    loaded: Array | float = 1.0
    # By year: the lag of its average loss, where that is not an even year's.
    lags: Mapping[int, float] = field(default_factory=dict)
    # Whether its years and its date are the book's, so that its factors apply as they are.
    is_the_books: bool = True
    # Whether its totals show it to be of other risks, of whose cover nothing is known.
    is_anothers: bool = False
    # Whether it came from a file, with other totals than the book's rows in scope have.
    is_unlike_the_book: bool = False
    # What shock losses add to the cells. They are left out of every method, and not developed.
    shocks: pd.DataFrame | None = None

    @property
    def is_alike(self) -> bool:
        """Whether its losses are those of the book's own rows."""
        return self.is_the_books and not self.is_unlike_the_book

    @staticmethod
    def table(cells: pd.DataFrame, value: str) -> pd.DataFrame:
        """From rows of `year`, `age` and a value, with no year or age left out between."""
        first = cells["age"].min()
        years = range(cells["year"].min(), cells["year"].max() + 1)
        steps = ((cells["age"] - first) / 12).round().astype(int)
        table = cells.assign(step=steps).pivot(index="year", columns="step", values=value)
        table = table.reindex(index=years, columns=range(steps.max() + 1)).astype(float)
        return table.set_axis(first + 12.0 * np.arange(table.shape[1]), axis="columns")

    @property
    def ages(self) -> Array:
        return np.asarray(self.cells.columns, float)

    @property
    def values(self) -> Array:
        return self.cells.to_numpy(float)

    @property
    def pairs(self) -> Mask:
        """Where a year was seen at an age and at the next. A total below zero gives no ratio."""
        seen = self.values >= 0
        return np.asarray(seen[:, :-1] & seen[:, 1:])

    @property
    def latest(self) -> dict[int, int]:
        """Each year's last column."""
        seen = ~np.isnan(self.values)
        rows = zip(self.cells.index, seen, strict=True)
        return {int(year): int(np.flatnonzero(row)[-1]) for year, row in rows if row.any()}

    @property
    def diagonal(self) -> pd.DataFrame:
        """Each year's last `age`, and what is `reported` at it."""
        cells = [(self.ages[k], self.cells.loc[year].iloc[k]) for year, k in self.latest.items()]
        return pd.DataFrame(cells, list(self.latest), ["age", "reported"], float)

    @property
    def earned_share(self) -> Array:
        """In proportion to the cover that had run by each cell."""
        return self.loaded * self._of_cover(np.ones(0), np.minimum(self.ages / 12, 1))

    def known(self, curve: Curve) -> Array:
        """The share of that cover's losses which a curve expects each cell to have."""
        even = curve.at([lag_of(age) for age in self.ages])
        return ratio(self._of_cover(np.array(curve.shares), even), self._of_cover(np.ones(0), 1.0))

    def _of_cover(self, shares: Array, even: Array | float) -> Array:
        table = np.broadcast_to(even, self.cells.shape).copy()
        for row, year in enumerate(self.cells.index):
            if (cover := self.cover.get(year)) is not None and cover.any():
                now = 12 * (self.valued_on.year - year) + self.valued_on.month
                earlier = (cover[12 * max(round((now - age) / 12), 0) :] for age in self.ages)
                table[row] = [own @ padded(shares, len(own)) / cover.sum() for own in earlier]
        return table

    @property
    def growth(self) -> float:
        """The yearly rise in the logarithm of what is known at the first age."""
        first = self.values[:, 0]
        both = (first[:-1] > 0) & (first[1:] > 0)
        return math.log(first[1:][both].sum() / first[:-1][both].sum()) if both.any() else 0.0

    @property
    def is_blind(self) -> Mask:
        """For each factor: whether nothing was ever known at its start, but some at its end."""
        ends = self.values[:, :-1], self.values[:, 1:]
        before, after = (np.nansum(each * self.pairs, 0) for each in ends)
        return np.asarray((np.cumsum(before) == 0) & (after > 0))


def ages_of(years: "pd.Series[int]", on: date) -> "pd.Series[float]":
    return months_between(date(on.year, 1, 1), on + DAY) + 12.0 * (on.year - years)


def label(age: float) -> int:
    """An age as people give it: the month that it is in."""
    return max(math.ceil(age - 1e-6), 1)
