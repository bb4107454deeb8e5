"""Ultimates, from each year's reported losses R and its factor F.

    chain ladder           R × F
    Bornhuetter-Ferguson   R + expected × (1 − 1 / F), expected at a stated ratio or earlier years'
    Cape Cod               the same, expected at ΣR / Σ(base / F) over all the years

The base is premium or exposure, whichever the years follow more closely: a change of rates upsets
the one, and a change of mix the other. The ratio to it is trended from year to year.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rating_system.errors import MethodError
from rating_system.findings import Finding

_SIGNIFICANT = 0.05
_DEPARTS, _MUCH_TO_COME = 0.03, 0.2


@dataclass(frozen=True)
class Expectation:
    method: str
    loss_ratio: float | None = None
    # A yearly rate; by default the years' own, if that is beyond chance.
    trend: float | None = None

    @property
    def is_stated(self) -> bool:
        return bool(self.loss_ratio) or self.trend is not None

    def ultimates(self, years: pd.DataFrame, bases: pd.DataFrame) -> "pd.Series[float]":
        """From `reported` and `to_ultimate`. A year without a base is by chain ladder."""
        found = years["reported"] * years["to_ultimate"]
        if self.method == "chain_ladder":
            return found
        own = self._based(years, bases)
        expected = self._expected(own)
        return (own["reported"] + expected * (1 - 1 / own["to_ultimate"])).combine_first(found)

    def findings(self, years: pd.DataFrame, bases: pd.DataFrame) -> Iterator[Finding]:
        """What the expected losses do to each `ultimate`, where that can move a price."""
        if self.method == "chain_ladder":
            return
        # Mack's error is no test of a gap, since it counts the years' unlike timing as chance.
        gaps = years["ultimate"] / (years["reported"] * years["to_ultimate"]) - 1
        if len(far := gaps[(years["reported"] > 0) & (gaps.abs() > _DEPARTS)]):
            told = ", ".join(f"{year} at {gap:+.0%}" for year, gap in far.items())
            yield Finding(
                "expected_losses",
                f"the expected losses put {told} on the chain ladder; if the mix of risks or "
                "the cost of claims has changed, set development.trend or use the chain ladder",
                float(far.abs().max()),
            )
        to_come = 1 - 1 / years["to_ultimate"].max()
        if to_come > _MUCH_TO_COME and not (
            self.is_stated or self._slope(self._based(years, bases))
        ):
            yield Finding(
                "untrended_expectation",
                "the years show no trend beyond chance, so none is in what is expected, which is "
                f"{to_come:.0%} of the youngest year; set development.trend",
            )

    def _based(self, years: pd.DataFrame, bases: pd.DataFrame) -> pd.DataFrame:
        names = ["premium"] if self.loss_ratio else bases
        each = [years.assign(base=bases[name]).query("base > 0") for name in names]
        own = min(each, key=lambda own: (-len(own), round(_scatter(own), 9)))
        if own.empty and self.loss_ratio:
            raise MethodError("expected_loss_ratio needs each year's premium")
        if own.empty:
            raise MethodError(f"{self.method} needs the premium or the exposure of its years")
        return own

    def _slope(self, years: pd.DataFrame) -> float:
        slope, margin, _ = _line(years)
        return slope * (abs(slope) > margin) if self.trend is None else math.log1p(self.trend)

    def _expected(self, years: pd.DataFrame) -> "pd.Series[float]":
        if self.loss_ratio:
            return years["base"] * self.loss_ratio
        times = np.asarray(years.index - years.index[-1], float)
        used = years["base"] / years["to_ultimate"]
        growth = np.exp(self._slope(years) * times)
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
