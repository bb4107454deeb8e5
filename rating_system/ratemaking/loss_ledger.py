"""One coverage's experience on the one basis, by year and by quarter.

Claims come in fine steps of size about the cap, so that it can move without reading them again.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.ratemaking.loss_basis import Basis
from rating_system.ratemaking.trend import QUARTER, earned_by_quarter

PRICED, OUT_OF_SCOPE, EXCLUDED = "priced", "out of scope", "excluded"
# The width of a step of size on the log scale, and the lowest step: a twentieth of the cap.
STEP, LOWEST_STEP = 0.005, -600
# Without a cap, steps serve only to find one for the trend, which spares this share of the claims.
COARSE_STEP, _SPARED, _LEAST_ENTRIES = 0.1, 0.95, 100
_EXPECTED = ["exposure", "expected_claims", "indicated"]
_SUMMED = [*_EXPECTED, "claims"]
# A last quarter whose losses stop this long before its end is still running.
_COMPLETE_WITHIN = 10 / 365
_MOST_ROUNDS = 500
# Shock losses begin at this many times the cost that one claim a year exceeds.
_SHOCK = 2
# Claims that grow more slowly than this leave the cap where it is stated.
_LEAST_SLOPE = 0.01


@dataclass(frozen=True)
class Ledger:
    """`terms` has the rows' totals by year, status, start and end:

    exposure, claims, amount   as reported; `disputed` is what row totals have beyond their claims
    expected, charged          the plan's cost before any adjustment, and its price
    indicated, expected_claims the cost and the count by the indicated relativities
    typical, typical_size      `indicated` without offsets, and the same for the reported claims
    without_history            `expected` without the tables of claim-free years, if there are any

    `sizes` has the priced rows' claims by year, start, quarter of loss and step: their number,
    amount and squares, the `entries` that report them, and the time of the `last` one.
    """

    coverage: str
    basis: Basis
    terms: pd.DataFrame
    sizes: pd.DataFrame
    # The cap grows at this rate, and is as stated at that time.
    cap_slope: float = 0.0
    cap_time: float = 0.0
    # Whether recoveries are left out, as they are where a cap serves only to steady a trend.
    is_gross: bool = False

    @cached_property
    def _priced(self) -> pd.DataFrame:
        return self.terms[self.terms["status"] == PRICED]

    @cached_property
    def _totals(self) -> pd.DataFrame:
        rows = self._priced.drop(columns="status")
        weight = rows["exposure"].clip(lower=0) + 1e-12
        rows = rows.assign(weight=weight, time=weight * (rows["start"] + rows["end"]) / 2)
        totals = rows.groupby("year").sum()
        return totals.assign(time=totals["time"] / totals["weight"])

    @cached_property
    def caps(self) -> "pd.Series[float]":
        """Each year's. It moves by whole steps, so that no step lies across it."""
        steps = (self.cap_slope * (self._totals["time"] - self.cap_time) / STEP).round()
        return (STEP * steps.clip(lower=LOWEST_STEP + 1)).map(math.exp) * (
            self.basis.cap or math.inf
        )

    @cached_property
    def _capped(self) -> pd.DataFrame:
        """`sizes`, developed and indexed, then capped; `excess` is what the cap took."""
        sizes, year = self.sizes, self.sizes["year"]
        scale, counts = year.map(self.basis.per_claim), year.map(self.basis.after_cap)
        cap, amount = year.map(self.caps), sizes["amount"] * scale
        over = amount > cap * sizes["claims"]
        capped = amount.mask(over, cap * sizes["claims"])
        squares = (sizes["squares"] * scale**2).mask(over, cap**2 * sizes["claims"])
        if self.is_gross:
            capped, squares = capped.clip(lower=0), squares.mask(amount < 0, 0)
        return sizes.assign(
            claims=sizes["claims"] * year.map(self.basis.counts),
            amount=capped * counts,
            excess=(amount - capped) * counts,
            squares=squares * counts**2,
            excess_squares=(amount - capped) ** 2 / sizes["claims"],
        )

    @cached_property
    def shocks(self) -> "pd.Series[float]":
        """What the cap takes from each year in claims that are far larger than most years see.

        It says nothing of any other year, so it has no part in the share that the cap leaves.
        Claims are judged as reported, since a young year's factor would make shocks of many.
        """
        years, sizes = self._totals.index, self.sizes
        each = (sizes["amount"] / sizes["claims"]).sort_values(ascending=False)
        usual = each[sizes["claims"][each.index].cumsum() > len(years)].max()
        if not usual > 0:
            return pd.Series(0.0, years)
        beyond = (each - _SHOCK * usual).clip(lower=0) * sizes["claims"]
        beyond = (beyond * sizes["year"].map(self.basis.in_all)).clip(upper=self._capped["excess"])
        by_year: pd.Series[float] = beyond.groupby(sizes["year"]).sum()
        return by_year.reindex(years, fill_value=0.0)

    @cached_property
    def years(self) -> pd.DataFrame:
        """The priced rows by year: `reported`, `developed`, `indexed`, and capped as `amount`."""
        totals, basis = self._totals, self.basis
        sizes = self._capped.groupby("year")[["excess", "squares", "excess_squares"]].sum(
            skipna=False
        )
        sizes = sizes.reindex(totals.index, fill_value=0.0)
        developed = totals["amount"] * np.array(totals.index.map(basis.amounts), float)
        indexed = developed * np.array(totals.index.map(basis.prices), float)
        counts = np.array(totals.index.map(basis.counts), float)
        usual, own = dict(indexed - self.shocks), dict(indexed - sizes["excess"])
        capped = pd.Series(basis.capped_alike(usual, own), dtype=float)
        return totals.assign(
            reported=totals["amount"],
            developed=developed,
            indexed=indexed,
            amount=capped if basis.cap else indexed,
            squares=sizes["squares"],
            excess_squares=sizes["excess_squares"],
            claims=totals["claims"] * counts,
            typical_size=totals["typical_size"] * counts,
            cap=self.caps,
            maturity=np.array(totals.index.map(basis.maturity), float),
        )

    def following_sizes(self, years: Collection[int], time: float) -> "Ledger":
        """With a cap that is as stated at `time`, and keeps in step with the size of claims.

        A fixed cap takes more of each later year, and so hides some of the trend.
        """
        if not self.basis.cap:
            return self
        table = self.years[self.years.index.isin(years) & (self.years["amount"] > 0)]
        table = table.loc[[year for year in table.index if not self.basis.is_growing(year)]]
        sizes = self.sizes[self.sizes["year"].isin(table.index)]
        at, year = table.index.get_indexer(pd.Index(sizes["year"])), sizes["year"]
        claims = np.asarray(sizes["claims"] * year.map(self.basis.after_cap))
        amounts = np.asarray(sizes["amount"] * year.map(self.basis.in_all))
        times = np.asarray(table["time"]) - time
        # A recovery that stayed whole while its claim was capped would swing the slope about.
        whole = np.asarray(table["indexed"]) - np.bincount(at, np.minimum(amounts, 0), len(times))
        yardsticks, slope = _yardsticks(table), 0.0
        for _ in range(_MOST_ROUNDS):
            caps = self.basis.cap * np.exp(slope * times)
            excess = np.bincount(at, np.maximum(amounts - caps[at] * claims, 0), len(times))
            before, slope = slope, _size_slope(times, whole - excess, yardsticks)
            if abs(slope) < _LEAST_SLOPE and not before:
                return self
            if abs(slope - before) < 1e-7:
                return replace(self, cap_slope=slope, cap_time=time)
        return self

    def with_a_cap(self, years: Collection[int]) -> "Ledger | None":
        """Capped above most of those years' claims; None under a stated cap, or for totals."""
        sizes = self._capped[self._capped["year"].isin(years) & (self._capped["amount"] > 0)]
        entries = sizes["entries"].sum()
        if self.basis.is_cap_stated or entries < max(_LEAST_ENTRIES, sizes["claims"].sum() / 4):
            return None
        basis = replace(self.basis, excess_lags=None)
        means = sizes["amount"] / sizes["claims"]
        cap = np.quantile(means, _SPARED, weights=sizes["claims"], method="inverted_cdf")
        return replace(self, basis=replace(basis, cap=float(cap)), is_gross=True)

    def by_year(self, years: Collection[int]) -> pd.DataFrame:
        """Periods for a trend, indexed by each year's average date of loss."""
        table = self.years[self.years.index.isin(years) & (self.years["exposure"] > 0)]
        return _as_periods(table.set_index("time"))

    def by_start_quarter(self, years: Collection[int]) -> pd.DataFrame:
        years = list(filter(self.basis.is_mature, years))
        rows = self._priced[self._priced["year"].isin(years)]
        rows = rows.assign(claims=rows["claims"] * rows["year"].map(self.basis.counts))
        totals = rows.groupby(rows["start"] // QUARTER * QUARTER)[_SUMMED].sum()
        sizes = self._sizes_by("start", years).drop(columns="claims")
        table = totals.join(sizes.reindex(totals.index, fill_value=0.0))
        return _as_periods(table[table["exposure"] > 0])

    def earned_by_quarter(self, years: Collection[int]) -> pd.DataFrame:
        rows = self._priced[self._priced["year"].isin(years)]
        starts, ends = np.asarray(rows["start"]), np.asarray(rows["end"])
        return pd.DataFrame(
            {n: earned_by_quarter(starts, ends, np.asarray(rows[n])) for n in _EXPECTED}
        )

    def by_loss_quarter(self, years: Collection[int], last_loss: float) -> pd.DataFrame:
        """Empty unless every claim has its date. A year's factor is not that of its quarters, so
        years that are still developing are left out."""
        years = list(filter(self.basis.is_mature, years))
        if not years or self.sizes.empty or self.sizes["quarter"].isna().any():
            return pd.DataFrame()
        earned = self.earned_by_quarter(years)
        # Cover that has not run yet has no claims, and would look like a fall.
        has_run = earned.index + QUARTER <= last_loss + _COMPLETE_WITHIN
        earned = earned[(earned["exposure"] > 0) & has_run]
        sizes = self._sizes_by("quarter", years).reindex(earned.index, fill_value=0.0)
        return _as_periods(earned.join(sizes))

    def _sizes_by(self, time: str, years: Collection[int]) -> pd.DataFrame:
        sizes = self._capped[self._capped["year"].isin(years)]
        return sizes.groupby(time)[["claims", "amount", "squares"]].sum(skipna=False)


def _as_periods(table: pd.DataFrame) -> pd.DataFrame:
    """A trend is against the indicated relativities: a subsidy that spreads is no trend either."""
    table = table.assign(expected=table["indicated"], maturity=table.get("maturity", 1.0))
    return table[[*_EXPECTED[:2], "claims", "amount", "squares", "expected", "maturity"]]


def _yardsticks(years: pd.DataFrame) -> list[Array]:
    """What capped losses are set against to show the growth in claims, offsets' included.

    Without a severity there are two rough ones, of which the mix moves one and frequency the other.
    """
    names = ["typical_size"] if years["typical_size"].any() else ["claims", "typical"]
    return [np.asarray(years[name]) for name in names if years[name].any()]


def _size_slope(times: Array, capped: Array, yardsticks: Sequence[Array]) -> float:
    """The growth that every yardstick shows."""
    slopes = [
        float(
            np.polyfit(times[seen], np.log(capped[seen] / size[seen]), 1, w=np.sqrt(size[seen]))[0]
        )
        for size in yardsticks
        if (seen := (size > 0) & (capped > 0)).sum() > 1
    ]
    return min(slopes, key=abs) if slopes and min(slopes) * max(slopes) > 0 else 0.0
