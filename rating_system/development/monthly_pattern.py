"""A pattern by month of loss, which tells what is known of any stretch of cover."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from rating_system.arrays import Array
from rating_system.development.reporting_delay import MOST_MONTHS, NEGLIGIBLE, Pattern

# A share that is divided by is taken to be at least this.
LEAST_KNOWN = 1e-4


@dataclass(frozen=True)
class Lean:
    """How much more is known of a year's losses than of its cover, for the months that they fell
    in; and the same of the years before it, at its age."""

    own: float = 1.0
    usual: float = 1.0


class Stood(NamedTuple):
    """A year at some age: its losses and those that were known, and the same for its cover."""

    losses: float
    known: float
    cover: float
    share: float

    @classmethod
    def of(cls, losses: Array, cover: Array, shares: Array) -> "Stood":
        share = float(cover @ shares) / (cover.sum() or 1.0)
        return cls(losses.sum(), float(losses @ shares), cover.sum(), share)


def lean_of(years: Iterable[Stood]) -> float:
    known, due = np.sum([(0, 0), *((each.known, each.losses * each.share) for each in years)], 0)
    return float(known / due) if min(known, due) > 0 else 1.0


@dataclass(frozen=True)
class Monthly:
    """The share that is known of each month's losses, from the latest month back."""

    shares: tuple[float, ...] = ()
    # Of the years whose timing has gone by their losses.
    leans: Mapping[int, Lean] = field(default_factory=dict)

    @classmethod
    def of(cls, shares: Iterable[float]) -> "Monthly":
        """Up to the month from which all is known."""
        kept = [round(float(share), 6) for share in shares][:MOST_MONTHS]
        while kept and abs(kept[-1] - 1) < NEGLIGIBLE:
            kept.pop()
        return cls(tuple(kept))

    def over(self, newest: Array, oldest: Array) -> Array:
        """The share that is known of losses which fell evenly between so many months ago."""
        unknown = np.cumsum([0.0, *(1 - share for share in self.shares)])
        late, early = (np.interp(ago, np.arange(len(unknown)), unknown) for ago in (newest, oldest))
        shares = 1 - (early - late) / np.maximum(oldest - newest, 1e-9)
        return np.asarray(np.maximum(shares, LEAST_KNOWN))

    def at(self, lag: float) -> float:
        """That of the even year, or part of one, whose average loss was so long ago."""
        return float(self.over(np.array(max(lag - 6, 0)), np.array(min(2 * lag, lag + 6))))

    @staticmethod
    @cache
    def read_off(pattern: Pattern) -> "Monthly":
        """Up to its first point a share is that of all the months so far, so each month's is what
        it adds. Later months are taken at their own lag, and as no less known than a newer one."""
        first = min(int(2 * min(pattern.lags, default=0)), 12)
        so_far = [months * pattern.at(months / 2) for months in range(first + 1)]
        later = (pattern.at(month + 0.5) for month in range(first, MOST_MONTHS))
        shares = chain((after - before for before, after in pairwise(so_far)), later)
        return Monthly.of(accumulate(shares, lambda newer, own: max(own, min(newer, 1))))
