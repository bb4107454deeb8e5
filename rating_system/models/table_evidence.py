"""How strongly the claims speak for a table, and so how far to shrink it.

A table's size is the standard deviation of its log relativities. It has a wide prior of its own, so
that where claims say little, the table is neither taken at face value nor thrown away.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from rating_system.arrays import Array, Indexes
from rating_system.models.glm.cells import Cells
from rating_system.models.glm.families import Tweedie
from rating_system.models.glm.newton import Fit
from rating_system.models.shrinkage import FOLDS
from rating_system.models.stepwise import Contrast
from rating_system.rating.terms import Term

# The median size of a table of one, two and three factors. Its logarithm is Student's t on 2.
TYPICAL_SIZE = {1: 0.12, 2: 0.03, 3: 0.02}
# An interaction is the luckiest of many, so it gets this share of the variance that it shows.
_FOR_LUCK = 0.5
_SIZES = np.geomspace(0.002, 3, 40)
# A row with less information than this says little about the scatter between folds.
_ENOUGH = 5.0
# Where the tables leave no rows over to measure it, the dispersion is taken to be 1. That counts
# for this many rows. A Tweedie's has a unit, and so no usual value.
_GUESSES = 2
# Claims that vary by under 1%, as fixed benefits do, are judged as if they varied by that much.
# Their own dispersion is rounding, and a ratio to it says nothing.
LEAST_NOISE = 1e-4


@dataclass(frozen=True)
class Evidence:
    """What the claims say of a table, with the other tables free to move, in units of their noise.

    The arrays are by pattern. These are independent, and have a prior variance of the size squared.
    """

    factors: int
    information: Array
    pull: Array

    @classmethod
    def of(cls, term: Term, information: Array, pull: Array, penalty: Array) -> "Evidence":
        values, vectors = linalg.eigh(information, penalty, check_finite=False)
        return cls(len(term.parts), values.clip(0), vectors.T @ pull)

    @classmethod
    def within(cls, fit: Fit, term: Term, noise: float) -> "Evidence":
        """That for a fitted table: what is known of it, less its prior."""
        known, penalty = linalg.inv(fit.covariances[term]), fit.block(term).penalty
        assert penalty is not None
        information = known - fit.strengths[term] * penalty
        return cls.of(term, information / noise, known @ fit.parameters[term] / noise, penalty)

    @cached_property
    def _by_size(self) -> Array:
        """The log of each size's prior chance, times the likelihood it has over having no table."""
        prior = -1.5 * np.log1p(np.log(_SIZES / TYPICAL_SIZE[self.factors]) ** 2 / 2)
        variance = _SIZES[:, None] ** 2
        widening = variance * self.information
        gains = self.pull**2 * variance / (1 + widening) - np.log1p(widening)
        return np.asarray(gains.sum(axis=1) / 2 + prior - np.logaddexp.reduce(prior))

    @property
    def weight(self) -> float:
        """The log Bayes factor: positive where the claims favour the table."""
        return float(np.logaddexp.reduce(self._by_size))

    @property
    def variance(self) -> float:
        """The size squared, at the posterior mean of its logarithm."""
        size = np.exp(special.softmax(self._by_size) @ np.log(_SIZES))
        return float(size**2 * (_FOR_LUCK if self.factors > 1 else 1))

    def contrast(self, deviance: float) -> Contrast:
        """The test of the shrunken table against none. `deviance` is in units of the noise."""
        estimate = self.pull / (self.information + 1 / self.variance)
        fall = float(estimate @ (2 * self.pull - self.information * estimate))
        degrees = float(np.sum(self.information / (self.information + 1 / self.variance)))
        return Contrast(fall, max(degrees, 1.0), fall / max(deviance, fall, 1e-12))


class Residuals:
    """The score and curvature that a fit leaves in each observed cell, and their noise."""

    def __init__(self, cells: Cells, fit: Fit) -> None:
        self.seen = np.flatnonzero(cells["observations"] > 0)
        self._folds = cells["fold"][self.seen].astype(int)
        family, eta = fit.family.on(self.seen), fit.eta[self.seen]
        self.score, self.curvature = family.derivatives(eta)
        # Weighted, since a claim on a day's exposure would swamp the plain Pearson statistic.
        weights = family.expected_curvature(eta)
        self._parts = family.cell_pearsons(eta) / family.counted * weights / weights.sum()
        count = float(family.counted.sum())
        guesses = 0 if isinstance(family, Tweedie) else _GUESSES
        found = (self._parts.sum() * count + guesses) / max(count - fit.edf + guesses, 1)
        dispersion = max(float(found), 1e-9)
        self.noise = max(dispersion, self._scatter(fit, dispersion))

    def swelling(self, cells: int) -> float:
        """How many times larger the Pearson statistic is for its largest few cells."""
        if len(self._parts) < 10 * cells:
            return 1.0
        return float(self._parts.sum() / max(np.sort(self._parts)[:-cells].sum(), LEAST_NOISE))

    def by_fold(self, entry: Indexes, size: int) -> tuple[Array, Array]:
        """Their sums for each entry of a table, with a column for each fold of whole policies."""
        place = entry * FOLDS + self._folds
        score, curvature = (
            np.bincount(place, each, size * FOLDS).reshape(size, FOLDS).astype(float)
            for each in (self.score, self.curvature)
        )
        return score, curvature

    def _scatter(self, fit: Fit, dispersion: float) -> float:
        """The dispersion that shows between folds. It is more where a policy's years are alike."""
        ratios = [np.zeros(0)]
        for block in (block for block in fit.blocks if len(block.term.parts) == 1):
            score, curvature = self.by_fold(block.row_of_cell[self.seen], len(block.levels))
            shares = curvature / np.maximum(curvature.sum(axis=1, keepdims=True), 1e-300)
            found = np.sum((score - shares * score.sum(axis=1, keepdims=True)) ** 2, axis=1)
            due = np.sum(curvature * (1 - shares), axis=1)
            is_enough = due > _ENOUGH * dispersion
            ratios.append(found[is_enough] / due[is_enough])
        ratio = np.concatenate(ratios)
        if not len(ratio):
            return 0.0
        # Less the standard error that it has by chance, as a small model has few rows.
        return float(ratio.mean() / (1 + (2 / (FOLDS - 1) / len(ratio)) ** 0.5))
