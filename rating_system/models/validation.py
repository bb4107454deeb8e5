"""How well a model predicts rows that it has not seen.

The whole specification, selection and tiers included, is followed again without the holdout, and
that second model is judged; only the cross-validated multiple of shrinkage carries over.
The version itself keeps the fit on every row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Indexes
from rating_system.errors import MethodError
from rating_system.findings import Finding
from rating_system.models.controls import COVER, TIME, YEAR
from rating_system.models.glm.blocks import Coding, axis_of
from rating_system.models.glm.cells import Cells, Levels
from rating_system.models.glm.families import Exponential, Family, family_of
from rating_system.models.specification import FittedModel, Specification, learn
from rating_system.rating.terms import COVERAGE, Part

BUCKETS = 10
LORENZ_POINTS = 50
# Each target is judged by one deviance, so that models of different families can be compared.
_JUDGES = {"negative_binomial": "poisson", "lognormal": "gamma"}
Point = tuple[str | float, ...]


@dataclass(frozen=True)
class Scores:
    """`basis` is "fitted" where no holdout could be used, and the figures flatter the model."""

    basis: str
    observations: int
    actual: float
    expected: float
    deviance: float
    null_deviance: float
    gini: float
    # Where a version was live: both deviances on the rows that it can price, and its Gini.
    shared_deviance: float | None = None
    live_deviance: float | None = None
    live_gini: float | None = None


@dataclass(frozen=True)
class Validation:
    scores: Scores
    # One row a point of a chart: chart, factor, level, size, actual, expected, live, std_error.
    points: pd.DataFrame
    finding: Finding | None = None


def validate(learned: FittedModel, specification: Specification, basis: str) -> Validation:
    """Judge the specification on the cells marked `holdout`; `basis` says how they were chosen."""
    cells, finding = learned.estimator.cells, None
    observed, family = cells["observations"] > 0, learned.estimator.family_name
    judged = observed
    if basis != "fitted":
        held = cells["holdout"] > 0
        try:
            if not cells["actual"][held].any():
                raise MethodError("the holdout has no claims")
            training = replace(
                specification,
                history=(),
                strengths=learned.strengths,
                controls=learned.estimator.controls,
                timed=False,
                families=(family,)
                if Exponential.name in specification.families
                else specification.families,
            )
            learned = learn(cells.keeping(~held), training, learned.indicated)
            judged = observed & held
        except MethodError as error:
            basis = "fitted"
            finding = Finding(
                "no_holdout", f"validated on the fitted rows, not on a holdout: {error}"
            )

    rows = np.flatnonzero(judged)
    name = _JUDGES.get(family, family)
    judge = family_of(name, cells.arrays, specification.power).on(rows)
    figures = pd.DataFrame({column: judge.sums[column] for column in ("size", "actual")})
    figures["expected"] = judge.sums["volume"] * learned.rates()[rows]
    figures["live"] = judge.sums.get("live", np.nan)
    scores = _scores(basis, judge, figures, learned.large_loss_load)
    figures["variance"] = _variances(judge, figures["expected"].to_numpy(), learned.large_loss_load)
    points = pd.DataFrame(
        chain.from_iterable(_points(cells, rows, figures)),
        columns=["chart", "factor", "level", *figures],
    )
    points["std_error"] = np.sqrt(points.pop("variance")) / points["expected"]
    return Validation(scores, points, finding)


def _variances(judge: Family, expected: Array, load: float) -> Array:
    """Those of the cells' actual, at the dispersion that they show together."""
    eta = np.log(expected / (judge.sums["volume"] * load))
    with np.errstate(all="ignore"):
        information = judge.expected_curvature(eta)
        pearsons = judge.cell_pearsons(eta) / judge.counted
        return np.asarray(information @ pearsons / information.sum() * expected**2 / information)


def _scores(basis: str, judge: Family, figures: pd.DataFrame, load: float) -> Scores:
    size, actual, expected, live = figures.to_numpy().T
    volume = judge.sums["volume"] * load
    flat = np.full(len(size), np.log(judge.sum("total") / judge.sum("weight")))
    scores = Scores(
        basis,
        round(judge.sum("observations")),
        float(actual.sum()),
        float(expected.sum()),
        judge.judged(np.log(expected / volume)),
        judge.judged(flat),
        gini(expected / size, size, actual),
    )
    shared = np.flatnonzero(live > 0)
    if not actual[shared].any():
        return scores
    return replace(
        scores,
        shared_deviance=judge.on(shared).judged(np.log(expected / volume)[shared]),
        live_deviance=judge.on(shared).judged(np.log(live[shared] / volume[shared])),
        live_gini=gini((live / size)[shared], size[shared], actual[shared]),
    )


def _ranks(values: Array) -> Indexes:
    """Dense ranks, with values that differ only by rounding tied."""
    return np.unique(np.log(values).round(10), return_inverse=True)[1]


def gini(rate: Array, size: Array, actual: Array) -> float:
    """One minus twice the area under the Lorenz curve of actual against size, ordered by rate."""
    rank = _ranks(rate)
    width = np.bincount(rank, size) / size.sum()
    rise = np.bincount(rank, actual) / actual.sum()
    return float(1 - 2 * width @ (np.cumsum(rise) - rise / 2))


def buckets(values: Array, size: Array, count: int) -> Indexes:
    """Rising groups of about equal size, numbered from 0. Ties stay together."""
    rank = _ranks(values)
    sizes = np.bincount(rank, size)
    bucket = ((np.cumsum(sizes) - sizes / 2) / sizes.sum() * count).astype(int)
    return np.unique(bucket, return_inverse=True)[1][rank]


def _points(cells: Cells, rows: Indexes, figures: pd.DataFrame) -> Iterator[list[Point]]:
    def totals(chart: str, factor: str, levels: Levels, among: pd.DataFrame) -> list[Point]:
        sums = among.groupby(levels.codes).sum(min_count=1)
        own = zip(sums.index, sums.to_numpy(), strict=True)
        return [(chart, factor, levels.names[code], *each) for code, each in own]

    def numbered(values: "pd.Series[float]", among: pd.DataFrame, count: int) -> Levels:
        codes = buckets(np.asarray(values), among["size"].to_numpy(), count)
        return Levels(codes, tuple(str(number + 1) for number in range(count + 1)))

    rate = figures["expected"] / figures["size"]
    yield totals("lift", "", numbered(rate, figures, BUCKETS), figures)
    if isinstance(coverages := cells.factors.get(COVERAGE), Levels):
        for code, own in figures.groupby(coverages.codes[rows]):
            name = coverages.names[cast(int, code)]
            yield totals("coverage_lift", name, numbered(rate[own.index], own, BUCKETS), own)
    yield totals("lorenz", "", numbered(rate, figures, LORENZ_POINTS), figures)
    if len(both := figures[figures["live"] > 0]):
        ratio = both["expected"] / both["live"]
        yield totals("double_lift", "", numbered(ratio, both, BUCKETS), both)
    for name, factor in cells.factors.items():
        if name in (YEAR, TIME, COVER) or getattr(factor, "places", None) is not None:
            continue
        if not isinstance(factor, Levels):
            factor = axis_of(Part(name, "bands"), cells, Coding(), interacts=False).levels
        yield totals("level", name, replace(factor, codes=factor.codes[rows]), figures)
    # Only the holdout's cells are split by year.
    if cells["holdout"][rows].all():
        years, codes = np.unique(cells["year"][rows], return_inverse=True)
        yield totals("year", "", Levels(codes, tuple(f"{year:.0f}" for year in years)), figures)
