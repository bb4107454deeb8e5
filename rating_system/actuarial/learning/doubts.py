"""How a sound fit can still give wrong prices. A refit warns of each, and the checks weigh it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.fitting.blocks import Block
from rating_system.actuarial.learning import controls
from rating_system.actuarial.learning.cautions import named
from rating_system.actuarial.learning.recipe import Learned, Recipe
from rating_system.actuarial.learning.stepwise import SEARCH_TOLERANCE

# A move is news if it is this large, and this share of its relativity's standard error.
LEAST_MOVE, LEAST_MOVE_IN_ERRORS = 0.01, 0.25
# Large claims show where they belong only if there are this many, this many errors from even.
LEAST_LARGE_CLAIMS, BEYOND_CHANCE = 10, 4


@dataclass(frozen=True)
class Doubt:
    """`size` is the share by which some price is off, and None where that cannot be told."""

    message: str
    size: float | None = None


def doubts(learned: Learned, recipe: Recipe) -> Iterator[Doubt]:
    fit, cells = learned.indicated, learned.estimator.cells
    if controls.YEAR in cells.factors and not recipe.timed:
        yield from _largest(_moved_by_time(learned, recipe))
    elif controls.YEAR in cells.factors and not any(map(controls.is_time, fit.terms)):
        yield Doubt("its terms tell the years apart, so they take in the trend; drop one")
    if "excess_squares" in cells.sums:
        yield from _largest(_spared_by_cap(learned, recipe))


def _largest(found: Iterator[Doubt]) -> list[Doubt]:
    return sorted(found, key=lambda doubt: abs(doubt.size or 0))[-1:]


def _rated(learned: Learned, recipe: Recipe) -> list[Block]:
    """Without the coverage, which has a level of its own."""
    left_out = (*learned.estimator.controls, recipe.timed_within)
    return [block for block in learned.indicated.blocks[1:] if block.term not in left_out]


def _row_name(block: Block, row: int) -> str:
    return named(block.term, block, np.arange(len(block.levels)) == row)


def _moved_by_time(learned: Learned, recipe: Recipe) -> Iterator[Doubt]:
    """Relativities that owe their size to the years in which their rows fall."""
    estimator, fit = learned.estimator, learned.indicated
    if not (blocks := _rated(learned, recipe)):
        return
    try:
        time = controls.for_time(estimator, fit.terms, recipe.timed_within)
        timed = replace(estimator, controls=(*estimator.controls, *time))
        other = timed.fit(fit.terms, fit, fit.strengths, SEARCH_TOLERANCE)
        plain = estimator.fit(fit.terms, fit, fit.strengths) if learned.precision else fit
    except MethodError:
        return
    for block in blocks:
        span = 1.0 if block.multiplier is None else float(np.ptp(block.multiplier))
        move = span * (other.table(block.term) - plain.table(block.term))
        least = np.fmax(LEAST_MOVE, LEAST_MOVE_IN_ERRORS * span * fit.errors(block.term))
        if (move := move * (np.abs(move) > least)).any():
            row = int(np.abs(move).argmax())
            change, name = float(np.expm1(move[row])), _row_name(block, row)
            advice = "set trend.to, which adds one, or time = false"
            yield Doubt(
                f"a control for the year would move {name} by {change:+.1%}; {advice}", change
            )


def _spared_by_cap(learned: Learned, recipe: Recipe) -> Iterator[Doubt]:
    """Levels that have far more, or less, than their share of what the cap spreads over all."""
    cells, fit = learned.estimator.cells, learned.indicated
    excess, capped, squares = (
        cells["actual"] - cells["capped"],
        cells["capped"],
        cells["excess_squares"],
    )
    within = recipe.timed_within if recipe.timed_within in fit.terms else None
    groups = fit.block(within).row_of_cell if within else np.zeros(len(cells), int)
    for block in (block for block in _rated(learned, recipe) if block.multiplier is None):
        for own in (groups == group for group in np.unique(groups)):
            whole, noise = excess[own].sum(), squares[own].sum()
            if whole <= 0 or whole**2 < LEAST_LARGE_CLAIMS * noise:
                continue
            share, taken = (
                block.by_row(capped * own) / capped[own].sum(),
                block.by_row(excess * own),
            )
            chance = np.sqrt(
                np.maximum(noise * share * (1 - share), block.by_row(squares * own) * (1 - share))
            )
            is_real = np.abs(taken - share * whole) > BEYOND_CHANCE * chance
            cost = share * capped[own].sum() + taken
            gaps = np.divide(
                share * whole - taken, cost, np.zeros(len(cost)), where=is_real & (cost > 0)
            )
            if abs(gap := float(gaps[row := int(np.abs(gaps).argmax())])) > LEAST_MOVE:
                yield Doubt(
                    "large claims fall unevenly, "
                    f"so the cap moves the price of {_row_name(block, row)} by {gap:+.1%}",
                    gap,
                )
