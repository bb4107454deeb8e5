"""The off-balance factor, total loss over total premium, on this year's mix and on the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.errors import MethodError


@dataclass(frozen=True)
class Balance:
    """`shortfall` is what is lost on this basis by charging the current basis's factor."""

    rates: str
    basis: str
    loss: float
    premium: float
    factor: float
    shortfall: float
    # The paper holds the loss fixed while the mix moves. This lets it move with the mix.
    factor_with_projected_losses: float


def balance(
    rates: str, basis: str, loss: float, premium: float, current_premium: float, moved_loss: float
) -> Balance:
    if not (loss > 0 and premium > 0 and current_premium > 0):
        raise MethodError(f"the year has a loss of {loss:,.0f} and a premium of {premium:,.0f}")
    factor = loss / premium
    shortfall = loss * (factor - loss / current_premium)
    return Balance(rates, basis, loss, premium, factor, shortfall, moved_loss / premium)


def age_curve(ages: Array, exposure: Array, loss: Array) -> Array:
    """Each age's pure premium, smoothed by an unweighted quadratic."""
    seen = exposure > 0
    if seen.sum() < 3:
        raise MethodError(f"an age curve needs three ages, and the year has {seen.sum()}")
    return np.asarray(
        np.polynomial.Polynomial.fit(ages[seen], loss[seen] / exposure[seen], 2)(ages)
    )


def per_exposure(ages: Array, exposure: Array, amounts: Array) -> Array:
    """Each age's amount per unit of exposure; an age with none takes its neighbours'."""
    seen = exposure > 0
    return np.interp(ages, ages[seen], amounts[seen] / exposure[seen])


def balances(
    rates: str, rate: Array, cost: Array, current: Array, projected: Array
) -> list[Balance]:
    """Both bases, for a `rate` and a `cost` per unit of exposure at each age.

    The projected mix is taken at the current size: growth changes loss and premium alike.
    """
    projected = projected * current.sum() / projected.sum()
    loss, premium = float(cost @ current), float(rate @ current)
    return [
        balance(rates, basis, loss, float(rate @ mix), premium, float(cost @ mix))
        for basis, mix in {"current": current, "projected": projected}.items()
    ]


def moved_like(whole: Balance, current: Balance, projected: Balance) -> Balance:
    """The whole book on the projected basis, moving as its rows with a known age do."""
    premium = whole.premium * projected.premium / current.premium
    loss_change = projected.factor_with_projected_losses * projected.premium / current.loss
    return balance(
        whole.rates, projected.basis, whole.loss, premium, whole.premium, whole.loss * loss_change
    )


def current_balance(totals: pd.DataFrame) -> Balance:
    """The plan against the losses of the rows that it prices."""
    loss, premium = float(totals["priced_loss"].sum()), float(totals["premium"].sum())
    return balance("plan", "current", loss, premium, premium, loss)
