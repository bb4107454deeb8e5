"""One penalised Newton fit for every family and every kind of term.

It minimises deviance + Σ λ·βᵀSβ. Strengths λ that are not given are chosen by REML.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rating_system.arrays import Array
from rating_system.errors import unconverged
from rating_system.models.glm import threads
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.cholesky import Cholesky
from rating_system.models.glm.design import Design
from rating_system.models.glm.families import Family
from rating_system.models.glm.penalties import Penalties
from rating_system.rating.terms import Term

MOST_ITERATIONS = 200
# Newton's method squares its error, so after a step this small about 1e-12 is left.
TOLERANCE = 1e-6
LAST_STEP = 1e-5
MOST_REML_ROUNDS = 25


@dataclass(frozen=True)
class Fit:
    """A converged fit. `eta` covers every cell, the unobserved ones included."""

    blocks: Sequence[Block]
    family: Family
    parameters: Mapping[Term, Array]
    covariances: Mapping[Term, Array]
    degrees: Mapping[Term, float]
    strengths: Mapping[Term, float]
    eta: Array
    observations: int
    deviance: float
    pearson_dispersion: float | None
    log_likelihood: float | None
    iterations: int
    # That of all the parameters together, where raw powers need it.
    covariance: Array | None = None

    @property
    def terms(self) -> list[Term]:
        return [block.term for block in self.blocks]

    @property
    def edf(self) -> float:
        """Effective degrees of freedom: the number of parameters where nothing is penalised."""
        return sum(self.degrees.values())

    @property
    def dispersion(self) -> float | None:
        return self.pearson_dispersion if self.family.estimates_dispersion else 1.0

    @property
    def aic(self) -> float | None:
        if self.log_likelihood is None:
            return None
        return 2 * (self.edf + self.family.nuisance - self.log_likelihood)

    def block(self, term: Term) -> Block:
        return self.blocks[self.terms.index(term)]

    def table(self, term: Term) -> Array:
        """The term's log relativities."""
        block = self.block(term)
        return np.asarray(block.basis @ self.parameters[term] + block.pinned)

    def errors(self, term: Term) -> Array:
        """Their standard errors; NaN where no degree of freedom is left for the dispersion."""
        basis = self.block(term).basis
        variances = np.asarray(basis.multiply(basis @ self.covariances[term]).sum(axis=1))
        scale = math.nan if self.dispersion is None else self.dispersion
        return np.asarray(np.sqrt(np.maximum(variances, 0) * scale))


def fit(
    blocks: Sequence[Block],
    family: Family,
    start: Fit | None = None,
    strengths: Mapping[Term, float] | None = None,
    tolerance: float = TOLERANCE,
    offset: Array | None = None,
) -> Fit:
    """Fit `blocks`, the first being the intercept, to the cells that `family` has observed.

    A `tolerance` above the default asks for a rough fit, good for comparing deviances. Its
    covariances rest on the observed curvature, and not on the expected.
    """
    observed = family.observed
    with threads.suited_to(len(observed), sum(block.size for block in blocks)):
        design = Design(blocks, observed, offset)
        penalties = Penalties(
            blocks, design.spans, strengths or {}, start.strengths if start else {}
        )
        seen = family.on(observed)
        newton = _Newton(design, seen, penalties, _starting_point(blocks, design, seen, start))
        iterations = newton.converge(tolerance)
        seen, eta = newton.family, newton.eta
        hessian = newton.hessian if tolerance > TOLERANCE else newton.information()
        spans = {block.term: span for block, span in zip(blocks, design.spans, strict=True)}
        covariances = {term: hessian.inverse(span) for term, span in spans.items()}
        is_moved = any(part.origin for block in blocks for part in block.term.powers)
        covariance = hessian.inverse() if is_moved else None

    degrees = {b.term: b.size - penalties.degrees_taken(b.term, hessian) for b in blocks}
    degrees |= {b.term: b.surface_degrees for b in blocks if b.surface_degrees is not None}
    observations = round(seen.sum("observations"))
    left = observations - sum(degrees.values())
    parameters = {term: newton.beta[span] for term, span in spans.items()}
    everywhere = eta
    if len(observed) < len(blocks[0].row_of_cell):
        effects = (b.effect(b.basis @ parameters[b.term] + b.pinned) for b in blocks)
        everywhere = sum(effects, np.zeros(1) if offset is None else offset)
    return Fit(
        blocks,
        seen.over(family),
        parameters,
        covariances,
        degrees,
        penalties.strengths,
        everywhere,
        observations,
        max(seen.deviance(eta), 0.0),
        max(seen.pearson(eta), 0.0) / left if left > 0.5 else None,
        seen.log_likelihood(eta),
        iterations,
        covariance,
    )


class _Newton:
    """The iteration. Its costly part, the Gram matrix, is kept while the curvature holds still."""

    def __init__(self, design: Design, family: Family, penalties: Penalties, beta: Array) -> None:
        self.design = design
        self.family = family
        self.penalties = penalties
        self.beta = beta
        self.eta = design.times(beta) + design.offset
        self._curvature: Array | None = None

    def converge(self, tolerance: float) -> int:
        is_rough, penalties, reach = tolerance > TOLERANCE, self.penalties, math.inf
        for iteration in range(1, MOST_ITERATIONS + 1):
            score, curvature = self.family.derivatives(self.eta)
            gradient = self.design.transposed_times(score)
            # An exact fit ends on a fresh matrix, which squares its error and gives its covariance.
            is_fresh = (not is_rough and reach < LAST_STEP) or self._has_moved(curvature)
            if is_fresh:
                self._gram, self._curvature = self.design.gram(curvature), curvature
            if is_fresh or penalties.free:
                self._retune(gradient, iteration, is_rough)
                self.hessian = penalties.factorised_with(self._gram)
            step = self._step(gradient - penalties.times(self.beta))
            move = self.design.times(step)
            reach = float(np.abs(move).max())
            length = self._step_length(move, step, reach)
            self.beta, self.eta = self.beta + length * step, self.eta + length * move
            if reach < tolerance and (is_fresh or is_rough) and not penalties.free:
                if (refined := self.family.refined(self.eta)) is None:
                    return iteration
                self.family = refined
        raise unconverged(f" in {MOST_ITERATIONS} iterations")

    def information(self) -> Cholesky:
        if (expected := self.family.information(self.eta)) is None:
            return self.hessian
        return self.penalties.factorised_with(self.design.gram(expected))

    def _has_moved(self, curvature: Array) -> bool:
        if self._curvature is None:
            return True
        change = np.abs(curvature - self._curvature)
        return bool(change.sum() > 0.05 * curvature.sum() or np.any(change > 0.5 * self._curvature))

    def _retune(self, gradient: Array, iteration: int, is_rough: bool) -> None:
        family = self.family
        if self.penalties.free:
            scale = 1.0
            if family.estimates_dispersion:
                scale = family.pearson(self.eta) / family.sum("observations")
            response = self._gram @ self.beta + gradient
            tolerance = 0.05 if is_rough else 0.005
            settled = self.penalties.retune(self._gram, response, scale, tolerance)
            if (settled and iteration > 1) or iteration == MOST_REML_ROUNDS:
                self.penalties.free.clear()

    def _step(self, gradient: Array) -> Array:
        """The step to the minimum of the quadratic model, within the parameters' signs."""
        step, signs = self.hessian.solve(gradient), self.design.signs
        target = self.beta + step
        if np.all(signs * target >= 0):
            return step

        from scipy import optimize

        # The dual problem is a non-negative least squares in the bounded parameters alone.
        bounded = np.flatnonzero(signs)
        pushes = self.hessian.inverse()[:, bounded] * signs[bounded]
        root = linalg.cholesky(signs[bounded, None] * pushes[bounded])
        slack = linalg.solve_triangular(root, (signs * target)[bounded], trans="T")
        target += pushes @ optimize.nnls(root, -slack)[0]
        target[bounded] = signs[bounded] * np.maximum(signs[bounded] * target[bounded], 0)
        return target - self.beta

    def _step_length(self, move: Array, step: Array, reach: float) -> float:
        """The longest of 1, ½, ¼ … that lowers the penalised deviance, to within its rounding."""
        if reach < 0.1 and not self.family.is_bounded:
            # No curvature here changes by more than a fifth over so short a step.
            return 1.0

        def loss(length: float) -> float:
            beta = self.beta + length * step
            with np.errstate(all="ignore"):
                deviance = self.family.deviance(self.eta + length * move)
            return deviance + float(beta @ self.penalties.times(beta))

        before, length = loss(0), 1.0
        for _ in range(60):
            after = loss(length)
            if after <= before or (math.isfinite(after) and length * reach < 1e-5):
                return length
            length /= 2
        raise unconverged(": no step improves it")


def _starting_point(
    blocks: Sequence[Block], design: Design, family: Family, start: Fit | None
) -> Array:
    """The earlier fit's parameters where they carry over and do better; else a flat rate."""
    flat = np.zeros(design.size)
    flat[0] = family.start() - (design.offset.max() if family.is_bounded else design.offset.mean())
    if start is None:
        return flat
    warm = np.zeros(design.size)
    for block, span in zip(blocks, design.spans, strict=True):
        if len(start.parameters.get(block.term, ())) == block.size:
            earlier = start.parameters.get(block.term, 0)
            warm[span] = block.sign * np.maximum(block.sign * earlier, 0) if block.sign else earlier
    with np.errstate(all="ignore"):
        losses = [family.deviance(design.times(beta) + design.offset) for beta in (warm, flat)]
    return warm if losses[0] < losses[1] else flat
