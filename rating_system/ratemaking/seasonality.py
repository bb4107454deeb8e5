"""What the quarters of loss show that the years cannot: seasons, and claims that are not in yet."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.ratemaking.loss_ledger import Ledger
from rating_system.ratemaking.outlier_years import BEYOND_CHANCE, SLIGHT
from rating_system.ratemaking.trend import QUARTER

# A year with less than this of its cover in some quarter tells nothing of the seasons.
_EVEN_ENOUGH = 0.15
_MEASURES = (("claims", "expected_claims", "claims"), ("amount", "expected", "squares"))


def out_of_season(ledger: Ledger) -> Iterator[int]:
    """The years whose cover so far lies in seasons that are dearer, or cheaper, than the rest."""
    quarters = _quarters(ledger)
    if quarters.empty:
        return
    cover = quarters.groupby(["year", "season"])["exposure"].sum().unstack(fill_value=0)
    whole = cover.index[cover.min(axis="columns") > _EVEN_ENOUGH * cover.sum(axis="columns")]
    quarters = quarters[quarters["year"].isin(whole)]
    if cover.shape[1] < 4 or quarters.empty:
        return
    seasons = [_by_season(quarters, *measure) for measure in _MEASURES]
    for year in ledger.years.index:
        earned = ledger.earned_by_quarter([year])["exposure"].clip(lower=0)
        excess = np.bincount(_season(earned.index), earned, 4) / (earned.sum() or math.nan) - 1 / 4
        if any(
            abs(excess @ ratios) > max(SLIGHT, BEYOND_CHANCE * math.sqrt(excess**2 @ variances))
            for ratios, variances in seasons
        ):
            yield year


def _by_season(
    quarters: pd.DataFrame, actual: str, expected: str, squares: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each season's losses over those of an even year, and the variance of that."""
    size = quarters[expected if quarters[expected].any() else "exposure"]
    years = quarters.assign(size=size).groupby("year")[[actual, "size"]].transform("sum")
    even = (size * years[actual] / years["size"]).groupby(quarters["season"]).sum()
    totals = quarters.groupby("season")[[*{actual, squares}]].sum()
    return np.asarray(totals[actual] / even), np.asarray(totals[squares] / even**2)


@dataclass(frozen=True)
class Thinning:
    """The last quarters, from `start` on, lack this many claims, which is this share of theirs."""

    start: float
    claims: float
    share: float


def thinning(ledger: Ledger) -> Thinning | None:
    """Their claims against the quarters just before, and both against the same in earlier years."""
    quarters = _quarters(ledger)
    if len(quarters) < 4 or not ledger.basis.is_mature(ledger.years.index[-1]):
        return None
    is_part = quarters["exposure"].iloc[-1] < 0.5 * quarters["exposure"].iloc[-2]
    size = 1 + int(is_part)
    back = np.round((quarters.index[-1] - quarters.index) / QUARTER)
    is_last, is_this_year = back % 4 < size, back < 4
    expected = "expected_claims" if quarters["expected_claims"].any() else "exposure"
    sums = quarters.groupby([is_this_year, is_last])[["claims", expected]].sum()
    if len(sums) == 3:
        sums = sums[sums.index.get_level_values(0)]
    if len(sums) % 2 or (sums <= 0).any(axis=None):
        return None
    signs = np.array([1 if is_now == is_late else -1 for is_now, is_late in sums.index])
    log = float(signs @ np.log(sums["claims"] / sums[expected]))
    if -log < max(SLIGHT, (BEYOND_CHANCE + 0.5) * math.sqrt((1 / sums["claims"]).sum())):
        return None
    return Thinning(
        quarters.index[-size], sums["claims"].iloc[-1] * math.expm1(-log), -math.expm1(log)
    )


def _quarters(ledger: Ledger) -> pd.DataFrame:
    """Of the mature years, up to the quarter of their last loss."""
    last = ledger.sizes["last"].max()
    table = ledger.by_loss_quarter(list(ledger.years.index), last + QUARTER - 11 / 365)
    return table.assign(year=table.index // 1, season=_season(table.index)) if len(table) else table


def _season(times: pd.Index) -> np.ndarray:
    return np.asarray(np.round(np.asarray(times, float) / QUARTER) % 4, int)
