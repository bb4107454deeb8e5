"""One coverage's classes in a year, ranked, and the rules that follow from the ranking."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from rating_system.findings import Finding
from rating_system.rating.scorecard import TIE, Scorecard, Tilt
from rating_system.rating.tariff import ALL, LARGEST_LOG
from rating_system.underwriting.ranking import Hindsight, Ranking, Scenario, in_hindsight


class Grid(Protocol):
    cutoff: tuple[float, ...]
    acceptance: tuple[float, ...]


class Rules(Protocol):
    """The `[underwriting]` section, as far as a ranking reads it."""

    barred: tuple[str, ...]
    mandatory: tuple[str, ...]
    target_loss_ratio: float | None
    cutoff: float | Literal["target"] | None
    acceptance: float
    refer_cutoff: float | None
    threshold: Literal["average"] | float | dict[str, float] | None
    threshold_basis: Literal["coverage", "policy"]
    max_loss_ratio: float | None

    @property
    def scenarios(self) -> Grid: ...


@dataclass(frozen=True)
class Trial:
    """A rule drawn up on one year, and what it did to the next."""

    kind: Literal["grid", "rule"]
    expected: Scenario
    actual: Hindsight
    # The share by which the loss ratio was expected to fall, and the standard error of its fall.
    expected_gain: float
    std_error: float


@dataclass(frozen=True)
class Ranked:
    """One coverage's priced classes in one year, worst first."""

    coverage: str
    year: int
    factors: Sequence[str]
    rules: Rules
    classes: pd.DataFrame
    weight: str
    ranking: Ranking
    without_premium: int
    tilt: Tilt | None = None

    @classmethod
    def of(
        cls,
        classes: pd.DataFrame,
        coverage: str,
        year: int,
        factors: Sequence[str],
        rules: Rules,
        development: float | None,
    ) -> "Ranked":
        """A class's cost over its share `known`, times `development`, is whole. That is None where
        the book has no amounts."""
        found = classes.dropna(subset="log")
        weight = "premium" if found["premium"].sum() > 0 else "exposure"
        without_premium = round(found["without_premium"].sum())
        found = found[found[weight] > 0]
        loss_ratio = None
        if weight == "premium" and development:
            loss_ratio = (
                development
                * (found["cost_with_premium"] / found["known"]).sum()
                / found["premium"].sum()
            )
        logs = np.asarray(found["log"])
        ranking = Ranking.of(logs, np.asarray(found[weight]), loss_ratio)
        ratios = np.exp(logs - logs.max())
        found = found.assign(
            score=ranking.score_of(logs),
            relativity=np.exp(found["risk"].clip(-LARGEST_LOG, LARGEST_LOG)),
            loss_ratio=loss_ratio
            and loss_ratio * ratios / np.average(ratios, weights=found[weight]),
            premium_share=found[weight] / found[weight].sum(),
        ).sort_values(["score", "levels"])
        return cls(coverage, year, factors, rules, found, weight, ranking, without_premium)

    def tried_on(
        self, later: pd.DataFrame, weight: str, measure: str, development: float
    ) -> Iterator[Trial]:
        """Each rule against a later year's classes, whose claims are the column `measure`."""
        logs = np.asarray(later["log"])
        scores = np.where(np.isnan(logs), np.nan, self.ranking.score_of(logs))
        weights, claims = (np.asarray(later[name].fillna(0)) for name in (weight, measure))
        noise = later["squares"].sum() / claims.sum() ** 2 if claims.sum() else 0.0

        def tried(kind: Literal["grid", "rule"], rule: Scenario) -> Trial:
            has_ratio = measure == "cost_with_premium"
            actual = in_hindsight(
                rule, scores, weights, development * claims / np.asarray(later["known"]), has_ratio
            )
            kept, declined = 1 + rule.premium_change, -rule.claims_change
            gain = 1 - (1 + rule.claims_change) / kept if kept > TIE else 0.0
            error = math.sqrt(noise * max(declined * (1 - declined), 0)) / max(kept, TIE)
            return Trial(kind, rule, actual, gain, error)

        yield from (tried("grid", scenario) for scenario in self.grid)
        cutoff, acceptance = self.rule
        if cutoff is not None:
            yield tried("rule", self.ranking.scenario(cutoff, acceptance))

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
    def findings(self) -> Iterator[Finding]:
        if self.weight == "exposure":
            yield Finding(
                "exposure_weights", "there are no premiums, so classes are weighted by exposure"
            )
        elif self.without_premium:
            yield Finding(
                "missing_premium",
                f"{self.without_premium:,} rows have no premium, "
                "and are left out of the shares and the loss ratio",
            )
        if self.rules.target_loss_ratio and not self.mildest:
            yield Finding(
                "unreached_target", "no rule reaches the target loss ratio; reprice instead"
            )

    @property
    def summary(self) -> str:
        advice = {
            "leave": "all profitable",
            "select": "selection can help",
            "reprice": "all at a loss",
            None: "",
        }[self.ranking.screening()]
        where = "" if self.coverage == ALL else f" in {self.coverage}"
        count = f"{len(self.classes):,} risk classes{where}"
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
            tilt=self.tilt,
        )
