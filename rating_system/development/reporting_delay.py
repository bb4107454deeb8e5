"""The reporting delay: the share of a period's losses known, by the time since its average loss.

That time, the lag, is in months: 6 for a whole year on its last day, and 3 for half a year. It lets
one pattern serve a valuation on any day. Cover that has not run yet is no part of it.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

Age = TypeVar("Age", int, float)
MONTH_DAYS = 365.25 / 12
# Without it, a share that reaches 1 could not be approached geometrically.
_LEAST_UNKNOWN = 0.001
# Below its first lag a pattern is a guess, which serves down to this much of its first share.
_REACH = 0.9
# Between points that are this far apart in share, a guess can be off by 2% or more.
_WIDE = 0.15
# A table of a pattern ends where what is unknown stays below this, or after so many months.
NEGLIGIBLE, MOST_MONTHS = 0.0005, 240


def lag_of(age: float) -> float:
    """That of an even accident year, `age` months after it began."""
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
        """From factors by age. One from under 12 months takes in the rest of its year."""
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

    def is_guessed(self, lag: float) -> bool:
        """Whether the lag is over a month from the points on each side, and they differ widely."""
        return any(
            start + 1 < lag < end - 1 and abs(self.at(end) - self.at(start)) > _WIDE
            for start, end in pairwise(self.lags)
        )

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
