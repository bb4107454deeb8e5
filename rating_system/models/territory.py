"""A placed factor's relativities: a smooth surface, and each place's own credible departure.

    log relativity = thin-plate spline(place) + own,    own ~ N(0, τ²)

Each step solves the working model for both, together with the model's other terms, so that neither
takes their effect. The places' own parts are eliminated from it, so its size is that of the spline.
The smoothness and τ are chosen by REML.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from rating_system.arrays import Array, Indexes
from rating_system.errors import MethodError
from rating_system.models.glm import thin_plate
from rating_system.models.glm.banding import risk_tiers
from rating_system.models.glm.blocks import Coding, Surface, axis_of, places_of
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.newton import Fit
from rating_system.models.glm.thin_plate import PLANE
from rating_system.rating.terms import Term

# The steps are counted, and end on no tolerance, so that `verify` follows the same ones.
_STEPS, _TUNED_AT = 7, (0, 2)
# On the log scale: the limits of 1 / τ², and of the weight of the roughness.
_OWN_LIMITS, _ROUGHNESS_LIMITS = (0.0, 14.0), (-8.0, 16.0)
_LEAST_PLACES, _MOST_ZONED = 4, 2000


def surface_of(
    estimator: Estimator, terms: Sequence[Term], own: Term, zones: int | None = None
) -> Surface:
    (name,), levels = own.factors, places_of(own, estimator.cells)
    assert levels is not None and levels.places is not None
    if len(np.unique(levels.places[~np.isnan(levels.places).any(axis=1)], axis=0)) < _LEAST_PLACES:
        raise MethodError(f"{name} has coordinates for under {_LEAST_PLACES} places")
    basis = thin_plate.basis(levels.places)
    surface = Surface(np.zeros(len(levels.names)))
    fit = None
    for step in range(_STEPS):
        surfaces = {**estimator.coding.surfaces, name: surface}
        fit = estimator.recoded(replace(estimator.coding, surfaces=surfaces)).fit(terms, fit)
        working = _Working.of(fit, own, basis)
        if step in _TUNED_AT:
            strengths = working.best_strengths()
        found = working.solved(*strengths)
        move = found.table - surface.table
        surface = replace(found, table=surface.table + move.clip(-1, 1))
    known = surface.table[working.weight > 0]
    surface = replace(surface, table=surface.table.clip(known.min(), known.max()))
    if zones:
        surface = _zoned(surface, working.weight, zones)
    axis = axis_of(own.parts[0], estimator.cells, Coding(), interacts=False)
    return replace(surface, table=surface.table - surface.table[axis.base_group])


def _zoned(surface: Surface, weight: Array, count: int) -> Surface:
    """Each zone has its places' mean, and is not fitted again to the claims that chose them."""
    step = float(np.ptp(surface.table)) / _MOST_ZONED or 1.0
    weight = weight + 1e-9 * weight.mean()
    zones: Indexes = risk_tiers((surface.table / step).round(), weight, count)
    means = np.bincount(zones, weight * np.exp(surface.table)) / np.bincount(zones, weight)
    return Surface(np.log(means)[zones], surface.degrees, zones)


@dataclass(frozen=True)
class _Working:
    """The quadratic model about a fit, in units of its dispersion. Arrays are by place."""

    basis: Array
    # The information on each place, and that times its log relativity with no prior at all.
    weight: Array
    pull: Array
    # Of the other parameters: their information with each place, their own, and their pull.
    shared: sparse.csr_array
    others: Array
    others_pull: Array

    @classmethod
    def of(cls, fit: Fit, own: Term, basis: Array) -> "_Working":
        seen = fit.family.observed
        family, scale = fit.family.on(seen), fit.dispersion or 1.0
        score = family.derivatives(fit.eta[seen])[0]
        weights = sparse.diags_array(family.expected_curvature(fit.eta[seen]) / scale)
        free = [block for block in fit.blocks if block.size]
        design = sparse.csr_array(sparse.hstack([b.picker(seen) @ b.basis for b in free]))
        penalty = linalg.block_diag(
            *(
                np.zeros((b.size, b.size))
                if b.penalty is None
                else fit.strengths[b.term] * b.penalty
                for b in free
            )
        )
        by_place, table = fit.block(own).picker(seen).T, fit.table(own)
        weight = by_place @ weights.diagonal()
        shared = sparse.csr_array(by_place @ weights @ design)
        others = (design.T @ weights @ design).toarray() + penalty / scale
        pull = by_place @ score / scale + weight * table
        return cls(basis, weight, pull, shared, others, shared.T @ table)

    def _without_own(self, precision: float) -> tuple[Array, Array]:
        """The equations in the other parameters and the spline's, with the own parts eliminated."""
        total = self.weight + precision
        left, spread = precision / total, self.shared.T @ sparse.diags_array(1 / total)
        rooted = self.basis * np.sqrt(self.weight * left)[:, None]
        across = precision * (spread @ self.basis)
        matrix = np.block(
            [
                [self.others - (spread @ self.shared).toarray(), across],
                [across.T, rooted.T @ rooted],
            ]
        )
        pulls = (self.others_pull - spread @ self.pull, self.basis.T @ (left * self.pull))
        return matrix, np.concatenate(pulls)

    def _penalty(self, roughness: float) -> Array:
        """The plane has a faint one, for places that lie along a line."""
        curved = np.full(self.basis.shape[1] - PLANE, roughness)
        return np.concatenate([np.zeros(len(self.others)), np.ones(PLANE), curved])

    def best_strengths(self) -> tuple[float, float]:
        from scipy.optimize import minimize_scalar

        found: dict[float, float] = {}

        def criterion(log_precision: float) -> float:
            precision = math.exp(log_precision)
            matrix, pull = self._without_own(precision)

            def of_spline(log_roughness: float) -> float:
                root = linalg.cholesky(matrix + np.diag(self._penalty(math.exp(log_roughness))))
                explained = linalg.solve_triangular(root, pull, trans="T")
                determinant = 2 * np.log(np.diag(root)).sum()
                size = self.basis.shape[1] - PLANE
                return float(determinant - size * log_roughness - explained @ explained)

            best = minimize_scalar(of_spline, bounds=_ROUGHNESS_LIMITS, options={"xatol": 0.1})
            found[log_precision] = best.x
            own = np.log1p(self.weight / precision) - self.pull**2 / (self.weight + precision)
            return float(best.fun + own.sum())

        best = minimize_scalar(criterion, bounds=_OWN_LIMITS, options={"xatol": 0.1}).x
        return math.exp(round(best, 2)), math.exp(round(found[best], 2))

    def solved(self, precision: float, roughness: float) -> Surface:
        matrix, pull = self._without_own(precision)
        penalty, first = self._penalty(roughness), len(self.others)
        inverse = linalg.inv(matrix + np.diag(penalty))
        others, spline = np.split(inverse @ pull, [first])
        smooth, total = self.basis @ spline, self.weight + precision
        own = (self.pull - self.shared @ others - self.weight * smooth) / total

        overlap = self.basis * (self.weight / total)[:, None]
        taken = precision * np.vdot(overlap.T @ overlap, inverse[first:, first:])
        degrees = (self.weight / total).sum() + len(spline) - penalty @ np.diag(inverse) - taken
        return Surface(smooth + own, float(degrees))
