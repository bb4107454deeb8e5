"""Risk classes, and the book's averages that a scorecard needs, in SQL."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rating_system.actuarial.tariff.scorecard import TIE, Scorecard
from rating_system.database.connection import Database
from rating_system.database.statements import (
    Sql,
    literal,
    sentence,
    statement,
)
from rating_system.portfolio import COVERAGE
from rating_system.store.prices.pricing import Pricing, exp
from rating_system.store.prices.scoring import Scoring, in_class, touches

MOST_CLASSES = 20_000
# With more classes than that, those within this much of one another on the log scale are one.
_STEP = 0.001


def risk_classes(
    db: Database, pricing: Pricing, factors: Sequence[str], coverage: str, year: int
) -> pd.DataFrame:
    """Each class's levels, log relativity and totals. The log is null where it has no price."""
    book, belongs = pricing.book, in_class(factors)
    lookups = [k for k in pricing.lookups if belongs(k) and k.model.prices(coverage)]
    used = dict.fromkeys(
        f for lookup in lookups for f in lookup.table.term.factors if f != COVERAGE
    )
    labels = Sql(" || ', ' || ".join(sentence(f"{name}=", book.level(name)) for name in used))
    log = Sql(f"nullif({pricing.indicated.log_relativity(belongs)}, 'NaN')")
    places = {"rows": book.rows(), "coverage": literal(coverage), "year": literal(year)}
    query = statement("classes.totals", levels=labels or Sql("'all'::text"), log=log, **places)
    classes = db.frame(f"{query} limit {MOST_CLASSES + 1}")
    if len(classes) > MOST_CLASSES:
        stepped = Sql(f"ceil(({log} - {literal(TIE)}) / {literal(_STEP)}) * {literal(_STEP)}")
        classes = db.frame(
            statement("classes.totals", levels=Sql("''::text"), log=stepped, **places)
        )
        classes["levels"] = [
            f"relativity up to {math.exp(x):.4g}" for x in classes["log"].astype(float)
        ]
    return classes.astype({name: float for name in classes.columns if name != "levels"})


def with_averages(db: Database, pricing: Pricing, card: Scorecard, year: int) -> Scorecard:
    """The card with its tables' typical relativities, and what stands in for barred factors."""
    is_barred = touches(card.barred)
    tables = [
        lookup
        for lookup in pricing.indicated.lookups
        if not is_barred(lookup)
        and set(lookup.table.term.factors) != {COVERAGE}
        and lookup.model.prices(card.coverage)
    ]
    logs = (Sql(f"sum(exposure * {lookup.log_relativity}) / sum(exposure)") for lookup in tables)
    query = statement(
        "classes.averages",
        rows=pricing.rows(pricing.book.rows()),
        price=pricing.price,
        barred=exp(pricing.log_relativity(is_barred)),
        logs=Sql(", ".join(logs)),
        coverage=literal(card.coverage),
        year=year,
    )
    effect, typical = db.rows(query).values[0]
    means = {
        lookup.key: mean for lookup, mean in zip(tables, typical, strict=True) if mean is not None
    }
    return replace(card, barred_effect=effect or 1.0, typical=means)


def average_risk_premiums(
    db: Database, pricing: Pricing, cards: Sequence[Scorecard], year: int
) -> dict[str, float]:
    """The default thresholds by coverage, before any adjustment of the base rate."""
    rated = Scoring(pricing.unadjusted(), cards).rated(pricing.book.rows_in(year))
    if cards[0].threshold_basis == "policy":
        return dict.fromkeys(
            (card.coverage for card in cards),
            db.value(statement("classes.policy_average", rated=rated)),
        )
    return db.pairs(statement("classes.coverage_averages", rated=rated))
