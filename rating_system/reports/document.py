"""What a report is made of, whatever its format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import pandas as pd

Style = Literal["text", "label", "percent", "change", "whole", "money", "number", "p_value"]

_PERCENTS = {"premium_share", "share", "gain", "confidence", "cap"}
_LABELS = {
    "year",
    "version",
    "baseline",
    "live_version",
    "run_id",
    "load_id",
    "age",
    "rank",
    "tier",
}


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "good", "bad", "caution"] = "plain"


@dataclass(frozen=True)
class Table:
    """A `folded` table backs a chart, and the page shows it on request."""

    title: str
    frame: pd.DataFrame
    folded: bool = False

    @property
    def columns(self) -> list[str]:
        """Those with anything in them."""
        return [name for name in self.frame.columns if self.frame[name].notna().any()]

    def style(self, column: str) -> Style:
        values = self.frame[column].dropna()
        if pd.api.types.is_bool_dtype(values) or not all(
            _is_number(value) for value in values[:50]
        ):
            return "text"
        sizes = values.astype(float).abs()
        if column in _LABELS:
            return "label"
        if column.endswith("change"):
            return "change"
        if column in _PERCENTS or "loss_ratio" in column:
            return "percent"
        if column.endswith("p_value"):
            return "p_value"
        if (sizes % 1 == 0).all() and column not in (
            "indicated",
            "selected",
            "current",
            "relativity",
        ):
            return "whole"
        return "whole" if sizes.median() >= 1e5 else "money" if sizes.median() >= 50 else "number"


@dataclass(frozen=True)
class Chart:
    """`draw` gives SVG. It is called only for a format that shows charts."""

    title: str
    draw: Callable[[], str]
    wide: bool = False


Block = Heading | Text | Table | Chart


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
    patterns = {
        "label": ".0f",
        "percent": ".1%",
        "change": "+.1%",
        "whole": ",.0f",
        "money": ",.2f",
    }
    return format(value, patterns.get(style, ",.4f"))
