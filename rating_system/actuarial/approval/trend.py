"""Judging the measured trend: could it be real, or do the years differ for another reason?

    log(actual / expected) = a + b × time + c × fading ^ (years before the last)

Claims that are not all in yet leave the last year short by c, and each earlier one by less.
Chance is what the claims' own number and sizes give. The years' scatter about a straight line is no
measure of it, since undeveloped years are far from any.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.actuarial.approval.judgements import Check
from rating_system.actuarial.arrays import Array
from rating_system.actuarial.level.course import Outlook
from rating_system.actuarial.level.odd_years import BEYOND_CHANCE, NOTABLE, as_counts, log_ratios
from rating_system.actuarial.level.rate_level import Level, span
from rating_system.actuarial.level.trend import as_evidence
from rating_system.actuarial.tariff.rates import ALL

_FADINGS = (0.0, 0.25, 0.5, 0.75)
_USUAL_SLOPE = Outlook(0).prior_sd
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
        """The share by which the last year has dropped below the line, or 0 if within chance."""
        if len(self.times) < 3 or self.logs[-1] >= self.logs[-2]:
            return 0.0
        misfit, shortfall, error = min(map(self._fitted, _FADINGS))
        error *= math.sqrt(max(misfit / (len(self.times) - 2), 1))
        return -math.expm1(shortfall) if shortfall < -BEYOND_CHANCE * error else 0.0

    def _fitted(self, fading: float) -> tuple[float, float, float]:
        """The misfit, c and its error. The prior keeps b from taking a fall for a trend."""
        ago = self.times[-1] - self.times
        design = np.column_stack([np.ones(len(ago)), ago, fading**ago])
        prior = np.diag([0, _USUAL_SLOPE**-2, 0])
        covariance = np.linalg.inv(design.T * self.weights @ design + prior)
        fit = covariance @ (design.T * self.weights) @ self.logs
        misfit = self.weights @ (self.logs - design @ fit) ** 2 + fit @ prior @ fit
        return float(misfit), float(fit[2]), math.sqrt(covariance[2, 2])


def trend(levels: Mapping[str, Level], limit: float) -> Check | None:
    """Of the coverages whose trend is not selected. None if none has years to compare."""
    changes, faults = [], []
    for coverage, level in levels.items():
        years, whose = _years(level), "" if coverage == ALL else f"{coverage}: "
        found: dict[str, list[str]] = {_UNDEVELOPED: [], _RISING: []}
        for series in _measures(years):
            changes.append(abs(change := series.slope()))
            if abs(change) > limit:
                found[_RISING if change > 0 else _UNDEVELOPED].append(
                    f"the {series.name} moves by {change:+.0%} a year over {span(years.index)}"
                )
            elif (fall := series.fall()) > NOTABLE:
                found[_UNDEVELOPED].append(
                    f"the {series.name} falls away to {fall:.0%} below its earlier trend by "
                    f"{span(years.index[-1:])}"
                )
        faults += [f"{whose}{' and '.join(seen)}: {why}" for why, seen in found.items() if seen]
    if not changes:
        return None
    if faults:
        return Check("trend", "failed", "; ".join(faults), max(changes), limit)
    detail = f"no trend is over {limit:.0%} a year or falls away, beyond chance"
    return Check.of("trend", max(changes), limit, detail)


def _years(level: Level) -> pd.DataFrame:
    """Those of a measured trend, and the usable ones up to the last that makes the level."""
    own = [year for year in level.usable.index if year <= level.used.index.max()]
    of_trend = level.window.for_trend(level.ledger) if level.is_measured else []
    years = as_evidence(level.ledger.years.loc[sorted({*own, *of_trend})])
    return years[(years["indicated"] > 0) & (years["exposure"] > 0)]


def _measures(years: pd.DataFrame) -> Iterator[_Series]:
    counted = as_counts(years)
    measures = {"frequency": counted}
    if not years["amount"].equals(counted["amount"]):
        measures["pure premium"] = years
    for name, table in measures.items():
        if len(table) > 1 and table["amount"].sum() > 0:
            yield _Series(name, np.asarray(table["time"]), *log_ratios(table))
