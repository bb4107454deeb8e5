"""Formulas on rows that are somewhere else, and the first of them: what claims add to a row."""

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
