"""Weighing interactions by a fit's residuals, without fitting the model again for each."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rating_system.arrays import Array, Indexes
from rating_system.models.glm.blocks import axis_of
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.priors import Patterns
from rating_system.models.table_evidence import Evidence, Residuals
from rating_system.rating.terms import Part, Term

# An interaction's distinct entries, and its rows, in which each level of a tier stands by itself.
MOST_ENTRIES, MOST_ROWS = 500, 2500
# One over the variance by which a factor's own table may still move, to make room for another.
_ROOM = 30.0


@dataclass(frozen=True)
class Candidate:
    """An interaction on the residuals. `score` and `curvature` are by entry and fold."""

    term: Term
    entry: Indexes
    # Its patterns at a prior variance of 1, less what its factors' own tables would take of them.
    basis: Array
    score: Array
    curvature: Array
    evidence: Evidence

    def table(self, folds: Array | None = None) -> Array:
        """Its log relativities, from the folds that have a weight of 1; by default all."""
        folds = np.ones(self.score.shape[1]) if folds is None else folds
        information = (self.basis.T * (self.curvature @ folds)) @ self.basis
        information += np.eye(len(information)) / self.evidence.variance
        return np.asarray(
            self.basis @ np.linalg.solve(information, self.score @ folds @ self.basis)
        )

    @property
    def holds(self) -> bool:
        """Whether it predicts the folds that it is not fitted to, as one policy's luck does not."""
        tables = np.array([self.table(others) for others in 1 - np.eye(self.score.shape[1])]).T
        return bool(np.sum(tables * (2 * self.score - self.curvature * tables)) > 0)


class Screen:
    """The interactions that wait, best first. Each is weighed again when its turn comes."""

    def __init__(self, estimator: Estimator, parts: Sequence[Part], seen: Indexes) -> None:
        cells, coding = estimator.cells, estimator.coding
        self._axes = {part: axis_of(part, cells, coding, interacts=True) for part in parts}
        self._groups = {p: axis.group[axis.levels.codes[seen]] for p, axis in self._axes.items()}
        self._patterns = {
            part: axis.prior(cells).patterns()
            for part, axis in self._axes.items()
            if axis.groups <= MOST_ENTRIES
        }
        self._waiting: list[tuple[float, int, Term]] = []
        self._offered: set[Term] = set()

    def offer(self, terms: Iterable[Term]) -> None:
        for term in terms:
            if term not in self._offered and self._is_readable(term):
                heapq.heappush(self._waiting, (-math.inf, len(self._offered), term))
                self._offered.add(term)

    def best(self, residuals: Residuals) -> Candidate | None:
        while self._waiting:
            _, turn, term = heapq.heappop(self._waiting)
            candidate = self._weighed(term, residuals)
            if not self._waiting or -candidate.evidence.weight <= self._waiting[0][0]:
                return candidate
            heapq.heappush(self._waiting, (-candidate.evidence.weight, turn, term))
        return None

    def _is_readable(self, term: Term) -> bool:
        axes = [self._axes[part] for part in term.parts]
        return (
            math.prod(axis.groups for axis in axes) <= MOST_ENTRIES
            and math.prod(len(axis.levels.names) for axis in axes) <= MOST_ROWS
            and all(len(self._patterns[part].variances) for part in term.parts)
        )

    def _weighed(self, term: Term, residuals: Residuals) -> Candidate:
        shape = [self._axes[part].groups for part in term.parts]
        entry = self._groups[term.parts[0]]
        for part, size in zip(term.parts[1:], shape[1:], strict=True):
            entry = entry * size + self._groups[part]
        sums = residuals.by_fold(entry, math.prod(shape))
        score, curvature = (each / residuals.noise for each in sums)

        patterns = Patterns.crossing([self._patterns[part] for part in term.parts])
        whole = patterns.basis * np.sqrt(patterns.variances)
        weight = curvature.sum(axis=1)
        margins = np.hstack(
            [np.eye(size)[at.ravel()] for size, at in zip(shape, np.indices(shape), strict=True)]
        )
        weighted = margins.T * weight
        stiffness = weighted @ margins + (_ROOM + 1e-9 * weight.sum()) * np.eye(sum(shape))
        basis = whole - margins @ linalg.solve(stiffness, weighted @ whole, assume_a="pos")
        information, pull = (whole.T * weight) @ basis, score.sum(axis=1) @ basis
        evidence = Evidence.of(term, information, pull, np.eye(len(pull)))
        return Candidate(term, entry, basis, score, curvature, evidence)
