"""A thin-plate spline of low rank, on places."""

import numpy as np
from scipy import linalg, spatial

from rating_system.actuarial.arrays import Array

MOST_KNOTS = 300
# The first columns of a basis are a plane, which has no roughness.
PLANE = 2


def basis(places: Array) -> Array:
    """Columns for each place, such that the sum of the squares of all but the plane's
    coefficients is the roughness. A place without coordinates has the others' mean."""
    is_known = ~np.isnan(places).any(axis=1)
    points = _flattened(places[is_known])
    knots = _knots(points)
    plane = np.column_stack([np.ones(len(knots)), knots])
    bends = linalg.null_space(plane.T)
    values, vectors = np.linalg.eigh(bends.T @ _kernel(knots, knots) @ bends)
    kept = values > 1e-10 * values.max(initial=0)
    curved = _kernel(points, knots) @ (bends @ vectors[:, kept] / np.sqrt(values[kept]))
    columns = np.zeros((len(places), PLANE + int(kept.sum())))
    columns[is_known] = np.column_stack([points, curved])
    columns[is_known] -= columns[is_known].mean(axis=0)
    return columns


def _flattened(places: Array) -> Array:
    """At a spread of 1, alike in both directions. Figures that are no degrees are taken as flat."""
    east, north = places.T
    if np.abs(north).max() <= 90 and np.abs(east).max() <= 360:
        east = min(east, east % 360, key=np.ptp) * np.cos(np.radians(north.mean()))
    points = np.column_stack([east - east.mean(), north - north.mean()])
    return np.asarray(points / (points.std() or 1.0))


def _knots(points: Array) -> Array:
    """Half follow the places, and the rest fill the widest gaps."""
    distinct = np.unique(points, axis=0)
    if len(distinct) <= MOST_KNOTS:
        return distinct
    chosen = list(np.linspace(0, len(distinct) - 1, MOST_KNOTS // 2).round().astype(int))
    gaps = spatial.distance.cdist(distinct, distinct[chosen]).min(axis=1)
    while len(chosen) < MOST_KNOTS:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(distinct - distinct[chosen[-1]], axis=1))
    return distinct[chosen]


def _kernel(points: Array, knots: Array) -> Array:
    """r² ln r."""
    squares = spatial.distance.cdist(points, knots, "sqeuclidean")
    return np.asarray(squares * np.log(np.maximum(squares, 1e-300)) / 2)
