"""A coverage's rate level: what its plan must be multiplied by to meet its losses.

    level = Σ weight × (actual / expected) × trend, over the usable years

Actual is the year's losses on the one basis, with the large-loss load of all the years. Expected is
what the plan's relativities make of the year's own rows and offsets. The weight is expected,
times the share of the year's losses that should be known by now.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.errors import MethodError, lacking_prices
from rating_system.ratemaking.loss_ledger import Ledger
from rating_system.ratemaking.trend import Trend
from rating_system.ratemaking.trend_periods import Window
from rating_system.ratemaking.trend_selection import (
    AppliedTrend,
    TrendAssumptions,
    applied_trend,
    credibility,
)
from rating_system.rating.factor_levels import year_name

CREDIBLE = 0.9


@dataclass(frozen=True)
class BaseYear:
    """The paper's level: one year, and the change in its factor on next year's mix."""

    year: int
    projection: float = 1.0


@dataclass(frozen=True)
class RateLevel:
    ledger: Ledger
    window: Window
    base: BaseYear | None = None
    applied: AppliedTrend | None = None
    # Why there is no course, where one was asked for.
    untrended: str | None = None
    # Unmatched losses that belong to the priced rows, on the basis.
    run_off: float = 0.0

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        window: Window,
        assumptions: TrendAssumptions | None,
        base: BaseYear | None = None,
    ) -> "RateLevel":
        if base and base.year not in ledger.years.index:
            base = None
        window = window.of(ledger)
        ledger = window.with_moving_cap(ledger, base.year if base else None)
        level = cls(ledger, window, base)
        if base and level.used["amount"].isna().any():
            raise lacking_prices([base.year])
        if assumptions is None or ledger.years.empty:
            return level
        times, priced_in = ledger.years["time"], ledger.basis.priced_in
        start = level.used["time"].iloc[-1] if len(level.used) else times.iloc[-1]
        if priced_in is not None:
            start = times.iloc[-1] + priced_in - times.index[-1]
        try:
            trend, lack = _steadiest(ledger, window, assumptions.prior_sd), None
        except MethodError as error:
            trend, lack = None, str(error)
        applied = applied_trend(assumptions, trend, start, priced_in)
        level = replace(level, applied=applied, untrended=None if applied else lack)
        return replace(level, ledger=window.from_stated_year(ledger)) if applied else level

    @property
    def coverage(self) -> str:
        return self.ledger.coverage

    @cached_property
    def usable(self) -> pd.DataFrame:
        return self.ledger.years.loc[self.window.for_level(self.ledger)]

    @cached_property
    def used(self) -> pd.DataFrame:
        years = self.ledger.years
        return years[years.index == self.base.year] if self.base else self.usable

    @cached_property
    def large_loss_load(self) -> float:
        """A young year's shock losses count as they stand, and not as its factor develops them."""
        years, basis = self.usable, self.ledger.basis
        if basis.excess_lags is not None and years["amount"].sum() > 0:
            known = years[["indexed", "amount"]].assign(shocks=self.ledger.shocks)
            known = known.div(years.index.map(basis.amounts), axis="index")
            usual = known["indexed"] - known["shocks"]
            load = basis.excess_load(dict(usual), dict(usual - known["amount"]))
            return float(load + known["shocks"].sum() / years["amount"].sum())
        overdone = (self.ledger.shocks * (1 - years["maturity"])).sum()
        whole, capped = years["indexed"].sum() - overdone, years["amount"].sum()
        return float(whole / capped) if capped > 0 else 1.0

    @cached_property
    def years(self) -> pd.DataFrame:
        """The exhibit. `trend` takes each year to the date that is priced."""
        used, applied = self.used, self.applied
        actual = used["amount"] * self.large_loss_load
        if self.run_off and actual.sum() > 0:
            actual *= 1 + self.run_off / actual.sum()
        evidence = used["expected"] * used["maturity"]
        return used[["time", "exposure", "claims", "cap", "expected", "maturity"]].assign(
            actual=actual,
            weight=evidence / evidence.sum(),
            trend=used["time"].map(applied.to_start) * applied.factor if applied else 1.0,
        )

    @property
    def is_known(self) -> bool:
        return bool(self.years["actual"].sum() > 0 and self.years["expected"].sum() > 0)

    @property
    def trended_losses(self) -> float:
        return float(self.years["actual"] @ self.years["trend"])

    @property
    def weighted_losses(self) -> float:
        """What the years' rows should cost in all, when a young year has less say."""
        years = self.years
        if (years["maturity"] == 1).all() or not (known := years["expected"] @ years["maturity"]):
            return self.trended_losses
        losses = (years["actual"] * years["trend"]) @ years["maturity"]
        return float(losses / known * years["expected"].sum())

    @property
    def off_balance(self) -> float:
        """The rate level at the start of the trend. Without losses, the fitted one stands."""
        if not self.is_known:
            return 1.0
        level = self.weighted_losses / self.years["expected"].sum()
        level *= self.base.projection if self.base else 1.0
        return float(level / self.applied.factor if self.applied else level)

    @cached_property
    def leverage(self) -> "pd.Series[float]":
        """By year: the share of a rise in its losses that goes into the price.

        That is its weight in the rate level, and its pull on a measured trend.
        """
        weights = self.years["weight"]
        if not (self.applied and self.is_measured):
            return weights
        years = self.ledger.years.loc[self.window.for_trend(self.ledger)]
        evidence = years["indicated"] * years["maturity"]
        times = years["time"] - years["time"] @ evidence / evidence.sum()
        pulls = (evidence * times / (evidence @ times**2)).fillna(0) * self.applied.credibility
        return weights.add(pulls * self._years_trended, fill_value=0)

    @property
    def _years_trended(self) -> float:
        return (
            float(self.applied.end - self.years["time"] @ self.years["weight"])
            if self.applied
            else 0.0
        )

    def moved_by(self, logs: Mapping[int, float]) -> float:
        """The change in the price from one in each year's losses, on the log scale."""
        return float(
            self.leverage @ np.array([logs.get(year, 0.0) for year in self.leverage.index])
        )

    @property
    def std_error(self) -> float:
        """As a share of the price: from the claims, the development and the trend."""
        used, usable, weights = self.used, self.usable, self.years["weight"]
        known = used["amount"] @ used["maturity"]
        if not (self.is_known and known > 0):
            return math.nan
        chance = used["squares"].fillna(0) @ used["maturity"] ** 2 / known**2
        excess = usable["excess_squares"].sum() / (usable["indexed"] @ usable["maturity"]) ** 2
        trend = 0.0
        if applied := self.applied:
            # Years that scatter about their trend by more than chance say so of their mean too.
            spread = weights @ (used["time"] - used["time"] @ weights) ** 2
            chance = max(chance, (applied.std_error or 0.0) ** 2 * spread)
            trend = applied.uncertainty * self._years_trended
        return math.hypot(
            math.sqrt(chance + excess), self.moved_by(self.ledger.basis.errors), trend
        )

    @property
    def is_measured(self) -> bool:
        """Whether it is trended by a slope of its own."""
        return bool(self.applied and self.applied.source == "measured")


def _steadiest(ledger: Ledger, window: Window, prior_sd: float) -> Trend:
    """Where large claims leave the slope in doubt and there is no cap, measure it under one."""
    trend = window.cost_trend(ledger)
    if credibility(trend.std_error, prior_sd) >= CREDIBLE:
        return trend
    capped = ledger.with_a_cap(window.for_trend(ledger))
    other = window.cost_trend(window.with_moving_cap(capped)) if capped else trend
    return other if other.std_error < trend.std_error else trend


def span(years: Iterable[int]) -> str:
    ordered = sorted(set(years))
    return " to ".join(map(year_name, sorted({*ordered[:1], *ordered[-1:]})))
