"""Charts of figures in a row: lines, bars, a waterfall and a density."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rating_system.reports.charts import canvas
from rating_system.reports.charts.canvas import BLUE, COLOURS, GREEN, GREY, ORANGE, STEPS, chart

# That of the first screen's charts, in inches.
_LOW = 1.85


@chart
def lines(
    series: Mapping[str, tuple[Any, Any]],
    x: str,
    y: str,
    percent: str = "",
    marked: bool = False,
    points: Mapping[str, tuple[Any, Any]] | None = None,
    diagonal: bool = False,
    log: bool = False,
) -> Figure:
    """Lines, and perhaps loose points. `percent` names the axes that hold fractions."""
    figure, axes = canvas.new_axes(x, y)
    if diagonal:
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    for number, (name, (xs, ys)) in enumerate(series.items()):
        axes.plot(
            xs,
            ys,
            marker="o" if marked else None,
            color=COLOURS[number % len(COLOURS)],
            label=canvas.label(name),
        )
    for name, (xs, ys) in (points or {}).items():
        # Points that belong to a line take its colour, and its place in the legend.
        number = [*(dict(series) | dict(points or {}))].index(name)
        label = None if name in series else canvas.label(name)
        axes.plot(xs, ys, "o", color=COLOURS[number % len(COLOURS)], label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=STEPS, integer="x" not in percent))
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.set_major_formatter(PercentFormatter(1)) if name in percent else canvas.compact(axis)
    if log:
        low, high = axes.dataLim.intervaly
        canvas.log_scale(axes, "y", low / 1.05, high * 1.05)
    canvas.legend(axes)
    return figure


@chart
def bars(labels: Sequence[str], series: Mapping[str, Any], y: str) -> Figure:
    figure, axes = canvas.new_axes(
        "", y, height=_LOW, bottom=0.4, top=0.1 + 0.2 * (len(series) > 1)
    )
    width = 0.8 / len(series)
    for number, (name, heights) in enumerate(series.items()):
        at = np.arange(len(labels)) + width * (number - (len(series) - 1) / 2)
        axes.bar(at, heights, width, color=COLOURS[number], label=name)
    axes.set_xticks(range(len(labels)), labels, fontsize=7.5 if len(labels) < 9 else 6)
    canvas.compact(axes.yaxis)
    if len(series) > 1:
        canvas.legend(axes)
    return figure


@chart
def waterfall(steps: Mapping[str, float]) -> Figure:
    """The first and the last are totals, and the others lead from one to the other."""
    figure, axes = canvas.new_axes(height=_LOW, bottom=0.4, top=0.15)
    amounts = np.array(list(steps.values()))
    starts = np.r_[0, np.cumsum(amounts)[:-2], 0]
    colours = [BLUE, *(ORANGE if each > 0 else GREEN for each in amounts[1:-1]), BLUE]
    size = 7.5 if len(steps) < 8 else 6
    axes.bar(at := np.arange(len(steps)), amounts, 0.7, starts, color=colours)
    axes.hlines((starts + amounts)[:-1], at[:-1] + 0.35, at[1:] - 0.35, GREY, linewidth=0.6)
    for place, (start, amount) in enumerate(zip(starts, amounts, strict=True)):
        text = ("+" if 0 < place < at[-1] and amount > 0 else "") + canvas.amount(amount, 3, 1e3)
        axes.text(place, start + max(amount, 0), text, ha="center", va="bottom", size=size)
    axes.set_xticks(at, [name.replace(" ", "\n", 1) for name in steps], fontsize=size)
    canvas.compact(axes.yaxis)
    return figure


@chart
def losses(quantiles: pd.DataFrame, tails: pd.DataFrame) -> Figure:
    """The density of the total loss, from its quantiles, with the mean, VaR and TVaR."""
    figure, axes = canvas.new_axes("total loss", "density")
    loss = quantiles["loss"].to_numpy(float)
    probability = quantiles["probability"].to_numpy(float)
    rising = np.diff(loss) > 0
    middles = ((loss[1:] + loss[:-1]) / 2)[rising]
    density = np.diff(probability)[rising] / np.diff(loss)[rising]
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
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=STEPS))
    canvas.compact(axes.xaxis)
    canvas.legend(axes)
    return figure
