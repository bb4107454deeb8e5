"""The adjustments of a base rate. Off-balance and trend share one starting point."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.level.off_balance import Balance, balance

NOTABLE = 0.15
LONGEST_TREND_YEARS = 10


def current_balance(totals: pd.DataFrame) -> Balance:
    """The plan against the losses of the rows that it prices."""
    loss, premium = float(totals["priced_loss"].sum()), float(totals["premium"].sum())
    return balance("plan", "current", loss, premium, premium, loss)


def trend_factors(slopes: Mapping[str, float], span: float, year: int) -> dict[str, float]:
    if abs(span) > LONGEST_TREND_YEARS:
        raise MethodError(f"trend.to is {span:.0f} years from {year}, too far to trend")
    return {coverage: math.exp(slope * span) for coverage, slope in slopes.items()}


def cautions(year: int, factor: float, by_coverage: Mapping[str, float]) -> Iterator[str]:
    if abs(factor - 1) > NOTABLE:
        question = f"are the claims of {year} complete, and typical?"
        yield f"the off-balance factor is {factor:.3f}: {question}"
    if apart := [f"{c} {x:.2f}" for c, x in by_coverage.items() if abs(x / factor - 1) > NOTABLE]:
        yield f"one off-balance factor serves every coverage; by itself, {', '.join(apart)}"
