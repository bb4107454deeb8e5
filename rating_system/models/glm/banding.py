"""Putting many values or levels into a few groups."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Indexes


def even_edges(values: Array, weights: Array, most: int) -> tuple[float, ...]:
    """Lower edges of at most `most` bands of similar weight. A heavy value is a band by itself."""
    position, distinct = pd.factorize(values[weights > 0], sort=True)
    if len(distinct) <= most:
        return tuple(distinct[1:].tolist())
    below = np.concatenate([[0], np.cumsum(np.bincount(position, weights[weights > 0]))])

    def starts(least: float) -> list[int]:
        found: list[int] = []
        start = 0
        while len(found) < most:
            end = max(int(np.searchsorted(below, below[start] + least)), start + 1)
            if end >= len(distinct):
                break
            start = end - 1 if end - 1 > start and below[end] - below[end - 1] >= least else end
            found.append(start)
        return found

    low, high = 0.0, float(below[-1])
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if len(starts(middle)) >= most else (low, middle)
    return tuple(distinct[starts(high)].tolist())


def tapered_edges(values: Array, weights: Array, most: int) -> tuple[float, ...]:
    """Even bands, with the first and the last halved again and again: risk moves fastest there."""
    if len(edges := even_edges(values, weights, most)) + 1 == len(np.unique(values[weights > 0])):
        return tidied(edges, values)
    tails = 0.5 ** np.arange(1, 5) / most
    halves = np.quantile(values, [*tails, *(1 - tails)], weights=weights, method="inverted_cdf")
    halves = halves[halves > values[weights > 0].min()]
    return tidied(sorted({*even_edges(values, weights, most - 4), *halves.tolist()}), values)


def tidied(edges: Sequence[float], values: Array) -> tuple[float, ...]:
    """The edges, with no more decimals than it takes to divide the values as they do."""

    def tidy(edge: float) -> float:
        below = values[values < edge].max(initial=-np.inf)
        floors = (math.floor(edge * 10**digits) / 10**digits for digits in range(2, 12))
        return next((each for each in floors if below < each <= edge), edge)

    return tuple(edge if edge == round(edge, 3) else tidy(edge) for edge in edges)


def best_runs(values: Array, weights: Array, count: int) -> Indexes:
    """Where to cut a sequence into `count` runs with the least weighted variance within them.

    This is Fisher's exact dynamic programme. It returns the start of each run after the first.
    """
    size, count = len(values), min(count, len(values))
    weights = weights + 1e-12 * weights.max(initial=1.0)
    mass = np.concatenate([[0], np.cumsum(weights)])
    moment = np.concatenate([[0], np.cumsum(weights * (values - np.average(values, 0, weights)))])
    explained = np.full((count + 1, size + 1), -np.inf)
    explained[0, 0] = 0
    last_start = np.zeros((count + 1, size + 1), dtype=int)
    for end in range(1, size + 1):
        run = (moment[end] - moment[:end]) ** 2 / (mass[end] - mass[:end])
        options = explained[:-1, :end] + run
        last_start[1:, end], explained[1:, end] = options.argmax(axis=1), options.max(axis=1)
    cuts = [size]
    for runs in range(count, 1, -1):
        cuts.append(int(last_start[runs, cuts[-1]]))
    return np.array(cuts[:0:-1], dtype=int)


def risk_tiers(log_risk: Array, weights: Array, count: int) -> Indexes:
    """Each level's tier, from 0 for the lowest risk: weighted k-means, solved exactly."""
    distinct, position = np.unique(log_risk.round(9), return_inverse=True)
    cuts = best_runs(distinct, np.bincount(position, weights).astype(float), count)
    return np.searchsorted(cuts, position, side="right")
