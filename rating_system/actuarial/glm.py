"""One penalised Newton fit for every family and every kind of term.

It minimises deviance + Σ λ·βᵀSβ. Strengths λ that are not given are chosen by REML, with the
Fellner-Schall update (Wood and Fasiolo, 2017) on each iteration's working model.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from rating_system.actuarial.blocks import Block
from rating_system.actuarial.cells import Array
from rating_system.actuarial.design import Design
from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.families import Family
from rating_system.actuarial.terms import Term

MOST_ITERATIONS = 200
# Newton's method squares its error, so after a step this small about 1e-12 is left.
TOLERANCE = 1e-6
MOST_REML_ROUNDS = 25
STRENGTH_LIMITS = (1e-6, 1e10)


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


@dataclass
class _Penalties:
    """The penalised blocks of one design, and their present strengths."""

    blocks: list[tuple[Term, slice, Array, int]]
    strengths: dict[Term, float]
    free: set[Term] = field(default_factory=set)

    def added_to(self, gram: Array) -> Array:
        total = gram.copy()
        for term, span, penalty, _ in self.blocks:
            total[span, span] += self.strengths[term] * penalty
        return total

    def times(self, beta: Array) -> Array:
        product = np.zeros_like(beta)
        for term, span, penalty, _ in self.blocks:
            product[span] = self.strengths[term] * (penalty @ beta[span])
        return product

    def retune(self, gram: Array, response: Array, dispersion: float) -> bool:
        """Move the free strengths towards REML's optimum, and say whether they were there."""
        rounds = max(2, min(100, int(3e9 / len(gram) ** 3)))
        before: Array | None = None
        first: Array | None = None
        for _ in range(rounds):
            inverse = _inverse(self.added_to(gram))
            beta = inverse @ response
            used = []
            for term, span, penalty, rank in self.blocks:
                if term in self.free:
                    used.append(rank - self.strengths[term] * np.vdot(inverse[span, span], penalty))
                    size = max(beta[span] @ penalty @ beta[span], 1e-300)
                    update = dispersion * max(used[-1], 1e-12) / size
                    self.strengths[term] = float(np.clip(update, *STRENGTH_LIMITS))
            now = np.array(used)
            first = now if first is None else first
            if before is not None and np.abs(now - before).max() < 1e-3:
                break
            before = now
        assert first is not None
        return bool(np.all(np.abs(now - first) < 0.02 + 0.005 * now))


def fit(
    blocks: Sequence[Block],
    family: Family,
    start: Fit | None = None,
    strengths: Mapping[Term, float] | None = None,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Fit `blocks`, the first being the intercept, to the cells that `family` has observed."""
    observed = np.flatnonzero(family.sums["observations"] > 0)
    everywhere, family = family, family.on(observed)
    design = Design(blocks, observed)
    observations = round(family.sum("observations"))
    penalties = _penalties(blocks, design, start, strengths or {})
    beta = _starting_point(blocks, design, family, start)
    eta = design.times(beta) + design.offset
    signs = np.concatenate([np.full(block.size, block.sign) for block in blocks])

    for iteration in range(1, MOST_ITERATIONS + 1):
        score, curvature = family.derivatives(eta)
        gram, gradient = design.gram(curvature), design.transposed_times(score)
        if penalties.free:
            scale = family.pearson(eta) / observations if family.estimates_dispersion else 1.0
            settled = penalties.retune(gram, gram @ beta + gradient, scale)
            if (settled and iteration > 1) or iteration == MOST_REML_ROUNDS:
                penalties.free.clear()
        step = _newton(penalties.added_to(gram), gradient - penalties.times(beta), beta, signs)
        move = design.times(step)
        length = _step_length(family, penalties, eta, move, beta, step)
        beta, eta = beta + length * step, eta + length * move
        if np.abs(move).max() < tolerance and not penalties.free:
            if (refined := family.refined(eta)) is None:
                break
            family = refined
    else:
        raise MethodError(f"the fit did not converge in {MOST_ITERATIONS} iterations")

    if (information := family.information(eta)) is not None:
        gram = design.gram(information)
    inverse = _inverse(penalties.added_to(gram))
    spans = {block.term: span for block, span in zip(blocks, design.spans, strict=True)}
    degrees = {block.term: float(block.size) for block in blocks}
    for term, span, penalty, _ in penalties.blocks:
        degrees[term] -= penalties.strengths[term] * float(np.vdot(inverse[span, span], penalty))
    left = observations - sum(degrees.values())
    tables = [block.basis @ beta[spans[block.term]] + block.pinned for block in blocks]
    return Fit(
        blocks,
        family.over(everywhere),
        {term: beta[span] for term, span in spans.items()},
        {term: inverse[span, span].copy() for term, span in spans.items()},
        degrees,
        penalties.strengths,
        np.sum([block.effect(table) for block, table in zip(blocks, tables, strict=True)], axis=0),
        observations,
        max(family.deviance(eta), 0.0),
        max(family.pearson(eta), 0.0) / left if left > 0.5 else None,
        family.log_likelihood(eta),
        iteration,
    )


def _penalties(
    blocks: Sequence[Block], design: Design, start: Fit | None, given: Mapping[Term, float]
) -> _Penalties:
    # A spline's straight line goes unpenalised; every other penalty has full rank.
    penalised = [
        (block.term, span, block.penalty, block.size - bool(block.term.smooth))
        for block, span in zip(blocks, design.spans, strict=True)
        if block.penalty is not None
    ]
    # A strength that ran off to the limit would take many rounds to come back.
    earlier = {term: min(value, 1e6) for term, value in (start.strengths if start else {}).items()}
    strengths = {term: given.get(term, earlier.get(term, 50.0)) for term, *_ in penalised}
    return _Penalties(penalised, strengths, set(strengths) - set(given))


def _starting_point(
    blocks: Sequence[Block], design: Design, family: Family, start: Fit | None
) -> Array:
    """The earlier fit's parameters where they carry over and do better; else a flat rate."""
    flat = np.zeros(design.size)
    flat[0] = family.start() - design.offset.max()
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


def _factorise(matrix: Array) -> tuple[Array, Array]:
    """The upper Cholesky factor at unit diagonal, which raw powers need, and that scaling."""
    with np.errstate(all="ignore"):
        scale = np.diag(matrix) ** -0.5
        unit = matrix * scale * scale[:, None]
    try:
        return linalg.cholesky(unit, overwrite_a=True), scale
    except (linalg.LinAlgError, ValueError):
        raise MethodError("the fit did not converge: its terms are too nearly alike") from None


def _inverse(matrix: Array) -> Array:
    factor, scale = _factorise(matrix)
    upper = np.triu(linalg.lapack.dpotri(factor, overwrite_c=True)[0])
    return np.asarray((upper + np.triu(upper, 1).T) * scale * scale[:, None])


def _newton(hessian: Array, gradient: Array, beta: Array, signs: Array) -> Array:
    """The step to the minimum of the quadratic model, within the parameters' signs."""
    factor, scale = _factorise(hessian)
    step = scale * linalg.cho_solve((factor, False), scale * gradient, check_finite=False)
    if np.all(signs * (beta + step) >= 0):
        return np.asarray(step)

    from scipy import optimize

    # The dual problem is a non-negative least squares in the bounded parameters alone.
    bounded = np.flatnonzero(signs)
    pushes = _inverse(hessian)[:, bounded] * signs[bounded]
    root = linalg.cholesky(signs[bounded, None] * pushes[bounded])
    slack = (signs * (beta + step))[bounded]
    forces = optimize.nnls(root, -linalg.solve_triangular(root, slack, trans="T"))[0]
    target = beta + step + pushes @ forces
    target[bounded] = signs[bounded] * np.maximum(signs[bounded] * target[bounded], 0)
    return np.asarray(target - beta)


def _step_length(
    family: Family, penalties: _Penalties, eta: Array, move: Array, beta: Array, step: Array
) -> float:
    """The longest of 1, ½, ¼ … that lowers the penalised deviance, to within its rounding."""

    def loss(length: float) -> float:
        moved = beta + length * step
        with np.errstate(all="ignore"):
            return family.deviance(eta + length * move) + float(moved @ penalties.times(moved))

    before, length = loss(0), 1.0
    reach = float(np.abs(move).max())
    for _ in range(60):
        after = loss(length)
        if after <= before or (math.isfinite(after) and length * reach < 1e-5):
            return length
        length /= 2
    raise MethodError("the fit did not converge: no step improves it")
