"""Automatic mode: from a list of factors to shrunken tables of one, two and three factors.

1. Numbers are cut into fine bands, each pulled towards its neighbours; levels are shrunk.
2. For interactions, numbers get a few coarse bands and wide factors a few tiers.
3. A cheap score ranks every candidate interaction; the best is fitted, and kept if it passes.
4. Factors that neither pass nor take part in an interaction are dropped.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from rating_system.actuarial.arrays import Array, Indexes
from rating_system.actuarial.fitting import glm
from rating_system.actuarial.fitting.blocks import Coding, axis_of, numbers_of
from rating_system.actuarial.fitting.cells import Cells, Numbers
from rating_system.actuarial.fitting.estimator import Estimator
from rating_system.actuarial.fitting.glm import Fit
from rating_system.actuarial.fitting.grouping import best_runs, even_edges, risk_tiers
from rating_system.actuarial.learning.shrinkage import information_by_row
from rating_system.actuarial.learning.stepwise import (
    SEARCH_TOLERANCE,
    Criterion,
    Step,
    Trial,
    prune,
)
from rating_system.actuarial.tariff.terms import INTERCEPT, MOST_PARTS, Part, Term

FINE_BANDS = 60
COARSE_BANDS = 4
WIDE = 25
WIDE_TIERS = 8
MOST_INTERACTIONS = 20
# An interaction's distinct entries, and its rows, in which each level of a tier stands by itself.
MOST_ENTRIES, MOST_ROWS = 300, 2500
ROUND = 5
# The search ends when this many of the best-ranked candidates fail in a row.
PATIENCE = 3


def automatic(
    estimator: Estimator, factors: Sequence[str], criterion: Criterion, alone: Collection[str] = ()
) -> tuple[Estimator, Fit, list[Step]]:
    """The estimator with the coding found, its fit, and the steps that led there.

    The factors that are `alone` take part in no interaction.
    """
    cells = estimator.cells
    mains = main_effects(cells, factors)
    parts = [term.parts[0] for term in mains]
    free = [part for part in parts if part.factor not in alone]
    joint = [Term(some) for size in range(2, MOST_PARTS + 1) for some in combinations(free, size)]
    edges = {
        part.factor: even_edges(
            numbers_of(cells, part.factor).values, cells["exposure"], FINE_BANDS
        )
        for part in parts
        if part.form == "bands"
    }
    estimator = estimator.recoded(replace(estimator.coding, shrunk={*mains, *joint}, edges=edges))
    current = estimator.fit(mains, tolerance=SEARCH_TOLERANCE)
    estimator = estimator.recoded(_coarsened(estimator, current))

    search = _Search(estimator, criterion, _Screen(estimator, parts), joint)
    most = len(mains) + len(estimator.controls) + MOST_INTERACTIONS
    while len(current.terms) <= most and search.failures < PATIENCE:
        current = search.extended(current)
    steps = search.steps

    interactions = [term for term in current.terms if len(term.parts) > 1]
    spared = [m for m in mains if any(k.factors == m.factors for k in criterion.keep)]
    current, dropped = prune(estimator, current, criterion, [*interactions, *spared])
    return estimator, current, steps + dropped


def main_effects(cells: Cells, factors: Sequence[str]) -> list[Term]:
    is_number = {name: isinstance(cells.factors[name], Numbers) for name in factors}
    return [Term((Part(name, "bands" if is_number[name] else "levels"),)) for name in factors]


@dataclass
class _Search:
    estimator: Estimator
    criterion: Criterion
    screen: "_Screen"
    untried: list[Term]
    steps: list[Step] = field(default_factory=list)
    failures: int = 0

    def extended(self, joint: Fit) -> Fit:
        """Add a few tables, each fitted with the rest held still; then refit all together."""
        current = joint
        while self.failures < PATIENCE and len(current.terms) < len(joint.terms) + ROUND:
            # A table holds its own margins, so one fitted margin is enough ground to try it.
            terms = current.terms
            ready = [t for t in self.untried if any(t.without(p) in terms for p in t.parts)]
            if (best := self.screen.best(ready, current)) is None:
                self.failures = PATIENCE
                break
            self.untried = [term for term in self.untried if term != best]
            trial = Trial.between(best, current, self._with(best, current), self.criterion)
            current, self.failures = (
                (trial.fit, 0) if trial.passes else (current, self.failures + 1)
            )
            self.steps.append(trial.step("add" if trial.passes else "leave out", current))
        if current is joint:
            return joint
        return self.estimator.fit(current.terms, current, tolerance=SEARCH_TOLERANCE)

    def _with(self, term: Term, fit: Fit) -> Fit:
        block = self.estimator.block(term, fit.terms)
        own = glm.fit([fit.blocks[0], block], fit.family, None, None, SEARCH_TOLERANCE, fit.eta)
        intercept = fit.parameters[INTERCEPT] + own.parameters[INTERCEPT]
        return replace(
            own,
            blocks=[*fit.blocks, block],
            parameters={**fit.parameters, **own.parameters, INTERCEPT: intercept},
            degrees={**fit.degrees, **own.degrees},
            strengths={**fit.strengths, **own.strengths},
        )


def _coarsened(estimator: Estimator, mains: Fit) -> Coding:
    """Bands for interactions: at the quartiles, and where the main effect breaks most."""
    edges: dict[str, tuple[float, ...]] = {}
    tiers: dict[str, Indexes] = {}
    for term in (term for term in mains.terms[1:] if term not in estimator.controls):
        factor, effect, weight = term.factors[0], mains.table(term), information_by_row(mains, term)
        if fine := estimator.coding.edges.get(factor):
            breaks = {fine[start - 1] for start in best_runs(effect, weight, COARSE_BANDS)}
            values = numbers_of(estimator.cells, factor).values
            quartiles = even_edges(values, estimator.cells["exposure"], COARSE_BANDS)
            edges[factor] = tuple(sorted({*breaks, *quartiles}))
        elif len(effect) > WIDE and factor not in {
            *estimator.coding.tiers,
            *estimator.coding.surfaces,
        }:
            tiers[factor] = risk_tiers(effect, weight, WIDE_TIERS)
    return replace(estimator.coding, interaction_edges=edges, interaction_tiers=tiers)


class _Screen:
    """Ranks interactions by the evidence in a fit's residuals, without fitting them."""

    _STRENGTHS = np.geomspace(1, 1e5, 16)[:, None]

    def __init__(self, estimator: Estimator, parts: Sequence[Part]) -> None:
        self._observed = np.flatnonzero(estimator.cells["observations"] > 0)
        self._groups: dict[Part, tuple[Indexes, int]] = {}
        self._sizes, self._rows = {}, {}
        for part in parts:
            axis = axis_of(part, estimator.cells, estimator.coding, interacts=True)
            self._groups[part] = axis.group[axis.levels.codes[self._observed]], axis.groups
            self._sizes[part], self._rows[part] = axis.groups, len(axis.levels.names)

    def best(self, candidates: Sequence[Term], fit: Fit) -> Term | None:
        family = fit.family.on(self._observed)
        score, curvature = family.derivatives(fit.eta[self._observed])
        scale = fit.dispersion or 1.0
        evidence = {t: self._evidence(t, score / scale, curvature / scale) for t in candidates}
        return max(
            (t for t in candidates if evidence[t] > 0), key=evidence.__getitem__, default=None
        )

    def _evidence(self, term: Term, score: Array, curvature: Array) -> float:
        """Twice the log marginal likelihood gained by the table, at its best shrinkage."""
        entries, rows = (
            np.prod([each[p] for p in term.parts]) for each in (self._sizes, self._rows)
        )
        if entries > MOST_ENTRIES or rows > MOST_ROWS:
            return 0.0
        entry = self._groups[term.parts[0]][0]
        for part in term.parts[1:]:
            entry = entry * self._groups[part][1] + self._groups[part][0]
        pull, weight = np.bincount(entry, score), np.bincount(entry, curvature)
        gains = pull**2 / (weight + self._STRENGTHS) - np.log1p(weight / self._STRENGTHS)
        return float(gains.sum(axis=1).max())
