"""Trends, levels and bridges, written and read back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.queries import valuations
from rating_system.development.valuation import Valuation
from rating_system.governance.queries.versions import Version
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.ratemaking.bridge import Bridge
from rating_system.ratemaking.rate_level import BaseYear, RateLevel
from rating_system.ratemaking.trend import Trend
from rating_system.ratemaking.trend_periods import Periods, Window


@dataclass(frozen=True)
class Setting:
    """All that a rate level was set under, so that it can be retraced on any later day."""

    run_id: int
    load_id: int
    spec: Portfolio
    window: Window
    base: BaseYear | None
    is_trended: bool
    valuation: Valuation | None


def last_setting(db: Database, version: Version) -> Setting | None:
    for row in db.dicts(statement("rate_levels.last_setting"), version.key):
        spec, year = stored(row["source"], version.portfolio.name), row["base_year"]
        return Setting(
            row["run_id"],
            row["load_id"],
            spec,
            Window(row["unfinished"], spec.trend.years),
            None if year is None else BaseYear(year, row["projection"]),
            row["is_trended"],
            valuations.of_json(row["valuation"]),
        )
    return None


def store_levels(db: Database, version: Version, levels: Sequence[RateLevel], run_id: int) -> None:
    key = version.key | {"run_id": run_id}
    base = next((level.base for level in levels if level.base), None)
    setting = {
        "unfinished": list(levels[0].window.unfinished),
        "base_year": base.year if base else None,
        "projection": base.projection if base else 1.0,
        "is_trended": any(level.applied for level in levels),
        "valuation": valuations.as_json(version.book().valuation),
    }
    db.execute(statement("rate_levels.store_setting"), key | setting)
    for level in levels:
        years = level.years.reset_index().fillna({"weight": 0}).to_dict("records")
        db.insert("rating.rate_level", years, coverage=level.coverage, **key)
        if applied := level.applied:
            times = {"trended_from": applied.start, "trended_to": applied.end}
            db.insert("rating.level_trend", [vars(applied) | times], coverage=level.coverage, **key)


def store_bridges(db: Database, version: Version, bridges: Sequence[Bridge], run_id: int) -> None:
    for bridge in bridges:
        steps = ({"step": step, "amount": amount} for step, amount in bridge.steps().items())
        coverage = bridge.level.coverage
        db.insert("rating.loss_bridge", steps, coverage=coverage, run_id=run_id, **version.key)


def exhibit(db: Database, setting: Setting) -> pd.DataFrame:
    return db.frame(statement("rate_levels.exhibit"), [setting.run_id])


def count_growth(db: Database, version: Version, time: float) -> dict[str, float]:
    """By coverage: how far the trend that the version saw has moved frequency by that time."""
    found = db.rows(statement("rate_levels.frequency_slopes"), version.key).values
    return {coverage: math.exp(slope * (time - middle)) for coverage, slope, middle in found}


def store_trend(db: Database, periods: Periods, fit: Trend, **key: object) -> None:
    lower, upper = fit.interval()
    key |= {"coverage": periods.coverage, "measure": fit.measure}
    row = {"slope": fit.slope, "lower": lower, "upper": upper, "p_value": fit.p_value}
    db.insert("rating.trend", [row], basis=periods.basis, periods=len(periods.table), **key)
    points = periods.table.assign(
        time=periods.table.index, observed=fit.observed, fitted=fit.fitted
    )
    db.insert("rating.trend_point", points.to_dict("records"), **key)
