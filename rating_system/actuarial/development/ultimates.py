"""Ultimates, from each year's reported losses R and its factor F.

    chain ladder           R × F
    Bornhuetter-Ferguson   R + expected × (1 − 1 / F), expected at a stated ratio or earlier years'
    Cape Cod               the same, expected at ΣR / Σ(base / F) over all the years

The base is premium or exposure, whichever the years follow more closely: a change of rates upsets
the one, and a change of mix the other. The ratio to it is trended from year to year.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rating_system.actuarial.errors import MethodError

_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Expectation:
    method: str
    loss_ratio: float | None = None
    # A yearly rate; by default the years' own, if that is beyond chance.
    trend: float | None = None

    def ultimates(self, years: pd.DataFrame, bases: pd.DataFrame) -> "pd.Series[float]":
        """From `reported` and `to_ultimate`. A year without a base is by chain ladder."""
        found = years["reported"] * years["to_ultimate"]
        if self.method == "chain_ladder":
            return found
        each = [years.assign(base=bases[name]).query("base > 0") for name in bases]
        own = min(each, key=lambda own: (-len(own), round(_scatter(own), 9)))
        if own.empty:
            raise MethodError(f"{self.method} needs the premium or the exposure of its years")
        expected = self._expected(own)
        return (own["reported"] + expected * (1 - 1 / own["to_ultimate"])).combine_first(found)

    def _expected(self, years: pd.DataFrame) -> "pd.Series[float]":
        if self.loss_ratio:
            return years["base"] * self.loss_ratio
        times = np.asarray(years.index - years.index[-1], float)
        used = years["base"] / years["to_ultimate"]
        slope, margin, _ = _line(years)
        slope = slope * (abs(slope) > margin) if self.trend is None else math.log1p(self.trend)
        growth = np.exp(slope * times)
        reported = years["reported"] / growth
        ratio = reported.sum() / used.sum()
        if self.method == "bornhuetter_ferguson":
            ratio = (reported.cumsum() / used.cumsum()).shift()
        return years["base"].mul(growth * ratio)


def _line(years: pd.DataFrame) -> tuple[float, float, float]:
    """The slope of the chain ladder's ratios, its margin, and their scatter about it."""
    years = years[years["reported"] > 0]
    if len(years) < 3:
        return 0.0, 0.0, 0.0
    used = np.asarray(years["base"] / years["to_ultimate"])
    times = np.asarray(years.index - years.index[-1], float)
    logs = np.log(years["reported"] / used)
    line, covariance = np.polyfit(times, logs, 1, w=np.sqrt(used), cov=True)
    margin = special.stdtrit(len(years) - 2, 1 - _SIGNIFICANT / 2) * math.sqrt(covariance[0, 0])
    scatter = np.average((logs - np.polyval(line, times)) ** 2, weights=used)
    return float(line[0]), float(margin), float(scatter)


def _scatter(years: pd.DataFrame) -> float:
    return _line(years)[2]
