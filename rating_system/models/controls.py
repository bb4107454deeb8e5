"""Controls: terms that are fitted, so that no rated factor takes their effect, and never charged.

The year is the usual one. Without it, a level that grows as prices rise looks dear.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rating_system.arrays import Array
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.cells import Cells, Levels, Numbers
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.newton import Fit
from rating_system.rating.terms import INTERCEPT, Part, Term

# No factor of the user's can have brackets in its name.
YEAR, TIME, COVER = "(year)", "(time)", "(coverage)"


def time_factors(years: Array) -> dict[str, Levels | Numbers]:
    """Each cell's year, as a level and as a number; nothing where there is only one."""
    distinct, codes = np.unique(years, return_inverse=True)
    if len(distinct) < 2:
        return {}
    names = tuple(f"{year:.0f}" for year in distinct)
    return {YEAR: Levels(codes, names, ordered=True), TIME: Numbers(years - distinct.mean())}


def is_time(term: Term) -> bool:
    return bool({YEAR, TIME} & set(term.factors))


def for_time(estimator: Estimator, terms: Sequence[Term], within: Term | None) -> tuple[Term, ...]:
    """A level for each year or, where the terms already tell some years apart, a steady trend.

    Nothing, if they tell even that. Each level of `within`, such as a coverage, gets its own.
    """

    def size(*some: Term) -> int:
        return sum(block.size for block in estimator.blocks(some))

    for part in (Part(YEAR, "levels"), Part(TIME, "power")):
        control = Term((part,))
        if size(*terms, control) - size(*terms) == size(control) - size():
            return (control, Term((*within.parts, part))) if within else (control,)
    return ()


def without(fit: Fit, cells: Cells, controls: Sequence[Term]) -> Fit:
    """The fit as it is charged: each control's average goes into the base, so that totals stay.

    A control that differs by a rated factor leaves each of its levels that level's own average.
    """
    if not controls:
        return fit
    blocks = {block.term: block for block in fit.blocks if block.term not in controls}
    eta = fit.eta - sum(fit.block(term).effect(fit.table(term)) for term in controls)
    volume = cells["volume"] * (cells["observations"] > 0)
    fitted = volume * np.exp(fit.eta)
    for block in [b for b in blocks.values() if b.term.parts]:
        if any(control.contains(block.term) for control in controls):
            shifts = _shifts(block, block.by_row(fitted), block.by_row(volume * np.exp(eta)))
            blocks[block.term] = replace(block, pinned=block.pinned + shifts)
            eta = eta + block.effect(shifts)
    shift = math.log(fitted.sum() / (volume @ np.exp(eta)))
    blocks[INTERCEPT] = replace(blocks[INTERCEPT], pinned=blocks[INTERCEPT].pinned + shift)
    return replace(fit, blocks=list(blocks.values()), eta=eta + shift)


def _shifts(block: Block, fitted: Array, charged: Array) -> Array:
    """What brings each free level to its fitted total, against the levels that are held."""
    free = block.is_free & (charged > 0)
    held = fitted[~free].sum() / charged[~free].sum() if charged[~free].any() else 1.0
    return np.asarray(np.log(np.divide(fitted, charged * held, np.ones(len(free)), where=free)))
