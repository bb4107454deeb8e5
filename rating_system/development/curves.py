"""A curve: the share of each month's claims, or of their cost, that is known at the valuation.

Every method gives its answer in this form, and every job asks it of a row:

    known = its class's shares, averaged over its days × its year's scale
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rating_system.arrays import Array
from rating_system.development.months import Periods
from rating_system.development.reporting_delay import MOST_MONTHS, NEGLIGIBLE, Pattern, lag_of

# What can be added up over claims. One is `sized` once it has an amount above zero.
Tally = Literal["claim_count", "claim_amount", "sized"]
# A share that is divided by is taken to be at least this.
LEAST_KNOWN = 1e-4


@dataclass(frozen=True)
class Split:
    """The rows that have a level of a category, or at least some value of a number."""

    factor: str
    level: str | None = None
    least: float | None = None

    def __str__(self) -> str:
        return f"{self.factor} " + (f"from {self.least:g}" if self.level is None else self.level)


@dataclass(frozen=True)
class Curve:
    """Each table runs from the latest month back, and is 1 beyond its end."""

    # The whole book's.
    shares: tuple[float, ...] = ()
    splits: tuple[Split, ...] = ()
    # The shares of each class. Bit n of its number says whether its rows are in split n.
    classes: tuple[tuple[float, ...], ...] = ()
    # By year: how far a triangle or a selection departs from the shares.
    scales: Mapping[int, float] = field(default_factory=dict)
    # What each month had, against a typical one: its season, and any storm or lull.
    effects: tuple[float, ...] = ()
    # Whether its shape within a year is read off yearly factors.
    is_guessed: bool = False

    @staticmethod
    def read_off(pattern: Pattern) -> "Curve":
        """Up to its first point a share is that of all the months so far, so each month's is what
        it adds. Later months are taken at their own lag, and as no less known than a newer one."""
        first = min(int(2 * min(pattern.lags, default=0)), 12)
        so_far = [months * pattern.at(months / 2) for months in range(first + 1)]
        later = (pattern.at(month + 0.5) for month in range(first, MOST_MONTHS))
        shares: Iterable[float] = chain(
            (after - before for before, after in pairwise(so_far)), later
        )
        shares = accumulate(shares, lambda newer, own: max(own, min(newer, 1)))
        return Curve(stored(shares), is_guessed=True)

    def over(self, periods: Periods) -> Array:
        return np.asarray(np.maximum(periods.mean(np.array(self.shares)), LEAST_KNOWN))

    def at(self, lags: ArrayLike) -> Array:
        """The share of an even year whose average loss was so many months ago."""
        return self.over(Periods.of_lags(lags))

    @property
    def pattern(self) -> Pattern:
        """That of an even year, at each month of its age."""
        lags = [lag_of(age) for age in range(1, len(self.shares) + 13)]
        return Pattern.through(zip(lags, self.at(lags).round(9), strict=True))

    def scaled_to(self, pattern: Pattern, lags: Mapping[int, float]) -> "Curve":
        """So that an even year is as far along as the pattern has it, at each year's lag."""
        scales = {
            year: round(pattern.at(lag) / float(self.at(lag)), 9) for year, lag in lags.items()
        }
        return replace(self, scales={year: x for year, x in scales.items() if x != 1})

    def within(self, split: Split, is_in: bool) -> "Curve":
        """That of the rows on one side of a split."""
        bit, months = self.splits.index(split), max(map(len, self.classes))
        own = (x for n, x in enumerate(self.classes) if bool(n >> bit & 1) == is_in)
        return Curve(stored(np.mean([padded(x, months) for x in own], 0)), scales=self.scales)

    def later(self, months: int) -> "Curve":
        """As the same months stand at a valuation that is so much later."""
        shifted = (1.0,) * months + self.effects[max(-months, 0) :]
        return replace(self, effects=shifted if self.effects else ())


def stored(table: Iterable[float]) -> tuple[float, ...]:
    """Up to the month from which it is 1."""
    kept = [round(float(figure), 6) for figure in table]
    while kept and abs(kept[-1] - 1) < NEGLIGIBLE:
        kept.pop()
    return tuple(kept)


def padded(table: ArrayLike, months: int) -> Array:
    own = np.asarray(table, float)[:months]
    return np.pad(own, (0, months - len(own)), constant_values=1.0)
