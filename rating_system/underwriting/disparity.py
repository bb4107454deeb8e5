"""How each group of a factor fares against all the others together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.findings import above_or_below
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.tariff import ALL

DRIVER = "driver: "
_NOTABLE_LOG = 0.005
# A group of fewer policies is shown, and is not held to a limit.
LEAST_POLICIES = 30


@dataclass(frozen=True)
class Disparity:
    coverage: str
    factor: str
    level: str
    measure: str
    value: float


def of_factor(factor: str, priced: pd.DataFrame, losses: pd.DataFrame) -> Iterator[Disparity]:
    """`priced` has sums by coverage and level: `policies`, `declined`, `referred`, `exposure`, and
    by exposure the `price`, its `squares` and each `DRIVER`'s log. `losses` has the `actual` and
    `expected` by coverage, year and level."""
    yearly = losses.groupby(["coverage", "year"])[["actual", "expected"]].transform("sum")
    losses = losses.assign(expected=losses["expected"] * yearly["actual"] / yearly["expected"])
    outcomes = losses.groupby(["coverage", "level"])[["actual", "expected"]].sum()
    sums = priced.set_index(["coverage", "level"]).join(outcomes).fillna(0)
    others = sums.groupby("coverage").transform("sum") - sums
    # What the group would pay at the others' mean, so that a mix of coverages is no disparity.
    sums["par"] = (sums["exposure"] * others["price"] / others["exposure"]).fillna(sums["price"])
    scopes = {str(name): (own, others.loc[own.index]) for name, own in sums.groupby("coverage")}
    if len(scopes) > 1:
        shared = [name for name in sums if not str(name).startswith((DRIVER, "squares"))]
        whole = sums[shared].groupby("level").sum()
        scopes["(all)" if ALL in scopes else ALL] = whole, whole.sum() - whole
    for coverage, (own, rest) in scopes.items():
        for level, group, other in zip(
            own.index.get_level_values("level"), own.to_numpy(), rest.to_numpy(), strict=True
        ):
            found = _measures(
                dict(zip(own, group, strict=True)), dict(zip(rest, other, strict=True))
            )
            yield from (Disparity(coverage, factor, level, *each) for each in found.items())


def _measures(own: Mapping[object, float], rest: Mapping[object, float]) -> dict[str, float]:
    with np.errstate(all="ignore"):
        declined, others_declined = (each["declined"] / each["policies"] for each in (own, rest))
        mean, others_mean = (each["price"] / each["exposure"] for each in (own, rest))
        found = {
            "policies": own["policies"],
            "share": own["policies"] / (own["policies"] + rest["policies"]),
            "mean_price": mean,
            "price_ratio": own["price"] / own["par"] if rest["exposure"] else math.nan,
            "decline_rate": declined,
            "refer_rate": own["referred"] / own["policies"],
            "adverse_impact_ratio": (1 - declined) / (1 - others_declined),
            "denial_odds_ratio": _odds(declined) / _odds(others_declined),
            "actual_to_expected": own["actual"] / own["expected"],
        }
        if "squares" in own:
            spread = (
                own["squares"] - mean * own["price"] + rest["squares"] - others_mean * rest["price"]
            )
            variance = spread / (own["exposure"] + rest["exposure"])
            is_flat = variance <= (1e-6 * mean) ** 2
            found["standardised_mean_difference"] = (
                math.nan if is_flat else (mean - others_mean) / variance**0.5
            )
        logs = {
            str(name): own[name] / own["exposure"] - rest[name] / rest["exposure"]
            for name in own
            if str(name).startswith(DRIVER)
        }
    drivers = sorted((x for x in logs if abs(logs[x]) >= _NOTABLE_LOG), key=lambda x: -abs(logs[x]))
    found |= {name: math.exp(logs[name]) for name in drivers}
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def _odds(chance: float) -> float:
    return chance / (1 - chance)


def widest(found: Sequence[Disparity]) -> tuple[float, str] | None:
    """The largest share by which a group pays more, or is accepted less, than the others."""
    judged = {
        (x.coverage, x.factor, x.level)
        for x in found
        if x.measure == "policies" and x.value >= LEAST_POLICIES and x.level != MISSING
    }
    gaps = []
    for each in (x for x in found if (x.coverage, x.factor, x.level) in judged):
        where = "" if each.coverage == ALL else f" in {each.coverage}"
        who = f"{each.factor} {each.level!r}{where}"
        if each.measure == "price_ratio":
            gaps.append((each.value - 1, f"{who} pays {above_or_below(each.value - 1)} the others"))
        elif each.measure == "adverse_impact_ratio":
            gaps.append(
                (1 - each.value, f"{who} is accepted {each.value:.1%} as often as the others")
            )
    return max(gaps, default=None)
