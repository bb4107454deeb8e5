"""Ultimates, from each year's reported losses R and its factor F.

    chain ladder           R × F
    Bornhuetter-Ferguson   R + expected × (1 − 1 / F), expected at a stated ratio or earlier years'
    Cape Cod               the same, expected at ΣR / Σ(base / F) over all the years

The base is premium or else exposure, and the ratio to it is trended from year to year.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rating_system.actuarial.arrays import Array
from rating_system.actuarial.errors import MethodError

_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Expectation:
    method: str
    loss_ratio: float | None = None
    # A yearly rate; by default the years' own, if that is beyond chance.
    trend: float | None = None

    def ultimates(self, years: pd.DataFrame) -> "pd.Series[float]":
        """From `reported`, `to_ultimate` and `base`. A year without a base is by chain ladder."""
        found = years["reported"] * years["to_ultimate"]
        if self.method == "chain_ladder":
            return found
        own = years[years["base"] > 0]
        if own.empty:
            raise MethodError(f"{self.method} needs the premium or the exposure of its years")
        expected = self._expected(own)
        return (own["reported"] + expected * (1 - 1 / own["to_ultimate"])).combine_first(found)

    def _expected(self, years: pd.DataFrame) -> "pd.Series[float]":
        if self.loss_ratio:
            return years["base"] * self.loss_ratio
        times = np.asarray(years.index - years.index[-1], float)
        used = years["base"] / years["to_ultimate"]
        slope = (
            _slope(times, years["reported"], used) if self.trend is None else math.log1p(self.trend)
        )
        growth = np.exp(slope * times)
        reported = years["reported"] / growth
        ratio = reported.sum() / used.sum()
        if self.method == "bornhuetter_ferguson":
            ratio = (reported.cumsum() / used.cumsum()).shift()
        return years["base"].mul(growth * ratio)


def _slope(times: Array, reported: "pd.Series[float]", used: "pd.Series[float]") -> float:
    seen = np.asarray(reported > 0)
    if seen.sum() < 3:
        return 0.0
    logs, weights = np.log(np.asarray(reported / used)[seen]), np.sqrt(np.asarray(used)[seen])
    (slope, _), covariance = np.polyfit(times[seen], logs, 1, w=weights, cov=True)
    margin = special.stdtrit(seen.sum() - 2, 1 - _SIGNIFICANT / 2) * math.sqrt(covariance[0, 0])
    return float(slope) if abs(slope) > margin else 0.0
