"""From the losses to the premium: the rate level and its trend, and the indication."""

from collections.abc import Iterator

import pandas as pd

from rating_system.rating.bill import RULES
from rating_system.rating.expense_loads import LINES
from rating_system.rating.factor_levels import year_name
from rating_system.rating.tariff import ALL
from rating_system.reports import charts, examples
from rating_system.reports.document import Block, Chart, Table, Text, joined, largest
from rating_system.reports.queries.review import Review

_MOST_CHARTS = 12
_KEYS = ["portfolio", "version", "run_id"]
_CHANGES = ["indicated_change", "selected_change", "renewal_change"]


def indication(review: Review) -> Iterator[Block]:
    if (rows := review.indications).empty:
        return
    yield Text(
        "Losses are developed, trended, and have claims handling added. Premium is at today's "
        "rates. The indicated rate pays for the credible mix of the coverage's own pure premium "
        "and its complement, with expenses and profit.",
        "note",
    )
    costs = ["claims", "pure_premium", "credibility", "complement", "indicated_rate"]
    yield Table("The rate that is needed", rows[["coverage", *costs]])
    if rows["average_premium"].notna().any():
        changes = rows[["coverage", "average_premium", "loss_ratio", *_CHANGES]]
        changes = changes.rename(columns={"selected_change": "proposed_change"})
        shortfall = rows["shortfall"].astype(float)
        yield Table(
            "Against the current rates",
            changes.assign(shortfall=shortfall.where(shortfall.abs() >= 0.5)),
        )
    years = review.table("indication_year", "coverage, year").drop(columns=_KEYS)
    yield Table("Year by year", years, folded=len(years) > 20)
    plan = review.listing("plan")
    lines = plan[plan["name"].isin([*LINES, *RULES])]
    yield Table("The premium's lines and limits", _across(lines, "name", "value"), grid="number")


def _across(rows: pd.DataFrame, line: str, figure: str) -> pd.DataFrame:
    """A column for each coverage."""
    grid = rows.assign(coverage="for " + rows["coverage"]).pivot_table(
        figure, line, "coverage", sort=False
    )
    return grid.rename(index=lambda name: name.replace("_", " ")).reset_index()


def rate_level(review: Review) -> Iterator[Block]:
    years = review.table("rate_level", "coverage, year").drop(columns=_KEYS)
    trends = review.table("level_trend", "coverage").set_index("coverage")
    for coverage in largest(years, "coverage", "actual", _MOST_CHARTS):
        if len(own := years[years["coverage"] == coverage]) > 1:
            yield _level_by_year(coverage, own, trends["trended_to"].get(coverage))
    yield from _adjustments(review)
    yield Table("The trend that is applied", review.listing("level-trend"))
    yield Table(
        "The rate level, year by year", years.drop(columns=["time", "cap"]), len(years) > 12
    )
    bridge = review.listing("bridge").astype({"amount": float})
    steps = _across(bridge, "step", "amount").set_index("step")
    steps = steps.loc[sorted(steps.index[steps.abs().sum(axis=1) > 0], key="charged".__eq__)]
    yield Table("From the losses loaded to what is charged", steps.reset_index(), grid="whole")
    yield from _measured_trends(review)
    yield from _age_mix(review)


def _level_by_year(coverage: str, years: pd.DataFrame, priced: float | None) -> Chart:
    level = (years["weight"] * years["ratio"] * years["trend"]).sum()
    times, line = list(years["time"]), list(level / years["trend"])
    points = {"each year": (times, list(years["ratio"]))}
    if priced is not None and pd.notna(priced):
        times, line = [*times, priced], [*line, level]
        points["priced"] = ([priced], [level])
    drawn = charts.lines({"level": (times, line)}, "", "actual over the models'", points=points)
    return Chart("The rate level" + ("" if coverage == ALL else f" of {coverage}"), drawn)


def _adjustments(review: Review) -> Iterator[Text]:
    tariff = review.tariff
    for coverage in examples.coverages(tariff):
        if adjustments := tariff.adjustments(coverage):
            whose = "The base rate" if coverage == ALL else f"The base rate of {coverage}"
            parts = (f"{x:.4f} for {name.replace('_', '-')}" for name, x in adjustments.items())
            yield Text(f"{whose} is multiplied by {joined(parts)}.")


def _measured_trends(review: Review) -> Iterator[Block]:
    points = review.table("trend_point", "time", by_version=False)
    for measure in ("frequency", "severity"):
        if len(own := points[points["measure"] == measure]):
            level = own.groupby("coverage")["fitted"].transform("mean")
            scaled = own.assign(observed=own["observed"] / level, fitted=own["fitted"] / level)
            fitted, observed = (
                {str(name): (rows["time"], rows[c]) for name, rows in scaled.groupby("coverage")}
                for c in ("fitted", "observed")
            )
            yield Chart(
                f"Trend in {measure}",
                charts.lines(fitted, "year", "against the mean", "y", points=observed),
            )
    ends = {"lower": "lowest_change", "upper": "highest_change"}
    trends = review.listing("trend").rename(columns=ends)
    yield Table("Measured trends, with 95% intervals", trends, folded=len(trends) > 9)


def _age_mix(review: Review) -> Iterator[Block]:
    if len(mix := review.listing("projection")):
        year = mix["year"].iloc[0]
        names = (year_name(year - 1), f"{year_name(year)}, projected", "renewals")
        columns = zip(names, ("current", "projected", "renewed"), strict=True)
        series = {name: (mix["age"], mix[column]) for name, column in columns}
        yield Chart("The age mix", charts.lines(series, "age", "exposure"))
    yield Table("The age mix", mix, folded=True)
    balances = review.table("off_balance", "rates, basis").drop(columns=[*_KEYS, "chosen_basis"])
    yield Table("Off-balance on one year", balances, folded=True)
    backtest = review.table("projection_backtest", "year, method")[["year", "method", "distance"]]
    yield Table("Distance of earlier projections from the real mix", backtest, folded=True)
