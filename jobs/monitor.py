"""Set a year's claims and mix against what the live version expects, and raise alerts."""

from collections.abc import Iterator, Sequence

import pandas as pd

from rating_system.actuarial.level.trend import in_years
from rating_system.actuarial.monitoring.watching import (
    WHOLE,
    Drift,
    Maturity,
    actual_against_expected,
    drifts,
)
from rating_system.errors import RatingError
from rating_system.runs.run import Run
from rating_system.store.book import portfolios
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions
from rating_system.store.sums.by_level import Watch, fitted_mixes


def monitor(run: Run, version: int | None = None, year: int | None = None) -> str:
    db, rules = run.db, run.portfolio.spec.monitor
    chosen = run.working_on(version, "live")
    pricing = Pricing(chosen.book(), versions.tariff(db, chosen))
    pricing.book.require_loaded(db, pricing.needs)
    year, mixes = pricing.book.year(db, year), fitted_mixes(db, chosen)
    with run.step("add up by level") as step:
        sums = Watch(chosen, pricing, year, mixes).sums(db)
        step.rows = len(sums)
    if sums.empty:
        raise RatingError(f"version {chosen.number} prices no row of {year}")

    with run.step("judge"):
        table = actual_against_expected(
            sums,
            _maturity(run, year),
            pricing.tariff.adjustment,
            rules.tolerance,
            rules.false_alarm_rate,
        )
        moved = list(drifts(table, mixes, rules.drift, rules.false_alarm_rate))
        messages = list(_alerts(table, moved))
    key = chosen.key | {"run_id": run.id, "year": year}
    db.insert("rating.monitor_level", table.to_dict("records"), **key)
    db.insert("rating.drift", moved, **key)
    db.insert("rating.alert", ({"message": message} for message in messages), **key)
    for message in messages:
        run.warn(f"alert: {message}")
    return f"{year} against version {chosen.number}: {len(messages) or 'no'} alerts"


def _maturity(run: Run, year: int) -> Maturity:
    spec = run.portfolio.spec
    today = in_years(portfolios.today(run.db, spec.name))
    return Maturity(
        12 * (today - 2000),
        spec.monitor.reporting_delay_days * 12 / 365,
        spec.exposures.exposure is not None,
        spec.development.claim_count.get(year),
        spec.development.of_amounts(year),
    )


def _alerts(table: pd.DataFrame, moved: Sequence[Drift]) -> Iterator[str]:
    """When a whole coverage is off, so is each of its levels; only the first is news."""
    measures = {
        "count": ("claims", "expected_claims", "claims"),
        "size": ("amount", "expected_amount", "in cost"),
    }
    for measure, (actual, expected, unit) in measures.items():
        flagged = table[table[f"{measure}_alert"]]
        whole = flagged["factor"] == WHOLE
        for row in flagged[whole | ~flagged["coverage"].isin(flagged["coverage"][whole])].to_dict(
            "records"
        ):
            where = "" if row["factor"] == WHOLE else f", {row['factor']} {row['level']!r}"
            yield (
                f"{row['coverage']}{where}: "
                f"{row[actual]:,.0f} {unit} where {row[expected]:,.0f} were expected"
            )
    for drift in {drift.factor: drift for drift in moved if drift.alert}.values():
        yield f"the mix of {drift.factor} has drifted: {drift.most_moved}"
