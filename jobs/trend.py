"""Measure each coverage's trends and, if the portfolio says to when, trend the base rate."""

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.level.base_rate import current_balance
from rating_system.actuarial.level.trend import Trend, trends
from rating_system.actuarial.tariff.rates import ALL
from rating_system.errors import RatingError, listing
from rating_system.runs.run import Run
from rating_system.steps import base_rate
from rating_system.store.book import maturity
from rating_system.store.book.rows import Book
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions
from rating_system.store.results import levels
from rating_system.store.sums import by_age
from rating_system.store.sums.by_period import periods


def trend(run: Run, version: int | None = None) -> str:
    db, book = run.db, Book.of(run.portfolio)
    book.require_loaded(db, ["claim_count", "claim_amount"])
    if not book.spec.has_counts:
        raise RatingError("a trend needs claim counts: map exposures.claim_count, or add [claims]")
    chosen = run.working_on(version, "candidate") if book.spec.trend.to or version else None
    with run.step("total the periods"):
        unfinished = [] if book.spec.trend.years else maturity.unfinished_years(db, book)
        coverages = list(periods(db, book, unfinished))
    if unfinished and any(each.basis != "loss_quarter" for each in coverages):
        run.warn(f"{listing(unfinished)} is not over, so it is left out")

    found: dict[tuple[str, str], Trend] = {}
    lacks = []
    with run.step("fit the trends"):
        for each in coverages:
            try:
                for fit in trends(each.table, by_quarter=each.basis != "year"):
                    levels.store_trend(
                        db, each, fit, portfolio=book.spec.name, run_id=run.id, version=run.version
                    )
                    found[each.coverage, fit.measure] = fit
            except MethodError as error:
                lacks.append(f"{each.coverage}: {error}")
    if not found:
        raise RatingError("; ".join(lacks) or "there are no rows in trend.years")
    run.warn(*lacks)

    changes = (
        f"{'' if at == ALL else f'{at} '}{measure} {fit.annual_change:+.1%}"
        for (at, measure), fit in found.items()
    )
    summary = f"yearly changes: {', '.join(changes)}"
    slopes = {at: fit.slope for (at, measure), fit in found.items() if measure == "pure_premium"}
    if chosen and book.spec.trend.to:
        summary += f"; {_trend_base_rate(run, chosen, slopes)}"
    return summary


def _trend_base_rate(run: Run, version: versions.Version, slopes: dict[str, float]) -> str:
    """Trend runs from the base year's level, so the version is first balanced on that year."""
    db, spec = run.db, run.portfolio.spec
    if not version.is_open:
        return f"version {version.number} is no longer open, so its base rate stays as it was"
    if not slopes:
        raise RatingError("the base rate cannot be trended without a trend in claim amounts")
    pricing = Pricing(version.book(), versions.tariff(db, version))
    year, factor = levels.balanced_on(db, version), pricing.tariff.off_balance
    if year is None:
        year = run.settled_year(pricing.book, spec.off_balance.base_year)
        factor = current_balance(by_age.totals(db, pricing, year)).factor
    run.warn(*base_rate.set_level(db, version, year, factor, slopes))
    return f"version {version.number} is balanced on {year}, and trended to {spec.trend.to}"
