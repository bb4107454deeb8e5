"""The judgements on a candidate that need only numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from rating_system.actuarial.tariff.rates import RateTable, Tariff


@dataclass(frozen=True)
class Check:
    name: str
    outcome: str
    detail: str
    value: float | None = None
    threshold: float | None = None

    @classmethod
    def of(cls, name: str, value: float, threshold: float, detail: str) -> "Check":
        return cls(name, "passed" if value <= threshold else "failed", detail, value, threshold)

    @classmethod
    def skipped(cls, name: str, why: str) -> "Check":
        return cls(name, "skipped", why)


def holdout_handicap(edf: float, share: float, dispersion: float) -> float:
    """The holdout deviance by which an equally good model may trail the live one.

    The live version has usually been fitted on the holdout too. That is worth about
    2 × edf × share / (1 − share) to it, and chance adds to either side.
    """
    expected = 2 * edf * share / (1 - min(share, 0.9))
    return dispersion * (expected + 3 * math.sqrt(expected))


def relativity_moves(old: Tariff, new: Tariff) -> Iterator[tuple[float, str]]:
    """The change in each relativity that both plans have, and where it is.

    Each table is first divided by its exposure-weighted mean, so a new base level is no move.
    """
    for model in new.plan:
        for table in model.tables:
            if not table.term.powers and (earlier := old.table(model.name, table.term)):
                yield from _moves(f"{model.name} {table.term}", earlier, table)


def _moves(place: str, old: RateTable, new: RateTable) -> Iterator[tuple[float, str]]:
    before = {rate.levels: rate.selected for rate in old.rates}
    shared = [rate for rate in new.rates if rate.levels in before]
    weights = [(rate.exposure or 0) + 1e-9 for rate in shared]
    logs = [math.log(rate.selected / before[rate.levels]) for rate in shared]
    mean = sum(w * x for w, x in zip(weights, logs, strict=True)) / (sum(weights) or 1)
    for rate, log in zip(shared, logs, strict=True):
        yield math.expm1(log - mean), f"{place} {rate.level!r}"
