"""Judging the measured trend: could it be real, or do the years differ for another reason?

    log(actual / expected) = a + b × time + c × shape

Claims that are not all in yet leave the last year short by c. The shape is 1 there, and dies away
in the years before it: geometrically, in a straight line or at once, whichever fits best.
Chance is what the claims' own number and sizes give. The years' scatter about a straight line is no
measure of it, since undeveloped years are far from any.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.governance.checks.outcome import Check
from rating_system.ratemaking.outlier_years import (
    BEYOND_CHANCE,
    NOTABLE,
    SLIGHT,
    as_counts,
    log_ratios,
)
from rating_system.ratemaking.rate_level import RateLevel, span
from rating_system.ratemaking.trend import as_evidence
from rating_system.ratemaking.trend_selection import TrendAssumptions
from rating_system.rating.tariff import ALL

_FADINGS = (0.0, 0.25, 0.5, 0.75)
# How far years differ even where they have very many claims.
_WEATHER = 0.01
# Totals of many claims hide how their sizes vary. Their variance is taken as that at a CV of 2.
_MOST_TO_A_ROW, _HIDDEN_VARIANCE = 4, 5
_USUAL_SLOPE = TrendAssumptions(0).prior_sd
_UNDEVELOPED = (
    "the latest years look undeveloped, with claims still to be reported or paid. Develop them, by "
    "claims.report_date, a triangle or development.by_age; leave them out of the models' years; "
    "or, if the fall is real, state trend.selected"
)
_RISING = (
    "the earliest years may lack claims, the cover or the recording of claims may have changed, or "
    "the latest years may be overdeveloped. Leave such years out of the models' years or, if the "
    "rise is real, state trend.selected"
)


@dataclass(frozen=True)
class _Fit:
    line: Array
    misfit: float
    # How far the last year is below the trend, on the log scale, and the error of that.
    shortfall: float
    error: float


@dataclass(frozen=True)
class _Series:
    """One measure by year, net of the mix. A weight is one over the variance by chance."""

    name: str
    times: Array
    logs: Array
    weights: Array

    def slope(self) -> float:
        """The yearly change, or 0 if it is within chance."""
        spread = self.times - np.average(self.times, weights=self.weights)
        precision = self.weights @ spread**2
        slope = float(self.weights * spread @ self.logs / precision)
        return math.expm1(slope) if abs(slope) * math.sqrt(precision) > BEYOND_CHANCE else 0.0

    def fall(self) -> float:
        """The share by which the last year is below the highest, if the years fall away."""
        ago = self.times[-1] - self.times
        if len(ago) < 3:
            return 0.0
        shapes = [fading**ago for fading in _FADINGS]
        for start in ago[1:-2]:
            shapes += [(1 - ago / start).clip(0), (ago < start) * 1.0]
        shape = min(shapes, key=lambda each: self._fitted(each, _USUAL_SLOPE).misfit)
        usual, free = (self._fitted(shape, sd) for sd in (_USUAL_SLOPE, math.inf))
        # A steady trend is judged by its slope alone, however unusual that is.
        has_bend = free.shortfall > free.error
        scatter = math.sqrt(max(usual.misfit / (len(ago) - 2), 1))
        if not has_bend or usual.shortfall <= BEYOND_CHANCE * usual.error * scatter:
            return 0.0
        fall = -math.expm1(usual.line[-1] - usual.line.max())
        return fall if fall > SLIGHT and -math.expm1(-usual.shortfall) > NOTABLE else 0.0

    def _fitted(self, shape: Array, slope_sd: float) -> _Fit:
        design = np.column_stack([np.ones(len(shape)), self.times - self.times[-1], shape])
        weights, prior = 1 / (1 / self.weights + _WEATHER**2), np.diag([0, slope_sd**-2, 0])
        covariance = np.linalg.inv(design.T * weights @ design + prior)
        fit = covariance @ (design.T * weights) @ self.logs
        misfit = float(weights @ (self.logs - design @ fit) ** 2 + fit @ prior @ fit)
        return _Fit(design @ fit, misfit, -float(fit[2]), math.sqrt(covariance[2, 2]))


def trend(levels: Mapping[str, RateLevel], limit: float) -> Check | None:
    """Of the coverages whose trend is not selected. None if none has years to compare."""
    changes, faults = [], []
    for coverage, level in levels.items():
        years, whose = _years(level), "" if coverage == ALL else f"{coverage}: "
        found: dict[str, list[str]] = {_UNDEVELOPED: [], _RISING: []}
        for series in _measures(years, _are_totals(level)):
            change = series.slope()
            changes.append((abs(change), f"{whose}the {series.name} moves by {change:+.0%} a year"))
            if abs(change) > limit:
                found[_RISING if change > 0 else _UNDEVELOPED].append(
                    f"the {series.name} moves by {change:+.0%} a year over {span(years.index)}"
                )
            elif fall := series.fall():
                found[_UNDEVELOPED].append(
                    f"the {series.name} falls away, by {fall:.0%} up to {span(years.index[-1:])}"
                )
        faults += [f"{whose}{' and '.join(seen)}: {why}" for why, seen in found.items() if seen]
    if not changes:
        return None
    steepest, detail = max(changes)
    if faults:
        return Check("trend", "failed", "; ".join(faults), steepest, limit)
    return Check.of("trend", steepest, limit, detail if steepest else "no trend is beyond chance")


def _years(level: RateLevel) -> pd.DataFrame:
    """Those of a measured trend, and the usable ones up to the last that makes the rate level."""
    own = [year for year in level.usable.index if year <= level.used.index.max()]
    of_trend = level.window.for_trend(level.ledger) if level.is_measured else []
    years = as_evidence(level.ledger.years.loc[sorted({*own, *of_trend})])
    return years[(years["indicated"] > 0) & (years["exposure"] > 0)]


def _are_totals(level: RateLevel) -> bool:
    sizes = level.ledger.sizes
    is_grouped = sizes["claims"].sum() > _MOST_TO_A_ROW * sizes["entries"].sum()
    return bool(is_grouped or sizes["squares"].isna().any())


def _measures(years: pd.DataFrame, are_totals: bool) -> Iterator[_Series]:
    counted = as_counts(years)
    measures = {"frequency": (counted, 1)}
    if not years["amount"].equals(counted["amount"]):
        measures["pure premium"] = years, _HIDDEN_VARIANCE if are_totals else 1
    for name, (table, variance) in measures.items():
        if len(table) > 1 and table["amount"].sum() > 0:
            logs, weights = log_ratios(table)
            # The logarithm of a few claims falls further by chance than it rises.
            weights *= np.exp(2 / 3 * logs.clip(max=0)) / variance
            yield _Series(name, np.asarray(table["time"]), logs, weights)
