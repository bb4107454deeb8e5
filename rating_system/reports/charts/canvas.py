"""What every chart has: its colours, margins, labels and scales."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from rich.cells import cell_len, set_cell_size

INK, GREY, PALE = "#22303c", "#7c8794", "#dde3ea"
BLUE, ORANGE, GREEN, RED = "#1f63a8", "#d9731a", "#2c8a5b", "#b8323c"
COLOURS = (BLUE, ORANGE, GREEN, "#8a4fa3", RED, "#8c6d31", "#17a2b8", GREY)
STEPS = (1, 2, 5, 10)
# Widths, in inches.
HALF, FULL = 4.9, 10.0
_MOST_TICKS = 7
# Multiples of a power of ten, from the fewest ticks to the most.
_ROUND = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))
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
                    text := io.StringIO(), format="svg", dpi=150, metadata=_NO_METADATA
                )
            return text.getvalue()[text.getvalue().index("<svg") :]

        return svg

    return promise


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def new_axes(
    x: str = "",
    y: str = "",
    height: float = 2.8,
    bottom: float = 0.5,
    top: float = 0.3,
) -> tuple[Figure, Axes]:
    """Fixed margins, in inches: laying out by measurement takes longer than drawing."""
    figure = Figure((HALF, height))
    axes = figure.add_axes(
        (0.72 / HALF, bottom / height, 1 - 0.85 / HALF, 1 - (bottom + top) / height)
    )
    axes.set(xlabel=x, ylabel=y)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=STEPS))
    return figure, axes


def legend(axes: Axes, left: float = -0.08) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(left, 1),
        ncols=5 if max(map(len, axes.get_legend_handles_labels()[1]), default=0) < 11 else 4,
        borderaxespad=0.2,
        handlelength=1.4,
        columnspacing=0.9,
        handletextpad=0.4,
    )


def short(text: str, most: int = 26) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if cell_len(text) <= most else set_cell_size(text, most - 1).rstrip() + "…"


def label(name: str) -> str:
    """Matplotlib leaves a label that starts with an underscore out of the legend."""
    return "\u200b" + short(name, 18)


def amount(value: float, digits: int = 4, least: float = 1e4) -> str:
    """Such as 12.5k or 3M. Below `least` it has no unit, since it may be a year."""
    for size, unit in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, least):
            return f"{value / size:.{max(digits, 4 if abs(value / size) > 999 else 0)}g}{unit}"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.{digits}g}"


def compact(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))


def thinned(names: Sequence[str], most: int) -> tuple[range, list[str]]:
    """The places and the names of every so many, so that at most `most` are written."""
    step = math.ceil(len(names) / max(most, 1))
    return range(0, len(names), step), list(names[::step])


def log_scale(axes: Axes, which: str, low: float, high: float) -> None:
    """Make the axis `x` or `y` logarithmic, with round numbers on it."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = getattr(axes, f"{which}axis")
    axis.set_minor_locator(NullLocator())
    axis.set_ticks(ticks := round_ratios(low, high), [f"{tick:g}" for tick in ticks])


def round_ratios(low: float, high: float) -> list[float]:
    if high < 3 * low:
        even = MaxNLocator(5, steps=STEPS).tick_values(low, high)
        return [round(float(tick), 10) for tick in even if low <= tick <= high]
    powers = [10.0**n for n in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)]
    choices = [[m * x for x in powers for m in each if low <= m * x <= high] for each in _ROUND]
    fitting = [ticks for ticks in choices if len(ticks) <= _MOST_TICKS]
    return fitting[-1] if fitting else choices[0][:: math.ceil(len(choices[0]) / _MOST_TICKS)]
