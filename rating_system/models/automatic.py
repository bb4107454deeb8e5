"""Automatic mode: from a list of factors to shrunken tables of one, two and three factors.

1. Numbers are cut into fine bands. Each factor's table is shrunk as far as its evidence asks.
2. For interactions, numbers get a few coarse bands and wide factors a few tiers.
3. Interactions are weighed on the residuals, and the best are added. After every few, all tables
   are fitted together and weighed again.
4. Factors that have no evidence, and take part in no interaction, are dropped.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from rating_system.arrays import Indexes
from rating_system.models.glm import newton, threads
from rating_system.models.glm.banding import (
    best_runs,
    even_edges,
    risk_tiers,
    tapered_edges,
    tidied,
)
from rating_system.models.glm.blocks import Coding, numbers_of
from rating_system.models.glm.cells import Cells, Numbers
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import Exponential
from rating_system.models.glm.newton import Fit
from rating_system.models.screening import Screen
from rating_system.models.shrinkage import information_by_row
from rating_system.models.stepwise import Criterion, Step
from rating_system.models.table_evidence import TYPICAL_SIZE, Evidence, Residuals
from rating_system.rating.terms import MOST_PARTS, Part, Term

# These are for a book of 20,000 claims. A smaller one has fewer, down to half.
FINE_BANDS, COARSE_BANDS = 60, 12
WIDE, WIDE_TIERS = 25, 8
MOST_INTERACTIONS = 20
ROUND = 4
# How often the factors' own tables are fitted and weighed before any interaction is: at least,
# and at most, if the noise has not settled.
PATIENCE, _MOST_PATIENCE = 3, 20
# In fewer rows than this, real differences could pass for noise, so the search starts with less.
_MANY_ROWS = 2000
# A factor that was listed is more likely real than not, so it stays down to this weight.
_LISTED = -0.5
_LITTLE_WORK, _TOLERANCE = 4.0, 0.05


def automatic(
    estimator: Estimator,
    factors: Sequence[str],
    criterion: Criterion | None,
    alone: Collection[str] = (),
    kept: Collection[str] = (),
) -> tuple[Estimator, Fit, list[Step]]:
    """The estimator with the coding found, its fit, and the steps that led there.

    Tables must also pass a `criterion`. The factors that are `alone` take part in no interaction,
    and those that are `kept` stay whatever their evidence.
    """
    cells = estimator.cells
    mains = main_effects(cells, factors)
    free = [term.parts[0] for term in mains if term.factors[0] not in alone]
    with threads.suited_to(0, 0):
        search = _Search(estimator.recoded(_fine(estimator, mains)), mains, criterion)
        search.settle()
        search.estimator = search.estimator.recoded(_coarsened(search.estimator, search.fit))
        search.add_interactions(free)
        search.drop([term for term in mains if term.factors[0] not in kept])
    fit = search.estimator.fit(search.terms, search.fit, search.strengths)
    return search.estimator, fit, search.steps


def main_effects(cells: Cells, factors: Sequence[str]) -> list[Term]:
    is_number = {name: isinstance(cells.factors[name], Numbers) for name in factors}
    return [Term((Part(name, "bands" if is_number[name] else "levels"),)) for name in factors]


class _Search:
    """The tables so far, with the evidence for each, and their latest rough fit."""

    def __init__(
        self, estimator: Estimator, mains: Sequence[Term], criterion: Criterion | None
    ) -> None:
        self.estimator, self.criterion = estimator, criterion
        self.terms = [term for term in mains if len(estimator.block(term, ()).levels) > 1]
        # Events are searched as counts: near its limit of 1, one chance would outweigh the rest.
        name = Exponential.name if estimator.family.is_bounded else estimator.family_name
        self.fit = replace(estimator, family_name=name).fit([], tolerance=_TOLERANCE)
        # The intercept and the controls. No other table is free of a penalty, so all can be fitted.
        self._always = self.fit.blocks
        self._residuals = Residuals(estimator.cells, self.fit)
        self._residuals.noise *= min(self.fit.observations / _MANY_ROWS, 1) ** 2
        self._least_noise = 1e-4 * self._residuals.noise
        self._evidence: dict[Term, Evidence] = {}
        self.steps: list[Step] = []

    @property
    def strengths(self) -> dict[Term, float]:
        variances = dict.fromkeys(self.terms, TYPICAL_SIZE[1] ** 2)
        variances |= {term: evidence.variance for term, evidence in self._evidence.items()}
        return {term: self._residuals.noise / variances[term] for term in self.terms}

    def settle(self) -> None:
        for turn in range(1, _MOST_PATIENCE + 1):
            before = self._residuals.noise
            self.refit()
            if turn >= PATIENCE and math.isclose(self._residuals.noise, before, rel_tol=0.05):
                return

    def refit(self) -> None:
        own = (term for term in self.terms if term not in self.estimator.controls)
        blocks = [*self._always, *(self.estimator.block(term, ()) for term in own)]
        self.fit = newton.fit(blocks, self.fit.family, self.fit, self.strengths, _TOLERANCE)
        self._residuals = Residuals(self.estimator.cells, self.fit)
        self._residuals.noise = max(self._residuals.noise, self._least_noise)
        self._evidence = {
            term: Evidence.within(self.fit, term, self._residuals.noise)
            for term in self.fit.strengths
        }

    def add_interactions(self, parts: Sequence[Part]) -> None:
        screen = Screen(self.estimator, parts, self._residuals.seen)
        screen.offer(map(Term, combinations(parts, 2)))
        while self._round(screen, parts):
            self.refit()
            self.drop(self._interactions)

    def drop(self, terms: Sequence[Term]) -> None:
        """Those that fail, worst first. Two alike fail side by side, so the rest are refitted."""
        removed = 0.0
        while failing := [term for term in terms if self._can_go(term)]:
            worst = min(failing, key=lambda term: self._evidence[term].weight)
            self.terms.remove(worst)
            self._note("drop", worst, self._evidence.pop(worst))
            if (removed := removed + self._work(worst)) > _LITTLE_WORK and len(failing) > 1:
                self.refit()
                removed = 0.0

    def _work(self, term: Term) -> float:
        """The fall in deviance that the table's own spread stands for, in units of the noise."""
        table, weight = self.fit.table(term), information_by_row(self.fit, term)
        return float(weight @ (table - np.average(table, 0, weight)) ** 2) / self._residuals.noise

    @property
    def _interactions(self) -> list[Term]:
        return [term for term in self.terms if len(term.parts) > 1]

    def _round(self, screen: Screen, parts: Sequence[Part]) -> bool:
        """Add a few tables, each to what the others leave, and say whether any was."""
        room, added = min(ROUND, MOST_INTERACTIONS - len(self._interactions)), 0
        while added < room and (best := screen.best(self._residuals)):
            term, evidence = best.term, best.evidence
            verdict = self._verdict(term, evidence)
            if verdict == "passes" and not best.holds:
                verdict = "does not hold on other policies"
            self._note("add" if verdict == "passes" else "leave out", term, evidence, verdict)
            if evidence.weight <= self._hurdle(term):
                break
            if verdict == "passes":
                self.terms.append(term)
                self._evidence[term], added = evidence, added + 1
                self._residuals.score -= self._residuals.curvature * best.table()[best.entry]
                if len(term.parts) < MOST_PARTS:
                    wider = ([p for p in parts if p in (*term.parts, third)] for third in parts)
                    screen.offer(Term(tuple(some)) for some in wider)
        return added > 0

    def _can_go(self, term: Term) -> bool:
        """Whether it fails, and is neither to be kept nor the margin of another term."""
        kept = self.criterion.keep if self.criterion else ()
        is_needed = len(term.parts) == 1 and any(
            term.factors[0] in other.factors
            for other in (*self._interactions, *self.estimator.controls, *kept)
        )
        evidence = self._evidence.get(term)
        return evidence is not None and not is_needed and self._verdict(term, evidence) != "passes"

    def _hurdle(self, term: Term) -> float:
        """The log odds against a table. Interactions count as rare until others are found."""
        if len(term.parts) == 1:
            return _LISTED
        others = sum(other != term for other in self._interactions)
        return max(math.log((MOST_INTERACTIONS - others) / (others + 1)), 0.0)

    def _verdict(self, term: Term, evidence: Evidence) -> str:
        if evidence.weight <= self._hurdle(term):
            return "too little evidence"
        if self.criterion is None:
            return "passes"
        contrast = evidence.contrast(self.fit.deviance / self._residuals.noise)
        return self.criterion.verdict(term, contrast, self.fit.observations)

    def _note(self, action: str, term: Term, evidence: Evidence, verdict: str = "") -> None:
        verdict = verdict or self._verdict(term, evidence)
        contrast = evidence.contrast(self.fit.deviance / self._residuals.noise)
        self.steps.append(Step.of(action, term, verdict, contrast, self.fit))


def _detail(cells: Cells) -> float:
    """The share of the most bands that the claims can bear."""
    return float(np.clip((cells["claim_count"].sum() / 20_000) ** 0.25, 0.5, 1))


def _fine(estimator: Estimator, mains: Sequence[Term]) -> Coding:
    cells, parts = estimator.cells, [term.parts[0] for term in mains]
    # Rows of many claims each, as in a table of deaths, show steps that policies would hide.
    is_grouped = cells["claim_count"].sum() > 10 * cells["rows"].sum()
    count = round(FINE_BANDS * _detail(cells) * (2 if is_grouped else 1))
    edges = {
        part.factor: tapered_edges(numbers_of(cells, part.factor).values, cells["weight"], count)
        for part in parts
        if part.form == "bands"
    }
    shrunk = {Term(some) for size in range(MOST_PARTS) for some in combinations(parts, size + 1)}
    return replace(estimator.coding, shrunk=shrunk, edges=edges, has_priors=True)


def _coarsened(estimator: Estimator, mains: Fit) -> Coding:
    """Bands for interactions: half are even, and half are cut where the main effect breaks most."""
    cells, coding = estimator.cells, estimator.coding
    count = round(COARSE_BANDS * _detail(cells))
    edges: dict[str, tuple[float, ...]] = {}
    tiers: dict[str, Indexes] = {}
    for term in (term for term in mains.terms[1:] if term not in estimator.controls):
        factor = term.factors[0]
        effect = mains.table(term)
        weight = information_by_row(mains, term)
        if (fine := coding.edges.get(factor)) is not None:
            breaks = {fine[start - 1] for start in best_runs(effect, weight, count // 2 + 1)}
            values = numbers_of(cells, factor).values
            even = tidied(even_edges(values, cells["weight"], count - count // 2), values)
            edges[factor] = fine if len(fine) < count else tuple(sorted({*breaks, *even}))
        elif len(effect) > WIDE and factor not in {*coding.tiers, *coding.surfaces}:
            tiers[factor] = risk_tiers(effect, weight, WIDE_TIERS)
    return replace(coding, interaction_edges=edges, interaction_tiers=tiers)
