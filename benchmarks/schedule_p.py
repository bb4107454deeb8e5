"""Forecasts of Schedule P's squares from their upper halves, against what their lower halves hold.

The data are `clrd2025`, as the chainladder package has them. They go through the code that
`develop` runs, with no tail, since the outcome is known only to the tenth year.
"""

from collections.abc import Iterator
from datetime import date
from importlib import resources

import numpy as np
import pandas as pd

from rating_system.development.age_to_age import AgeToAgeFactors
from rating_system.development.chain_ladder import ChainLadder
from rating_system.development.reserve import Reserve
from rating_system.development.selections import Selected
from rating_system.development.triangle import Triangle
from rating_system.development.ultimates import Expectation
from rating_system.development.valuation import Cover

YEARS, Z = 10, 1.959964
METHODS = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")


def squares() -> Iterator[pd.DataFrame]:
    with (resources.files("chainladder") / "utils/data/clrd2025.csv").open() as file:
        rows = pd.read_csv(file)
    rows = rows.assign(
        year=rows["AccidentYear"],
        age=12 * rows["DevelopmentLag"],
        paid=rows["CumPaidLoss"],
        reported=rows["IncurredLosses"] - rows["BulkLoss"],
    )
    return (own for _, own in rows.groupby(["GRCODE", "LOB"]) if len(own) == YEARS**2)


def forecast(square: pd.DataFrame, measure: str) -> dict[str, float]:
    last = square["year"].max()
    upper = square[square["DevelopmentYear"] <= last]
    triangle = Triangle("file", date(last, 12, 31), Triangle.table(upper, measure))
    ladder = ChainLadder(AgeToAgeFactors(triangle), Selected(tail=1.0))
    premium = upper.groupby("year")["EarnedPremNet"].last()
    found = {"std_error": ladder.std_error, "is_dense": bool((upper[measure] > 0).all())}
    for method in METHODS if (premium > 0).any() else METHODS[:1]:
        reserve = Reserve.of_ladder(ladder, Cover()).expecting(
            Expectation(method), premium.to_frame()
        )
        found[method] = reserve.years["ultimate"].sum()
    outcome = square[measure][square["age"] == 12 * YEARS].sum()
    return found | {"outcome": outcome, "known": ladder.years["reported"].sum()}


def errors() -> Iterator[tuple[str, str, str, str]]:
    """Rows of the table. A dense square has no cell at or below zero in its upper half."""
    every = list(squares())
    for measure in ("paid", "reported"):
        found = pd.DataFrame([forecast(square, measure) for square in every])
        yield (
            f"Schedule P, {measure}",
            f"{len(found)} squares",
            f"{(found['outcome'] <= 0).sum()} without losses",
            "",
        )
        found = found[found["outcome"] > 0]
        for is_dense, own in found.groupby("is_dense"):
            work = f"{measure}, {len(own)} {'dense' if is_dense else 'sparse'} squares"
            for method in METHODS:
                miss = (own[method] / own["outcome"] - 1).dropna()
                median, worst = miss.abs().quantile([0.5, 0.9])
                spread = f"median {median:.1%}, 90th percentile {worst:.1%}"
                yield work, method, spread, f"median bias {miss.median():+.1%}"
            told = own[np.isfinite(own["std_error"])]
            gap = told["outcome"] - told["chain_ladder"]
            margin = Z * told["std_error"] + 1e-6
            sides = f"{(gap > margin).mean():.0%} above, {(gap < -margin).mean():.0%} below"
            held = f"{(gap.abs() <= margin).mean():.0%} of {len(told)} hold the outcome"
            yield work, "Mack's 95% interval", held, sides
