"""Which curve of cost to believe, when claims no longer settle as they did.

With closing dates, a new pace goes into the clock, and a new strength of case reserves is measured
against what closed claims cost. Without them, either can only be told of.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rating_system.arrays import Array, ratio
from rating_system.development.columns import Moves
from rating_system.development.cost_curve import CostCurve
from rating_system.development.pace import Pace
from rating_system.development.reporting_delay import NEGLIGIBLE

# Two views of the last year's cost disagree if they are so many errors apart.
_BEYOND_CHANCE = 3


@dataclass(frozen=True)
class Settlement:
    # At an even pace.
    plain: CostCurve
    # By a curve's classes and month of loss: in proportion to what the claims will cost.
    costs_by: Callable[[CostCurve], Array]
    # Whether some level is too new for its claims to have shown how they close.
    has_new_level: bool = False

    @cached_property
    def pace(self) -> Pace | None:
        """By the claims' closing or, without that date, by when each first moves."""
        curve, claims = self.plain, self.plain.claims
        if curve.since_report.step > 1:
            return None
        closed, seen = claims.closed, curve.months
        if closed is None:
            moves, seen = curve.moves, claims.seen[-1]
            later = moves.only((moves.amounts != 0) & (moves.ago < claims.reported[moves.claim]))
            closed = np.full(len(claims), np.nan)
            np.fmax.at(closed, later.claim, later.ago)
        classes = claims.risks.classes(curve.splits)
        return Pace.of(claims.reported, closed, classes, curve.months, seen)

    @cached_property
    def paced(self) -> CostCurve | None:
        """None unless the pace has moved."""
        return replace(self.plain, pace=self.pace) if self.pace and self.pace.has_moved else None

    @property
    def curve(self) -> CostCurve:
        return self.plain if self.plain.claims.closed is None else self.paced or self.plain

    @cached_property
    def closed_apart(self) -> CostCurve | None:
        """The curve of closed claims alone, if they disagree with what all claims stand at."""
        if (closed := self.curve.claims.closed) is None:
            return None
        moves = self.curve.moves.only(~np.isnan(closed[self.curve.moves.claim]))
        return self.if_apart(replace(moves, ago=np.minimum(moves.ago, closed[moves.claim])))

    @property
    def of_closed(self) -> CostCurve | None:
        """That curve, if it is the one to believe. It rests on the pace of closing, which neither
        batches of valuations nor a new level's few months can show."""
        return self.closed_apart if self.pace and not self.has_new_level else None

    @cached_property
    def strength(self) -> float:
        """What open claims stand at, against what the book's past would have them at."""
        if self.of_closed is None:
            return 1.0
        (whole, due), (closed, settled) = map(self._last_year, (self.curve, self.of_closed))
        return max(float(ratio((whole.sum() / closed.sum() - 1) * settled, due - settled)), 0)

    @cached_property
    def shares(self) -> Array:
        """By class and month of loss."""
        if self.of_closed is None:
            return self.curve.shares
        return self.of_closed.shares + self.strength * (self.curve.shares - self.of_closed.shares)

    def if_apart(self, moves: Moves) -> CostCurve | None:
        """The curve of other amounts, if it gives the last twelve months another ultimate."""
        other, logs, influences = replace(self.curve, moves=moves), [], []
        for curve in (self.curve, other):
            amounts, known = self._last_year(curve)
            if min(amounts.sum(), known) <= 0:
                return None
            logs.append(np.log(amounts.sum() / known))
            influences.append(amounts / amounts.sum() - curve.influence(self._recent_costs))
        error = max(float(np.linalg.norm(np.subtract(*influences))), NEGLIGIBLE)
        return other if abs(logs[0] - logs[1]) > _BEYOND_CHANCE * error else None

    @cached_property
    def _recent_costs(self) -> Array:
        return np.asarray(self.costs_by(self.curve) * (np.arange(self.curve.months) < 12))

    def _last_year(self, curve: CostCurve) -> tuple[Array, float]:
        """Each claim's amount, if it is of the last twelve months, and what should be known."""
        amounts = curve.moves.by_claim(len(curve.claims)) * (curve.claims.lost < 12)
        return amounts, float((self._recent_costs * curve.shares[:, : curve.months]).sum())
