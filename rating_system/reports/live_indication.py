"""The indication as a sheet of formulas, in which a reviewer can try other judgements.

Its inputs are the stored exhibit's. Users' text is written beside the formulas, never in them.
"""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from rating_system.rating.expense_loads import AMOUNTS, EXPENSES, Charges
from rating_system.reports.document import heading_of
from rating_system.reports.queries.review import Review

_INPUTS = (
    "exposure",
    "mix",
    "ultimate",
    "loss_trend",
    "weight",
    "earned_premium",
    "on_level",
    "premium_trend",
)
_RESULTS = ("losses", "premium", "scale")


def add_indication(book: Any, review: Review, formats: dict[str, Any]) -> None:
    sheet = _Sheet(book.add_worksheet("Indication, live"), formats)
    sheet.say("The indication, in formulas", "title")
    sheet.say("Type in the yellow cells to try other judgements. That changes no stored rate.")
    sheet.say(
        "The complement and the amounts stay as they were found. `indicate` moves a default "
        "complement with the expenses and the trend, and a new fixed ratio with the premium.",
        "bold",
    )
    years = review.table("indication_year", "coverage, year")
    changes = []
    for row in review.indications.to_dict("records"):
        if len(own := years[years["coverage"] == row["coverage"]]):
            sheet.row += 1
            sheet.say(row["coverage"], "heading")
            charges = review.tariff.charges_of(row["coverage"]) or Charges()
            if _is_reproduced(row, charges):
                changes.append((_coverage(sheet, row, own, charges), row["current_premium"]))
            else:
                sheet.say("This version does not have the expenses that its indication used.")
                changes.append((None, None))
    if len(changes) > 1 and all(change for change, _ in changes):
        _in_all(sheet, review, changes)
    sheet.sheet.set_column(0, 0, 34)
    sheet.sheet.set_column(1, len(_INPUTS) + len(_RESULTS), 15)
    sheet.sheet.hide_gridlines(2)


@dataclass
class _Sheet:
    sheet: Any
    formats: dict[str, Any]
    row: int = 0

    def say(self, text: str, look: str = "") -> None:
        self.sheet.write_string(self.row, 0, text, self.formats.get(look))
        self.row += 1

    def put(self, column: int, content: str | float, look: str = "number") -> str:
        """Write a formula, or a number that can be typed over, and return its cell."""
        if isinstance(content, str):
            self.sheet.write_formula(self.row, column, f"={content}", self.formats[look], "")
        else:
            self.sheet.write_number(self.row, column, content, self.formats["number input"])
        return str(xl_rowcol_to_cell(self.row, column))

    def line(self, name: str, content: str | float, look: str = "number") -> str:
        cell = self.put(1, content, look)
        self.say(heading_of(name))
        return cell


def _is_reproduced(row: dict[Any, Any], charges: Charges) -> bool:
    """It is not if the indication was found after approval, from a changed portfolio file."""
    z, complement = row["credibility"], _or(row["complement"], 0)
    cost = (z * max(row["pure_premium"], 0) + (1 - z) * complement) / (1 + charges.claims_handling)
    return math.isclose(charges.at_cost.premium(cost), row["indicated_rate"], rel_tol=1e-7)


def _or(value: Any, otherwise: float) -> float:
    return otherwise if pd.isna(value) else float(value)


def _coverage(
    sheet: _Sheet, row: dict[Any, Any], years: pd.DataFrame, charges: Charges
) -> str | None:
    """Write one coverage's working, and give the cell of its change if it has one."""
    cell = {name: sheet.line(name, getattr(charges, name)) for name in (*EXPENSES, "loading")}
    has_premium = pd.notna(row["average_premium"])
    column = _years(sheet, years, cell["claims_handling"], has_premium)

    def mean(name: str) -> str:
        scale, exposure = column["scale"], f"{column['exposure']},{column['mix']}"
        return f"SUMPRODUCT({scale},{column[name]})/SUMPRODUCT({scale},{exposure})"

    own = sheet.line("pure_premium", mean("losses"))
    z = sheet.line("credibility", row["credibility"])
    complement = sheet.line("complement", _or(row["complement"], 0))
    losses = sheet.line("credible_pure_premium", f"{z}*MAX({own},0)+(1-{z})*{complement}")
    capital = f"{losses}*{cell['capital']}/(1+{cell['claims_handling']})"
    cost = "+".join([losses, capital, *(cell[name] for name in AMOUNTS)])
    left = f"(1-{cell['variable']}-{cell['profit']})"
    rate = sheet.line("indicated_rate", f"({cost})/{left}*{cell['loading']}")
    if not has_premium:
        return None
    premium = sheet.line("average_premium", mean("premium"))
    sheet.line("loss_ratio", f"{own}/{premium}", "percent")
    return sheet.line("indicated_change", f"{rate}/{premium}-1", "change")


def _years(sheet: _Sheet, years: pd.DataFrame, handling: str, has_premium: bool) -> dict[str, str]:
    """Write the exhibit, and give each column's range. `scale` turns a weight into a multiplier."""
    if has_premium:
        # A year without a loaded premium has only that at the current rates.
        is_known = years["on_level"].notna()
        current = years["premium"] / years["premium_trend"]
        years = years.assign(
            earned_premium=years["earned_premium"].where(is_known, current),
            on_level=years["on_level"].where(is_known, 1.0),
        )
    names = [
        n
        for n in ("year", *_INPUTS, *_RESULTS)
        if has_premium or not ("premium" in n or n == "on_level")
    ]
    for at, name in enumerate(names):
        sheet.sheet.write_string(sheet.row, at, heading_of(name), sheet.formats["header"])
    first = sheet.row = sheet.row + 1
    for year in years.to_dict("records"):
        sheet.sheet.write_number(sheet.row, 0, year["year"], sheet.formats["label"])
        cell = {n: sheet.put(at, year[n]) for at, n in enumerate(names) if n in _INPUTS}
        losses = f"{cell['ultimate']}*{cell['loss_trend']}*(1+{handling})"
        sheet.put(names.index("losses"), losses, "whole")
        size = cell["exposure"]
        if has_premium:
            premium = f"{cell['earned_premium']}*{cell['on_level']}*{cell['premium_trend']}"
            size = sheet.put(names.index("premium"), premium, "whole")
        sheet.put(names.index("scale"), f"{cell['weight']}/{size}", "general")
        sheet.row += 1
    letters = {name: xl_col_to_name(at) for at, name in enumerate(names)}
    return {name: f"{letter}{first + 1}:{letter}{sheet.row}" for name, letter in letters.items()}


def _in_all(sheet: _Sheet, review: Review, changes: list[tuple[Any, Any]]) -> None:
    """The mean by the premium in force, unless a coverage has ended and is left out of that."""
    whole = review.whole_indication
    if whole is None or not math.isclose(
        sum(size for _, size in changes), whole["current_premium"]
    ):
        return
    sheet.row += 1
    sheet.say("All coverages, by the premium in force", "heading")
    parts = "+".join(f"{cell}*{float(size)!r}" for cell, size in changes)
    sheet.line("indicated_change", f"({parts})/{float(whole['current_premium'])!r}", "change")
