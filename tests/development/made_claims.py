"""Six years of even cover and its claims, as columns. Delays are exponential, and in months."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
from scipy.stats import qmc

from rating_system.development.claims_model import ClaimsModel, Terms
from rating_system.development.columns import Claims, Factor, Moves, Risks, Rows
from rating_system.development.months import Periods

CUT, FACTORS = date(2025, 1, 1), {"channel": Factor(names=("broker", "web"))}


def known(month, *means):
    """The share of a month's losses that one delay, or two in a row, let through."""
    ago = month + (np.arange(200) + 0.5) / 200
    if len(means) == 1:
        return np.mean(1 - np.exp(-ago / means[0]))
    a, b = means
    return np.mean(1 - (a * np.exp(-ago / a) - b * np.exp(-ago / b)) / (a - b))


@dataclass(frozen=True)
class MadeClaims:
    """Each claim is paid at once, when it closes. Tables are by months back."""

    months: int = 72
    a_month: int = 256
    # By channel: the mean months to the report, and the months for which it has been open.
    delays: tuple = (1.0, 1.0)
    opened: tuple = (72, 72)
    settling: float = 5.0
    numbers: dict = field(default_factory=dict)
    sizes: dict = field(default_factory=dict)
    # The speed of settlement in the last twelve months.
    pace: float = 1.0
    # The case reserve on an open claim, as a share of its cost, before and after six months ago.
    reserves: tuple | None = None
    is_closing_dated: bool = False
    # If given, delays are drawn at random, and not spread evenly.
    seed: int | None = None

    @property
    def model(self):
        cells = [(c, m) for c in (0, 1) for m in range(min(self.opened[c], self.months))]
        channel, month = np.transpose(cells)
        risks = Risks(FACTORS, {"channel": channel + 1}, np.ones(len(cells)))
        periods = Periods(month + 0.0, month + 1.0)
        rows = Rows(
            2024 - month // 12, periods, np.ones(len(cells)), risks, {}, 1.0 * (month // 12 == 1)
        )
        counts = np.array([round(self.a_month * self.numbers.get(m, 1)) for m in month])
        if self.seed is None:
            draws = qmc.Halton(3, seed=0).random(counts.sum())
        else:
            random = np.random.default_rng(self.seed)
            draws = random.random(((counts := random.poisson(counts)).sum(), 3))
        claims = self._claims(channel.repeat(counts), month.repeat(counts), draws)
        return ClaimsModel.of(rows, claims, Terms())

    def _claims(self, channel, month, draws):
        lost = month + draws[:, 0]
        reported = lost + np.take(self.delays, channel) * np.log(draws[:, 1])
        work = -self.settling * np.log(draws[:, 2])
        before = np.clip(reported - 12, 0, work)
        closed = reported - before - (work - before) / self.pace
        channel, lost, reported, closed = (
            x[reported > 0] for x in (channel, lost, reported, closed)
        )
        cost = 1000.0 * np.array([self.sizes.get(m, 1) for m in lost.astype(int)])

        claim, is_closed = np.arange(len(lost)), closed > 0
        paid = amounts = Moves(claim[is_closed], closed[is_closed], cost[is_closed])
        if self.reserves:
            old, new = self.reserves
            is_revised = (reported > 6) & (closed < 6) & (old != new)
            moves = np.hstack(
                [
                    [claim, reported, cost * np.where(reported > 6, old, new)],
                    np.array([claim, 0 * cost + 6, cost * new])[:, is_revised],
                    [paid.claim, paid.ago, paid.total],
                ]
            )
            moves = moves[:, np.lexsort((-moves[1], moves[0]))]
            amounts = Moves(moves[0].astype(int), moves[1], moves[2])
        return Claims(
            CUT,
            2024 - lost.astype(int) // 12,
            lost,
            reported,
            np.where(is_closed, closed, np.nan) if self.is_closing_dated else None,
            np.ones(len(lost), bool),
            Risks(FACTORS, {"channel": channel + 1}, np.ones(len(lost))),
            amounts,
            paid if self.reserves else None,
            range(self.months),
            range(self.months),
        )
