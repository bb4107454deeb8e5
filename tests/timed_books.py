"""Noise-free books that run in time, as they stand on any day.

Annual terms start on the first of every month, and earn `CLAIMS` claims in each month of cover.
"""

from dataclasses import dataclass, field

import pandas as pd

from tests.command_line import write

POLICIES, CLAIMS, SIZE = 480, 4, 1000
FREQUENCY = 12 * CLAIMS / POLICIES
TERMS = """
name = "book"
validation.holdout = "none"
models.frequency.target = "frequency"
models.severity.target = "severity"

[exposures]
policy_id = "id"
start_date = "from"
end_date = "to"
policy_count = "policies"

[claims]
policy_id = "id"
claim_id = "no"
loss_date = "lost"
amount = "amount"
"""
REPORTS = TERMS + 'report_date = "told"\n'
PAYMENTS = REPORTS + 'transaction_date = "moved"\n'


def months_on(days, months):
    return (days.dt.to_period("M") + months).dt.to_timestamp() + (
        days - days.dt.to_period("M").dt.to_timestamp()
    )


@dataclass(frozen=True)
class TimedBook:
    first: str = "2019-01-01"
    trend: float = 0.0
    # In months: how late each of a month's claims is reported, and when its shares are then paid.
    delays: tuple = (0, 0, 0, 0)
    payments: dict = field(default_factory=lambda: {0: 1.0})
    # What claims cost in each month of the year, against the average.
    seasons: dict = field(default_factory=dict)

    def size(self, day):
        return SIZE * (1 + self.trend) ** (
            (pd.to_datetime(day) - pd.Timestamp(self.first)) / pd.Timedelta(days=365.25)
        )

    def price(self, day):
        return FREQUENCY * self.size(day)

    def rows(self, on):
        starts = pd.Series(pd.date_range(self.first, on, freq="MS"))
        ids = starts.dt.month.map("P{}".format)
        return pd.DataFrame(
            {"id": ids, "from": starts, "to": months_on(starts, 12), "policies": POLICIES}
        )

    def losses(self, on):
        """Reported or not."""
        cells = pd.merge(self.rows(on), pd.DataFrame({"month": range(12)}), how="cross")
        claims = pd.merge(cells, pd.DataFrame({"n": range(CLAIMS)}), how="cross")
        lost = months_on(claims["from"], claims.month) + pd.Timedelta(days=14)
        claims = claims.assign(
            no=claims.index, lost=lost, told=months_on(lost, claims.n.map(self.delays.__getitem__))
        )
        claims["amount"] = self.size(lost) * lost.dt.month.map(self.seasons).fillna(1)
        return claims[lost <= pd.Timestamp(on)][["id", "no", "lost", "told", "amount"]]

    def transactions(self, on):
        claims = self.losses(on)
        parts = (
            claims.assign(moved=months_on(claims.told, months), amount=claims.amount * share)
            for months, share in ({0: 0.0} | self.payments).items()
        )
        moves = pd.concat(parts).round({"amount": 2})
        return moves[moves.moved <= pd.Timestamp(on)]

    def claims(self, on):
        """One row a claim, with what has been paid."""
        return (
            self.transactions(on)
            .groupby(["id", "no", "lost", "told"], as_index=False)
            .amount.sum()
            .round({"amount": 2})
        )

    def ultimates(self, on):
        losses = self.losses(on)
        return losses.groupby(losses.lost.dt.year).amount.agg(
            claim_count="size", claim_amount="sum"
        )


def load(rating, rows, claims, *options):
    files = ("--exposures", write(rows, "rows.csv"), "--claims", write(claims, "claims.csv"))
    return rating("load", "book", *files, *options)


def review(rating):
    """The pricing jobs, and the newest version's price."""
    for job in ("refit", "off-balance"):
        rating("run", job, "book")
    return price(rating)


def price(rating):
    version = rating.value("select max(version) from bi.version")
    return rating.prices(version, id=["new"], kind=["retail"])[0]
