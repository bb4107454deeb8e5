"""Judging a year's sums by level: actual against expected, and drift in the mix."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.actuarial.arrays import Array
from rating_system.actuarial.monitoring import significance

WHOLE = "(all)"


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

    def limits(self, start: Array, end: Array) -> tuple[Array, Array]:
        """The least and the most that can have been reported, as shares of the ultimate."""
        if self.count_factor:
            return np.full(len(start), 1 / self.count_factor), np.full(
                len(start), 1 / self.count_factor
            )
        length = np.maximum(end - start, 1)
        # A term is known only to the month, so each limit gives half a month away.
        least = np.clip((self.month - self.delay_months - start - 1) / length, 0, 1)
        most = np.clip((self.month - start) / length, 0, 1)
        return least, np.ones(len(start)) if self.may_be_earned else most


def actual_against_expected(
    sums: pd.DataFrame,
    maturity: Maturity,
    adjustment: Callable[[str], float],
    tolerance: float,
    false_alarm_rate: float,
) -> pd.DataFrame:
    """One row for each coverage, factor and level. The false-alarm rate is for the whole run.

    The base rate's `adjustment` may be for counts or for sizes, so either may use it up.
    """
    least, most = maturity.limits(np.asarray(sums["start_month"]), np.asarray(sums["end_month"]))
    sums = sums.assign(
        least=least * sums["expected_claims"],
        expected_claims=most * sums["expected_claims"],
        is_young=least < 1,
    )
    table = sums.groupby(["coverage", "factor", "level"], as_index=False).sum()
    whole = table[table["factor"] == WHOLE].set_index("coverage")
    dispersion = table["coverage"].map(_dispersion(whole)).fillna(1)
    adjustments = np.array([adjustment(coverage) for coverage in table["coverage"]])
    down, up = np.minimum(adjustments, 1), np.maximum(adjustments, 1)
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
        np.clip(amount, down * cost, up * cost),
        np.maximum(np.asarray(table["squared_errors"]), 0),
        claims,
        tolerance,
    )
    # Young claims are not fully paid, so cheap ones are no news.
    sizes = np.where((table["is_young"] > 0) & (amount < cost), 1.0, sizes)
    level = false_alarm_rate / (2 * len(table))
    return table.assign(
        expected_claims=np.where(expected > 0, expected, np.nan),
        expected_amount=np.where(cost > 0, cost, np.nan),
        amount=np.where(cost > 0, amount, np.nan),
        count_p_value=counts,
        size_p_value=sizes,
        count_alert=counts < level,
        size_alert=sizes < level,
    )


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
    table: pd.DataFrame, mixes: pd.DataFrame, limit: float, false_alarm_rate: float
) -> Iterator[Drift]:
    """Each factor's mix now, against the one that each model was fitted on."""
    groups = mixes.groupby(["model", "factor"])
    for (model, factor), fitted in groups:
        now, coverages = table[table["factor"] == factor], fitted["coverages"].iloc[0]
        now = now[now["coverage"].isin(coverages)] if isinstance(coverages, list) else now
        if now.empty:
            continue
        both = pd.DataFrame(
            {
                "before": fitted.set_index("level")["exposure"],
                "now": now.groupby("level")["exposure"].sum(),
            }
        ).fillna(0)
        index = significance.stability_index(np.asarray(both["before"]), np.asarray(both["now"]))
        chance = significance.stability_by_chance(
            len(both), now["rows"].sum(), false_alarm_rate / groups.ngroups
        )
        shares = both / both.sum()
        moved = str((shares["now"] - shares["before"]).abs().idxmax())
        change = f"{moved} from {shares['before'][moved]:.1%} to {shares['now'][moved]:.1%}"
        yield Drift(str(model), str(factor), index, limit + chance, change)
