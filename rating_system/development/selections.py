"""The one rule by which yearly factors meet a curve by month.

A factor says how much more is known at one lag than at another. The curve keeps its shape between
the two, and everything before them moves with it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rating_system.arrays import Array
from rating_system.development.curves import Curve
from rating_system.development.reporting_delay import Pattern, lag_of


@dataclass(frozen=True)
class Selected:
    """What the portfolio says of one measure."""

    # Each is for an even year, from an age in months.
    by_age: Mapping[int, float] = field(default_factory=dict)
    # A number, "fitted", or None where the file says nothing.
    tail: float | str | None = None
    # The age that a number for the tail is from, if not the triangle's last.
    tail_from: int | None = None

    @property
    def lags(self) -> list[float]:
        """Those of its ages, and of the ages that are whole years before them."""
        last = max(self.by_age, default=-12) + 12
        return [lag_of(age) for age in range(last, 0, -12)]

    def touches(self, age: float) -> bool:
        return any(abs(own - age) < 12 - 1e-6 for own in self.by_age)


@dataclass(frozen=True)
class Shares:
    """What is known of an even year, at each month of its age and at some other `lags`."""

    lags: Array
    shares: Array

    @classmethod
    def of(cls, shape: Curve, lags: Iterable[float]) -> "Shares":
        last = max(max(lags := list(lags), default=0) + 6, len(shape.shares) + 12)
        grid = np.unique([*lags, *map(lag_of, range(1, int(last) + 1))])
        return cls(grid, shape.at(grid))

    def at(self, lag: float) -> float:
        return float(np.interp(lag, self.lags, self.shares))

    def moved(self, start: float, end: float, factor: float) -> "Shares":
        """With `factor` times as much growth from one lag to the other, where it now grows."""
        growth = np.abs(np.diff(np.log(self.shares), prepend=0)) + 1e-9 * self.lags
        growth *= (self.lags > start) & (self.lags <= end)
        ahead = 1 - growth.cumsum() / (growth.sum() or 1.0)
        return replace(self, shares=self.shares / factor**ahead) if growth.any() else self

    def with_links(self, by_age: Mapping[int, float]) -> "Shares":
        """One from under 12 months takes in the rest of its year."""
        for age, link in by_age.items():
            start, end = lag_of(age), lag_of(age + 12)
            self = self.moved(start, end, link * min(age / 12, 1) * self.at(start) / self.at(end))
        return self

    def with_tail(self, lag: float, tail: float) -> "Shares":
        kept = self.lags <= lag
        return Shares(self.lags[kept], self.shares[kept] / self.at(lag) / tail)

    def pattern(self, lags: Iterable[float] | None = None) -> Pattern:
        own = self.lags if lags is None else [lag for lag in lags if lag <= self.lags[-1]]
        return Pattern.through((lag, round(self.at(lag), 12)) for lag in own)
