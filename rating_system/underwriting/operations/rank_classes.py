"""Ranking a coverage's classes from the book, and trying the rules on a year they never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rating_system.database.connection import Database
from rating_system.governance.queries.versions import Version
from rating_system.models.queries import fits, plan_figures
from rating_system.models.queries.model_cells import cells_of
from rating_system.models.specification import learn
from rating_system.portfolio.specifications import scoped_models
from rating_system.rating.queries.pricing import Pricing
from rating_system.underwriting.loss_ratio_tilt import tilt_of
from rating_system.underwriting.queries import rankings
from rating_system.underwriting.queries.class_totals import (
    Costs,
    class_factors,
    premium_groups,
    risk_classes,
)
from rating_system.underwriting.ranked_classes import Ranked, Rules


def rank(
    db: Database,
    pricing: Pricing,
    factors: Sequence[str],
    coverage: str,
    year: int,
    rules: Rules,
    costs: Costs | None = None,
) -> Ranked:
    """By expected loss over the premium charged or, without premiums, by relativity."""
    book, costs = pricing.book, costs or Costs.of(db, pricing)
    classes = risk_classes(db, pricing, factors, coverage, year, costs=costs)
    tilt = None
    if classes["its_premium"].sum() > 0 and classes.attrs.get("merged"):
        tilt = tilt_of(*premium_groups(db, pricing, factors, coverage, year, costs))
        classes = risk_classes(db, pricing, factors, coverage, year, tilt, costs)
    elif classes["its_premium"].sum() > 0:
        tilt = tilt_of(classes, class_factors(pricing, factors, coverage))
        shifts = classes["levels"].map(tilt.shifts).fillna(tilt.shift)
        classes = classes.assign(log=tilt.slope * classes["risk"] + shifts)
    development = book.developed(coverage).raised.get(year, 1.0) if book.spec.has_amounts else None
    return replace(Ranked.of(classes, coverage, year, factors, rules, development), tilt=tilt)


def blind_pricing(
    db: Database, version: Version, pricing: Pricing, years: Sequence[int]
) -> Pricing:
    """The version's plan as it would have been fitted on `years` alone."""
    if version.origin == "import":
        return pricing
    book, models = pricing.book, []
    for model in scoped_models(book.spec, plan_figures.coverages(db, book)):
        if model.in_plan:
            first, last = model.spec.years or (years[0], years[-1])
            model = replace(
                model, spec=model.spec.model_copy(update={"years": (first, min(last, years[-1]))})
            )
            models.append(
                fits.rate_model(
                    db, book, model, learn(cells_of(db, book, model), model.specification)
                )
            )
    return Pricing(book, replace(pricing.tariff.unadjusted(), models=tuple(models)))


def store_backtest(
    db: Database,
    blind: Pricing,
    ranked: Ranked,
    earlier: int,
    key: Mapping[str, Any],
    costs: Costs | None = None,
) -> None:
    """Draw the rules up on an earlier year, and apply them to what then happened."""
    before = rank(db, blind, ranked.factors, ranked.coverage, earlier, ranked.rules, costs)
    after = risk_classes(
        db, blind, ranked.factors, ranked.coverage, ranked.year, before.tilt, costs
    )
    measure = "claim_amount" if ranked.ranking.loss_ratio is None else "cost_with_premium"
    development = blind.book.developed(ranked.coverage).raised.get(ranked.year, 1.0)
    trials = before.tried_on(after, ranked.weight, measure, development)
    rankings.store_trials(db, ranked, trials, key)
