"""The report's charts, as SVG whose text stays text: the browser's fonts draw any script."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from rich.cells import cell_len, set_cell_size

INK, BLUE, ORANGE, GREEN, GREY, PALE = (
    "#22303c",
    "#1f63a8",
    "#d9731a",
    "#2c8a5b",
    "#7c8794",
    "#dde3ea",
)
COLOURS = (BLUE, ORANGE, GREEN, "#8a4fa3", "#b8323c", "#8c6d31", "#17a2b8", GREY)
FEW_LEVELS, LEVELS_A_PANEL = 10, 50
_STEPS = (1, 2, 5, 10)
HALF, FULL = 4.9, 10.0
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rating",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.4,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
P = ParamSpec("P")


def chart(draw: Callable[P, Figure]) -> Callable[P, Callable[[], str]]:
    """Turn a function that draws into one that returns a promise of its SVG."""

    @wraps(draw)
    def promise(*arguments: P.args, **options: P.kwargs) -> Callable[[], str]:
        def svg() -> str:
            with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
                # Matplotlib only measures the text, so a glyph that its font lacks is no loss.
                warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
                draw(*arguments, **options).savefig(
                    text := io.StringIO(), format="svg", metadata=_NO_METADATA
                )
            return text.getvalue()[text.getvalue().index("<svg") :]

        return svg

    return promise


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def _axes(
    x: str = "", y: str = "", width: float = HALF, height: float = 2.8, bottom: float = 0.5
) -> tuple[Figure, Axes]:
    """Fixed margins, in inches: laying out by measurement takes longer than drawing."""
    figure = Figure((width, height))
    axes = figure.add_axes(
        (0.72 / width, bottom / height, 1 - 0.85 / width, 1 - (bottom + 0.3) / height)
    )
    axes.set(xlabel=x, ylabel=y)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
    return figure, axes


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        borderaxespad=0.1,
        handlelength=1.4,
        columnspacing=1.2,
    )


def _short(text: str, most: int = 26) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if cell_len(text) <= most else set_cell_size(text, most - 1).rstrip() + "…"


def _compact(axis: Any) -> None:
    units = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e4, "k"))

    def label(value: float, _: object) -> str:
        size, unit = next(
            ((min(s, 1e3) if u == "k" else s, u) for s, u in units if abs(value) >= s), (1, "")
        )
        return f"{value / size:.4g}{unit}"

    axis.set_major_formatter(FuncFormatter(label))


_MARKS: dict[str, dict[str, Any]] = {
    "current": {"marker": "s", "color": GREY},
    "indicated": {"marker": "o", "color": BLUE},
    "selected": {"marker": "D", "color": ORANGE, "markerfacecolor": "none", "markersize": 6.5},
    "actual / expected": {"marker": "o", "color": BLUE},
}


@chart
def levels(table: pd.DataFrame) -> Figure:
    """Points with intervals over exposure bars. Many levels run down the page in panels."""
    series = [name for name in _MARKS if name in table and table[name].notna().any()]
    values = table[series].to_numpy(float)
    ends = table[["lower", "upper"]].to_numpy(float) if "lower" in table else values
    # One wild interval must not flatten everything else.
    top = min(np.nanmax(np.append(ends, values)), 2 * np.nanmax(values))
    bottom = min(np.nanmin(np.append(ends, values)), 1)
    margin = 0.08 * (max(top, 1) - bottom) or 0.1
    limits = (bottom - margin, max(top, 1) + margin)
    labels = [_short(level) for level in table["level"]]

    if is_upright(table["level"]):
        figure, axes = _axes(bottom=0.35)
        _level_panel(axes, table, series, limits, table["exposure"].max(), upright=True)
        axes.set_xticks(range(len(table)), labels)
        _legend(axes)
        return figure

    panels = math.ceil(len(table) / LEVELS_A_PANEL)
    across = min(panels, 2)
    each, down = math.ceil(len(table) / panels), math.ceil(panels / across)
    tall, left = 0.165 * each + 0.65, 0.25 + 0.066 * max(map(cell_len, labels))
    figure = Figure((HALF * across, tall * down))
    for panel in range(panels):
        rows = slice(panel * each, (panel + 1) * each)
        x, y = HALF * (panel % across) + left, tall * (down - 1 - panel // across) + 0.3
        box = np.array([x, y, HALF - left - 0.15, tall - 0.6]) / np.tile(
            figure.get_size_inches(), 2
        )
        axes = figure.add_axes(tuple(box))
        _level_panel(axes, table.iloc[rows], series, limits, table["exposure"].max(), upright=False)
        axes.set_yticks(range(len(labels[rows])), labels[rows])
        axes.set_ylim(each - 0.4, -0.6)
        if panel == 0:
            _legend(axes)
    return figure


def is_upright(names: Sequence[str] | pd.Series) -> bool:
    return len(names) <= FEW_LEVELS and len(names) * max(map(cell_len, names)) <= 56


def _level_panel(
    axes: Axes,
    table: pd.DataFrame,
    series: Sequence[str],
    limits: tuple[float, float],
    largest: float,
    upright: bool,
) -> None:
    at, span = np.arange(len(table)), limits[1] - limits[0]
    bars = np.nan_to_num(table["exposure"].to_numpy(float) / (largest or 1)) * 0.4 * span
    if bars.any():
        draw: Any = axes.bar if upright else axes.barh
        draw(at, bars, 0.7, limits[0], color=PALE, label="exposure")
    (axes.axhline if upright else axes.axvline)(1, color=GREY, linewidth=0.6)
    if "lower" in table:
        (axes.vlines if upright else axes.hlines)(
            at, table["lower"].astype(float), table["upper"].astype(float), BLUE, linewidth=1
        )
    for name in series:
        point = (at, table[name].to_numpy(float))
        axes.plot(
            *(point if upright else point[::-1]), linestyle="none", label=name, **_MARKS[name]
        )
    (axes.set_ylim if upright else axes.set_xlim)(*limits)


@chart
def curve(table: pd.DataFrame, factor: str) -> Figure:
    """A smooth or a polynomial, with its band where there is one, over exposure."""
    figure, axes = _axes(_short(factor))
    x = table["x"].to_numpy(float)
    if "lower" in table and table["lower"].notna().any():
        axes.fill_between(x, table["lower"], table["upper"], color=BLUE, alpha=0.15, linewidth=0)
    for name, dashes in {"current": ":", "indicated": "-", "selected": "--"}.items():
        if name in table and table[name].notna().any():
            axes.plot(x, table[name], dashes, color=_MARKS[name]["color"], label=name)
    if "exposure" in table and table["exposure"].notna().any():
        low, high = axes.get_ylim()
        sizes, edges = np.histogram(x, min(len(x), 40), weights=table["exposure"])
        axes.stairs(
            low + 0.3 * (high - low) * sizes / sizes.max(),
            edges,
            baseline=low,
            fill=True,
            color=PALE,
            zorder=0,
            label="exposure",
        )
        axes.set_ylim(low, high)
    _legend(axes)
    return figure


@chart
def heat(table: pd.DataFrame) -> Figure:
    """An interaction's relativities, rows against columns: red above 1, blue below."""
    height = 0.19 * len(table) + 1.4
    figure = Figure((FULL, height))
    axes = figure.add_axes((0.19, 1.2 / height, 0.72, 1 - 1.3 / height))
    logs = np.log(table.to_numpy(float))
    reach = max(float(np.nanmax(np.abs(logs))), 0.01)
    mesh = axes.pcolormesh(
        logs, cmap="RdBu_r", vmin=-reach, vmax=reach, edgecolors="white", linewidth=0.3
    )
    axes.set_xticks(
        np.arange(table.shape[1]) + 0.5,
        [_short(c, 18) for c in table.columns],
        rotation=45,
        ha="right",
    )
    axes.set_yticks(np.arange(len(table)) + 0.5, [_short(row) for row in table.index])
    axes.invert_yaxis()
    bar = figure.colorbar(mesh, figure.add_axes((0.925, 1.2 / height, 0.015, 1 - 1.3 / height)))
    bar.set_ticks([-reach, 0, reach], labels=[f"{math.exp(x):.2f}" for x in (-reach, 0, reach)])
    return figure


@chart
def lines(
    series: Mapping[str, tuple[Any, Any]],
    x: str,
    y: str,
    percent: str = "",
    marked: bool = False,
    points: Mapping[str, tuple[Any, Any]] | None = None,
    diagonal: bool = False,
) -> Figure:
    """Lines, and perhaps loose points. `percent` names the axes that hold fractions."""
    figure, axes = _axes(x, y)
    if diagonal:
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    for number, (name, (xs, ys)) in enumerate(series.items()):
        axes.plot(
            xs,
            ys,
            marker="o" if marked else None,
            color=COLOURS[number % len(COLOURS)],
            label=_label(name),
        )
    for name, (xs, ys) in (points or {}).items():
        # Points that belong to a line take its colour, and its place in the legend.
        number = [*series, name].index(name)
        label = None if name in series else _label(name)
        axes.plot(xs, ys, "o", color=COLOURS[number % len(COLOURS)], label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=_STEPS, integer="x" not in percent))
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.set_major_formatter(PercentFormatter(1)) if name in percent else _compact(axis)
    _legend(axes)
    return figure


def _label(name: str) -> str:
    """Matplotlib leaves a label that starts with an underscore out of the legend."""
    return "\u200b" + _short(name, 22)


@chart
def bars(labels: Sequence[str], series: Mapping[str, Any], y: str) -> Figure:
    figure, axes = _axes("", y, FULL, bottom=0.4)
    width = 0.8 / len(series)
    for number, (name, heights) in enumerate(series.items()):
        at = np.arange(len(labels)) + width * (number - (len(series) - 1) / 2)
        axes.bar(at, heights, width, color=COLOURS[number], label=name)
    axes.set_xticks(range(len(labels)), labels, fontsize=7.5)
    _compact(axes.yaxis)
    _legend(axes)
    return figure


@chart
def losses(quantiles: pd.DataFrame, tails: pd.DataFrame) -> Figure:
    """The density of the total loss, from its quantiles, with the mean, VaR and TVaR."""
    figure, axes = _axes("total loss", "density")
    loss, probability = quantiles["loss"].to_numpy(float), quantiles["probability"].to_numpy(float)
    rising = np.diff(loss) > 0
    middles, density = (
        ((loss[1:] + loss[:-1]) / 2)[rising],
        np.diff(probability)[rising] / np.diff(loss)[rising],
    )
    axes.fill_between(middles, density, color=BLUE, alpha=0.25, linewidth=0)
    tail = tails.iloc[-1]
    for name, column, colour in (
        ("mean", "expected_loss", GREY),
        ("VaR", "var", BLUE),
        ("TVaR", "tvar", ORANGE),
    ):
        level = "" if name == "mean" else f" {100 * tail['confidence']:g}%"
        axes.axvline(tail[column], color=colour, label=name + level)
    axes.set(yticks=[], ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
    _compact(axes.xaxis)
    _legend(axes)
    return figure
