"""Measure each coverage's trends and, if the portfolio says to when, trend the base rate."""

from collections.abc import Collection, Mapping

from rating_system.book.rows import Book
from rating_system.errors import MethodError, RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.ratemaking.loss_ledger import Ledger
from rating_system.ratemaking.operations import set_rate_level
from rating_system.ratemaking.operations.set_rate_level import RateLevels
from rating_system.ratemaking.queries import rate_levels
from rating_system.ratemaking.queries.ledgers import ledgers
from rating_system.ratemaking.queries.losses import Losses
from rating_system.ratemaking.trend_periods import Window
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import ALL
from rating_system.runs.run import Run


def trend(run: Run, version: int | None = None) -> str:
    db, book = run.db, Book.of(run.portfolio)
    book.require_loaded(db, ["claim_count", "claim_amount"])
    to = book.valuation.priced_for if book.valuation else None
    if not (book.spec.has_counts or book.spec.has_amounts):
        raise RatingError("a trend needs claims: map their counts or their amounts")
    chosen = run.working_on(version, "candidate") if to or version else None
    pricing, window = _expecting(run, chosen), set_rate_level.window_of(book)

    if not (to and chosen and chosen.is_open):
        with run.step("total the periods"):
            losses = Losses.of(db, pricing.book if pricing else book, pricing)
            found = [window.with_moving_cap(each) for each in ledgers(db, losses).values()]
        # A review that asked for no trend goes on without one.
        is_needed = run.request.parent_id is None or "trend" in book.spec.model_fields_set
        summary = _measured(run, found, window, losses.is_money, is_needed or bool(to))
        if to and chosen:
            summary += (
                f"; version {chosen.number} is no longer open, so its base rate stays as it was"
            )
        return summary

    if not (pricing and pricing.tariff.has_amounts and book.spec.has_amounts):
        raise RatingError("the base rate cannot be trended without a trend in claim amounts")
    with run.step("find the rate level"):
        level = RateLevels.of(
            db, pricing, window, set_rate_level.base_year_of(db, chosen), trended=True
        )
    priced = level.priced.values()
    summary = _measured(
        run, [each.ledger for each in priced], window, True, not level.tariff.trends
    )
    if not level.tariff.trends:
        raise RatingError("the base rate cannot be trended without a trend in claim amounts")
    run.report(*set_rate_level.set_level(db, chosen, level, run.id))
    applied = (_named(at, f"{o.rate - 1:+.1%}") for at, o in level.tariff.origins.items())
    return f"{summary}; version {chosen.number} is trended to {to} at {', '.join(applied)} a year"


def _expecting(run: Run, chosen: Version | None) -> Pricing | None:
    """The rates that say what each period's mix should cost: the version's, or else the latest."""
    db, portfolio = run.db, run.portfolio
    chosen = chosen or versions.find(db, portfolio, None, "candidate")
    if chosen := chosen or versions.find(db, portfolio, None, "live or newest"):
        pricing = Pricing(chosen.book(), versions.tariff(db, chosen))
        pricing.book.require_loaded(db, pricing.needs)
        if any(model.measure != "severity" for model in pricing.tariff.plan):
            return pricing
    if portfolio.spec.factors:
        run.report(
            Finding(
                "trend_includes_mix",
                "there are no rates to allow for the mix, so a change in it counts as trend",
            )
        )
    return None


def _measured(
    run: Run, found: Collection[Ledger], window: Window, is_money: bool, is_needed: bool
) -> str:
    """Fit and store each coverage's trends. If they are needed, having none is an error."""
    changes: dict[tuple[str, str], float] = {}
    lacks, periods = [], window.periods_of(found)
    if window.unfinished and not window.stated and any(p.basis != "loss_quarter" for p in periods):
        run.report(
            Finding("year_left_out", f"{listing(window.unfinished)} is not over, so it is left out")
        )
    key = {"portfolio": run.portfolio.name, "run_id": run.id, "version": run.version}
    with run.step("fit the trends"):
        for each in periods:
            try:
                for fit in each.trends():
                    if is_money or fit.measure == "frequency":
                        rate_levels.store_trend(run.db, each, fit, **key)
                        changes[each.coverage, fit.measure] = fit.annual_change
            except MethodError as error:
                lacks.append(Finding("untrended", str(error), subject=each.coverage))
    if is_needed and not changes:
        advice = ["set trend.selected or trend.prior"] if run.portfolio.spec.is_trended else []
        causes = list(map(str, lacks)) or ["there are no priced rows to measure"]
        raise RatingError("; ".join([*causes, *advice]))
    run.report(*lacks)
    return f"yearly changes: {_told(changes) or 'not measured'}"


def _told(changes: Mapping[tuple[str, str], float]) -> str:
    """Of several coverages, the pure premium alone where there is one."""
    is_brief = len({coverage for coverage, _ in changes}) > 1
    return ", ".join(
        _named(coverage, f"{measure.replace('_', ' ')} {change:+.1%}")
        for (coverage, measure), change in changes.items()
        if measure == "pure_premium" or not (is_brief and (coverage, "pure_premium") in changes)
    )


def _named(coverage: str, text: str) -> str:
    return text if coverage == ALL else f"{coverage} {text}"
