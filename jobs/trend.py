"""Measure each coverage's trends and, if the portfolio says to when, trend the base rate."""

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.trend import trends
from rating_system.errors import RatingError
from rating_system.runs.run import Run
from rating_system.store import ages, base_rate, versions
from rating_system.store.book import Book
from rating_system.store.periods import periods
from rating_system.store.pricing import Pricing


def trend(run: Run, version: int | None = None) -> str:
    db, book = run.db, Book.of(run.portfolio)
    book.require_loaded(db, ["claim_count", "claim_amount"])
    if not book.spec.has_counts:
        raise RatingError("a trend needs claim counts: map exposures.claim_count, or add [claims]")
    chosen = run.working_on(version, "candidate") if book.spec.trend.to or version else None
    with run.step("total the periods"):
        coverages = list(periods(db, book))

    slopes, found, lacks = {}, [], []
    with run.step("fit the trends"):
        for each in coverages:
            key = {"portfolio": book.spec.name, "run_id": run.id, "coverage": each.coverage}
            try:
                for fit in trends(each.table, by_quarter=each.basis != "year"):
                    lower, upper = fit.interval()
                    row = {
                        "slope": fit.slope,
                        "lower": lower,
                        "upper": upper,
                        "p_value": fit.p_value,
                    }
                    about = {
                        "measure": fit.measure,
                        "basis": each.basis,
                        "periods": len(each.table),
                        "version": run.version,
                    }
                    db.insert("rating.trend", [row | about], **key)
                    points = each.table.assign(
                        time=each.table.index, observed=fit.observed, fitted=fit.fitted
                    )
                    db.insert(
                        "rating.trend_point", points.to_dict("records"), measure=fit.measure, **key
                    )
                    found.append(f"{each.coverage} {fit.measure} {fit.annual_change:+.1%}")
                    if fit.measure == "pure_premium":
                        slopes[each.coverage] = fit.slope
            except MethodError as error:
                lacks.append(f"{each.coverage}: {error}")
    if not found:
        raise RatingError("; ".join(lacks) or "there are no rows in trend.years")
    for lack in lacks:
        run.warn(lack)

    summary = f"a year: {', '.join(found)}"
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
    year, factor = base_rate.balanced_on(db, version), pricing.tariff.off_balance
    if year is None:
        year = pricing.book.year(db, spec.off_balance.base_year)
        factor = base_rate.current_balance(ages.totals(db, pricing, year)).factor
    trended = base_rate.set_level(db, version, year, factor, slopes)
    return (
        f"version {version.number} is balanced on {year}, and trended ×{trended:.4f} to"
        f" {spec.trend.to}"
    )
