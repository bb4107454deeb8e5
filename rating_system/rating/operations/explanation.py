"""One policy's price, factor by factor."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from rating_system.book import portfolios
from rating_system.database.connection import Rows
from rating_system.database.server import Server
from rating_system.errors import RatingError, listing
from rating_system.governance.operations.repricing import require_agreed
from rating_system.governance.queries import approvals, purging, versions
from rating_system.rating import version_rules
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries import renewals
from rating_system.rating.queries.pricing import Multiplier, Pricing
from rating_system.rating.queries.renewals import EXPIRING_PREMIUM, Renewals
from rating_system.rating.queries.scoring import Scoring

COLUMNS = (
    "version", "coverage", "year", "start_date", "model", "factor", "level", "relativity", "value",
)  # fmt: skip


def explain(
    server: Server,
    portfolio: str,
    policy_id: str,
    version: int | None = None,
    year: int | None = None,
    on: date | None = None,
    as_of: int | None = None,
    renewal: bool = False,
) -> Rows:
    """Each multiplier with the running product, then the score that the one scoring path gives."""
    with server.session() as db:
        registered = portfolios.get(db, portfolio)
        number = approvals.version_for(db, portfolio, version, on)
        if renewal and (year or as_of):
            raise RatingError("a renewal is of the book as it stands, so it takes no year or load")
        if as_of:
            purging.require_readable(db, portfolio, as_of)
        if renewal and number is None:
            number = renewals.version_of(db, portfolio, policy_id)
        chosen = versions.get(db, registered, number)
        require_agreed(db, registered, chosen)
        scoring = Scoring.of(db, chosen, as_of).of_policies([policy_id])
        book = scoring.pricing.book
        years = book.years(db)
        if not years:
            raise RatingError(f"{portfolio} has no policy {policy_id!r}")
        book.require_loaded(db, scoring.pricing.needs)
        if year is not None and year not in years:
            raise RatingError(
                f"policy {policy_id!r} has no row in {year_name(year)}; it has {listing(years)}"
            )
        rows, expiring = book.rows_in(years[-1] if year is None else year), None
        if renewal:
            rows = Renewals.of(db, chosen).of_only(book.only).rows
            expiring = EXPIRING_PREMIUM
        scores = sorted(scoring.scores(db, rows, expiring), key=lambda x: x["risk_id"] or "")
        if not scores and renewal:
            raise RatingError(f"policy {policy_id!r} is not in force, so it has no renewal")
        risks = {score["risk_id"] for score in scores}
        multipliers = {
            risk: scoring.pricing.multipliers(db, book.of_risk(rows, risk)) for risk in risks
        }

    lines, more = [], ["risk_id"] if book.spec.exposures.risk_id else []
    for score in scores:
        row = (chosen.number, score["coverage"], score["year"], score["start_date"])
        own = multipliers[score["risk_id"]][score["coverage"], score["part"]]
        found = (*_running(own), *_results(scoring.pricing, score))
        lines += [(*row, *line, *(score[name] for name in more)) for line in found]
    return Rows((*COLUMNS, *more), lines)


def _running(multipliers: list[Multiplier]) -> Iterator[tuple[Any, ...]]:
    products: dict[str, float | None] = {}
    for model, factor, level, relativity in multipliers:
        before = products.get(model, 1.0)
        products[model] = None if before is None or relativity is None else before * relativity
        yield model, factor, level, relativity, products[model]


def _results(pricing: Pricing, score: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    tariff = pricing.tariff
    results = {name: score[name] for name in ("frequency", "severity") if score[name] is not None}
    yield from (("result", name, None, None, value) for name, value in results.items())
    for name, factor in tariff.adjustments(score["coverage"]).items():
        yield "result", name, None, factor, None
    charges, cost = tariff.charges_of(score["coverage"]), score["pure_premium"]
    lines = charges.lines(cost) if tariff.charges and charges and cost is not None else {}
    amounts = {"pure_premium": cost, **lines, "premium": score["premium"]}
    multipliers = {} if tariff.charges else {"premium": tariff.loading}
    is_shown = pricing.book.made_under >= version_rules.EXPLAINS_THE_CHARGE or score["expiring"]
    if is_shown and (premium := score["premium"]) is not None:
        exposure, expiring = score["exposure"], score["expiring"]
        multipliers["exposure"] = exposure
        amounts |= {"exposure": premium * exposure, "expiring": expiring}
        amounts |= tariff.charging_of(score["coverage"]).amounts(premium, exposure, expiring)
        amounts["charged"] = score["charged"]
    amounts["score"] = score["score"]
    for name, amount in amounts.items():
        if amount is not None:
            yield "result", name, None, multipliers.get(name), amount
    yield "result", "decision", score["decision"], None, None
    if score["reason"]:
        yield "result", "reason", score["reason"], None, None
