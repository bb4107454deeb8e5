"""The risk multiplier of the collective risk model, by every method that the book supports."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from rating_system.book.rows import Book
from rating_system.book.totals import NOTABLY_UNMATCHED, full_year, unmatched_share
from rating_system.capital import bootstrap, estimation, exact_distribution, simulation
from rating_system.capital.bootstrap import Interval
from rating_system.capital.collective_risk import Coverage, Distribution
from rating_system.capital.estimation import METHODS, History, Setting
from rating_system.capital.loss_histories import histories
from rating_system.capital.queries import risk_multipliers
from rating_system.capital.queries.yearly_losses import yearly_totals
from rating_system.development.queries import maturity
from rating_system.errors import MethodError, RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.portfolio.analyses import Capital
from rating_system.ratemaking.queries.on_level_premiums import Premiums
from rating_system.rating.queries.pricing import Pricing
from rating_system.runs.run import Run

PROBABILITIES = (0.001, 0.005, *(n / 100 for n in range(1, 100)), 0.9925, 0.995, 0.9975, 0.999)


def capital(run: Run, engine: Literal["exact", "simulation"] | None = None) -> str:
    db, book = run.db, Book.of(run.portfolio)
    rules = book.spec.capital.model_copy(update={"engine": engine} if engine else {})
    if not (book.spec.has_counts and book.spec.has_amounts):
        raise RatingError("capital needs claim counts and amounts: map both, or add [claims]")
    filtered = book.filtered_on(book.spec.plan_models)
    book.require_loaded(db, ["premium", "claim_count", "claim_amount", "severity_sd", *filtered])
    if filtered:
        run.report(
            Finding(
                "capital_method",
                f"the rows that the plan leaves out by {listing(filtered)} are left out here too",
            )
        )
    if (share := unmatched_share(db, book.spec.name)) >= NOTABLY_UNMATCHED:
        run.report(
            Finding(
                "unmatched_claims",
                f"{share:.1%} of the claims file matches no exposure row, and is left out",
                share,
            )
        )
    with run.step("total the years"):
        pricing = _expecting(run, book)
        totals = _finished(run, yearly_totals(db, book, pricing))
        volumes = (
            x for x in ("expected", "on_level") if (totals[x] > 0)[totals["exposure"] > 0].all()
        )
        if (volume := next(volumes, "exposure")) == "exposure":
            run.report(
                Finding(
                    "capital_method",
                    "not every year has premium, so claim counts are scaled by exposure instead",
                )
            )
        found = histories(totals, volume, run.report)
        is_latest = rules.expected_claims == "latest" and not rules.years
        in_force = _in_force(run, pricing) if pricing and is_latest else {}
    setting = Setting(book.spec.price_index, volume == "on_level", rules.expected_claims, in_force)
    _report_trends(run, found)

    results = []
    for name, method in METHODS.items():
        try:
            coverages = estimation.parameters(method, found, setting)
        except MethodError as error:
            run.report(Finding("capital_method", f"{name} is skipped: {error}"))
            continue
        with run.step(name):
            whole, alone = _distributions(coverages, rules)
        intervals = _intervals(run, name, found, setting, rules, whole) if rules.bootstrap else []
        key = {
            "portfolio": book.spec.name,
            "run_id": run.id,
            "method": name,
            "engine": rules.engine,
        }
        risk_multipliers.store(db, key, coverages, whole, alone, PROBABILITIES, intervals)
        results.append(f"{name} {whole.tails[-1].multiplier:.4f}")
    return f"risk multipliers at {rules.confidences[-1]:.4g}: {', '.join(results)}"


def _expecting(run: Run, book: Book) -> Pricing | None:
    """For dated rows, the newest rates: they know the mix, which no change of premium disturbs."""
    version = versions.find(run.db, run.portfolio, None, "candidate")
    version = version or versions.find(run.db, run.portfolio, None, "live or newest")
    if not (version and book.spec.is_dated):
        return None
    pricing = Pricing(version.book(), versions.tariff(run.db, version).without_premium())
    pricing.book.require_loaded(run.db, pricing.needs)
    return pricing if pricing.tariff.has_amounts else None


def _in_force(run: Run, pricing: Pricing) -> dict[str, float]:
    terms = Premiums(pricing).in_force(run.db, full_year(run.db, pricing.book))
    return {
        str(name): float(cost) for name, cost in terms.groupby("coverage")["cost"].sum().items()
    }


def _intervals(
    run: Run,
    name: str,
    found: Sequence[History],
    setting: Setting,
    rules: Capital,
    whole: Distribution,
) -> list[Interval]:
    with run.step(f"bootstrap {name}"):
        try:
            drawn = bootstrap.intervals(
                METHODS[name], found, setting, rules.confidences, rules.bootstrap, rules.seed
            )
        except MethodError as error:
            run.report(Finding("capital_method", f"{name} has no interval: {error}"))
            return []
    intervals = [
        bootstrap.holding(tail.multiplier, low, high)
        for tail, (low, high) in zip(whole.tails, drawn, strict=True)
    ]
    if (sides := intervals[-1].sides) != "two-sided":
        run.report(
            Finding(
                "capital_method",
                f"{name}: the estimate is at one end of its interval, which is one-sided ({sides})",
            )
        )
    return intervals


def _finished(run: Run, totals: pd.DataFrame) -> pd.DataFrame:
    """Leave out years that are still running, unless the portfolio says how to treat them."""
    book = Book.of(run.portfolio).earned()
    if book.spec.capital.years or not (running := maturity.unfinished_years(run.db, book)):
        return totals
    advice = "" if book.spec.is_dated else f"; to use it, {maturity.remedy(book)}"
    run.report(
        Finding("year_left_out", f"{listing(running)} is not over, so it is left out{advice}")
    )
    return totals[~totals["year"].isin(running)]


def _report_trends(run: Run, found: Sequence[History]) -> None:
    trends = [
        f"{h.coverage} {name} {change:+.1%}"
        for h in found
        for name, change in estimation.significant_trends(h)
    ]
    if trends:
        run.report(
            Finding(
                "capital_trend",
                f"claims trend significantly ({listing(trends, 4)}, a year), which makes the "
                "Meyers and Schenker figures too high; see detrended",
            )
        )


def _distributions(
    book: Sequence[Coverage], rules: Capital
) -> tuple[Distribution, list[Distribution]]:
    """The whole book's, and each coverage's alone."""
    if rules.engine == "simulation":
        return simulation.distribution(
            book, rules.confidences, PROBABILITIES, rules.simulations, rules.seed
        )
    whole = exact_distribution.distribution(
        book, rules.confidences, PROBABILITIES, with_shares=True
    )
    return whole, (
        [whole]
        if len(book) == 1
        else [exact_distribution.distribution([c], rules.confidences) for c in book]
    )
