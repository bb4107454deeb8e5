"""Relativities as colours, red above 1 and blue below: an interaction's grid, and a map."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from rich.cells import cell_len

from rating_system.arrays import Array
from rating_system.reports.charts import canvas
from rating_system.reports.charts.canvas import FULL, HALF, INK, chart

MOST_COLUMNS_IN_HALF = 12
_MOST_ROW_LABELS, _MOST_COLUMN_LABELS, _MOST_NUMBERS = 45, 40, 100


@chart
def heat(table: pd.DataFrame) -> Figure:
    """Rows against columns. A small grid has its numbers written in."""
    rows = [canvas.short(name, 24) for name in table.index]
    columns = [canvas.short(name, 20) for name in table.columns]
    width = HALF if len(columns) <= MOST_COLUMNS_IN_HALF else FULL
    left = 0.4 + 0.066 * max(map(cell_len, rows))
    widest = 0.066 * max(map(cell_len, columns))
    across = width - left - 0.75
    is_slanted = widest > 0.9 * across / len(columns)
    bottom = 0.5 + is_slanted * 0.7 * widest
    tall = max(0.19 * min(len(rows), _MOST_ROW_LABELS), 1.1)
    figure = Figure((width, bottom + tall + 0.1))
    axes = figure.add_axes(_box(figure, left, bottom, across, tall))
    axes.set_xlabel(canvas.short(str(table.columns.name or ""), 40))
    axes.set_ylabel(canvas.short(str(table.index.name or ""), int(tall / 0.066)))
    logs = np.log(table.to_numpy(float))
    mesh = axes.pcolormesh(logs, rasterized=logs.size > _MOST_NUMBERS, **_colours(logs))
    if logs.size <= _MOST_NUMBERS and across / len(columns) > 0.3:
        for row, column in np.argwhere(np.isfinite(logs)):
            colour = "white" if abs(logs[row, column]) > 0.6 * mesh.get_clim()[1] else INK
            look = {"ha": "center", "va": "center", "size": 7.5, "color": colour}
            axes.text(column + 0.5, row + 0.5, f"{math.exp(logs[row, column]):.2f}", look)
    at, names = canvas.thinned(columns, _MOST_COLUMN_LABELS)
    slant: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    )
    axes.set_xticks(np.add(at, 0.5), names, **slant)
    at, names = canvas.thinned(rows, _MOST_ROW_LABELS)
    axes.set_yticks(np.add(at, 0.5), names)
    axes.invert_yaxis()
    _key(figure, mesh, bottom, min(tall, 2.5))
    return figure


@chart
def places(table: pd.DataFrame) -> Figure:
    """Each place's `selected` at its `longitude` and `latitude`."""
    figure = Figure((HALF, 4.0))
    axes = figure.add_axes(_box(figure, 0.72, 0.5, HALF - 1.47, 3.4))
    axes.set(xlabel="longitude", ylabel="latitude")
    logs, north = np.log(table["selected"].to_numpy(float)), table["latitude"]
    dots = axes.scatter(
        table["longitude"],
        north,
        s=np.clip(25_000 / len(table), 2, 60),
        c=logs,
        edgecolors=canvas.GREY,
        linewidths=0.2 * (len(table) < 2000),
        rasterized=True,
        **_colours(logs),
    )
    # A degree of longitude shrinks towards the poles; coordinates on a grid do not.
    is_in_degrees = north.abs().max() < 85 and table["longitude"].abs().max() <= 360
    axes.set_aspect(1 / math.cos(math.radians(north.mean())) if is_in_degrees else 1, "datalim")
    _key(figure, dots, 0.5, 2.5)
    return figure


def _box(figure: Figure, *inches: float) -> Any:
    return tuple(np.array(inches) / np.tile(figure.get_size_inches(), 2))


def _colours(logs: Array) -> dict[str, Any]:
    reach = max(float(np.nanmax(np.abs(logs))), 0.01)
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def _key(figure: Figure, coloured: Any, bottom: float, tall: float) -> None:
    box = _box(figure, figure.get_figwidth() - 0.62, bottom, 0.12, tall)
    low, high = coloured.get_clim()
    bar = figure.colorbar(coloured, figure.add_axes(box))
    bar.set_ticks([low, 0, high], labels=[f"{math.exp(x):.2f}" for x in (low, 0, high)])
