"""The pace of settlement: how many months' work the claims office does in each calendar month.

    the rate of closing = pace(calendar month) × hazard(class, months of work since the report)

On the clock that this gives, claims settle alike before and after a backlog or a drive.
"""

from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array, Indexes, ratio, totals

# The hazard is level between these ages.
_AGES = np.array([0, 0.5, 1.5, 2.5, 3.5, 5.5, 7.5, 11.5, 17.5, 23.5, 35.5, 47.5, 1e4])
# The pace has moved if, over one of these last stretches, it is so many errors from the rest.
_STRETCHES, _BEYOND_CHANCE = (3, 6, 12, 24, 36), 4
# A month's pace leans towards 1 as if by this many closings.
_PRIOR = 10
_ROUNDS = 30


@dataclass(frozen=True)
class Pace:
    # From the latest month back. The average is 1.
    speeds: Array
    has_moved: bool = False

    @classmethod
    def of(cls, reported: Array, closed: Array, classes: Indexes, months: int, seen: int) -> "Pace":
        """`closed` is NaN for an open claim, and means something in the last `seen` months."""
        is_closed = ~np.isnan(closed)
        start = np.minimum(reported.astype(int), months - 1)
        end = np.minimum(np.where(is_closed, closed, 0).astype(int), start)
        ended, shut = np.zeros((2, classes.max(initial=0) + 1, months, months))
        np.add.at(ended, (classes, start, end), 1)
        np.add.at(shut, (classes, start, end), is_closed)
        start, month = np.tril_indices(months)
        is_seen = (month < seen) & ended.any((0, 2))[start]
        start, month = start[is_seen], month[is_seen]
        at_risk, shut = (ended.cumsum(2) - shut / 2)[:, start, month], shut[:, start, month]
        actual = totals(month, shut.sum(0), months)

        pace, hazards, moved = cls(np.ones(months)), np.ones((len(shut), len(_AGES) - 1)), None
        for _ in range(_ROUNDS):
            ages = (pace.clock(start + 0.5) - pace.clock(month + edge) for edge in (1, 0))
            first, last = (np.clip(each[:, None], _AGES[:-1], _AGES[1:]) for each in ages)
            work = last - first
            for _ in range(3):
                hazards *= ratio(ratio(shut, hazards @ work.T, 0.0) @ work, at_risk @ work, 0.0)
            expected = totals(month, (at_risk * (hazards @ work.T)).sum(0), months)
            moved = _has_moved(actual, expected) if moved is None else moved
            speeds = (actual + _PRIOR) / (expected / pace.speeds + _PRIOR)
            pace = cls(speeds / np.average(speeds, weights=actual + 1e-9), moved)
            if not moved:
                break
        return pace

    def clock(self, ago: Array) -> Array:
        """The months of work since then."""
        return np.asarray(np.interp(ago, range(len(self.speeds) + 1), [0, *self.speeds.cumsum()]))

    @property
    def last_year(self) -> float:
        """The change in the pace of the last twelve months, against the earlier ones."""
        earlier = self.speeds[12:] if len(self.speeds) > 12 else self.speeds
        return float(self.speeds[:12].mean() / earlier.mean() - 1)


def _has_moved(actual: Array, expected: Array) -> bool:
    for months in _STRETCHES:
        due, rest = expected[:months].sum(), expected[months:].sum()
        error = np.sqrt(due * rest / max(due + rest, 1))
        if min(due, rest) > _PRIOR and abs(actual[:months].sum() - due) > _BEYOND_CHANCE * error:
            return True
    return False
