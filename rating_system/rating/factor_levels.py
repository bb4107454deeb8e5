"""The names of levels.

A band's name states its limits, so a stored or exported table needs nothing else to be read.
The forms avoid hyphens and slashes, which spreadsheets turn into dates.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from rating_system.errors import MethodError

MISSING = "(missing)"
NEW = "new"

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_BAND = re.compile(rf"<\s*{_NUMBER}|{_NUMBER}(?:(\+)|\s*to\s*<\s*{_NUMBER})?")


def number_name(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def band_names(edges: Sequence[float], whole: bool = False) -> list[str]:
    """Names for the bands below, between and above `edges`.

    With `whole`, values are counts, and a band that holds a single one is named by it.
    """
    if not len(edges):
        return ["all"]
    between = [
        number_name(low)
        if whole and high - low == 1 and float(low).is_integer()
        else f"{number_name(low)} to <{number_name(high)}"
        for low, high in pairwise(edges)
    ]
    first = "0" if whole and edges[0] == 1 else f"<{number_name(edges[0])}"
    return [first, *between, f"{number_name(edges[-1])}+"]


def band_limits(name: str) -> tuple[float, float]:
    """The interval [low, high) that a band's name stands for."""
    if name == "all":
        return -math.inf, math.inf
    match = _BAND.fullmatch(name)
    if not match:
        raise MethodError(f"{name!r} is not a band; write '<21', '21 to <26', '71+' or '3'")
    below, low, open_ended, high = match.groups()
    if below:
        return -math.inf, float(below)
    return float(low), math.inf if open_ended else float(high or float(low) + 1)


def value_in_band(name: str) -> float:
    """A value that falls in the band."""
    low, high = band_limits(name)
    return low if math.isfinite(low) else float(math.ceil(min(high, 1e9)) - 1)


def natural(level: str) -> tuple[list[str], str]:
    """A sort key that puts B2 before B10."""
    runs = re.split(r"(\d+)", level)
    return [run.rjust(30, "0") if run.isdigit() else run for run in runs], level


def year_name(year: int) -> str:
    """A year of a study, such as 5, needs the word to be read as one."""
    return f"year {year}" if year < 1000 else str(year)


def change_name(change: float) -> str:
    """A rise of ten times or more reads better as a factor."""
    return f"{change:+.1%}" if change < 9 else f"a factor of {1 + change:,.0f}"
