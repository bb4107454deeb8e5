"""A thin-plate spline of low rank, on places."""

import numpy as np
from scipy import linalg, spatial

from rating_system.arrays import Array, Mask

MOST_KNOTS = 300
# The first columns of a basis are a plane, which has no roughness.
PLANE = 2
# In radii that hold nine in ten of the book's places: how far from their middle one of them may be,
# and how far from the nearest of them another.
_FAR_RADII, _NEAR_RADII = 10, 0.5


def basis(places: Array) -> Array:
    """Columns for each place, such that the sum of the squares of all but the plane's
    coefficients is the roughness. A place without coordinates has the others' mean."""
    is_known = ~np.isnan(places).any(axis=1)
    points = _flattened(places[is_known], places[is_known])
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


def _flattened(places: Array, usual: Array) -> Array:
    """At a spread of 1, alike in both directions. Figures that are no degrees are taken as flat."""
    east, north = places.T
    if (np.abs(np.median(usual, axis=0)) <= (360, 90)).all():
        east = east % 360 if np.std(usual[:, 0] % 360) < 0.9 * np.std(usual[:, 0]) else east
        east = east * np.cos(np.radians(np.median(usual[:, 1])))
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


def strays(places: Array, is_exposed: Mask) -> Mask:
    """Places so far from the book that a surface says nothing of them, as after a slip."""
    is_known = ~np.isnan(places[:, 0])
    if len(own := places[is_known & is_exposed]) < 2:
        return np.zeros(len(places), bool)
    points = np.full_like(places, np.nan)
    points[is_known] = _flattened(places[is_known], own)
    distance = np.linalg.norm(points - np.median(points[is_known & is_exposed], axis=0), axis=1)
    radius = np.quantile(distance[is_known & is_exposed], 0.9)
    is_far = is_exposed & (distance > _FAR_RADII * radius) & (radius > 0)
    near, is_new = points[is_known & is_exposed & ~is_far], is_known & ~is_exposed
    tree = spatial.KDTree(near)
    reach = max(_NEAR_RADII * radius, 2 * np.median(np.asarray(tree.query(near, 2)[0])[:, 1]))
    is_far[is_new] = tree.query(points[is_new])[0] > reach
    return np.asarray(is_far)
