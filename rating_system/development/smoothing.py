"""Each month's claims against a typical month's, by which a price evens them out.

The seasons average 1 over whole terms, which for short policies may all be in one season. An
excess, such as a storm, is taken to recur once in the plan's years, and a lull is left out. Trend
between years is the rate level's to find, and that within one is taken out.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rating_system.arrays import Array, ratio
from rating_system.development.columns import Rows
from rating_system.development.odd_months import Series


def effects(series: Sequence[Series], rows: Rows, days: Array, years: Mapping[int, Array]) -> Array:
    """`days` are each month's within the plan's years, and `years` those to centre a trend on."""
    cover, terms = (
        rows.periods.spread(each, 0 * rows.year, (1, len(days)))[0]
        for each in (rows.volume, rows.of_whole_terms)
    )
    season, odd = (
        np.prod([each.factors(kind) for each in series], 0) for kind in ("season", "episode")
    )
    season = season / np.average(season, weights=terms if terms.any() else cover)
    days = days * (cover > 0)
    load = 1 + ratio((odd - 1).clip(0) @ (season * days), days.sum(), 0.0)
    ago = np.arange(len(cover)) + 0.5
    later = sum(part * (ratio(ago @ (cover * part), cover @ part) - ago) for part in years.values())
    return np.asarray(season * odd / load * np.exp(sum(x.slope for x in series) * later / 12))
