"""Log-linear trends in actual over expected, with quarterly indicators where there are dates.

What is expected follows each period's own rows and offsets, so a change in the mix is no trend.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from rating_system.arrays import Array
from rating_system.errors import MethodError

CONFIDENCE = 0.95
LEAST_PERIODS = 3
# An intercept, a slope and three indicators, and some degrees of freedom to judge them by.
LEAST_QUARTERS = 8
QUARTER = 0.25
# Periods that lie closer to their line than chance would put them this often are believed.
TOO_STEADY = 0.05
_SUMS = ("exposure", "claims", "amount", "expected_claims", "expected", "indicated")


@dataclass(frozen=True)
class Trend:
    """A slope per year on the log scale, and each period's figure."""

    measure: str
    slope: float
    std_error: float
    degrees: int
    observed: Array
    fitted: Array

    @property
    def annual_change(self) -> float:
        return math.expm1(self.slope)

    def interval(self) -> tuple[float, float]:
        margin = self.std_error * float(special.stdtrit(self.degrees, (1 + CONFIDENCE) / 2))
        return math.expm1(self.slope - margin), math.expm1(min(self.slope + margin, 700))

    @property
    def p_value(self) -> float:
        return 2 * float(special.stdtr(self.degrees, -abs(self.slope) / max(self.std_error, 1e-12)))


def in_years(day: date) -> float:
    """A day as a year and its fraction, each month being a twelfth."""
    following = date(day.year + day.month // 12, day.month % 12 + 1, 1)
    return day.year + (day.month - 1 + (day.day - 1) / (following - day.replace(day=1)).days) / 12


def earned_by_quarter(starts: Array, ends: Array, exposure: Array) -> "pd.Series[float]":
    """Exposure spread evenly from start to end, by the time at which each quarter starts."""
    edges = (
        np.arange(math.floor(starts.min() / QUARTER), math.ceil(ends.max() / QUARTER) + 1) * QUARTER
    )
    lengths = np.maximum(ends - starts, 1e-9)
    earned = [exposure @ np.clip((edge - starts) / lengths, 0, 1) for edge in edges]
    return pd.Series(np.diff(earned), edges[:-1])


def as_evidence(periods: pd.DataFrame) -> pd.DataFrame:
    """Each period's sums, scaled to the part of it that is known. Its ratios stay as they are."""
    if "maturity" not in periods:
        return periods
    known = periods["maturity"]
    scaled = {name: periods[name] * known for name in _SUMS if name in periods}
    return periods.assign(**scaled, squares=periods["squares"] * known**2).drop(columns="maturity")


def trends(periods: pd.DataFrame, by_quarter: bool) -> Iterator[Trend]:
    """From `periods` indexed by time, with exposure, and claims or amounts or both.

    `expected_claims` and `expected` are the plan's; without them, exposure stands in.
    """
    periods = as_evidence(periods)
    claims, amounts = (periods[name].to_numpy(float) for name in ("claims", "amount"))
    time, has_amounts = periods.index.to_numpy(float), np.any(amounts > 0)
    counted, costed = (_at_one_mix(periods, name) for name in ("expected_claims", "expected"))
    if claims.any() or not has_amounts:
        yield _regression("frequency", time, claims, counted, by_quarter)
    if claims.any() and has_amounts:
        sized = np.divide(claims * costed, counted, np.zeros(len(time)), where=counted > 0)
        yield _regression("severity", time, amounts, sized * (amounts > 0), by_quarter)
    if has_amounts:
        yield cost_trend(periods, by_quarter)


def cost_trend(periods: pd.DataFrame, by_quarter: bool) -> Trend:
    """The pure premium's. `squares`, the sum of the squared claims, tells what chance can do."""
    periods = as_evidence(periods)
    amounts = np.maximum(periods["amount"].to_numpy(float), 0)
    size = _at_one_mix(periods, "expected")
    squares = np.asarray(periods.get("squares", np.full(len(periods), math.nan)), float)
    return _regression(
        "pure_premium", periods.index.to_numpy(float), amounts, size, by_quarter, squares
    )


def _at_one_mix(periods: pd.DataFrame, expected: str) -> Array:
    """What is expected, scaled to add up to the exposure, so that rates keep their units."""
    exposure = periods["exposure"].to_numpy(float)
    size = np.maximum(np.asarray(periods.get(expected, exposure), float), 0)
    return size * exposure.sum() / size.sum() if size.any() else exposure


def variance_of_periods(by_chance: float, scatter: float, degrees: int) -> float:
    """What the claims say that it is, held within what the periods' own scatter allows.

    Years vary for more reasons than chance, so it is at least their scatter. Exact totals vary
    less than claims would, and then keep their slope.
    """
    if math.isnan(by_chance):
        return scatter / degrees
    most = scatter / float(special.chdtri(degrees, 1 - TOO_STEADY))
    return min(max(by_chance, scatter / degrees), most)


def _regression(
    measure: str,
    time: Array,
    total: Array,
    size: Array,
    by_quarter: bool,
    squares: Array | None = None,
) -> Trend:
    """A quasi-Poisson or gamma regression, so that the interval shows how the periods scatter."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    columns = [np.ones(len(time)), time - time[:1]]
    if by_quarter:
        columns += [np.round(time / QUARTER) % 4 == quarter for quarter in (1, 2, 3)]
    design, seen = np.column_stack(columns).astype(float), size > 0
    informative = design[seen & (total > 0)]
    if len(informative) <= design.shape[1] or np.linalg.matrix_rank(informative) < design.shape[1]:
        periods = "quarters" if by_quarter else "years"
        raise MethodError(
            f"a {measure.replace('_', ' ')} trend needs claims in {design.shape[1] + 1} {periods}, "
            f"and there are claims in {len(informative)}"
        )
    observed = np.divide(total, size, out=np.full(len(size), np.nan), where=seen)
    family = families.Gamma(families.links.Log()) if measure == "severity" else families.Poisson()
    unit = total[seen].sum() / size[seen].sum()
    with warnings.catch_warnings():
        # Periods exactly on a line are no fault here.
        warnings.simplefilter("ignore")
        model = GLM(observed[seen] / unit, design[seen], family, var_weights=size[seen])
        fit = model.fit(scale=1.0, tol=1e-12, tol_criterion="params", maxiter=1000)
    if not fit.converged:
        raise MethodError(f"the {measure} trend did not converge")
    fitted, degrees = unit * np.exp(design @ fit.params), int(fit.df_resid)
    if squares is None:
        # Counts are taken to vary at least as much as chance makes them.
        least = 1 / unit if measure == "frequency" else 0.0
        variance = max(fit.pearson_chi2 / degrees, least)
    else:
        by_chance = float((squares / fitted)[seen].sum() / (unit * size[seen].sum()))
        variance = variance_of_periods(by_chance, fit.pearson_chi2, degrees)
    error = float(fit.bse[1]) * math.sqrt(variance)
    return Trend(measure, float(fit.params[1]), error, degrees, observed, fitted)
