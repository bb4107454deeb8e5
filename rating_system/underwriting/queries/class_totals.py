"""Risk classes, and the book's averages that a scorecard needs, in SQL."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import NULL, Sql, literal, statement
from rating_system.development.queries.known import known
from rating_system.portfolio import COVERAGE
from rating_system.ratemaking.queries.losses import Losses
from rating_system.rating.queries.pricing import Pricing, covering, exp
from rating_system.rating.queries.scorecards import class_levels, class_log, in_class, touches
from rating_system.rating.queries.scoring import Scoring
from rating_system.rating.scorecard import TIE, Scorecard, Tilt
from rating_system.rating.tariff import LARGEST_LOG

MOST_CLASSES = 20_000
# With more classes than that, those within this much of one another on the log scale are one.
_STEP = 0.001
_PREMIUM_STEP, _MOST_GROUPS = 0.05, 250_000


@dataclass(frozen=True)
class Costs:
    """A row's losses on the one basis, before development, and what a unit of it should cost."""

    actual: Sql
    expected: Sql
    # A year that stands for the later ones too, which are still running, and the last of those.
    through: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, db: Database, pricing: Pricing, ignoring: Sequence[str] = ()) -> "Costs":
        """The tables that touch the factors in `ignoring` have no say in what is expected."""
        book = pricing.book
        plain = replace(pricing.indicated.tariff.unadjusted(), credibility=None)
        actual = Sql("claim_count::float8")
        if book.spec.has_amounts:
            actual = Losses.of(db, book, Pricing(book, plain)).reported(db)
        models = (
            replace(m, tables=tuple(t for t in m.tables if not set(t.term.factors) & set(ignoring)))
            for m in plain.models
        )
        expecting = Pricing(book, replace(plain, models=tuple(models)))
        only_sizes = all(model.measure == "severity" for model in plain.plan)
        expected = expecting.measure("severity") if only_sizes else expecting.price
        return cls(actual, expected if book.spec.exposures.premium else NULL)


def risk_classes(
    db: Database,
    pricing: Pricing,
    factors: Sequence[str],
    coverage: str,
    year: int,
    tilt: Tilt | None = None,
    costs: Costs | None = None,
) -> pd.DataFrame:
    """Each class's levels, `risk` or log relativity, and totals.

    `log` is the risk after any tilt. Both are null where the class has no price.
    """
    query = _Classes(db, pricing, factors, coverage, year, tilt, costs or Costs.of(db, pricing))
    classes = query.totals(class_factors(pricing, factors, coverage), step=None)
    if len(classes) > MOST_CLASSES:
        classes, word = query.totals([], _STEP), "loss ratio" if tilt else "relativity"
        classes["levels"] = [
            f"{word} up to {math.exp(min(x, LARGEST_LOG)):.4g}" for x in classes["log"]
        ]
        classes.attrs["merged"] = True
    return classes


def premium_groups(
    db: Database, pricing: Pricing, factors: Sequence[str], coverage: str, year: int, costs: Costs
) -> tuple[pd.DataFrame, list[str]]:
    """For too many classes: groups of like risk, within the levels of the factors that have any."""
    query = _Classes(db, pricing, factors, coverage, year, None, costs)
    spec = pricing.book.spec
    keys = [
        f for f in class_factors(pricing, factors, coverage) if not spec.all_factors[f].is_number
    ]
    while True:
        groups = query.totals(keys, _PREMIUM_STEP)
        if not keys or (len(groups) <= _MOST_GROUPS and groups["levels"].nunique() <= MOST_CLASSES):
            return groups.assign(log=groups["risk"]), keys
        keys = keys[:-1]


def class_factors(pricing: Pricing, factors: Sequence[str], coverage: str) -> list[str]:
    """Those on which the coverage's classes differ."""
    lookups = (k for k in filter(in_class(factors), pricing.lookups) if k.model.prices(coverage))
    return list(dict.fromkeys(f for k in lookups for f in k.table.term.factors if f != COVERAGE))


@dataclass(frozen=True)
class _Classes:
    db: Database
    pricing: Pricing
    factors: Sequence[str]
    coverage: str
    year: int
    tilt: Tilt | None
    costs: Costs

    def totals(self, keys: Sequence[str], step: float | None) -> pd.DataFrame:
        """By the levels of `keys`, and by the log, in steps if a size is given."""
        log = Sql("coalesce(ranked, risk)")
        if step:
            log = Sql(f"ceil(({log} - {literal(TIE)}) / {literal(step)}) * {literal(step)}")
        query = statement(
            "classes.totals",
            levels=class_levels(self.pricing.book, keys),
            log=log,
            risk=class_log(self.pricing, self.factors),
            ranked=class_log(self.pricing, self.factors, self.tilt) if self.tilt else NULL,
            loss=self.costs.actual,
            rate=self.costs.expected,
            rows=self.pricing.book.rows(),
            coverage=literal(self.coverage),
            year=self.year,
            last=self.costs.through.get(self.year, self.year),
            known=known(self.pricing.book, "claim_amount", is_smoothed=True).sql,
            in_scope=self.pricing.in_scope,
            fence=self.pricing.book.fence,
            most=1 + (_MOST_GROUPS if step else MOST_CLASSES),
        )
        with self.db.favouring_hashes(few_groups=True):
            classes = self.db.frame(query)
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
    held = Sql(f"{covering(card.coverage)} and year = {year} and exposure > 0")
    cost = pricing.without_premium().price
    query = statement(
        "classes.averages",
        priced=pricing.book.computing(pricing.rows(pricing.book.rows()), held, price=cost),
        barred=exp(pricing.log_relativity(is_barred)),
        logs=Sql(", ".join(logs)),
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
