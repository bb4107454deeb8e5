"""The base-rate adjustments of a candidate. Off-balance and trend share one starting point."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from rating_system.actuarial.off_balance import Balance, balance
from rating_system.actuarial.trend import in_years
from rating_system.errors import RatingError, listing
from rating_system.store import ages, versions
from rating_system.store.book import by_year
from rating_system.store.database import Database
from rating_system.store.pricing import Pricing
from rating_system.store.statements import statement
from rating_system.store.versions import Version

NOTABLE = 0.15


def stored_slopes(db: Database, version: Version) -> dict[str, float]:
    """The pure-premium trends that were last applied to the version, by coverage."""
    return db.pairs(statement("periods.slopes"), version.key)


def balanced_on(db: Database, version: Version) -> int | None:
    """The base year of the version's latest off-balance run."""
    year: int | None = db.value(statement("ages.balanced_on"), version.key)
    return year


def current_balance(totals: pd.DataFrame) -> Balance:
    """The plan against the losses of the rows that it prices."""
    loss, premium = float(totals["priced_loss"].sum()), float(totals["premium"].sum())
    return balance("plan", "current", loss, premium, premium, loss)


def set_level(
    db: Database, version: Version, year: int, off_balance: float, slopes: Mapping[str, float]
) -> list[str]:
    """Balance the version on `year`, and trend each coverage from there. Returns cautions."""
    spec, tariff = version.portfolio.spec, versions.tariff(db, version)
    cautions = []
    pricing, trends = Pricing(version.book(), tariff), tariff.trends
    ratios = ages.factors_by_coverage(db, pricing, year) if spec.has_coverages else {}
    if spec.trend.to and slopes:
        span = in_years(spec.trend.to) - ages.middle(db, pricing.book, year)
        if abs(span) > 10:
            raise RatingError(f"trend.to is {span:.0f} years from {year}, too far to trend")
        trends = {coverage: math.exp(slope * span) for coverage, slope in slopes.items()}
        if missing := sorted(set(ratios) - set(slopes)):
            cautions.append(
                f"{listing(missing)} has no trend, so its rates stay at the level of {year}"
            )
    loading = spec.off_balance.loading or tariff.loading
    versions.write_plan_factors(
        db, version, replace(tariff, off_balance=off_balance, trends=trends, loading=loading)
    )
    if abs(off_balance - 1) > NOTABLE:
        cautions.append(
            f"the off-balance factor is {off_balance:.3f}: are the claims of {year} complete, and"
            " typical?"
        )
    if apart := [f"{c} {x:.2f}" for c, x in ratios.items() if abs(x / off_balance - 1) > NOTABLE]:
        cautions.append(
            f"one off-balance factor serves every coverage; by itself, {listing(apart)}"
        )
    return cautions


def expected_and_actual(db: Database, version: Version) -> tuple[float | None, float | None, str]:
    """What the version charges, before trend and loading, and the losses that it should cover.

    The years are its off-balance year, or else those on which all of its plan was fitted.
    """
    spec, tariff = version.spec, versions.tariff(db, version)
    pricing = Pricing(version.book(), replace(tariff, trends={}, loading=None))
    years, models = pricing.book.years(db), [spec.models[name] for name in spec.plan_models]
    if not years or all(model.measure == "severity" for model in tariff.plan):
        return None, None, ""
    spans = [model.years or (years[0], years[-1]) for model in models]
    first, last = max(span[0] for span in spans), min(span[1] for span in spans)
    if (year := balanced_on(db, version)) is not None:
        first = last = year
    elif version.origin == "import" or any(model.indexed for model in models):
        first = last
    development = version.portfolio.spec.development
    develop = development.of_amounts if tariff.has_amounts else development.of_counts
    query = statement(
        "checks.balance",
        rows=pricing.rows(pricing.book.rows()),
        rate=pricing.price,
        actual="claim_amount" if tariff.has_amounts else pricing.counted_claims,
        development=by_year({year: develop(year) for year in years}),
        first=first,
        last=last,
    )
    expected, actual = db.rows(query).values[0]
    return expected, actual, str(last) if first == last else f"{first} to {last}"
