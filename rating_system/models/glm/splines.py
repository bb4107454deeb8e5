"""Penalised cubic regression splines, written as rises so that bounds can make them monotone."""

from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array

KNOTS = 12
MOST_POINTS = 200


@dataclass(frozen=True)
class Spline:
    """Basis functions at some points, and the matrix of ∫f″² between their coefficients.

    Each basis function rises from 0 to 1, so non-negative coefficients give a rising curve.
    """

    basis: Array
    roughness: Array


def table_points(values: Array) -> Array:
    """Where a curve is tabulated: at every distinct value, or at a spread of them."""
    distinct = np.unique(values)
    if len(distinct) <= MOST_POINTS:
        return distinct
    # Half follow the data, and half are evenly spaced so that a long tail is not one chord.
    half = MOST_POINTS // 2
    by_rank = np.linspace(0, len(distinct) - 1, half).round().astype(int)
    by_value = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], half)[:-1])
    return distinct[np.union1d(by_rank, by_value)]


def spline(points: Array) -> Spline:
    """The spline on rising `points`, with knots at their quantiles."""
    from scipy.interpolate import BSpline

    x = (points - points[0]) / (points[-1] - points[0])
    knots = np.quantile(x, np.linspace(0, 1, min(KNOTS, len(x))))
    padded = np.concatenate([[0.0] * 3, knots, [1.0] * 3])
    size = len(knots) + 2
    rises = BSpline(padded, np.tril(np.ones((size, size)))[:, 1:], 3)

    # f″ is linear between knots, so two Gauss points in each gap integrate its square exactly.
    half_gaps = np.diff(knots) / 2
    nodes = np.concatenate([knots[:-1] + half_gaps * (1 + side / 3**0.5) for side in (-1, 1)])
    bends = rises(nodes, nu=2)
    roughness = bends.T @ (bends * np.tile(half_gaps, 2)[:, None])
    return Spline(np.asarray(rises(x)), roughness / np.median(np.diag(roughness)))
