"""Credibility shrinkage: its strength by cross-validation, and risk tiers built on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rating_system.arrays import Array, Indexes
from rating_system.errors import MethodError
from rating_system.models.glm import newton
from rating_system.models.glm.banding import risk_tiers
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.newton import Fit
from rating_system.models.stepwise import SEARCH_TOLERANCE
from rating_system.rating.terms import Part, Term

FOLDS = 5
MULTIPLE_STEP = 2.0
MOST_STEPS = 10
FOLD_TOLERANCE = 0.05


@dataclass(frozen=True)
class Strength:
    """The out-of-fold deviance with shrinkage at `multiple` times REML's strengths."""

    multiple: float
    deviance: float


def at_multiple(fit: Fit, multiple: float) -> dict[Term, float]:
    """The fit's strengths, with those of shrinkage, and not of smoothness, multiplied."""
    return {term: s * (1 if term.smooth else multiple) for term, s in fit.strengths.items()}


def cross_validated(estimator: Estimator, fit: Fit) -> list[Strength]:
    """The strengths tried on the way to the one that best predicts policies left out.

    REML sets the terms' strengths against one another. It takes rows as independent, which one
    policy's years are not, so folds of whole policies set their common multiple.
    """
    folds = [_Fold(estimator, fit, fold) for fold in range(FOLDS)]

    tried: dict[float, float] = {}

    def loss(multiple: float) -> float:
        if multiple not in tried:
            tried[multiple] = sum(fold.deviance(at_multiple(fit, multiple)) for fold in folds)
        return tried[multiple]

    best = 1.0
    for _ in range(MOST_STEPS):
        beside = (best * MULTIPLE_STEP, best / MULTIPLE_STEP)
        better = next((m for m in beside if loss(best) - loss(m) > 1e-6 * abs(loss(best))), None)
        if better is None:
            break
        best = better
    return [Strength(multiple, tried[multiple]) for multiple in sorted(tried)]


class _Fold:
    def __init__(self, estimator: Estimator, fit: Fit, fold: int) -> None:
        cells = estimator.cells
        inside = cells["fold"] == fold
        self._held = np.flatnonzero(inside & (cells["observations"] > 0))
        self._judge = fit.family.on(self._held)
        training = replace(estimator, cells=cells.keeping(~inside))
        try:
            self._blocks = training.blocks(fit.terms)
        except MethodError:
            raise MethodError("too few policies have claims to cross-validate shrinkage") from None
        self._family = fit.family.over(training.family)
        self._latest = fit

    def deviance(self, strengths: Mapping[Term, float]) -> float:
        self._latest = newton.fit(
            self._blocks, self._family, self._latest, strengths, FOLD_TOLERANCE
        )
        return self._judge.judged(self._latest.eta[self._held])


def credible_effects(
    estimator: Estimator, terms: Sequence[Term], factor: str
) -> tuple[Array, Array]:
    """Each level's log relativity, shrunk and net of other main effects, and its information."""
    own = Term((Part(factor, "levels"),))
    others = [t for t in terms if len(t.parts) == 1 and t != own]
    coding = replace(estimator.coding, shrunk={own, *estimator.coding.shrunk}, tiers={})
    fit = estimator.recoded(coding).fit([*others, own], tolerance=SEARCH_TOLERANCE)
    return fit.table(own), information_by_row(fit, own)


def information_by_row(fit: Fit, term: Term) -> Array:
    observed = fit.family.observed
    curvature = np.zeros(len(fit.eta))
    curvature[observed] = fit.family.on(observed).derivatives(fit.eta[observed])[1]
    return fit.block(term).by_row(curvature)


def tiers_of(estimator: Estimator, terms: Sequence[Term], factor: str, count: int) -> Indexes:
    """Tiers by credible risk, so that a thin level's luck does not put it in an extreme one."""
    return risk_tiers(*credible_effects(estimator, terms, factor), count)
