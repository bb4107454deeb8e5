"""Next year's age mix (Kim and Jeon, 2016): renewals a year older, and inflow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array
from rating_system.errors import MethodError

# Pooling the oldest ages steadies a thin tail, and would flatten a book with only a few ages.
_POOLED, _LEAST_AGES_TO_POOL = 5, 20


@dataclass(frozen=True)
class Year:
    """One year's exposure at each of the consecutive `ages`."""

    ages: Array
    exposure: Array
    # Of that: what is there again next year; what was not there last year; and first-time buyers,
    # in the whole book and among the entrants.
    renewing: Array
    entering: Array
    first_time: Array
    first_time_entering: Array


@dataclass(frozen=True)
class Projection:
    ages: Array
    current: Array
    renewed: Array
    new: Array
    converted: Array

    @property
    def projected(self) -> Array:
        return self.renewed + self.new + self.converted

    def rows(self) -> list[dict[str, float]]:
        columns = vars(self) | {"age": self.ages.astype(int), "projected": self.projected}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def renewal_rates(year: Year, edges: Sequence[float]) -> Array:
    """The share of each band that renewed after `year`. An empty band takes the whole book's."""
    if not year.renewing.any():
        raise MethodError("no policy renewed; check the policy ids, or state renewal_rates")
    band = np.searchsorted(edges, year.ages, "right")
    size, renewed = (np.bincount(band, x, len(edges) + 1) for x in (year.exposure, year.renewing))
    overall = np.full(len(size), renewed.sum() / size.sum())
    return np.asarray(np.divide(renewed, size, out=overall, where=size > 0))


def aged(renewing: Array, pooled: int | None = None) -> Array:
    """Everyone a year older. The `pooled` oldest ages share alike all who reach them."""
    present = np.flatnonzero(renewing)
    if not len(present):
        return renewing
    first, end = present[0], present[-1] + 1
    pooled = min(pooled or (_POOLED if end - first >= _LEAST_AGES_TO_POOL else 1), end - first)
    older = np.zeros_like(renewing)
    older[1 : end - pooled + 1] = renewing[: end - pooled]
    older[end - pooled : end] = renewing[max(end - pooled - 1, 0) : end].sum() / pooled
    return older


def inflow(size: float, first_time: Array, others: Array) -> tuple[Array, Array]:
    """`size` split between first-time buyers and the converted, each spread like its pattern."""
    scale = max(size, 0) / (first_time.sum() + others.sum())
    return scale * first_time, scale * others


def project(
    year: Year,
    rates: Array,
    edges: Sequence[float],
    like_entrants: bool,
    growth: float = 0.0,
    pooled: int | None = None,
    first_time_share: float | None = None,
) -> Projection:
    """Inflow is spread like the year's entrants or, by the paper's rule, like the book."""
    renewed = aged(year.exposure * rates[np.searchsorted(edges, year.ages, "right")], pooled)
    pattern, first_time = year.exposure, year.first_time
    if like_entrants:
        pattern, first_time = year.entering, year.first_time_entering
    if first_time_share is not None:
        first_time = first_time_share * pattern
    size = (1 + growth) * year.exposure.sum() - renewed.sum()
    return Projection(
        year.ages, year.exposure, renewed, *inflow(size, first_time, pattern - first_time)
    )


def distance(one: Array, other: Array) -> float:
    """The total variation distance between two mixes."""
    return float(np.abs(one / one.sum() - other / other.sum()).sum() / 2)
