"""Log-linear trends in frequency and severity, with quarterly indicators where there are dates."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from rating_system.actuarial.arrays import Array
from rating_system.actuarial.errors import MethodError

CONFIDENCE = 0.95
LEAST_PERIODS = 3
# An intercept, a slope and three indicators, and some degrees of freedom to judge them by.
LEAST_QUARTERS = 8
QUARTER = 0.25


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


def trends(periods: pd.DataFrame, by_quarter: bool) -> Iterator[Trend]:
    """From `periods` indexed by time, with exposure, claims and, if there are any, amounts."""
    exposure, claims, amounts = (
        periods[c].to_numpy(float) for c in ("exposure", "claims", "amount")
    )
    time = periods.index.to_numpy(float)
    frequency = _regression("frequency", time, claims, exposure, by_quarter)
    yield frequency
    if np.any(amounts > 0):
        severity = _regression("severity", time, amounts, claims * (amounts > 0), by_quarter)
        yield severity
        yield Trend(
            "pure_premium",
            frequency.slope + severity.slope,
            math.hypot(frequency.std_error, severity.std_error),
            min(frequency.degrees, severity.degrees),
            amounts / exposure,
            frequency.fitted * severity.fitted,
        )


def _regression(measure: str, time: Array, total: Array, size: Array, by_quarter: bool) -> Trend:
    """A quasi-Poisson or gamma regression, so that the interval shows how the periods scatter."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    columns = [np.ones(len(time)), time - time.mean()]
    if by_quarter:
        columns += [np.round(time / QUARTER) % 4 == quarter for quarter in (1, 2, 3)]
    design, seen = np.column_stack(columns).astype(float), size > 0
    informative = design[seen & (total > 0)]
    if len(informative) <= design.shape[1] or np.linalg.matrix_rank(informative) < design.shape[1]:
        unit = "quarters" if by_quarter else "years"
        raise MethodError(
            f"a {measure} trend needs claims in {design.shape[1] + 1} {unit}, "
            f"and there are claims in {len(informative)}"
        )
    observed = np.divide(total, size, out=np.full(len(size), np.nan), where=seen)
    is_count = measure == "frequency"
    family = families.Poisson() if is_count else families.Gamma(families.links.Log())
    with warnings.catch_warnings():
        # Periods exactly on a line are no fault here.
        warnings.simplefilter("ignore")
        fit = GLM(observed[seen], design[seen], family, var_weights=size[seen]).fit(scale=1.0)
    if not fit.converged:
        raise MethodError(f"the {measure} trend did not converge")
    # Counts are taken to vary at least as much as chance makes them.
    dispersion = max(fit.pearson_chi2 / fit.df_resid, 1.0 if is_count else 0.0)
    error = float(fit.bse[1]) * math.sqrt(dispersion)
    return Trend(
        measure,
        float(fit.params[1]),
        error,
        int(fit.df_resid),
        observed,
        np.exp(design @ fit.params),
    )
