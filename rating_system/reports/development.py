"""The report's section on development: the curves, the odd months, the pace and the triangles."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from rating_system.development.curves import Tally, padded
from rating_system.development.valuation import Developed
from rating_system.ratemaking.trend import in_years
from rating_system.rating.tariff import ALL
from rating_system.reports import charts
from rating_system.reports.document import Block, Chart, Table, Text, largest
from rating_system.reports.queries.review import Review

_MOST_OPEN = 3
_MEASURES = {"claim_count": "Counts", "claim_amount": "Amounts"}
_KNOWN: dict[Tally, str] = {"claim_count": "claims", "claim_amount": "cost"}
_SOURCES = {"file": " in the loaded triangle"}
_METHODS = {
    "claims_model": ", with the claims model's ultimates",
    "bornhuetter_ferguson": ", with Bornhuetter-Ferguson's ultimates",
    "cape_cod": ", with Cape Cod's ultimates",
}


def development(review: Review) -> Iterator[Block]:
    triangles = review.developed("triangle", "coverage, measure, year, age")
    links = review.developed("development_factor", "coverage, measure, age")
    amounts = links[links["measure"] == "claim_amount"]
    is_complete = all(links["to_ultimate"] == 1)
    if is_complete and len(links):
        yield Text("There is no IBNR: every age-to-age factor is 1.")
    yield from _charts(
        review, largest(amounts if len(amounts) else links, "coverage", "to_ultimate", _MOST_OPEN)
    )
    ultimates = review.developed("ultimate", "coverage, measure, year")
    reserves = review.developed("reserve", "coverage, measure").set_index(["coverage", "measure"])
    for number, (coverage, own) in enumerate(triangles.groupby("coverage")):
        for measure, cells in own.groupby("measure"):
            name = _MEASURES[str(measure)] + ("" if coverage == ALL else f" of {coverage}")
            is_second = measure == "claim_count" and len(amounts) > 0
            is_folded = is_complete or is_second or number >= _MOST_OPEN
            grid = cells.pivot(index="year", columns="age", values="value")
            ends, ratios = (
                each[(each["coverage"] == coverage) & (each["measure"] == measure)]
                for each in (ultimates, links)
            )
            grid = grid.rename(columns=str).join(ends.set_index("year")[["ultimate", "std_error"]])
            source, method = map(str, reserves.loc[(coverage, measure), ["source", "method"]])
            if method != "chain_ladder":
                grid = grid.join(ends.set_index("year")["chain_ladder"])
            title = f"{name}{_SOURCES.get(source, '')}, by age in months{_METHODS.get(method, '')}"
            yield Table(title, grid.reset_index(), is_folded, "whole")
            ratios = ratios[["age", "indicated", "selected", "to_ultimate", "years"]]
            yield Table(f"{name}: age-to-age factors", ratios, is_folded)
    factors = review.table("version_development", "coverage, year").drop(
        columns=["portfolio", "version"]
    )
    yield Table("The factors that its models were fitted with", factors, folded=len(factors) > 12)


def _charts(review: Review, coverages: Iterable[str]) -> Iterator[Chart]:
    if (at := review.valuation) is None:
        return
    for coverage in coverages:
        developed, whose = at.of(coverage), "" if coverage == ALL else f", {coverage}"
        if series := dict(_curves(developed)):
            drawn = charts.lines(series, "months since the loss", "of the ultimate", "y")
            yield Chart(f"How much is known{whose}", drawn)
        yield from _by_calendar(developed, at.developed_on or at.on, whose)


def _curves(developed: Developed) -> Iterator[tuple[str, tuple[np.ndarray, np.ndarray]]]:
    """The book's, and that of each split of it."""
    months = max((len(each.shares) for each in developed.curves.values()), default=0)
    months = min(months + 1, 120)
    for tally, noun in _KNOWN.items() if months > 1 else ():
        if curve := developed.curves.get(tally):
            own = {f"{noun}, {x}": curve.within(x, True) for x in curve.splits}
            for name, each in ({noun: curve} | own).items():
                yield name, (np.arange(months) + 0.5, padded(each.shares, months))


def _by_calendar(developed: Developed, on: date, whose: str) -> Iterator[Chart]:
    series = {
        name: (in_years(on) - (np.arange(len(figures)) + 0.5) / 12, figures)
        for name, figures in developed.by_calendar.items()
    }
    pace = series.pop("pace", None)
    if series:
        drawn = charts.lines(series, "month of loss", "against the trend", "y")
        yield Chart(f"Each month's claims and their size{whose}", drawn)
    if pace:
        drawn = charts.lines({"pace": pace}, "month", "of the average", "y")
        yield Chart(f"The rate at which claims close{whose}", drawn)
