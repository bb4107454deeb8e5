"""The share of each month's cost that is known: its reports, followed by each claim's settlement.

    known(month of loss) = Σ share reported in a month × share of a claim's cost known since then

Late claims may be dearer than others, or slower, which that sum cannot see. So it is set against
the chain ladder by month of loss, and moved lag by lag until the book as a whole agrees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rating_system.arrays import Array, ratio
from rating_system.development.columns import Claims, Moves
from rating_system.development.curves import Split
from rating_system.development.emergence import Emergence, chained
from rating_system.development.pace import Pace


@dataclass(frozen=True)
class CostCurve:
    claims: Claims
    moves: Moves
    # By class of `delay_splits` and lag: the share of claims that is reported.
    reporting: Array
    delay_splits: Sequence[Split]
    cost_splits: Sequence[Split]
    months: int
    pace: Pace | None = None

    @property
    def splits(self) -> tuple[Split, ...]:
        return tuple(dict.fromkeys([*self.delay_splits, *self.cost_splits]))

    @cached_property
    def since_report(self) -> Emergence:
        """On the clock of the claims office."""
        clock, claims = self._clock, self.claims
        months = int(clock(np.array(self.months))) + 1 if self.pace else self.months
        seen = range(int(clock(np.array(claims.seen[-1]))) + 1) if self.pace else claims.seen
        moves = replace(self.moves, ago=clock(self.moves.ago))
        return Emergence(clock(claims.reported), moves, seen, months)

    @cached_property
    def _since_loss(self) -> Emergence:
        return Emergence(self.claims.lost, self.moves, self.claims.seen, self.months)

    def _clock(self, ago: Array) -> Array:
        if self.pace is None:
            return ago
        return self.pace.clock(ago) + np.maximum(ago - self.months, 0)

    def by_class(self, table: Array, splits: Sequence[Split]) -> Array:
        """A table by the classes of some of its splits, with a row for each class of them all."""
        numbers = np.arange(2 ** len(self.splits))
        bits = ((numbers >> self.splits.index(x) & 1) << n for n, x in enumerate(splits))
        return np.asarray(table[sum(bits, 0 * numbers)])

    @cached_property
    def shares(self) -> Array:
        """By class, and month of loss. It runs on beyond the book's months, as its tail does."""
        ladder, ago = self._since_loss, np.arange(self.months)
        settling = self.since_report.shares(self.claims.risks, self.cost_splits)
        settling = self.by_class(settling, self.cost_splits)
        reported = np.diff(self.by_class(self.reporting, self.delay_splits), prepend=0.0)

        # By class, month of loss, and the month at whose end it is looked at.
        delays = np.subtract.outer(ago, ago)
        ages = (
            np.subtract.outer(self._clock(ago.astype(float) + 0.5), self._clock(ago.astype(float)))
            - 0.5
        )
        lags = np.arange(settling.shape[1])
        settled = np.array([np.interp(ages, lags, each) for each in settling]) * (delays >= 0)
        known = reported[:, delays.clip(0)] * (delays >= 0) @ settled

        before, after = (known[:, ago[:, None], (delays - n).clip(0)] for n in (0, ladder.step))
        totals = ladder.known(self.claims.risks.classes(self.splits), len(known))[1]
        due = (totals * ratio(before, after) * ladder.pairs).sum((0, 1))
        gaps = ratio(ladder.whole.before[: self.months].clip(0), due)
        gaps = np.where(ago < ladder.whole.reach, gaps, 1.0)
        last = min(ladder.seen[0], self.months - 1)
        now = known[:, :, last] * chained(gaps, ladder.step)[(ago - last).clip(0)]
        return np.hstack([now, settling[:, self.months :]])

    def influence(self, ultimates: Array) -> Array:
        """What each claim adds to the logarithm of the share that is known of such `ultimates`."""
        known = (ultimates * self.shares[:, : self.months]).sum(0)
        return self._since_loss.influence(ratio(known, known.sum(), 0.0))
