"""Ranking a coverage's classes from the book, and storing what follows from the ranking."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rating_system.actuarial.learning import learn
from rating_system.actuarial.scorecard import Scorecard
from rating_system.actuarial.tariff import ALL, Tariff
from rating_system.actuarial.underwriting import Ranking, Scenario, in_hindsight
from rating_system.portfolio.pricing import Underwriting
from rating_system.portfolio.recipes import scoped_models
from rating_system.store import fits, plans
from rating_system.store.cells import cells_of
from rating_system.store.classes import risk_classes
from rating_system.store.database import Database
from rating_system.store.pricing import Pricing
from rating_system.store.versions import Version


@dataclass(frozen=True)
class Ranked:
    """One coverage's priced classes in one year, worst first."""

    coverage: str
    year: int
    factors: Sequence[str]
    rules: Underwriting
    classes: pd.DataFrame
    weight: str
    ranking: Ranking
    without_premium: int

    @cached_property
    def mildest(self) -> Scenario | None:
        target = self.rules.target_loss_ratio
        return None if target is None else self.ranking.mildest(target)

    @property
    def grid(self) -> list[Scenario]:
        scenarios = self.rules.scenarios
        return [self.ranking.scenario(x, y) for x in scenarios.cutoff for y in scenarios.acceptance]

    @property
    def rule(self) -> tuple[float | None, float]:
        """The cut-off and the acceptance that decisions will follow."""
        if self.rules.cutoff != "target":
            return self.rules.cutoff, self.rules.acceptance
        return (self.mildest.cutoff, self.mildest.acceptance) if self.mildest else (None, 0)

    @property
    def cautions(self) -> Iterator[str]:
        if self.weight == "exposure":
            yield f"{self.coverage}: there are no premiums, so classes are weighted by exposure"
        elif self.without_premium:
            yield (
                f"{self.coverage}: {self.without_premium:,} rows have no premium, and are left out"
                " of the shares and the loss ratio"
            )
        if self.rules.target_loss_ratio and not self.mildest:
            yield f"{self.coverage}: no rule reaches the target loss ratio; reprice instead"

    @property
    def summary(self) -> str:
        advice = {
            "leave": "all profitable",
            "select": "selection can help",
            "reprice": "all at a loss",
            None: "",
        }[self.ranking.screening()]
        count = f"{len(self.classes):,} risk classes" + f" in {self.coverage}" * (
            self.coverage != ALL
        )
        return f"{count} ({advice})" if advice else count

    def scorecard(self) -> Scorecard:
        rules, threshold = self.rules, self.rules.threshold
        if isinstance(threshold, dict):
            threshold = threshold.get(self.coverage)
        return Scorecard(
            self.coverage,
            self.factors,
            self.ranking.log_relativities[::-1].tolist(),
            self.ranking.scores[::-1].tolist(),
            rules.barred,
            mandatory=self.coverage in rules.mandatory,
            cutoff=self.rule[0],
            acceptance=self.rule[1],
            refer_cutoff=rules.refer_cutoff,
            threshold=None if threshold == "average" else threshold,
            threshold_is_average=threshold == "average",
            threshold_basis=rules.threshold_basis,
            max_loss_ratio=rules.max_loss_ratio,
        )


def rank(
    db: Database,
    pricing: Pricing,
    factors: Sequence[str],
    coverage: str,
    year: int,
    rules: Underwriting,
) -> Ranked:
    found = risk_classes(db, pricing, factors, coverage, year).dropna(subset="log")
    weight = "premium" if found["premium"].sum() > 0 else "exposure"
    without_premium = round(found["without_premium"].sum())
    found = found[found[weight] > 0]
    loss_ratio = None
    if weight == "premium" and pricing.book.spec.has_amounts:
        developed = pricing.book.portfolio.spec.development.of_amounts(year)
        loss_ratio = float(developed * found["cost_with_premium"].sum() / found["premium"].sum())
    ranking = Ranking.of(np.asarray(found["log"]), np.asarray(found[weight]), loss_ratio)
    found = found.assign(
        score=ranking.score_of(np.asarray(found["log"])),
        relativity=np.exp(found["log"]),
        premium_share=found[weight] / found[weight].sum(),
    )
    return Ranked(
        coverage,
        year,
        factors,
        rules,
        found.sort_values(["score", "levels"]),
        weight,
        ranking,
        without_premium,
    )


def store_ranking(db: Database, ranked: Ranked, key: Mapping[str, Any]) -> None:
    ranking, shared = ranked.ranking, {**key, "coverage": ranked.coverage}
    best, worst = ranking.class_loss_ratios() if ranking.loss_ratio is not None else (None, None)
    screening = {
        "action": ranking.screening(),
        "loss_ratio": ranking.loss_ratio,
        "best": best,
        "worst": worst,
    }
    db.insert("rating.screening", [screening], year=ranked.year, weight=ranked.weight, **shared)
    db.insert("rating.risk_class", ranked.classes.to_dict("records"), **shared)
    kinds = {
        "grid": ranked.grid,
        "frontier": ranking.frontier(),
        "target": [ranked.mildest] if ranked.mildest else [],
    }
    for kind, scenarios in kinds.items():
        db.insert("rating.scenario", scenarios, kind=kind, **shared)


def blind_pricing(
    db: Database, version: Version, pricing: Pricing, years: Sequence[int]
) -> Pricing:
    """The version's plan as it would have been fitted on `years` alone."""
    if version.origin == "import":
        return pricing
    book, models = pricing.book, []
    for model in scoped_models(book.spec, plans.coverages(db, book)):
        if model.in_plan:
            first, last = model.spec.years or (years[0], years[-1])
            model = replace(
                model, spec=model.spec.model_copy(update={"years": (first, min(last, years[-1]))})
            )
            models.append(
                fits.rate_model(db, book, model, learn(cells_of(db, book, model), model.recipe))
            )
    return Pricing(book, Tariff(tuple(models)))


def store_backtest(
    db: Database, blind: Pricing, ranked: Ranked, earlier: int, key: Mapping[str, Any]
) -> None:
    """Draw the rules up on an earlier year, and apply them to what then happened."""
    before = rank(db, blind, ranked.factors, ranked.coverage, earlier, ranked.rules)
    after = risk_classes(db, blind, ranked.factors, ranked.coverage, ranked.year)
    logs = np.asarray(after["log"])
    scores = np.where(np.isnan(logs), np.nan, before.ranking.score_of(logs))
    measure = "claim_amount" if blind.book.spec.has_amounts else "claim_count"
    measure = "cost_with_premium" if ranked.ranking.loss_ratio is not None else measure
    claims = np.asarray(
        after[measure].fillna(0)
    ) * blind.book.portfolio.spec.development.of_amounts(ranked.year)
    weights, has_ratio = (
        np.asarray(after[ranked.weight].fillna(0)),
        ranked.ranking.loss_ratio is not None,
    )
    rules = [("grid", scenario) for scenario in before.grid]
    if before.rule[0] is not None:
        rules.append(("rule", before.ranking.scenario(before.rule[0], before.rule[1])))
    rows = [
        vars(in_hindsight(rule, scores, weights, claims, has_ratio))
        | {
            "kind": kind,
            "expected_claims_change": rule.claims_change,
        }
        for kind, rule in rules
    ]
    db.insert(
        "rating.underwriting_backtest", rows, coverage=ranked.coverage, year=ranked.year, **key
    )
