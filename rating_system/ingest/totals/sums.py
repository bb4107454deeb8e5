"""Whether a row's figures are the sum of the others in its group, to within rounding."""

from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array, Indexes, Mask

_MOST_ROUNDING = 0.02


@dataclass(frozen=True)
class Sums:
    """Each row against the others of its group."""

    # Whether it has a figure, and two others; and how many figures agree, if all of them do.
    is_judged: Mask
    agreeing: Indexes

    @classmethod
    def none(cls, size: int) -> "Sums":
        return cls(np.zeros(size, bool), np.zeros(size, int))

    @classmethod
    def of(cls, figures: Array, groups: Indexes) -> "Sums":
        if not figures.size:
            return cls.none(len(groups))
        sizes = np.bincount(groups)[groups]
        others = np.column_stack([np.bincount(groups, x)[groups] for x in figures.T]) - figures
        # A total need not give every figure, and each may be rounded to its last digit but zeros.
        gaps = np.abs(others - figures) * (figures != 0)
        agrees = (gaps <= _MOST_ROUNDING * np.abs(figures)).all(1)
        cents = np.rint(figures[agrees] * 100)
        units = 10.0 ** sum(cents % 10**digits == 0 for digits in range(1, 9)) / 100
        agrees[agrees] = (gaps[agrees] <= units * sizes[agrees, None] / 2).all(1)
        return cls((sizes > 2) & figures.any(1), np.count_nonzero(figures, 1) * agrees)

    @classmethod
    def of_runs(cls, figures: Array, ends: Mask, is_empty: Mask) -> "Sums":
        """Of the rows between runs. One without any trait may be the total of a single row."""
        if not ends.any():
            return cls.none(len(ends))
        # A report has its totals below their rows, or above them.
        sides = (cls.of(figures, np.cumsum(ends) - shift).among(ends) for shift in (ends, 0))
        found = max(sides, key=lambda side: side.agreeing.sum())
        return cls(found.is_judged | (is_empty & (found.agreeing > 0)), found.agreeing)

    def among(self, rows: Mask) -> "Sums":
        return Sums(self.is_judged & rows, self.agreeing * rows)

    def __or__(self, other: "Sums") -> "Sums":
        """A row that only repeats another may be its total, so it counts neither way."""
        agreeing = np.maximum(self.agreeing, other.agreeing)
        own, others = (x.is_judged & (x.agreeing == agreeing) for x in (self, other))
        return Sums(own | others, agreeing)
