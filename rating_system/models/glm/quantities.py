"""Formulas on rows that are somewhere else, and the first of them: what claims add to a row."""

from collections.abc import Mapping
from typing import Protocol, Self, TypeVar


class Quantity(Protocol):
    """A number for each row. It may be blank, which a sum passes over."""

    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...
    def __pow__(self, power: float, /) -> Self: ...
    def ln(self) -> Self: ...
    def at_most(self, limit: Self, /) -> Self: ...
    def or_zero(self) -> Self: ...

    def where_positive(self, *tests: Self) -> Self:
        """Blank, and not computed, unless each test is above zero."""

    def perfect(self) -> Self:
        """n·ln n − n − ln n!: the Poisson log-likelihood of a count at its own mean."""


Q = TypeVar("Q", bound=Quantity)


def event_sizes(one: Q, events: Q, sizes: Mapping[str, Q]) -> dict[str, Q]:
    """A row's `claim_sizes`, with all its claims shared among its `events`.

    A piece of a term whose event fell in an earlier piece adds its cost, with next to no weight.
    """
    count, capped = events.at_most(sizes["sized"]), sizes["capped"]
    whole = count + one - count.at_most(one)
    weight, log = count + (whole - count) / (one + one) ** 20, (capped / whole).ln()
    own = {
        "sizes": one,
        "sized": weight,
        "squares": capped * capped / whole,
        "logs": weight * log,
        "log_squares": weight * log**2,
    }
    own = {name: term.where_positive(capped).or_zero() for name, term in own.items()}
    return {**sizes, **own, "unsized": (events - count).at_most(sizes["unsized"])}


def claim_sizes(one: Q, count: Q, cost: Q, cap: Q | None) -> dict[str, Q]:
    """`count` claims that cost `cost` in all are one observation, their mean, of that weight."""
    capped = cost if cap is None else cost.at_most(cap * count)
    log = (capped / count).ln()
    sums = {
        "sizes": one,
        "sized": count,
        "cost": cost,
        "capped": capped,
        "squares": capped * capped / count,
        "logs": count * log,
        "log_squares": count * log**2,
        "excess_squares": (cost - capped) ** 2 / count,
    }
    return {name: term.where_positive(count, cost).or_zero() for name, term in sums.items()}
