"""What `trend` and `off-balance` found, written and read back."""

from rating_system.actuarial.level.trend import Trend
from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.store.rates.versions import Version
from rating_system.store.sums.by_period import Periods


def store_trend(db: Database, periods: Periods, fit: Trend, **key: object) -> None:
    lower, upper = fit.interval()
    key |= {"coverage": periods.coverage, "measure": fit.measure}
    row = {"slope": fit.slope, "lower": lower, "upper": upper, "p_value": fit.p_value}
    db.insert("rating.trend", [row], basis=periods.basis, periods=len(periods.table), **key)
    points = periods.table.assign(
        time=periods.table.index, observed=fit.observed, fitted=fit.fitted
    )
    db.insert("rating.trend_point", points.to_dict("records"), **key)


def stored_slopes(db: Database, version: Version) -> dict[str, float]:
    """The pure-premium trends that were last applied to the version, by coverage."""
    return db.pairs(statement("periods.slopes"), version.key)


def balanced_on(db: Database, version: Version) -> int | None:
    """The base year of the version's latest off-balance run."""
    year: int | None = db.value(statement("ages.balanced_on"), version.key)
    return year
