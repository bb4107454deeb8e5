"""On-level premium by the parallelogram method, from a list of rate changes.

A change is for the policies that start from its date on. Where only a year's total is known,
policies are taken to start evenly, and to earn their premium evenly over their term.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import mul


def factors(changes: Sequence[float]) -> list[float]:
    """For a policy that started before the first of the changes, and after each."""
    levels = list(accumulate((1 + change for change in changes), mul, initial=1.0))
    return [levels[-1] / level for level in levels]


def on_level(year: int, changes: Sequence[tuple[float, float]], term: float) -> float:
    """Today's level over the average in a calendar year's earned premium.

    `changes` are (time, change) in order, and times are in years. A `term` of 0 is for the
    premium of the policies that started in the year.
    """
    before = [0.0, *(_started_before(time - year, term) for time, _ in changes), 1.0]
    shares = (later - earlier for earlier, later in pairwise(before))
    each = factors([change for _, change in changes])
    return 1 / sum(share / factor for share, factor in zip(shares, each, strict=True))


def _started_before(time: float, term: float) -> float:
    """The share of the premium earned from 0 to 1 whose policies started before a time."""
    if not term or not -term < time < 1:
        return min(max(time, 0.0), 1.0)

    def triangle(side: float) -> float:
        return max(side, 0.0) ** 2 / 2

    return (triangle(time + term) - triangle(time) - triangle(time + term - 1)) / term
