"""The report's charts, as SVG whose text stays text: the browser's fonts draw any script."""

from rating_system.reports.charts.grids import heat, places
from rating_system.reports.charts.series import bars, lines, losses, waterfall
from rating_system.reports.charts.tables import LEVELS_A_PANEL, curve, levels

__all__ = [
    "LEVELS_A_PANEL", "bars", "curve", "heat", "levels", "lines", "losses", "places", "waterfall",
]  # fmt: skip
