"""Each level's own experience, with no allowance for the other factors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rating_system.models.glm.blocks import axis_of
from rating_system.models.glm.cells import Numbers
from rating_system.models.specification import FittedModel
from rating_system.rating.terms import Part


@dataclass(frozen=True)
class Observed:
    factor: str
    level: str
    volume: float
    actual: float
    mean_value: float | None = None
    longitude: float | None = None
    latitude: float | None = None


def one_ways(learned: FittedModel) -> list[Observed]:
    """Of each charged factor that has a table of its own. A curve's number is cut into bands."""
    terms = learned.charged(learned.indicated).terms
    parts = {term.factors[0]: term.parts[0] for term in terms if len(term.parts) == 1}
    return [each for part in parts.values() for each in _of_factor(learned, part)]


def _of_factor(learned: FittedModel, part: Part) -> Iterator[Observed]:
    cells = learned.estimator.cells
    factor = learned.estimator.cells.factors[part.factor]
    banded = part if part.is_axis else Part(part.factor, "bands")
    levels = axis_of(banded, cells, learned.estimator.coding, interacts=False).levels
    size, seen = len(levels.names), cells["observations"] > 0
    volume, actual = (
        np.bincount(levels.codes, cells[name] * seen, size) for name in ("volume", "actual")
    )
    extras = np.full((size, 3), np.nan)
    if isinstance(factor, Numbers) and not part.is_axis:
        totals = np.bincount(levels.codes, cells["volume"] * seen * factor.values, size)
        np.divide(totals, volume, out=extras[:, 0], where=volume > 0)
    if levels.places is not None:
        extras[:, 1:] = levels.places
    for name, *sums, others in zip(levels.names, volume, actual, extras.tolist(), strict=True):
        known = (None if math.isnan(each) else each for each in others)
        yield Observed(part.factor, name, float(sums[0]), float(sums[1]), *known)
