"""A coverage's rate level: what its plan must be multiplied by to meet its losses.

    level = Σ weight × (actual / expected) × trend, over the usable years

Actual is the year's losses on the one basis, with the large-loss load of all the years. Expected is
what the plan's relativities make of the year's own rows and offsets, and gives the weights.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.level.course import Course, Outlook, course_of, credibility
from rating_system.actuarial.level.ledger import Ledger
from rating_system.actuarial.level.periods import Window
from rating_system.actuarial.level.trend import Trend

NOTABLE = 0.15
FEW_CLAIMS = 30
SIGNIFICANT, BEYOND_CHANCE = 0.05, 3.0
# A cap that takes more than this share of the losses leaves too little to judge them by.
MOST_CAPPED = 0.5
CREDIBLE = 0.9


@dataclass(frozen=True)
class BaseYear:
    """The paper's level: one year, and the change in its factor on next year's mix."""

    year: int
    projection: float = 1.0


@dataclass(frozen=True)
class Level:
    ledger: Ledger
    window: Window
    base: BaseYear | None = None
    course: Course | None = None
    # Why there is no course, where one was asked for.
    untrended: str | None = None
    # Unmatched losses that belong to the priced rows, on the basis.
    run_off: float = 0.0

    @classmethod
    def of(
        cls, ledger: Ledger, window: Window, outlook: Outlook | None, base: BaseYear | None = None
    ) -> "Level":
        ledger = window.with_moving_cap(ledger, base.year if base else None)
        level = cls(ledger, window, base)
        if base and level.used["amount"].isna().any():
            raise MethodError(f"[price_index] lacks {base.year}")
        if outlook is None or ledger.years.empty:
            return level
        times, priced_in = ledger.years["time"], ledger.basis.priced_in
        start = level.used["time"].iloc[-1] if len(level.used) else times.iloc[-1]
        if priced_in is not None:
            start = times.iloc[-1] + priced_in - times.index[-1]
        try:
            trend, lack = _steadiest(ledger, window, outlook.prior_sd), None
        except MethodError as error:
            trend, lack = None, str(error)
        course = course_of(outlook, trend, start, priced_in)
        return replace(level, course=course, untrended=None if course else lack)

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
        whole, capped = self.usable["indexed"].sum(), self.usable["amount"].sum()
        return float(whole / capped) if capped > 0 else 1.0

    @cached_property
    def years(self) -> pd.DataFrame:
        """The exhibit. `trend` takes each year to the date that is priced."""
        used, course = self.used, self.course
        actual = used["amount"] * self.large_loss_load
        if self.run_off and actual.sum() > 0:
            actual *= 1 + self.run_off / actual.sum()
        return used[["time", "exposure", "claims", "cap", "expected"]].assign(
            actual=actual,
            weight=used["expected"] / used["expected"].sum(),
            trend=used["time"].map(course.to_start) * course.factor if course else 1.0,
        )

    @property
    def is_known(self) -> bool:
        return bool(self.years["actual"].sum() > 0 and self.years["expected"].sum() > 0)

    @property
    def trended_losses(self) -> float:
        return float(self.years["actual"] @ self.years["trend"])

    @property
    def off_balance(self) -> float:
        """The level at the start of the trend. Without losses, the fitted one stands."""
        if not self.is_known:
            return 1.0
        level = self.trended_losses / self.years["expected"].sum()
        level *= self.base.projection if self.base else 1.0
        return float(level / self.course.factor if self.course else level)

    @cached_property
    def drift(self) -> float | None:
        """How far the losses of the year after the last will be from a level that is not trended.

        None unless they are moving beyond chance.
        """
        if self.course or self.base or not self.is_known:
            return None
        try:
            trend = self.window.cost_trend(self.ledger)
            is_moving = trend.p_value < SIGNIFICANT
        except MethodError:
            if (step := self._step()) is None:
                return None
            trend, is_moving = step, abs(step.slope) > BEYOND_CHANCE * step.std_error
        slope = trend.slope * credibility(trend.std_error, Outlook(0).prior_sd)
        growth = np.exp(slope * (self.years["time"].iloc[-1] + 1 - self.years["time"]))
        later = self.years["actual"] @ growth / self.years["actual"].sum()
        return float(later - 1) if is_moving else None

    def _step(self) -> Trend | None:
        """Two years have no scatter, so their claims alone say what chance can do."""
        years = self.usable
        if len(years) != 2 or not (years[["amount", "indicated"]] > 0).all(axis=None):
            return None
        ratios = np.asarray(years["amount"] / years["indicated"])
        apart = float(np.ptp(years["time"]))
        error = math.sqrt((years["squares"] / years["amount"] ** 2).fillna(0).sum()) / apart
        return Trend(
            "pure_premium", math.log(ratios[1] / ratios[0]) / apart, error, 0, ratios, ratios
        )

    @cached_property
    def shortfall_by_mix(self) -> float:
        """What the selected relativities lose on the latest year's mix, against all the years'."""
        used = self.used[self.used["expected"] > 0]
        if used.empty:
            return 0.0
        subsidy = used["indicated"].sum() / used["expected"].sum()
        return float(1 - subsidy * used["expected"].iloc[-1] / used["indicated"].iloc[-1])

    def cautions(self) -> Iterator[str]:
        years, course = self.years, self.course
        if not self.is_known:
            yield "it has no losses to set a level by, so its rates stay at the fitted level"
            return
        if self.untrended:
            yield f"it is not trended, because {self.untrended}; set trend.selected or trend.prior"
        if 0 < (claims := years["claims"].sum()) < FEW_CLAIMS:
            yield f"its level rests on only {claims:.0f} claims"
        if (capped := 1 - 1 / self.large_loss_load) > MOST_CAPPED:
            yield f"the cap takes {capped:.0%} of its losses, which leaves little to go by"
        if self.drift is not None and abs(self.drift) >= 0.01:
            yield self.about_drift
        if abs(self.shortfall_by_mix) >= 0.01:
            yield self.about_mix
        if course and course.source != "measured" and course.measured is not None:
            apart = abs(course.measured - course.future)
            if apart > max(BEYOND_CHANCE * (course.std_error or 0), 0.01):
                yield (
                    f"its {course.source} trend is {math.expm1(course.future):+.1%} a year, "
                    f"and its losses show {math.expm1(course.measured):+.1%}"
                )
        yield from self._about_odd_years()

    @property
    def about_drift(self) -> str:
        return (
            f"its losses are on course to be {self.drift:+.1%} from the level a year after the "
            "last, and the level is not trended; set trend.to"
        )

    @property
    def about_mix(self) -> str:
        return (
            "the mix has moved among levels that are not charged as indicated, "
            f"so on the latest year's the rates give {-self.shortfall_by_mix:+.1%}"
        )

    def _about_odd_years(self) -> Iterator[str]:
        """The year that matters most, against the others. A base year is judged even for chance."""
        whole = replace(self, base=None).years
        year = self.base.year if self.base else whole.index[-1]
        if year not in whole.index or len(whole) < 2 or not (whole["expected"] > 0).all():
            return
        trended = whole["actual"] * whole["trend"]
        others = trended.drop(year).sum() / whole["expected"].drop(year).sum()
        gap = trended[year] / whole["expected"][year] / others - 1 if others > 0 else 0.0
        squares, amount = self.usable["squares"].sum(), self.usable["amount"].sum()
        chance = math.sqrt(squares / (whole["weight"][year] * (1 - whole["weight"][year]))) / amount
        if abs(gap) > NOTABLE and (self.base or abs(gap) > BEYOND_CHANCE * chance):
            yield f"{year} is {gap:+.0%} on the other years: are its claims complete, and typical?"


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
    return f"{ordered[0]} to {ordered[-1]}" if len(ordered) > 1 else "".join(map(str, ordered))
