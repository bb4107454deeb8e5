"""How much of a period's losses is known, by the time since its average loss.

That time, the lag, is in months: 6 for a whole year on its last day, and 3 for half a year. It lets
one pattern serve a valuation on any day. Cover that has not run yet is no part of it.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, chain, pairwise
from typing import TypeVar

import numpy as np

from rating_system.actuarial.arrays import Array

Age = TypeVar("Age", int, float)
MONTH_DAYS = 365.25 / 12
# Without it, a share that reaches 1 could not be approached geometrically.
_LEAST_UNKNOWN = 0.001
# Below its first lag a pattern is a guess, which serves down to this much of its first share.
_REACH = 0.9
# A table of a pattern ends where what is unknown stays below this, or after so many months.
NEGLIGIBLE, MOST_MONTHS = 0.0005, 240
# A share that is divided by is taken to be at least this.
LEAST_KNOWN = 1e-4


def lag_of(age: float) -> float:
    """That of an even year of loss, `age` months after it began."""
    return max(age - 6, age / 2)


@dataclass(frozen=True)
class Pattern:
    """Without any point, all is known at once."""

    lags: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()

    @classmethod
    def through(cls, points: Iterable[tuple[float, float]]) -> "Pattern":
        known = dict(sorted((float(lag), float(x)) for lag, x in points if lag > 0 and x > 0))
        return cls(tuple(known), tuple(known.values())) if set(known.values()) - {1} else cls()

    @classmethod
    def of_links(cls, links: Mapping[Age, float], tail: float = 1.0) -> "Pattern":
        """From link ratios by age. One from under 12 months takes in the rest of its year."""
        first, last = min(links, default=12), max(links, default=0)
        ages = (first + 12 * n for n in range(round((last - first) / 12) + 2))
        return cls.through(
            (
                lag_of(age),
                max(12 / age, 1) / tail / math.prod(links[a] for a in links if a > age - 1),
            )
            for age in ages
        )

    def __bool__(self) -> bool:
        return bool(self.lags)

    def reaches(self, lag: float) -> bool:
        return not self or lag >= self.lags[0] or self.at(lag) >= _REACH * self.shares[0]

    def at(self, lag: float) -> float:
        """What is unknown falls geometrically between points, and by half a year after the last."""
        if not self:
            return 1.0
        lags, unknown = self.lags, [1 - share for share in self.shares]
        if lag >= lags[-1]:
            return 1 - unknown[-1] * math.pow(0.5, (lag - lags[-1]) / 12)
        if not (after := bisect_left(lags, lag)):
            return _as_exponential(lag, lags[0], self.shares[0])
        if lag == lags[after]:
            return self.shares[after]
        along = (lag - lags[after - 1]) / (lags[after] - lags[after - 1])
        first, second = unknown[after - 1 : after + 1]
        if min(first, second) < 0:
            return 1 - first - along * (second - first)
        least = _LEAST_UNKNOWN
        found = (first + least) * math.pow((second + least) / (first + least), along) - least
        if second < least < first:
            # All is known by the next point, which does not say how much sooner.
            found = min(found, second + 1 - _as_exponential(lag, lags[after - 1], 1 - first))
        return 1 - found


@dataclass(frozen=True)
class Lean:
    """How much more is known of a year's losses than of its cover, for the months that they fell
    in; and the same of the years before it, at its age."""

    own: float = 1.0
    usual: float = 1.0


def lean_of(years: Iterable[tuple[float, float, float]]) -> float:
    """From each one's known losses, all its losses, and the share known of its cover."""
    known, due = np.sum([(0, 0), *((known, whole * share) for known, whole, share in years)], 0)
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


def _as_exponential(lag: float, at_lag: float, share: float) -> float:
    """As if delays were exponential, with the mean that gives that share at that lag."""
    if share >= 1:
        return share
    short, long = 1e-3, 1e6
    for _ in range(60):
        mean = math.sqrt(short * long)
        short, long = (mean, long) if _known(at_lag, mean) > share else (short, mean)
    return _known(max(lag, 0.01), short)


def _known(lag: float, mean_delay: float) -> float:
    months = min(2 * lag, 12)
    since_end = math.exp((months / 2 - lag) / mean_delay)
    return 1 + mean_delay / months * since_end * math.expm1(-months / mean_delay)
