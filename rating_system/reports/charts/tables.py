"""Charts of one factor: its levels as points, or its curve."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from rich.cells import cell_len

from rating_system.arrays import Array
from rating_system.reports.charts import canvas
from rating_system.reports.charts.canvas import BLUE, GREEN, GREY, HALF, ORANGE, PALE, chart

FEW_LEVELS, LEVELS_A_PANEL = 10, 50
RATIO = "actual / expected"
_CHARACTERS_ACROSS = 56
_MARKS: dict[str, dict[str, Any]] = {
    "observed": {"marker": "x", "color": GREEN},
    "current": {"marker": "s", "color": GREY},
    "indicated": {"marker": "o", "color": BLUE},
    "selected": {"marker": "D", "color": ORANGE, "markerfacecolor": "none", "markersize": 6.5},
    RATIO: {"marker": "o", "color": BLUE},
}


@chart
def levels(table: pd.DataFrame, ordered: bool = False) -> Figure:
    """Points with intervals over exposure bars. Many levels without an order run down the page."""
    limits, labels = _limits(table), [canvas.short(level) for level in table["level"]]
    shares = np.nan_to_num(table["exposure"].to_numpy(float) / (table["exposure"].max() or 1))
    if ordered or is_upright(table["level"]):
        figure, axes = canvas.new_axes(bottom=0.35)
        _panel(axes, table, shares, limits, "y")
        room = _CHARACTERS_ACROSS // (max(map(cell_len, labels)) + 1)
        axes.set_xticks(*canvas.thinned(labels, len(labels) if is_upright(labels) else room))
        axes.set_xlim(-0.6, len(table) - 0.4)
        canvas.legend(axes)
        return figure

    across = math.ceil(len(table) / LEVELS_A_PANEL)
    each = math.ceil(len(table) / across)
    tall, left = 0.165 * each + 0.65, 0.25 + 0.066 * max(map(cell_len, labels))
    figure = Figure((HALF * across, tall))
    for panel in range(across):
        rows = slice(panel * each, (panel + 1) * each)
        box = np.array([HALF * panel + left, 0.3, HALF - left - 0.15, tall - 0.6])
        axes = figure.add_axes(tuple(box / np.tile(figure.get_size_inches(), 2)))
        _panel(axes, table.iloc[rows], shares[rows], limits, "x")
        axes.set_yticks(range(len(labels[rows])), labels[rows])
        axes.set_ylim(each - 0.4, -0.6)
        if panel == 0:
            canvas.legend(axes, (0.1 - left) / (HALF - left))
    return figure


def is_upright(names: Sequence[str] | pd.Series) -> bool:
    widest = max(map(cell_len, names))
    return len(names) <= FEW_LEVELS and len(names) * widest <= _CHARACTERS_ACROSS


def _series(table: pd.DataFrame) -> list[str]:
    """What is selected is drawn only if it is not all as indicated."""
    names = [name for name in _MARKS if name in table and table[name].notna().any()]
    is_plain = "selected" in names and np.allclose(table["selected"], table["indicated"], 1e-6)
    return [name for name in names if not (is_plain and name == "selected")]


def _limits(table: pd.DataFrame) -> tuple[float, float]:
    """One wild interval or observation must not flatten everything else."""
    firm = np.append(table[[n for n in _series(table) if n != "observed"]].to_numpy(float), 1)
    every = np.append(table.filter(["lower", "upper", "observed"]).to_numpy(float), firm)
    high = min(np.nanmax(every), 2 * np.nanmax(firm))
    if RATIO in table:
        low = max(np.nanmin(every), 0)
        margin = 0.08 * (high - low) or 0.1
        return low - margin, high + margin
    low = max(np.nanmin(every[every > 0]), np.nanmin(firm[firm > 0]) / 2)
    margin = max((high / low) ** 0.08, 1.01)
    return low / margin, high * margin


def _panel(
    axes: Axes, table: pd.DataFrame, shares: Array, limits: tuple[float, float], value: str
) -> None:
    """`value` names the axis on which the figures are."""
    at, turn = np.arange(len(table), dtype=float), 1 if value == "y" else -1
    _bars(axes, at - 0.35, at + 0.35, shares, value)
    (axes.axhline if value == "y" else axes.axvline)(1, color=GREY, linewidth=0.6)
    if "lower" in table:
        low, high = (_within(table[end], limits) for end in ("lower", "upper"))
        (axes.vlines if value == "y" else axes.hlines)(at, low, high, BLUE, linewidth=1)
    small: dict[str, Any] = (
        {"markersize": 2.8} if value == "y" and len(table) > 2 * FEW_LEVELS else {}
    )
    for name in _series(table):
        point = (at, _within(table[name], limits))[::turn]
        axes.plot(*point, linestyle="none", label=name, clip_on=False, **_MARKS[name] | small)
    if RATIO in table:
        axes.set(**{f"{value}lim": limits})
    else:
        canvas.log_scale(axes, value, *limits)


def _within(values: pd.Series, limits: tuple[float, float]) -> Array:
    """What is off the scale stands on its edge."""
    return np.asarray(values.astype(float).clip(*limits))


def _bars(axes: Axes, starts: Array, ends: Array, shares: Array, value: str) -> None:
    """They rise from the edge of the chart, whatever its scale."""
    if not shares.any():
        return
    along = np.stack([starts, starts, ends, ends], axis=1)
    corners = np.stack([along, np.outer(0.35 * shares, [0, 1, 1, 0])], axis=2)
    bars = PolyCollection(
        list(corners if value == "y" else corners[..., ::-1]),
        transform=axes.get_xaxis_transform() if value == "y" else axes.get_yaxis_transform(),
        facecolor=PALE,
        label="exposure",
        zorder=0,
    )
    axes.add_collection(bars, autolim=False)


@chart
def curve(table: pd.DataFrame, factor: str) -> Figure:
    """A smooth or a polynomial, with its band where there is one, over exposure.

    Observations are rows of their own, without relativities.
    """
    figure, axes = canvas.new_axes(canvas.short(factor))
    line, limits = table[table["indicated"].notna()], _limits(table)
    x = line["x"].to_numpy(float)
    if "exposure" in line and line["exposure"].sum() > 0:
        sizes, edges = np.histogram(x, min(len(x), 40), weights=line["exposure"].fillna(0))
        _bars(axes, edges[:-1], edges[1:], sizes / sizes.max(), "y")
    if "lower" in line and line["lower"].notna().any():
        axes.fill_between(x, line["lower"], line["upper"], color=BLUE, alpha=0.15, linewidth=0)
    if "observed" in table:
        seen = (table["x"], _within(table["observed"], limits))
        axes.plot(*seen, linestyle="none", label="observed", clip_on=False, **_MARKS["observed"])
    for name, dashes in {"current": ":", "indicated": "-", "selected": "--"}.items():
        if name in _series(line):
            axes.plot(x, line[name], dashes, color=_MARKS[name]["color"], label=name)
    canvas.log_scale(axes, "y", *limits)
    canvas.legend(axes)
    return figure
