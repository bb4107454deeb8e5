"""Setting a candidate's base rate, and weighing it against the losses."""

from collections.abc import Mapping
from dataclasses import replace

from rating_system.actuarial.level import base_rate
from rating_system.actuarial.level.trend import in_years
from rating_system.database.connection import Database
from rating_system.errors import listing
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions
from rating_system.store.rates.versions import Version
from rating_system.store.results.levels import balanced_on
from rating_system.store.sums import by_age, of_plan


def set_level(
    db: Database, version: Version, year: int, off_balance: float, slopes: Mapping[str, float]
) -> list[str]:
    """Balance the version on `year`, and trend each coverage from there. Returns cautions."""
    spec, tariff = version.portfolio.spec, versions.tariff(db, version)
    cautions = []
    pricing, trends = Pricing(version.book(), tariff), tariff.trends
    ratios = by_age.factors_by_coverage(db, pricing, year) if spec.has_coverages else {}
    if spec.trend.to and slopes:
        span = in_years(spec.trend.to) - by_age.middle(db, pricing.book, year)
        trends = base_rate.trend_factors(slopes, span, year)
        if missing := sorted(set(ratios) - set(slopes)):
            cautions.append(
                f"{listing(missing)} has no trend, so its rates stay at the level of {year}"
            )
    loading = spec.off_balance.loading or tariff.loading
    versions.write_plan_factors(
        db, version, replace(tariff, off_balance=off_balance, trends=trends, loading=loading)
    )
    return [*cautions, *base_rate.cautions(year, off_balance, ratios)]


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
    expected, actual = of_plan.expected_and_actual(db, pricing, first, last)
    return expected, actual, str(last) if first == last else f"{first} to {last}"
