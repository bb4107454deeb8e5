"""Allowing for where in its year a year's cover falls, from the losses month by month.

Link ratios by year take every year to be like those before it. One that is still running has had
only part of its cover, and a book's first has most of it late. The pattern by month of loss says
what each year's own cover should give.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.actuarial.arrays import Array

# A lag that fewer months of loss than this have reached is too thinly seen to have a say.
_LEAST_MONTHS = 6


@dataclass(frozen=True)
class Months:
    """Months count back from the valuation date, from 0.

    `moves` has a `value` for each month `lost` and month `known`. `cover` has a row for each year,
    with what it earned in each month.
    """

    moves: pd.DataFrame
    cover: pd.DataFrame
    # The first month with any move. What was known before it cannot be told.
    first: int

    @cached_property
    def pattern(self) -> Array:
        """The share that is known at each lag, by a chain ladder on months."""
        size, lost = len(self.cover.columns), self.moves["lost"].to_numpy(int)
        lags = np.maximum(lost - self.moves["known"].to_numpy(int), 0)
        moves = np.zeros((size, size))
        np.add.at(moves, (lost, lags), self.moves["value"].to_numpy(float))
        known, shares = moves.cumsum(1), np.ones(size)
        seen = int(lost.max()) + 1
        for lag in reversed(range(seen - min(_LEAST_MONTHS, seen // 2 + 1))):
            before, after = known[lag + 1 : self.first + lag + 1, lag : lag + 2].sum(0)
            is_told = after > 0 and (before > 0 or not known[:, lag].any())
            shares[lag] = shares[lag + 1] * (before / after if is_told else 1)
        return shares

    @cached_property
    def by_losses(self) -> "Months":
        """With each month's likely losses in place of its cover, so that the mix counts.

        Those still unknown go by its cover, and by how its season has done in earlier years.
        """
        cover = self.cover.to_numpy(float)
        lost = np.zeros(cover.shape)
        places = (
            self.cover.index.get_indexer(pd.Index(self.moves["year"])),
            self.moves["lost"].to_numpy(int),
        )
        np.add.at(lost, places, self.moves["value"].to_numpy(float))
        shares, ago = self.pattern.clip(0, 1), np.arange(cover.shape[1])
        lost, used = lost.clip(0), cover * shares
        rates = _ratio(lost.sum(1), used.sum(1), 0.0)[:, None]
        quarter, is_old = ago // 3 % 4, ago >= 12
        actual, expected = (np.bincount(quarter, x.sum(0) * is_old) for x in (lost, used * rates))
        seasons = _ratio(actual, expected, 1.0)
        rates = _ratio(lost.sum(1), used @ seasons[quarter], 0.0)[:, None]
        likely = lost + (cover - used) * seasons[quarter] * rates
        likely = np.where(likely.any(1, keepdims=True), likely, cover)
        return replace(self, cover=pd.DataFrame(likely, self.cover.index))

    @cached_property
    def _weights(self) -> dict[int, Array]:
        return dict(zip(self.cover.index, self.cover.to_numpy(float), strict=True))

    def known(self, year: int, years_on: int = 0) -> float:
        """The share of a year's losses that should be known now, or so many years from now."""
        lags = np.arange(len(self.pattern)) + 12 * years_on
        shares = np.where(lags < 0, 0, self.pattern[lags.clip(0, len(self.pattern) - 1)])
        return float(np.average(shares, weights=self._weights[year]))

    def link(self, year: int, years_on: int) -> float:
        """The year's own link ratio from then; NaN if nothing would be known."""
        before = self.known(year, years_on)
        return self.known(year, years_on + 1) / before if before > 0 else np.nan


def _ratio(total: np.ndarray, size: np.ndarray, otherwise: float) -> Array:
    return np.asarray(np.divide(total, size, np.full(len(total), otherwise), where=size > 0))
