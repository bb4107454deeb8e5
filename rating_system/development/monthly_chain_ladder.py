"""A chain ladder on months of loss, and what it expects of each year's own cover."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.development.monthly_pattern import Stood, lean_of
from rating_system.development.reporting_delay import Pattern, lag_of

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
    # The months at whose end the claims' state is known: all since the first move, or a batch's.
    seen: Sequence[int]

    @property
    def _step(self) -> int:
        """The months from one valuation to the next, or a year if they are not regular."""
        seen = set(self.seen)
        return next((n for n in (1, 2, 3, 4, 6) if seen >= set(range(0, max(seen) + 1, n))), 12)

    @cached_property
    def pattern(self) -> Array:
        """The share that is known at each lag, by a chain ladder on months."""
        size, lost, step = len(self.cover.columns), self.moves["lost"].to_numpy(int), self._step
        lags = np.maximum(lost - self.moves["known"].to_numpy(int), 0)
        moves = np.zeros((size, size))
        np.add.at(moves, (lost, lags), self.moves["value"].to_numpy(float))
        known, shares, is_told = moves.cumsum(1), np.ones(size), np.zeros(size, bool)
        starts = np.intersect1d(self.seen, np.add(self.seen, step))
        months = int(lost.max()) + 1
        for lag in reversed(range(min(months - min(_LEAST_MONTHS, months // 2 + 1), size - step))):
            before, after = known[starts[starts + lag < size] + lag][:, [lag, lag + step]].sum(0)
            shares[lag] = shares[lag + step]
            if after > 0 and (before > 0 or not known[:, lag].any()):
                shares[lag] *= before / after
                is_told[[lag, lag + step]] = True
        told = np.flatnonzero(is_told)
        # A month of the year in which nothing was ever lost is like its nearest that had losses.
        return shares[told[np.abs(told - np.c_[:size]).argmin(1)]] if len(told) else shares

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
        shares, ago = self.pattern.clip(0), np.arange(cover.shape[1])
        lost, used = lost.clip(0), cover * shares
        rates = _ratio(lost.sum(1), used.sum(1), 0.0)[:, None]
        quarter, is_old = ago // 3 % 4, ago >= 12
        actual, expected = (np.bincount(quarter, x.sum(0) * is_old) for x in (lost, used * rates))
        seasons = _ratio(actual, expected, 1.0)
        rates = _ratio(lost.sum(1), used @ seasons[quarter], 0.0)[:, None]
        likely = (lost + (cover - used) * seasons[quarter] * rates).clip(0)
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
        """The year's own age-to-age factor from then; NaN if nothing would be known."""
        before = self.known(year, years_on)
        return self.known(year, years_on + 1) / before if before > 0 else np.nan

    def lean(self, year: int, of: Iterable[int]) -> float:
        """That of some years' losses, as they stood at the age which `year` now has."""

        def as_it_stood(earlier: int) -> Stood:
            start = 12 * (year - earlier)
            losses, cover = (each._weights[earlier][start:] for each in (self.by_losses, self))
            return Stood.of(losses, cover, self.pattern[: len(cover)])

        return lean_of(as_it_stood(each) for each in of if each in self._weights)

    @cached_property
    def even(self) -> Pattern:
        """That of a year of even cover, at each month of age up to the oldest loss."""
        ages = range(1, int(self.moves["lost"].max()) + 2)
        return Pattern.through((lag_of(age), self.of_even_year(age)) for age in ages)

    def of_even_year(self, age: int) -> float:
        """The share that is known of a year of even cover, so many months after it began."""
        return float(self.pattern[max(age - 12, 0) : age].mean())


def _ratio(total: np.ndarray, size: np.ndarray, otherwise: float) -> Array:
    return np.asarray(np.divide(total, size, np.full(len(total), otherwise), where=size > 0))
