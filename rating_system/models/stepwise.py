"""Stepwise selection of terms, forwards and backwards, within their hierarchy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special

from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import NegativeBinomial
from rating_system.models.glm.newton import Fit
from rating_system.rating.terms import Term

# Enough to rank candidates: a step this small leaves the deviance right to many digits.
SEARCH_TOLERANCE = 5e-3


@dataclass(frozen=True)
class Contrast:
    """A likelihood-ratio test of a fit against a smaller one."""

    statistic: float
    degrees: float
    # The share of the smaller fit's deviance that the larger one removes.
    gain: float

    @classmethod
    def of(cls, smaller: Fit, larger: Fit) -> "Contrast":
        fall = smaller.deviance - larger.deviance
        if any(isinstance(fit.family, NegativeBinomial) for fit in (smaller, larger)):
            # Each has its own theta, so their deviances are on different scales.
            fall = 2 * ((larger.log_likelihood or 0) - (smaller.log_likelihood or 0))
        fall = max(fall, 0.0)
        statistic = fall / larger.dispersion if larger.dispersion else 0.0
        # A shrunken term can add less than one degree, or even save some in other terms.
        degrees = max(larger.edf - smaller.edf, 1.0)
        return cls(statistic, degrees, fall / max(smaller.deviance, 1e-12))

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic))


@dataclass(frozen=True)
class Criterion:
    """What a term must achieve to be in the model."""

    name: str = "p_value"
    level: float = 0.01
    least_gain: float = 0.0001
    keep: tuple[Term, ...] = ()

    def merit(self, contrast: Contrast, observations: int) -> float:
        """Positive where the term passes, and the higher the better."""
        if self.name == "p_value":
            # Strong terms' p-values all round to zero, so compare with the critical value.
            return contrast.statistic - float(special.chdtri(contrast.degrees, self.level))
        price = 2 if self.name == "aic" else math.log(observations)
        return contrast.statistic - price * contrast.degrees

    def verdict(self, term: Term, contrast: Contrast, observations: int) -> str:
        if self.merit(contrast, observations) <= 0:
            return "not significant"
        if len(term.parts) > 1 and contrast.gain < self.least_gain:
            return "too little gain"
        return "passes"


@dataclass(frozen=True)
class Step:
    """A term added, dropped or left out, with the test and the fit that resulted."""

    action: str
    term: str
    reason: str
    statistic: float
    degrees: float
    p_value: float
    gain: float
    deviance: float
    aic: float | None

    @classmethod
    def of(cls, action: str, term: Term, reason: str, contrast: Contrast, fit: Fit) -> "Step":
        test = vars(contrast) | {"p_value": contrast.p_value}
        return cls(action, str(term), reason, deviance=fit.deviance, aic=fit.aic, **test)


@dataclass(frozen=True)
class Trial:
    """The model with one term added or taken away."""

    term: Term
    fit: Fit
    contrast: Contrast
    merit: float
    verdict: str

    @classmethod
    def of(cls, term: Term, current: Fit, estimator: Estimator, criterion: Criterion) -> "Trial":
        present = term in current.terms
        terms = [t for t in current.terms if t != term] if present else [*current.terms, term]
        fit = estimator.fit(terms, current, tolerance=SEARCH_TOLERANCE)
        return cls.between(term, current, fit, criterion)

    @classmethod
    def between(cls, term: Term, current: Fit, fit: Fit, criterion: Criterion) -> "Trial":
        contrast = Contrast.of(fit, current) if term in current.terms else Contrast.of(current, fit)
        rows = fit.observations
        merit = criterion.merit(contrast, rows)
        verdict = criterion.verdict(term, contrast, rows)
        return cls(term, fit, contrast, merit, verdict)

    @property
    def passes(self) -> bool:
        return self.verdict == "passes"

    def step(self, action: str, result: Fit) -> Step:
        return Step.of(action, self.term, self.verdict, self.contrast, result)


def stepwise(
    estimator: Estimator, candidates: Sequence[Term], criterion: Criterion
) -> tuple[Fit, list[Step]]:
    """Add the best term that passes, drop the worst that no longer does, and repeat.

    A term enters only after its listed margins, and leaves only before the terms that contain it.
    """
    fixed = (*criterion.keep, *estimator.controls)
    kept = [t for t in candidates if any(k == t or k.contains(t) for k in fixed)]
    current = estimator.fit(kept)
    steps: list[Step] = []
    visited = {frozenset(current.terms)}
    while True:
        absent = [term for term in candidates if term not in current.terms]
        ready = [term for term in absent if not any(term.contains(other) for other in absent)]
        trials = [Trial.of(term, current, estimator, criterion) for term in ready]
        passing = [t for t in trials if t.passes and frozenset(t.fit.terms) not in visited]
        if not passing:
            return current, [*steps, *(trial.step("leave out", current) for trial in trials)]
        best = max(passing, key=lambda trial: trial.merit)
        current = best.fit
        steps.append(best.step("add", current))
        visited.add(frozenset(current.terms))
        current, dropped = prune(estimator, current, criterion, [*kept, best.term])
        steps += dropped
        visited.add(frozenset(current.terms))


def prune(
    estimator: Estimator, current: Fit, criterion: Criterion, kept: Sequence[Term]
) -> tuple[Fit, list[Step]]:
    """Drop terms that fail, worst first, sparing `kept` and the margins of other terms."""
    steps: list[Step] = []
    kept = [*kept, *estimator.controls]
    while True:
        terms = current.terms[1:]
        loose = [t for t in terms if t not in kept and not any(o.contains(t) for o in terms)]
        trials = [Trial.of(term, current, estimator, criterion) for term in loose]
        if not (failing := [trial for trial in trials if not trial.passes]):
            return current, steps
        worst = min(failing, key=lambda trial: trial.merit)
        current = worst.fit
        steps.append(worst.step("drop", current))
