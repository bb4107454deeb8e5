"""Underwriting scores and scenarios (Lee, Kwon and Kim, 2009).

Classes with relativity r and premium share p are ranked worst first, and a class's score is 100
times the share of premium that is at least as bad. Accepting the fraction k of each class leaves
Σpk of the premium and Σpkr / Σpr of the claims.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rating_system.arrays import Array
from rating_system.errors import MethodError
from rating_system.rating.scorecard import TIE

MOST_FRONTIER_POINTS = 1000


@dataclass(frozen=True)
class Scenario:
    """Accept `acceptance` per cent of the classes that score at most `cutoff`."""

    cutoff: float
    acceptance: float
    premium_change: float
    claims_change: float
    loss_ratio: float | None
    # The paper divides by the premium that remains twice, so its figure is too high.
    paper_loss_ratio: float | None


@dataclass(frozen=True)
class Ranking:
    """Distinct log relativities, worst first, with the premium and claims shares up to each."""

    log_relativities: Array
    premium: Array
    claims: Array
    loss_ratio: float | None

    @classmethod
    def of(cls, log_relativities: Array, weights: Array, loss_ratio: float | None) -> "Ranking":
        if not weights.sum() > 0:
            raise MethodError("no priced row has premium or exposure to rank by")
        order = np.argsort(-log_relativities, kind="stable")
        logs, shares = log_relativities[order], weights[order] / weights.sum()
        starts = np.flatnonzero(np.diff(logs, prepend=np.inf) < -TIE)
        cost = shares * np.exp(logs - logs[0])
        premium, claims = (np.cumsum(np.add.reduceat(each, starts)) for each in (shares, cost))
        return cls(logs[starts], premium / premium[-1], claims / claims[-1], loss_ratio)

    @property
    def scores(self) -> Array:
        return 100 * self.premium

    def score_of(self, log_relativities: Array) -> Array:
        at_least_as_bad = np.searchsorted(-self.log_relativities, TIE - log_relativities, "right")
        return np.append(0, self.scores)[at_least_as_bad]

    def screening(self) -> Literal["leave", "select", "reprice"] | None:
        """Selection helps only where some classes run below a 100% loss ratio and some above."""
        if self.loss_ratio is None:
            return None
        lowest, highest = self.class_loss_ratios()
        return "leave" if highest <= 1 else "reprice" if lowest >= 1 else "select"

    def class_loss_ratios(self) -> tuple[float, float]:
        """Those of the best class and of the worst."""
        relativities = np.exp(self.log_relativities - self.log_relativities[0])
        ratios = (
            (self.loss_ratio or 0)
            * relativities
            / (np.diff(self.premium, prepend=0) @ relativities)
        )
        return float(ratios[-1]), float(ratios[0])

    def scenario(self, cutoff: float, acceptance: float) -> Scenario:
        hit = int(np.searchsorted(self.scores, cutoff + TIE, "right"))
        refused = (1 - acceptance / 100) * (hit > 0)
        premium, claims = (1 - refused * float(s[hit - 1]) for s in (self.premium, self.claims))
        if self.loss_ratio is None or premium < 1e-12:
            return Scenario(cutoff, acceptance, premium - 1, claims - 1, None, None)
        ratio = self.loss_ratio * claims / premium
        return Scenario(cutoff, acceptance, premium - 1, claims - 1, ratio, ratio / premium)

    def frontier(self) -> list[Scenario]:
        """Declining the worst classes outright, from none to all but the best."""
        cutoffs = self.scores[:-1]
        if len(cutoffs) > MOST_FRONTIER_POINTS:
            even = np.linspace(0, cutoffs[-1], MOST_FRONTIER_POINTS)
            cutoffs = np.unique(cutoffs[np.searchsorted(cutoffs, even)])
        return [self.scenario(float(cutoff), 0) for cutoff in (0, *cutoffs)]

    def mildest(self, target: float) -> Scenario | None:
        """The rule that reaches the target for the least premium; None if no rule does.

        The classes hit get milder as the cut-off rises, so the lowest that can reach it is best.
        """
        if self.loss_ratio is None:
            raise MethodError("a target loss ratio needs premiums and claim amounts")
        if self.loss_ratio <= target:
            return self.scenario(0, 100)
        savings = (self.loss_ratio * self.claims - target * self.premium)[:-1]
        enough = np.flatnonzero(savings >= self.loss_ratio - target)
        if not len(enough):
            return None
        refused = (self.loss_ratio - target) / savings[enough[0]]
        return self.scenario(float(self.scores[enough[0]]), math.floor(1e4 * (1 - refused)) / 100)


@dataclass(frozen=True)
class Hindsight:
    """What a rule would have done to a year's actual premium and claims."""

    cutoff: float
    acceptance: float
    premium_change: float
    claims_change: float | None
    loss_ratio_before: float | None
    loss_ratio: float | None


def in_hindsight(
    rule: Scenario, scores: Array, weights: Array, claims: Array, has_loss_ratio: bool
) -> Hindsight:
    """Apply a rule to classes of a later year. A class without a score is left as it is."""
    kept = np.where(scores <= rule.cutoff + TIE, rule.acceptance / 100, 1.0)
    before, after = float(weights.sum()), float(weights @ kept)
    return Hindsight(
        rule.cutoff,
        rule.acceptance,
        after / before - 1,
        float(claims @ kept / claims.sum() - 1) if claims.sum() else None,
        float(claims.sum() / before) if has_loss_ratio else None,
        float(claims @ kept / after) if has_loss_ratio and after else None,
    )
