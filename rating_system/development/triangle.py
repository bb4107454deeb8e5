"""A triangle: what was known of each year's losses, at ages a year apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Mask
from rating_system.development.monthly_chain_ladder import Months

Measure = Literal["claim_count", "claim_amount"]
MEASURES: tuple[Measure, ...] = ("claim_count", "claim_amount")
Source = Literal["claims", "loads", "file", "stated"]


@dataclass(frozen=True)
class Triangle:
    """`cells` and `earned` have a row a year, and a column for each age, in months since it began.

    `earned` is in proportion to the cover that had run by then, and `months` is the same losses in
    finer steps, where they have dates. Either takes cover that has yet to run out of the factors.
    """

    source: Source
    valued_on: date
    cells: pd.DataFrame
    earned: pd.DataFrame | None = None
    months: Months | None = None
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


def label(age: float) -> int:
    """An age as people give it: the month that it is in."""
    return max(math.ceil(age - 1e-6), 1)
