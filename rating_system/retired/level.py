"""The level on one year, and trends of raw losses. `steps.leveling` has what the jobs use."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rating_system.actuarial.level.misgivings import ODD_BASE_YEAR
from rating_system.actuarial.level.periods import Periods, Window
from rating_system.actuarial.level.rate_level import span
from rating_system.actuarial.level.trend import in_years
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.steps import leveling
from rating_system.store.book.rows import Book
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions
from rating_system.store.rates.versions import Version
from rating_system.store.sums.ledgers import ledgers
from rating_system.store.sums.losses import Losses

NOTABLE = ODD_BASE_YEAR


def factors_by_coverage(db: Database, pricing: Pricing, year: int) -> dict[str, float]:
    """Each coverage's own off-balance factor."""
    developed = pricing.book.portfolio.spec.development.of_amounts(year)
    rows = pricing.rows(pricing.book.rows_in(year))
    rate = pricing.unadjusted().pure_premium
    ratios = db.pairs(statement("retired.by_coverage", rows=rows, pure_premium=rate))
    return {coverage: developed * ratio for coverage, ratio in ratios.items()}


def middle(db: Database, book: Book, year: int) -> float:
    """The year's average date of loss, in years."""
    if not book.spec.is_dated:
        return year + 0.5
    days = db.value(statement("retired.middle", exposures=book.table("exposures"), year=year))
    return 2000 + float(days) / 365.2425 if days is not None else year + 1.0


def stored_slopes(db: Database, version: Version) -> dict[str, float]:
    """The pure-premium trends that were last applied to the version, by coverage."""
    return db.pairs(statement("retired.slopes"), version.key)


def balanced_on(db: Database, version: Version) -> int | None:
    """The base year of the version's latest off-balance run."""
    year: int | None = db.value(statement("retired.balanced_on"), version.key)
    return year


def periods(db: Database, book: Book, unfinished: Sequence[int]) -> Iterator[Periods]:
    window = Window(unfinished, book.spec.trend.years)
    found = ledgers(db, Losses.of(db, book, None))
    yield from window.periods_of(found.values())


def set_level(
    db: Database, version: Version, year: int, off_balance: float, slopes: Mapping[str, float]
) -> list[str]:
    """Give the version one off-balance factor, and trend each coverage from `year`."""
    spec, tariff = version.portfolio.spec, versions.tariff(db, version)
    if spec.trend.to and slopes:
        span = in_years(spec.trend.to) - middle(db, version.book(), year)
        trends = {coverage: math.exp(slope * span) for coverage, slope in slopes.items()}
        tariff = replace(tariff, trends=trends, origins={})
    loading = spec.off_balance.loading or tariff.loading
    tariff = replace(tariff, off_balance=off_balance, balances={}, loading=loading)
    versions.write_plan_factors(db, version, tariff)
    return []


def expected_and_actual(db: Database, version: Version) -> tuple[float | None, float | None, str]:
    """What the version charges, before trend and loading, and the losses that it should cover."""
    tariff = versions.tariff(db, version)
    found = leveling.as_it_stands(db, version)
    levels = [level for level in found.levels.values() if level.is_known] if found else []
    if not levels:
        return None, None, ""
    return (
        sum(tariff.balance(level.coverage) * level.years["expected"].sum() for level in levels),
        sum(level.years["actual"].sum() for level in levels),
        span(year for level in levels for year in level.years.index),
    )
