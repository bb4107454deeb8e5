"""The years behind an indication: their losses and premium, projected to the period priced."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from rating_system.errors import MethodError
from rating_system.ratemaking.rate_level import RateLevel, span
from rating_system.rating.expense_loads import Charges

# By default a year has a full say once this share of its losses should be known.
_MATURE = 0.75


@dataclass(frozen=True)
class InForce:
    """The latest year's policies: their pure premium, and their on-level premium."""

    exposure: float
    pure_premium: float
    premium: float
    # Whether the coverage has none left, and these are its last.
    has_ended: bool = False


@dataclass(frozen=True)
class OnLevelPremium:
    """`years` has the `earned` premium as it was loaded, and the `current` at the current rates."""

    years: pd.DataFrame
    in_force: InForce
    # The average date of loss that the current rates were meant for, if it is known.
    priced_for: float | None = None


@dataclass(frozen=True)
class Judgements:
    """What the actuary states. Times are in years."""

    charges: Charges
    fixed_ratio: float = 0.0
    years: tuple[int, int] | None = None
    weights: Sequence[float] | None = None
    priced_for: float | None = None
    term: float = 1.0
    premium_trend: float = 0.0
    # What the years' premiums are brought to: that of the policies in force, the last year's own
    # as it was earned, or an average that was written in it.
    latest_premium: float | Literal["in_force", "earned"] | None = None
    # None for a book without claim counts.
    full_credibility: float | None = None
    complement: tuple[str, float] | None = None
    selected: float | None = None
    # Whether the premium follows the indication. Otherwise it is the version's own cost.
    is_followed: bool = True
    # That of the current rates, if they have given these same claims their credibility already.
    earlier_complement: float | None = None
    # The fixed expense in the current rates, if `fixed_ratio` was stated before they were made.
    earlier_fixed: float | None = None


def exhibit(
    level: RateLevel, judged: Judgements, on_level: OnLevelPremium | None, adjustment: float
) -> pd.DataFrame:
    """A year counts by its `weight` in a mean of ratios, and so by its `scale` in a total.

    `mix` turns its exposure into that of today's average risk. `adjustment` is what the pure
    premium in force has beyond the rate level's `expected`.
    """
    years = _chosen(level.years, judged)
    loss_trend = years["trend"] * (level.base.projection if level.base else 1.0)
    table = years[["exposure", "expected"]].assign(
        mix=1.0,
        claims=years["claims"] / years.index.map(level.ledger.basis.counts),
        ultimate=years["actual"],
        loss_trend=loss_trend,
        losses=years["actual"] * loss_trend * (1 + judged.charges.claims_handling),
    )
    if on_level:
        earned, current = (on_level.years[n].reindex(years.index) for n in ("earned", "current"))
        if judged.latest_premium == "in_force":
            book = on_level.in_force
            books = years["expected"] * adjustment / book.pure_premium
            table["mix"] = books * book.exposure / years["exposure"]
            trend = books * book.premium / current
        else:
            trend = _premium_trend(years, current, judged)
        table = table.assign(
            earned_premium=earned,
            on_level=current / earned.where(earned > 0),
            premium_trend=trend,
            premium=current * trend,
        )
    size = table["premium" if on_level else "exposure"]
    say = size * (years["maturity"] / _MATURE).clip(upper=1)
    say = pd.Series(judged.weights, years.index) if judged.weights else say
    return table.assign(weight=say / say.sum(), scale=say / size)


def _chosen(years: pd.DataFrame, judged: Judgements) -> pd.DataFrame:
    """Weights without stated years are for the latest."""
    years, stated, weights = years[years["exposure"] > 0], judged.years, judged.weights
    if stated and (lacking := sorted({*range(stated[0], stated[1] + 1)} - {*years.index})):
        raise MethodError(
            f"indication.years has {lacking[0]}, and the rate level is of {span(years.index)}"
        )
    if years.empty or len(weights or ()) > len(years):
        raise MethodError(f"it has {len(years)} usable years, which are too few for the weights")
    if stated:
        return years.loc[stated[0] : stated[1]]
    return years.iloc[-len(weights) :] if weights else years


def _premium_trend(
    years: pd.DataFrame, current: "pd.Series[float]", judged: Judgements
) -> "pd.Series[float]":
    """From each year; or in two steps, of which the first spares what the losses share in."""
    spans, growth = (judged.priced_for or 0.0) - years["time"], 1 + judged.premium_trend
    if judged.latest_premium is None:
        return spans.map(lambda span: math.pow(growth, span))
    latest, span_left = float(current.iloc[-1]), float(spans.iloc[-1])
    if not isinstance(judged.latest_premium, str):
        latest = judged.latest_premium * float(years["exposure"].iloc[-1])
        span_left -= judged.term / 2
    mix = years["expected"] / float(years["expected"].iloc[-1])
    return mix * latest / current * math.pow(growth, span_left)
