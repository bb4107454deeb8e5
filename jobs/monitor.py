"""Set a year's claims and mix against what the live version expects, and raise alerts."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from rating_system.book import portfolios
from rating_system.development.valuation import Developed
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.monitoring.actual_vs_expected import (
    WHOLE,
    Drift,
    Maturity,
    actual_against_expected,
    drifts,
    middle_of,
)
from rating_system.monitoring.queries.level_totals import LevelTotals, fitted_mixes
from rating_system.ratemaking.queries import rate_levels
from rating_system.ratemaking.trend import in_years
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries.pricing import Pricing
from rating_system.runs.run import Run

NOTABLE_SUBSIDY = 0.05


def monitor(run: Run, version: int | None = None, year: int | None = None) -> str:
    db, rules = run.db, run.portfolio.spec.monitor
    chosen = run.working_on(version, "live")
    pricing = Pricing(chosen.book(), versions.tariff(db, chosen))
    pricing.book.require_loaded(db, pricing.needs)
    year, mixes = pricing.book.year(db, year), fitted_mixes(db, chosen)
    with run.step("add up by level") as step:
        sums = LevelTotals(chosen, pricing, year, mixes).sums(db)
        step.rows = len(sums)
    if sums.empty:
        raise RatingError(f"version {chosen.number} prices no row of {year_name(year)}")

    with run.step("judge"):
        time = middle_of(sums)
        table = actual_against_expected(
            sums,
            _maturity(run, year),
            pricing.tariff.adjustment,
            rules.tolerance,
            rules.false_alarm_rate,
            partial(pricing.tariff.untrending, time=time),
            rate_levels.count_growth(db, chosen, time),
        )
        numbers = [name for name, factor in chosen.spec.factors.items() if factor.is_number]
        histories = [name for name, factor in chosen.spec.factors.items() if factor.history]
        moved = list(drifts(table, mixes, rules.drift, rules.false_alarm_rate, numbers, histories))
        messages = list(_alerts(table, moved))
    key = chosen.key | {"run_id": run.id, "year": year}
    db.insert("rating.monitor_level", table.to_dict("records"), **key)
    db.insert("rating.drift", moved, **key)
    db.insert("rating.alert", ({"message": message} for message in messages), **key)
    run.report(*(Finding("alert", f"alert: {message}") for message in messages))
    found = f"{len(messages) or 'no'} alert{'s' * (len(messages) != 1)}{_subsidy(table)}"
    return f"{year_name(year)} against version {chosen.number}: {found}"


def _maturity(run: Run, year: int) -> Maturity:
    """Claims that say nothing of their own date, and have no pattern, are taken as up to date."""
    spec, at = run.portfolio.spec, run.portfolio.valuation
    patterns = at.developed.values() if at and not spec.development.is_by_year else ()
    has_patterns = any(each.count_pattern or each.amount_pattern for each in patterns)
    is_known = at and (has_patterns or at.source not in ("cover", "triangle"))
    day = at.to_date.cut if at and is_known else portfolios.today(run.db, spec.name)
    return Maturity(
        12 * (in_years(day) - 2000),
        spec.monitor.reporting_delay_days * 12 / 365,
        spec.exposures.exposure is not None,
        spec.development.claim_count.get(year),
        spec.development.of_amounts(year),
        at.of if at and has_patterns else lambda _: Developed(),
        year,
    )


def _subsidy(table: pd.DataFrame) -> str:
    for row in table[table["subsidy"] >= NOTABLE_SUBSIDY].nlargest(1, "subsidy").to_dict("records"):
        return f"; the largest chosen subsidy is {row['subsidy']:.0%}, to {_place(row)}"
    return ""


def _place(row: Mapping[Any, Any]) -> str:
    level = "" if row["factor"] == WHOLE else f", {row['factor']} {row['level']!r}"
    return f"{row['coverage']}{level}"


def _alerts(table: pd.DataFrame, moved: Sequence[Drift]) -> Iterator[str]:
    """When a whole coverage is off, so is each of its levels; only the first is news.

    Nor is the total cost, where the counts or the sizes that make it up have their own alert.
    """
    measures = {
        "count": ("claims", "expected_claims", "claims where {} were expected"),
        "size": ("amount", "expected_amount", "in cost where {} were expected"),
        "cost": ("amount", "expected_cost", "in total cost where the rates allow for {}"),
    }
    told = table["count_alert"] | table["size_alert"]
    told |= table["coverage"].isin(table["coverage"][told & (table["factor"] == WHOLE)])
    table = table.assign(cost_alert=table["cost_alert"] & ~told)
    for measure, (actual, expected, text) in measures.items():
        flagged = table[table[f"{measure}_alert"]]
        whole = flagged["factor"] == WHOLE
        news = flagged[whole | ~flagged["coverage"].isin(flagged["coverage"][whole])]
        for row in news.to_dict("records"):
            yield f"{_place(row)}: {row[actual]:,.0f} " + text.format(f"{row[expected]:,.0f}")
    for drift in {drift.factor: drift for drift in moved if drift.alert}.values():
        yield f"the mix of {drift.factor} has drifted: {drift.most_moved}"
