"""What a report is made of, whatever its format."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

import pandas as pd

Style = Literal[
    "text", "label", "percent", "change", "whole", "money", "ratio", "number", "p_value"
]  # fmt: skip

_PERCENTS = {"premium_share", "share", "gain", "confidence", "cap", "credibility"}
_PERCENTS |= {"decline_rate", "refer_rate", "adequacy"}
_LABELS = {
    "year", "version", "baseline", "live_version", "run_id", "load_id", "age", "rank", "tier",
}  # fmt: skip
_RATIOS = {"observed", "current", "indicated", "selected", "relativity", "lowest", "highest"}
_RATIOS |= {"lower", "upper", "to_ultimate", "on_level", "premium_trend", "loss_trend", "trend"}
_RATIOS |= {"price_ratio", "adverse_impact_ratio", "actual_to_expected"}
# These hold the product's own names, and none of a user's.
_OWN_WORDS = ["family", "measure", "basis", "method", "question", "name", "chart", "check"]
_COUNTS = {"claim_count", "claims", "policies", "observations", "unmatched_claims"}
# Beyond this, a percentage tells a reader nothing more.
_MOST_SHARE = 9.995
_PATTERNS = {
    "label": ".0f",
    "percent": ".1%",
    "change": "+z.1%",
    "whole": "z,.0f",
    "money": "z,.2f",
    "ratio": "z,.3f",
    "number": "z,.4f",
}


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "good", "bad", "caution", "lead", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Table:
    """A `folded` table backs a chart, and the page shows it on request."""

    title: str
    frame: pd.DataFrame
    folded: bool = False
    # That of all its numbers, where the columns are years or ages and their names say nothing.
    grid: Style | None = None

    @property
    def columns(self) -> list[str]:
        """Those with anything in them."""
        return [str(name) for name, own in self.frame.items() if any(map(as_text, own.dropna()))]

    def in_words(self) -> "Table":
        """With `negative binomial` for `negative_binomial`."""
        names = self.frame.filter(_OWN_WORDS)
        spaced = names.map(lambda name: name.replace("_", " ") if isinstance(name, str) else name)
        return replace(self, frame=self.frame.assign(**dict(spaced)))

    def style(self, column: str) -> Style:
        values = self.frame[column].dropna()
        if pd.api.types.is_bool_dtype(values) or not all(
            _is_number(value) for value in values[:50]
        ):
            return "text"
        if column in _LABELS:
            return "label"
        return self.grid or _style_of(column, values.astype(float).abs())


def _style_of(column: str, sizes: "pd.Series[float]") -> Style:
    if column.endswith("change"):
        return "change"
    if column in _PERCENTS or "loss_ratio" in column:
        return "percent"
    if column.endswith("p_value"):
        return "p_value"
    if column in _RATIOS and sizes.median() < 50:
        return "ratio" if sizes.median() > 0.1 else "number"
    if column in _COUNTS or (sizes % 1 == 0).all() or sizes.median() >= 1e4:
        return "whole"
    if column == "exposure":
        return "whole" if sizes.median() >= 50 else "money"
    return "money" if sizes.median() >= 10 else "number"


@dataclass(frozen=True)
class Chart:
    """`draw` gives SVG. It is called only for a format that shows charts."""

    title: str
    draw: Callable[[], str]
    wide: bool = False


@dataclass(frozen=True)
class Panel:
    """One of the first screen's questions, and its answer."""

    title: str
    blocks: Sequence["Block"]


Block = Heading | Text | Table | Chart | Panel


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def heading_of(column: str) -> str:
    special = {"var": "VaR", "tvar": "TVaR", "aic": "AIC", "edf": "EDF", "p_value": "p", "sd": "SD"}
    words = [special.get(word, word) for word in special.get(column, column).split("_")]
    text = " ".join(words)
    return text if text == "p" else text[0].upper() + text[1:]


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {item}" for key, item in value.items())
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return str(value)


def shown(value: Any, style: Style) -> str:
    if style == "text" or pd.isna(value):
        return as_text(value)
    if style == "p_value":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if style == "number" and value and not 1e-3 <= math.fabs(value) < 1e9:
        return f"{value:.3g}"
    if style == "number" and math.fabs(value) >= 1000:
        style = "money"
    if style in ("percent", "change") and math.fabs(value) > _MOST_SHARE:
        return "over 999%" if value > 0 else "under -999%"
    return format(value, _PATTERNS[style])


def flattened(blocks: Iterable[Block]) -> Iterator[Block]:
    """With each panel as a heading and what it holds."""
    for block in blocks:
        yield from (Heading(block.title), *block.blocks) if isinstance(block, Panel) else [block]


def joined(parts: Iterable[str]) -> str:
    """Such as `a, b and c`."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def largest(rows: pd.DataFrame, name: str, figure: str, most: int) -> list[str]:
    """The names with the largest totals of a figure, in alphabetical order."""
    return sorted(rows[figure].astype(float).groupby(rows[name]).sum().nlargest(most).index)
