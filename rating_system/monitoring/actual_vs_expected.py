"""Judging a year's sums by level: actual against expected, and drift in the mix."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.development.curves import Curve
from rating_system.development.months import Periods
from rating_system.development.triangle import MEASURES
from rating_system.development.valuation import Developed
from rating_system.monitoring import significance
from rating_system.rating.factor_levels import MISSING, NEW, band_limits

WHOLE = "(all)"
_LEVEL = ["coverage", "factor", "level"]
# So few rows, being totals, hide how their claims vary: take a coefficient of variation of 3.
FEW_ROWS, _UNSEEN_VARIANCE = 30, 10


@dataclass(frozen=True)
class Maturity:
    """How much of a period's claims should be known. Months count from January 2000."""

    month: float
    delay_months: float
    # Exposure given in the file may be what has been earned so far, or the whole term's.
    may_be_earned: bool
    # A stated development factor replaces the reckoning by dates.
    count_factor: float | None = None
    amount_factor: float = 1.0
    # Each coverage's curves, and the year whose rows are judged.
    developed: Callable[[str], Developed] = lambda _: Developed()
    year: int = 0

    def reported(self, sums: pd.DataFrame) -> tuple[Array, Array]:
        """Of the cover that has run: the shares of its claims and of their cost that are known."""
        ago = ((self.month - sums[f"{x}_month"] - 0.5).clip(lower=0) for x in ("end", "start"))
        newest, oldest = (each.to_numpy() for each in ago)
        periods, shares = Periods(newest, np.maximum(oldest, newest + 0.5)), np.ones((2, len(sums)))
        for rows in sums.groupby(_LEVEL).indices.values():
            coverage, factor, level = sums[_LEVEL].iloc[rows[0]]
            own = Periods(periods.newest[rows], periods.oldest[rows])
            for n, tally in enumerate(MEASURES):
                if curve := self.developed(coverage).curve(tally):
                    known = _of_level(curve, factor, level).over(own)
                    shares[n, rows] = known * curve.scales.get(self.year, 1.0)
        return shares[0], shares[1]

    def limits(self, start: Array, end: Array) -> tuple[Array, Array]:
        """The least and the most that can have been reported, as shares of the ultimate."""
        if self.count_factor:
            share = np.full(len(start), 1 / self.count_factor)
            return share, share
        length = np.maximum(end - start, 1)
        # A term is known only to the month, so each limit gives half a month away.
        least = np.clip((self.month - self.delay_months - start - 1) / length, 0, 1)
        most = np.clip((self.month - start) / length, 0, 1)
        return least, np.ones(len(start)) if self.may_be_earned else most


def _of_level(curve: Curve, factor: str, level: str) -> Curve:
    for split in (each for each in curve.splits if each.factor == factor):
        if split.least is None:
            return curve.within(split, level == split.level)
        return curve.within(
            split, level not in (MISSING, NEW) and band_limits(level)[0] >= split.least
        )
    return curve


def actual_against_expected(
    sums: pd.DataFrame,
    maturity: Maturity,
    adjustment: Callable[[str], float],
    tolerance: float,
    false_alarm_rate: float,
    untrending: Callable[[str], tuple[float, float]] = lambda _: (1.0, 1.0),
    count_growth: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """One row for each coverage, factor and level. The false-alarm rate is for the whole run.

    The base rate's `adjustment` may be for counts or for sizes, so either may use it up; their
    product, the total cost, is held to what was charged. `untrending` gives the least and the
    most that take a coverage's rates back from the date that they price to this year. Counts that
    follow their known `count_growth` are no news, nor are sizes that make up the rest.
    """
    table = _reportable(sums, maturity, tolerance)
    whole = table[table["factor"] == WHOLE].set_index("coverage")
    dispersion = table["coverage"].map(_dispersion(whole)).fillna(1)
    adjustments = np.array([adjustment(coverage) for coverage in table["coverage"]])
    growth = np.asarray(table["coverage"].map(count_growth or {}), float)
    rest = adjustments * [untrending(coverage)[1] for coverage in table["coverage"]] / growth
    (down, up), (small, large) = _span(adjustments, growth), _span(adjustments, rest)
    claims, amount = np.asarray(table["claims"]), np.asarray(table["amount"])
    expected = np.asarray(table["expected_claims"])
    cost = (
        np.asarray(table["expected_amount"]) * (maturity.count_factor or 1) / maturity.amount_factor
    )

    counts = significance.count_p_values(
        claims, down * np.asarray(table["least"]), up * expected, np.asarray(dispersion), tolerance
    )
    counts = np.where(expected > 0, counts, 1.0)
    sizes = significance.size_p_values(
        amount,
        np.clip(amount, small * cost, large * cost),
        np.maximum(np.asarray(table["squared_errors"]), 0),
        claims,
        tolerance,
    )
    # Young claims are not fully paid, so cheap ones are no news.
    sizes = np.where((table["is_young"] > 0) & (amount < cost), 1.0, sizes)
    table = _with_costs(table, maturity, untrending, tolerance)
    level = false_alarm_rate / (3 * len(table))
    return table.assign(
        expected_claims=np.where(expected > 0, expected, np.nan),
        expected_amount=np.where(cost > 0, cost, np.nan),
        amount=np.where(cost > 0, amount, np.nan),
        count_p_value=counts,
        size_p_value=sizes,
        count_alert=counts < level,
        size_alert=sizes < level,
        cost_alert=table["cost_p_value"] < level,
    )


def _reportable(sums: pd.DataFrame, maturity: Maturity, tolerance: float) -> pd.DataFrame:
    """The sums by level, with what is expected cut down to what can be known by now."""
    least, most = maturity.limits(np.asarray(sums["start_month"]), np.asarray(sums["end_month"]))
    counted, costed = maturity.reported(sums)
    sums = sums.assign(
        least=least * counted * sums["expected_claims"],
        expected_claims=most * counted * sums["expected_claims"],
        expected_amount=costed / counted * sums["expected_amount"],
        is_young=least * costed < 1 - tolerance * (least == 1),
        reportable=costed * sums["expected_cost"] * (1 if maturity.count_factor else most),
    )
    return sums.groupby(_LEVEL, as_index=False).sum()


def _span(first: Array, second: Array) -> tuple[Array, Array]:
    """The least and the most of these and 1; the second may be NaN."""
    return np.fmin(np.minimum(first, 1), second), np.fmax(np.maximum(first, 1), second)


def _with_costs(
    table: pd.DataFrame,
    maturity: Maturity,
    untrending: Callable[[str], tuple[float, float]],
    tolerance: float,
) -> pd.DataFrame:
    """Each coverage's cost is to meet its charge, which its levels share as they are indicated.

    What a level is charged below its share is a subsidy that someone chose, and is no news.
    """
    whole = table[table["factor"] == WHOLE].set_index("coverage")
    scale = table["coverage"].map(whole["charged"] / whole["expected_cost"])
    reported = scale * table["reportable"] / maturity.amount_factor
    low, high = (reported * each for each in np.array(list(map(untrending, table["coverage"]))).T)
    amount, claims = table["amount"], np.maximum(table["claims"], table["costly_rows"])
    expected = np.where(table["is_young"] > 0, np.minimum(amount, high), amount.clip(low, high))

    # About the rows' own ratio, so that a real change does not pass for noise.
    ratio = amount / table["expected_cost"]
    squares = table["cost_aa"] - 2 * ratio * table["cost_ae"] + ratio**2 * table["cost_ee"]
    unseen = np.where(table["rows"] < FEW_ROWS, _UNSEEN_VARIANCE * amount**2 / claims, 0)
    squares = np.fmax(squares, unseen) + (amount - expected) ** 2 / claims
    p_values = significance.size_p_values(
        np.asarray(amount), expected, np.asarray(squares), np.asarray(claims), tolerance
    )
    return table.assign(
        charged=table["charged"].where(table["charged"] > 0),
        subsidy=(1 - table["charged"] / (scale * table["expected_cost"])).round(9) + 0.0,
        expected_cost=high,
        cost_p_value=p_values,
    )


def middle_of(sums: pd.DataFrame) -> float:
    """The average date of loss, in years. A month's number is that of its middle."""
    months = np.average(sums["start_month"] + sums["end_month"] + 1, weights=sums["exposure"]) / 2
    return 2000 + float(months) / 12


def _dispersion(sums: pd.DataFrame) -> "pd.Series[float]":
    """Σ(n − rμ)² / Σn over single policies. Centring on their ratio r = Σn / Σμ keeps a real
    change in frequency from passing for noise."""
    ratio = sums["single_n"] / sums["single_m"]
    squares = sums["single_nn"] - 2 * ratio * sums["single_nm"] + ratio**2 * sums["single_mm"]
    return squares / sums["single_n"]


@dataclass(frozen=True)
class Drift:
    model: str
    factor: str
    stability_index: float
    threshold: float
    most_moved: str

    @property
    def alert(self) -> bool:
        return self.stability_index > self.threshold


def drifts(
    table: pd.DataFrame,
    mixes: pd.DataFrame,
    limit: float,
    false_alarm_rate: float,
    numbers: Collection[str] = (),
    histories: Collection[str] = (),
) -> Iterator[Drift]:
    """Each factor's mix now, against the one that each model was fitted on.

    Each model cuts the `numbers` into bands of its own, and the table has all their edges.
    In a book's first year the `histories` of all its policies are new, so fewer such is no drift.
    """
    groups = mixes.groupby(["model", "factor"])
    for (model, factor), fitted in groups:
        now, coverages = table[table["factor"] == factor], fitted["coverages"].iloc[0]
        now = now[now["coverage"].isin(coverages)] if isinstance(coverages, list) else now
        if now.empty:
            continue
        before = fitted.set_index("level")["exposure"]
        is_sampled = fitted["claim_count"].isna().all()
        levels = _in_bands(now["level"], list(before.index)) if factor in numbers else now["level"]
        both = pd.DataFrame(
            {"before": before, "now": now["exposure"].groupby(levels).sum()}
        ).fillna(0)
        both = _with_no_more_new(both) if factor in histories else both
        # A number's mix is known from the holdout alone, which is a sample too.
        rows = 1 / (1 / now["rows"].sum() + (1 / before.sum() if is_sampled else 0))
        index = significance.stability_index(np.asarray(both["before"]), np.asarray(both["now"]))
        chance = significance.stability_by_chance(
            len(both), rows, false_alarm_rate / groups.ngroups
        )
        shares = both / both.sum()
        moved = str((shares["now"] - shares["before"]).abs().idxmax())
        change = f"{moved} from {shares['before'][moved]:.1%} to {shares['now'][moved]:.1%}"
        yield Drift(str(model), str(factor), index, limit + chance, change)


def _with_no_more_new(mixes: pd.DataFrame) -> pd.DataFrame:
    """With no larger a share of new policies `before` than there is `now`."""
    is_new, before, now = mixes.index == NEW, mixes["before"], mixes["now"]
    if not (before[~is_new].any() and now[~is_new].any()):
        return mixes
    most = now[is_new].sum() * before[~is_new].sum() / now[~is_new].sum()
    return mixes.assign(before=before.mask(is_new, before.clip(upper=most)))


def edges_of(bands: Iterable[str]) -> list[float]:
    return sorted({band_limits(band)[1] for band in bands if band != MISSING} - {math.inf})


def _in_bands(fine: "pd.Series[str]", bands: Sequence[str]) -> "pd.Series[str]":
    """The band in which each finer one lies."""
    ends = {band_limits(band)[1]: band for band in bands if band != MISSING}

    def holding(name: str) -> str:
        higher = [] if name == MISSING else [end for end in ends if end >= band_limits(name)[1]]
        return ends[min(higher)] if higher else name

    return fine.map(holding)
