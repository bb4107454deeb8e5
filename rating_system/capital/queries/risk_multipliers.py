"""Storing what the collective risk model found."""

from collections.abc import Mapping, Sequence
from typing import Any

from rating_system.capital.bootstrap import Interval
from rating_system.capital.collective_risk import Coverage, Distribution
from rating_system.database.connection import Database


def store(
    db: Database,
    key: Mapping[str, Any],
    book: Sequence[Coverage],
    whole: Distribution,
    alone: Sequence[Distribution],
    probabilities: Sequence[float],
    intervals: Sequence[Interval | tuple[float, float]],
) -> None:
    simulated = whole.deviations or [None] * len(book)
    parameters = [
        vars(coverage) | {"theoretical_sd": coverage.variance**0.5, "simulated_sd": deviation}
        for coverage, deviation in zip(book, simulated, strict=True)
    ]
    db.insert("rating.uncertainty_parameter", parameters, **key)
    quantiles = (
        {"probability": p, "loss": x} for p, x in zip(probabilities, whole.quantiles, strict=True)
    )
    db.insert("rating.loss_quantile", quantiles, **key)
    for at, tail in enumerate(whole.tails):
        own = [each.tails[at] for each in alone]
        row = vars(tail) | {"stand_alone_tvar": sum(each.tvar for each in own)}
        if intervals:
            row |= dict(zip(("lower", "upper", "interval"), intervals[at], strict=False))
        db.insert("rating.risk_multiplier", [row], **key)
        shares = [
            vars(each) | {"coverage": coverage.coverage, "contribution": share}
            for coverage, each, share in zip(book, own, tail.shares, strict=True)
        ]
        db.insert("rating.capital_share", shares, **key)
