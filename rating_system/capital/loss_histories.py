"""From yearly totals to the histories that can be used, with every treatment stated."""

import numpy as np
import pandas as pd

from rating_system.capital.estimation import LEAST_YEARS, History
from rating_system.errors import MethodError
from rating_system.findings import Finding, Report
from rating_system.rating.factor_levels import year_name

# A latest year with under this share of the year before's claims looks unfinished.
SUSPECT = 0.5


def histories(totals: pd.DataFrame, volume: str, report: Report) -> list[History]:
    """`totals` has a row for each coverage and year, in order.

    `spread` is the sum of squares of claim sizes about the year's mean, on `degrees` of freedom.
    """
    totals = totals[totals[volume] > 0]
    if (count := totals["year"].nunique()) < LEAST_YEARS:
        raise MethodError(f"{LEAST_YEARS} years of experience are needed, and there are {count}")
    latest, found = totals["year"].max(), []
    for coverage, rows in totals.groupby("coverage"):
        years, claims, amounts = (np.asarray(rows[c], float) for c in ("year", "claims", "amount"))
        if not (claims.sum() > 0 and amounts.sum() > 0):
            report(
                Finding(
                    "capital_history", f"{coverage} has no claims with a cost, so it is left out"
                )
            )
        elif years[-1] < latest:
            report(
                Finding(
                    "capital_history", f"{coverage} has no business in {latest}, so it is left out"
                )
            )
        else:
            found.append(
                History(
                    str(coverage),
                    years,
                    np.asarray(rows[volume], float),
                    claims,
                    amounts,
                    _variances(str(coverage), rows),
                    np.asarray(rows["premium"], float),
                )
            )
            _describe(found[-1], report)
    if not any(len(history.years) >= LEAST_YEARS for history in found):
        raise MethodError(f"no coverage has both claims and {LEAST_YEARS} years of experience")
    return found


def _variances(coverage: str, rows: pd.DataFrame) -> np.ndarray:
    """A year with a single claim takes the others' pooled variance."""
    spread = np.maximum(np.asarray(rows["spread"], float), 0)
    degrees = np.asarray(rows["degrees"], float)
    if not (degrees > 0).any():
        raise MethodError(
            f"{coverage}: yearly totals do not show how claim sizes vary; "
            "map exposures.severity_sd, or load policies or claims"
        )
    pooled = np.full(len(rows), spread[degrees > 0].sum() / degrees[degrees > 0].sum())
    return np.asarray(np.divide(spread, degrees, out=pooled, where=degrees > 0))


def _describe(history: History, report: Report) -> None:
    name, years = history.coverage, history.years.astype(int)
    if len(years) < LEAST_YEARS:
        report(
            Finding(
                "capital_history",
                f"{name} has under {LEAST_YEARS} years, "
                "so it takes the others' largest contagion and mixing",
            )
        )
    if gaps := sorted(set(range(years[0], years[-1])) - set(years.tolist())):
        report(
            Finding(
                "capital_history",
                f"{name} has a gap at {', '.join(map(str, gaps[:5]))}; "
                "the other years are used, each in its place",
            )
        )
    if history.amounts[-1] <= 0:
        report(
            Finding(
                "capital_history",
                f"{name} has no loss in {year_name(years[-1])}, "
                "so its expected claims are the average of all years",
            )
        )
    elif (
        len(years) > 1
        and history.claims[-1] < SUSPECT * history.claims[-2] - 3 * history.claims[-2] ** 0.5
    ):
        report(
            Finding(
                "capital_history",
                f"{name} has under half as many claims in {year_name(years[-1])} as the year "
                "before, and is taken as complete; if it is not, set capital.years or "
                "[development]",
            )
        )
