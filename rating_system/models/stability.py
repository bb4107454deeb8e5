"""Each relativity as each year alone would have it, with the model's other tables held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rating_system.arrays import Array
from rating_system.findings import Finding
from rating_system.models import controls
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.cells import Levels
from rating_system.models.glm.families import Lognormal
from rating_system.models.specification import FittedModel
from rating_system.rating.factor_levels import year_name

# The chance that a table which is the same in every year is warned of.
FALSE_ALARM_RATE = 0.01
_LEAST_MOVE = 0.02


@dataclass(frozen=True)
class Yearly:
    """It is against that year's base level. `std_error` is that of its logarithm."""

    term: str
    level: str
    year: int
    exposure: float
    claim_count: float
    relativity: float | None
    std_error: float | None
    # Whether it lies clearly on the other side of 1 from the relativity of all the years.
    is_reversed: bool


def by_year(learned: FittedModel) -> list[Yearly]:
    """Of the charged tables of one factor. A place has too little of its own to tell."""
    years = learned.estimator.cells.factors.get(controls.YEAR)
    if not isinstance(years, Levels):
        return []
    blocks = (b for b in learned.indicated.blocks if b.term not in learned.estimator.controls)
    mains = (b for b in blocks if len(b.term.parts) == len(b.term.axes) == 1 and b.size)
    return [each for block in mains for each in _of_table(learned, block, years)]


def _of_table(learned: FittedModel, block: Block, years: Levels) -> Iterator[Yearly]:
    fit, cells = learned.indicated, learned.estimator.cells
    shape = len(block.levels), len(years.names)
    seen = np.flatnonzero(cells["observations"] > 0)
    family, entry = fit.family.on(seen), block.row_of_cell * shape[1] + years.codes
    pull, weight = (
        np.bincount(entry[seen], each, np.prod(shape)).reshape(shape)
        for each in (family.derivatives(fit.eta[seen])[0], family.expected_curvature(fit.eta[seen]))
    )
    exposure, claims = (
        np.bincount(entry, cells[name], np.prod(shape)).reshape(shape)
        for name in ("exposure", "claim_count")
    )
    base = int(np.argmax(np.where(fit.table(block.term) == 0, weight.sum(axis=1), -1)))
    table = _with_interactions(learned, block, base)
    with np.errstate(all="ignore"):
        step = pull / weight
        moves = step if isinstance(family, Lognormal) else np.log1p(step.clip(-1))
        logs = table[:, None] + moves - moves[base]
        errors = np.sqrt((fit.dispersion or np.nan) * (1 / weight + 1 / weight[base]))
        # To first order, so that a year without a claim has a finite distance.
        against = -np.sign(table)[:, None] * (table[:, None] + step - step[base])
        limit = -special.ndtri(FALSE_ALARM_RATE / np.count_nonzero(weight))
        is_reversed = (against > limit * errors) & (against > _LEAST_MOVE)
        errors[base] = 0
    for row, at in zip(*np.nonzero(weight), strict=True):
        is_known = weight[base, at] > 0 and np.isfinite(moves[base, at])
        yield Yearly(
            str(block.term),
            block.levels[row][0],
            int(years.names[at]),
            float(exposure[row, at]),
            float(claims[row, at]),
            float(np.exp(logs[row, at])) if is_known else None,
            float(errors[row, at]) if is_known and np.isfinite(logs[row, at]) else None,
            bool(is_reversed[row, at]),
        )


def _with_interactions(learned: FittedModel, block: Block, base: int) -> Array:
    """The table, with each level's interactions at their mean over its own rows."""
    fit, volume = learned.indicated, learned.estimator.cells["volume"]
    table = fit.table(block.term)
    for other in fit.blocks:
        if other.term.contains(block.term) and other.term not in learned.estimator.controls:
            added = block.by_row(volume * other.effect(fit.table(other.term)))
            added /= np.maximum(block.by_row(volume), 1e-300)
            table = table + added - added[base]
    return table


def findings(yearly: Sequence[Yearly]) -> Iterator[Finding]:
    found: dict[str, list[str]] = {}
    for each in (each for each in yearly if each.is_reversed):
        told = f"{each.level!r} is {each.relativity or 0:.2f} in {year_name(each.year)}"
        found.setdefault(each.term, []).append(told)
    for term, told_of in found.items():
        yield Finding(
            "unstable_relativity", f"{term} does not hold its direction: {', '.join(told_of[:3])}"
        )
