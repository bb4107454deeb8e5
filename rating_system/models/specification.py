"""From a specification and cells to a model: family, tiers, terms, shrinkage and selection."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rating_system.arrays import Array
from rating_system.models import controls, decrements, interaction_limits, polynomials
from rating_system.models.automatic import automatic, main_effects
from rating_system.models.glm.blocks import Coding, places_of
from rating_system.models.glm.cells import Cells
from rating_system.models.glm.double_glm import double_glm
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import Exponential, Lognormal
from rating_system.models.glm.newton import Fit
from rating_system.models.selection import Scale, Selection, in_order_of, selected
from rating_system.models.shrinkage import Strength, at_multiple, cross_validated, tiers_of
from rating_system.models.stepwise import SEARCH_TOLERANCE, Contrast, Criterion, Step, stepwise
from rating_system.models.territory import surface_of
from rating_system.rating.terms import Term


@dataclass(frozen=True)
class Specification:
    """How to arrive at one model."""

    families: tuple[str, ...]
    terms: tuple[Term, ...]
    power: float = 1.5
    dispersion_terms: tuple[Term, ...] = ()
    monotone: Mapping[str, int] = field(default_factory=dict)
    tiers: Mapping[str, int] = field(default_factory=dict)
    shrunk: tuple[Term, ...] = ()
    criterion: Criterion | None = None
    automatic: bool = False
    selections: Mapping[Term, Selection] = field(default_factory=dict)
    scale: Scale | None = None
    history: tuple[str, ...] = ()
    # A cross-validation that has been done already.
    strengths: Sequence[Strength] = ()
    controls: tuple[Term, ...] = ()
    # Whether the year is a control too, and the term within whose levels it is one.
    timed: bool = False
    timed_within: Term | None = None
    # By factor, the others on its column.
    kin: Mapping[str, Collection[str]] = field(default_factory=dict)

    @property
    def held_factors(self) -> set[str]:
        """Those whose own table has rules, which an interaction could undo."""
        terms = (*self.selections, *([self.scale.term] if self.scale else []))
        own = {term.factors[0] for term in terms if len(term.parts) == 1}
        return own.union(*(self.kin.get(name, ()) for name in own))

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term.factors))

    def prepared(self, cells: Cells) -> "Specification":
        """With powers that can be fitted, and the control for the year."""
        terms = polynomials.conditioned(self.terms, cells, self.selections)
        return replace(self, terms=self.terms if self.automatic else terms).with_time(cells)

    def with_time(self, cells: Cells) -> "Specification":
        """The specification with the control for the year that these cells can bear."""
        if not self.timed or controls.YEAR not in cells.factors:
            return replace(self, timed=False)
        estimator = Estimator(cells, self.families[0], Coding(self.shrunk))
        # Shrinkage settles what it is given, and automatic mode shrinks everything.
        terms = self.controls if self.automatic else (*self.terms, *self.controls)
        time = controls.for_time(estimator, terms, self.timed_within)
        return replace(self, controls=(*self.controls, *time), timed=False)


@dataclass(frozen=True)
class Comparison:
    """One of several fits set side by side: of families, or with and without claim history."""

    question: str
    candidate: str
    edf: float
    deviance: float
    aic: float | None
    chosen: bool
    statistic: float | None = None
    p_value: float | None = None

    @classmethod
    def of(cls, question: str, candidate: str, fit: Fit, chosen: bool) -> "Comparison":
        return cls(question, candidate, fit.edf, fit.deviance, fit.aic, chosen)


@dataclass(frozen=True)
class FittedModel:
    estimator: Estimator
    indicated: Fit
    selected: Fit
    steps: Sequence[Step] = ()
    strengths: Sequence[Strength] = ()
    comparisons: Sequence[Comparison] = ()
    precision: Fit | None = None

    def charged(self, fit: Fit) -> Fit:
        return controls.without(fit, self.estimator.cells, self.estimator.controls)

    def rescaling(self, fit: Fit) -> float:
        """A lognormal fit gives medians; this factor makes fitted cost add up to actual cost."""
        if not isinstance(fit.family, Lognormal):
            return 1.0
        cells = self.estimator.cells
        seen = cells["observations"] > 0
        return float(cells["capped"][seen].sum() / (cells["volume"] @ (np.exp(fit.eta) * seen)))

    @property
    def large_loss_load(self) -> float:
        """The factor that puts the excess over the cap back into the base rate."""
        cells = self.estimator.cells
        if "capped" not in cells.sums:
            return 1.0
        seen = cells["observations"] > 0
        return float(cells["actual"][seen].sum() / cells["capped"][seen].sum())

    def rates(self) -> Array:
        """Each cell's selected rate per unit of volume."""
        return (
            np.exp(self.charged(self.selected).eta)
            * self.rescaling(self.selected)
            * self.large_loss_load
        )


def starting(cells: Cells, specification: Specification) -> Estimator:
    """With what is settled before the terms are: the surfaces of places, and then tiers."""
    coding = Coding(specification.shrunk, specification.monotone)
    estimator = Estimator(
        cells, specification.families[0], coding, specification.power, specification.controls
    )
    placed = [
        term for term in (*specification.terms, *specification.controls) if places_of(term, cells)
    ]
    terms = (
        main_effects(cells, specification.factors)
        if specification.automatic
        else specification.terms
    )
    for term in placed:
        (name,) = term.factors
        surface = surface_of(estimator, terms, term, specification.tiers.get(name))
        coding = replace(coding, surfaces={**coding.surfaces, name: surface})
        estimator = estimator.recoded(coding)
    counts = {name: k for name, k in specification.tiers.items() if name not in coding.surfaces}
    tiers = {name: tiers_of(estimator, specification.terms, name, k) for name, k in counts.items()}
    return estimator.recoded(replace(coding, tiers=tiers)) if tiers else estimator


def learn(cells: Cells, specification: Specification, start: Fit | None = None) -> FittedModel:
    """Follow the specification. `start` only saves iterations; it has no say in the result."""
    specification = specification.prepared(cells)
    estimator = starting(cells, specification)
    estimator, comparisons = _best_family(estimator, specification)

    tried: Sequence[Strength] = ()
    if specification.automatic:
        alone = {*specification.held_factors, *estimator.coding.surfaces}
        kept = {
            *cells.lacking,
            *(name for term in specification.selections for name in term.factors),
        }
        estimator, fit, steps = automatic(
            estimator, specification.factors, specification.criterion, alone, kept
        )
    else:
        fit, steps, tried = _as_listed(estimator, specification, start)
    comparisons += _with_and_without_history(estimator, fit, specification.history)
    return replace(
        finish(estimator, fit, specification), steps=steps, strengths=tried, comparisons=comparisons
    )


def _as_listed(
    estimator: Estimator, specification: Specification, start: Fit | None
) -> tuple[Fit, list[Step], Sequence[Strength]]:
    """The fit of the listed terms, or of those that stepwise keeps."""
    steps: list[Step] = []
    terms = list(specification.terms)
    if specification.criterion:
        start, steps = stepwise(
            estimator, terms, _keeping(specification.criterion, terms, estimator.cells)
        )
        terms = [term for term in terms if term in start.terms]
    tried, strengths = list(specification.strengths), None
    if any(term in estimator.coding.shrunk for term in terms):
        start = estimator.fit(terms, start, tolerance=SEARCH_TOLERANCE)
        tried = tried or cross_validated(estimator, start)
        strengths = at_multiple(start, min(tried, key=lambda each: each.deviance).multiple)
    return estimator.fit(terms, start, strengths), steps, tried


def _keeping(criterion: Criterion, terms: Sequence[Term], cells: Cells) -> Criterion:
    """A number that rows were left out for stays, or they would be priced as the others are."""
    own = ([term for term in terms if name in term.factors] for name in cells.lacking)
    least = (min(some, key=lambda term: len(term.parts)) for some in own if some)
    return replace(criterion, keep=(*criterion.keep, *least))


def finish(estimator: Estimator, fit: Fit, specification: Specification) -> FittedModel:
    """What follows once the terms and strengths are settled: dispersion, then selection."""
    precision = None
    if specification.dispersion_terms:
        fit, precision = double_glm(estimator, fit, specification.dispersion_terms)
    rules = {term: rule for term, rule in specification.selections.items() if term in fit.terms}
    scale = (
        specification.scale
        if specification.scale and specification.scale.term in fit.terms
        else None
    )
    rules = {term: in_order_of(fit.block(term), term, rule) for term, rule in rules.items()}
    chosen = selected(interaction_limits.tied(fit, estimator, rules), estimator.cells, rules, scale)
    interaction_limits.require_held(chosen, estimator, rules, scale, specification.kin)
    return FittedModel(estimator, fit, chosen, precision=precision)


def _best_family(
    estimator: Estimator, specification: Specification
) -> tuple[Estimator, list[Comparison]]:
    """The family with the lowest AIC on all the listed terms."""
    if len(specification.families) == 1:
        return estimator, []
    if Exponential.name in specification.families:
        rival = replace(estimator, family_name=Exponential.name)
        return rival if decrements.ends_exposure(rival, specification.terms) else estimator, []
    rivals = {name: replace(estimator, family_name=name) for name in specification.families}
    fits = {name: rival.fit(specification.terms) for name, rival in rivals.items()}
    best = min(fits, key=lambda name: (fits[name].family.name != name, fits[name].aic or 0.0))
    return rivals[best], [Comparison.of("family", n, fit, n == best) for n, fit in fits.items()]


def _with_and_without_history(
    estimator: Estimator, fit: Fit, history: Sequence[str]
) -> list[Comparison]:
    others = [term for term in fit.terms if not set(term.factors) & set(history)]
    if len(others) == len(fit.terms):
        return []
    without = estimator.fit(others, fit, fit.strengths)
    test = Contrast.of(without, fit)
    with_history = Comparison.of("history", "with", fit, chosen=True)
    return [
        Comparison.of("history", "without", without, chosen=False),
        replace(with_history, statistic=test.statistic, p_value=test.p_value),
    ]
