"""The book by coverage and period, for trends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.actuarial.level.trend import (
    LEAST_QUARTERS,
    QUARTER,
    earned_by_quarter,
    in_years,
)
from rating_system.database.connection import Database
from rating_system.database.statements import (
    Sql,
    statement,
)
from rating_system.store.book.rows import Book, by_year

# A last quarter whose losses stop this long before its end is still running.
_COMPLETE_WITHIN = 10 / 365


@dataclass(frozen=True)
class Periods:
    """`table` is indexed by each period's start in years, and has exposure, claims and amount."""

    coverage: str
    basis: str
    table: pd.DataFrame


def periods(db: Database, book: Book, unfinished: Sequence[int]) -> Iterator[Periods]:
    """Quarters of loss if claims are dated, or of start if rows are; years if there are too few."""
    spec = book.spec
    first, last = spec.trend.years or (0, 9999)
    counts = by_year(spec.development.claim_count)
    amounts = by_year(spec.development.claim_count | spec.development.claim_amount)
    places: dict[str, Sql | int] = {
        "first": first,
        "last": last,
        "counts": counts,
        "amounts": amounts,
    }
    rows = db.frame(statement("periods.by_term", counted=book.counted(), **places))
    rows = rows.astype(dict.fromkeys(("exposure", "claims", "amount"), float))
    rows["start"] = rows["start_date"].map(in_years) if spec.is_dated else rows["year"] + 0.0
    rows["end"] = rows["end_date"].map(in_years) if spec.is_dated else rows["year"] + 1.0
    losses = pd.DataFrame()
    if spec.claims and spec.claims.loss_date:
        losses = db.frame(
            statement("periods.by_loss_date", matched=book.matched_claims(), **places)
        )

    for coverage in sorted(rows["coverage"].unique()):
        own = rows[rows["coverage"] == coverage]
        table, basis = pd.DataFrame(), "start_quarter"
        # Quarters of loss stop at the last loss by themselves; periods of cover do not.
        over = own[~own["year"].isin(unfinished)]
        if len(losses):
            table, basis = _by_loss_quarter(own, losses, coverage), "loss_quarter"
        elif spec.is_dated:
            table = _summed(over, over["start"] // QUARTER * QUARTER)
        if len(table) < LEAST_QUARTERS:
            table, basis = _summed(over, over["year"] + 0.0), "year"
        yield Periods(coverage, basis, table)


def _summed(rows: pd.DataFrame, time: "pd.Series[float]") -> pd.DataFrame:
    table = rows.groupby(time)[["exposure", "claims", "amount"]].sum()
    return table[table["exposure"] > 0]


def _by_loss_quarter(rows: pd.DataFrame, losses: pd.DataFrame, coverage: str) -> pd.DataFrame:
    time = losses["loss_date"].map(in_years)
    own = losses[losses["coverage"] == coverage].astype({"claims": float, "amount": float})
    table = own.groupby(time // QUARTER * QUARTER)[["claims", "amount"]].sum()
    earned = earned_by_quarter(*(np.asarray(rows[name]) for name in ("start", "end", "exposure")))
    # Cover that has not run yet has no claims, and would look like a fall.
    earned = earned[(earned > 0) & (earned.index + QUARTER <= time.max() + _COMPLETE_WITHIN)]
    return table.reindex(earned.index).fillna(0).assign(exposure=earned)
