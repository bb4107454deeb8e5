"""How well the models predict, whether their tables hold from year to year, and who pays."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rating_system.rating.tariff import RateModel
from rating_system.reports import charts
from rating_system.reports.charts.tables import RATIO
from rating_system.reports.document import Block, Chart, Heading, Table, Text, largest
from rating_system.reports.queries.review import Review
from rating_system.reports.relativities import level_charts

_BASES = {
    "policy": "on a holdout of policies",
    "year": "on a holdout year",
    "fitted": "on the fitted rows, not on a holdout",
}
_MOST_LIFTS, _MOST_LINES, _MOST_IN_ONE_CHART = 12, 5, 30


def validation(review: Review) -> Iterator[Block]:
    scores = review.listing("validation")
    points = review.table("validation_point", "position")
    points = points.astype({"live": float, "std_error": float})
    yield Table("Summary", scores)
    if points["std_error"].notna().any():
        yield Text("Intervals take each row as independent, a policy's other years too.", "note")
    if (scores["live_gini"].notna() & (scores["basis"] != "fitted")).any():
        yield Text(
            "This version is judged on rows that it was refitted without, and the live one has "
            "usually seen them. So the live Gini and the double lift favour the live version, even "
            "over a copy of itself. The holdout check allows for that.",
            "caution",
        )
    for model in review.tariff.models:
        if (score := scores[scores["model"] == model.name]).empty:
            continue
        own = points[points["model"] == model.name]
        yield Heading(f"{model.name}, {_BASES[score['basis'].iloc[0]]}")
        yield from _lifts(model, own, score["gini"].iloc[0])
        yield from _against_expected(review, own)
        table = own.drop(columns=["portfolio", "version", "model", "position"])
        yield Table("The points of these charts", table, folded=True)


def _lifts(model: RateModel, points: pd.DataFrame, gini: float) -> Iterator[Chart]:
    """Across coverages, a lift or a Lorenz curve would only show that they differ."""
    within = points[points["chart"] == "coverage_lift"]
    if len(names := largest(within, "factor", "actual", _MOST_LIFTS)) > 1:
        for name in names:
            yield _lift(f"Lift within {name}", model, within[within["factor"] == name])
    else:
        yield _lift("Lift", model, points[points["chart"] == "lift"])
        yield _lorenz(model, points[points["chart"] == "lorenz"], gini)
    if len(double := points[points["chart"] == "double_lift"]):
        series = _over(double, "live", "actual", "expected", "live")
        across = "groups by this version over the live one"
        yield Chart("Double lift", charts.lines(series, across, "over the live one", marked=True))


def _lift(title: str, model: RateModel, points: pd.DataFrame) -> Chart:
    unit = "per claim" if model.target == "severity" else "per unit of exposure"
    series = _over(points, "size", "actual", "expected")
    return Chart(title, charts.lines(series, "groups by prediction", unit, marked=True))


def _over(points: pd.DataFrame, divisor: str, *names: str) -> dict[str, tuple[range, pd.Series]]:
    return {name: (range(1, len(points) + 1), points[name] / points[divisor]) for name in names}


def _lorenz(model: RateModel, points: pd.DataFrame, gini: float) -> Chart:
    x, y = (np.append(0, points[c].cumsum() / points[c].sum()) for c in ("size", "actual"))
    size = "claims" if model.target == "severity" else "exposure"
    series, across = {f"Gini {gini:.3f}": (x, y)}, f"{size}, lowest prediction first"
    return Chart("Lorenz curve", charts.lines(series, across, "actual", "xy", diagonal=True))


def _against_expected(review: Review, points: pd.DataFrame) -> Iterator[Chart]:
    """An interval holds 1 where chance explains the gap."""
    points = points[points["chart"].isin(["level", "year"])]
    ratio = points["actual_to_expected"].astype(float)
    reach = 1.96 * points["std_error"]
    rows = pd.DataFrame({"level": points["level"], RATIO: ratio, "exposure": points["size"]})
    rows = rows.assign(lower=ratio - reach, upper=ratio + reach)
    factors = points["factor"].where(points["chart"] == "level", "year")
    title = "Actual against expected"
    if len(rows) <= _MOST_IN_ONE_CHART:
        named = rows.assign(level=factors + " " + rows["level"])
        yield from level_charts(f"{title}, with 95% intervals", named)
        return
    for factor, own in rows.groupby(factors, sort=False):
        if len(own) > 1:
            name = f"{title} by {factor}, with 95% intervals"
            yield from level_charts(name, own, review.is_ordered(str(factor)))


def stability(review: Review) -> Iterator[Block]:
    rows = review.listing("stability").query("factor != 'coverage'").astype({"relativity": float})
    if rows.empty:
        return
    yield Text(
        "Each table as each year alone would have it, with the others held. Those that turn round "
        "are drawn or, if none does, the one in each model that tells the levels apart most.",
        "note",
    )
    rows["log"] = np.log(rows["relativity"].where(rows["relativity"] > 0))
    for model, own in rows.dropna(subset="log").groupby("model", sort=False):
        widest = own.groupby("factor")["log"].std().nlargest(1).dropna().index
        for factor in own["factor"][own["is_reversed"]].unique().tolist() or widest:
            yield _by_year(f"{model}: {factor}", own[own["factor"] == factor])
    grid = rows.pivot_table("relativity", ["model", "factor", "level"], "year", sort=False)
    grid = grid.sort_index(axis=1).rename(columns=str).reset_index()
    yield Table("Relativities by year", grid, folded=len(grid) > 20, grid="ratio")


def _by_year(title: str, rows: pd.DataFrame) -> Chart:
    sizes = rows.groupby("level", sort=False)[["is_reversed", "claim_count"]].sum()
    drawn = sizes.nlargest(_MOST_LINES, ["is_reversed", "claim_count"]).index
    series = {
        str(level): (own["year"], own["relativity"])
        for level, own in rows[rows["level"].isin(drawn)].groupby("level", sort=False)
    }
    some = f", {len(drawn)} of {len(sizes)} levels" if len(drawn) < len(sizes) else ""
    return Chart(title + some, charts.lines(series, "year", "relativity", marked=True, log=True))


def fairness(review: Review) -> Iterator[Block]:
    rows = review.listing("fairness").rename(columns={"level": "group"})
    if rows.empty:
        return
    yield Text(
        "Each group is set against all the others. A protected factor is never charged, so a gap "
        "in price comes from the rating factors that go with it. These measures are no finding of "
        "compliance.",
        "note",
    )
    is_driver = rows["measure"].str.startswith("driver: ")
    rows["measure"] = rows["measure"].str.removeprefix("driver: ")

    def wide(some: pd.DataFrame) -> pd.DataFrame:
        keys = ["factor", "coverage", "group"]
        return some.pivot_table("value", keys, "measure", sort=False).reset_index()

    yield Table("Prices and decisions", wide(rows[~is_driver]))
    drivers = wide(rows[is_driver].assign(measure="by " + rows["measure"]))
    yield Table("Each rating factor's part of the price ratio", drivers, grid="ratio")
