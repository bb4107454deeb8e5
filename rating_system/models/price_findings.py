"""How a sound fit can still give wrong prices. The checks weigh each of these findings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rating_system.arrays import Array
from rating_system.errors import MethodError
from rating_system.findings import Finding
from rating_system.models import controls
from rating_system.models.fit_findings import named
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import Tweedie
from rating_system.models.glm.newton import Fit
from rating_system.models.specification import FittedModel, Specification
from rating_system.models.stepwise import SEARCH_TOLERANCE, Contrast
from rating_system.models.territory import surface_of
from rating_system.rating.terms import Part, Term

# A move is news if it is this large, and this share of its relativity's standard error.
LEAST_MOVE, LEAST_MOVE_IN_ERRORS = 0.01, 0.25
# Unusual claims show where they belong only if there are this many, this many errors from even.
LEAST_CLAIMS, BEYOND_CHANCE = 10, 4


def findings(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    fit, cells = learned.indicated, learned.estimator.cells
    if controls.YEAR in cells.factors and not specification.timed:
        yield from _largest(_moved_by_time(learned, specification))
    elif controls.YEAR in cells.factors and not any(map(controls.is_time, fit.terms)):
        yield Finding(
            "year_in_terms", "its terms tell the years apart, so they take in the trend; drop one"
        )
    if controls.COVER in cells.factors:
        yield from _largest(_moved_by_coverage(learned, specification))
    if "excess_squares" in cells.sums:
        yield from _largest(_spared_by_cap(learned, specification))
        yield from _largest(_left_out_unevenly(learned, specification))


def _largest(found: Iterator[Finding]) -> list[Finding]:
    return sorted(found, key=lambda finding: abs(finding.effect or 0))[-1:]


def _rated(learned: FittedModel, specification: Specification) -> list[Block]:
    """Without the coverage, which has a level of its own."""
    left_out = (*learned.estimator.controls, specification.timed_within)
    return [block for block in learned.indicated.blocks[1:] if block.term not in left_out]


def _row_name(block: Block, row: int) -> str:
    return named(block.term, block, np.arange(len(block.levels)) == row)


def _moved_by_time(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    """Relativities that owe their size to the years in which their rows fall."""
    time = controls.for_time(learned.estimator, learned.indicated.terms, specification.timed_within)
    for name, change, size in _moves(learned, specification, time):
        advice = "set trend.to, which adds one, or time = false"
        yield Finding(
            "year_bias",
            f"a control for the year would move {name} by {change:+.1%}; {advice}",
            size,
        )


def _moved_by_coverage(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    """Each coverage gets a level of its own, so a relativity should owe nothing to their mix."""
    cover = Part(controls.COVER, "levels")
    years = [term for term in learned.estimator.controls if controls.is_time(term)]
    added = [Term((cover,)), *(Term((cover, *term.parts)) for term in years)]
    for name, change, size in _moves(learned, specification, added):
        advice = 'add "coverage" to its terms, or set per_coverage'
        yield Finding(
            "coverage_bias",
            f"allowing for the coverage would move {name} by {change:+.1%}; {advice}",
            size,
        )


def _moves(
    learned: FittedModel, specification: Specification, added: Sequence[Term]
) -> Iterator[tuple[str, float, float]]:
    """Each table's largest change under further controls, if it is news, and what of it counts.

    Large claims move a relativity about whenever its model changes, so a change within its own
    error is told and counts for nothing.
    """
    estimator, fit = learned.estimator, learned.indicated
    if not (blocks := _rated(learned, specification)):
        return
    try:
        controlled = replace(estimator, controls=(*estimator.controls, *added))
        other = controlled.fit(fit.terms, fit, fit.strengths, SEARCH_TOLERANCE)
        plain = estimator.fit(fit.terms, fit, fit.strengths) if learned.precision else fit
    except MethodError:
        return
    for block in blocks:
        if block.surface_degrees is not None:
            yield from _move_of_places(learned, controlled, other, block)
            continue
        span = 1.0 if block.multiplier is None else float(np.ptp(block.multiplier))
        move = span * (other.table(block.term) - plain.table(block.term))
        least = np.fmax(LEAST_MOVE, LEAST_MOVE_IN_ERRORS * span * fit.errors(block.term))
        if (move := move * (np.abs(move) > least)).any():
            row = int(np.abs(move).argmax())
            change = float(np.expm1(move[row]))
            error = span * other.errors(block.term)[row]
            yield _row_name(block, row), change, 0.0 if abs(move[row]) < 2 * error else change


def _move_of_places(
    learned: FittedModel, controlled: Estimator, other: Fit, block: Block
) -> Iterator[tuple[str, float, float]]:
    """A surface is held in each fit, so it is found again, if the controls make any difference."""
    fit, term = learned.indicated, block.term
    if not Contrast.of(fit, other).p_value < 0.01:
        return
    before = (
        block.pinned
        if block.tiers is None
        else surface_of(learned.estimator, fit.terms, term).table
    )
    weight = block.by_row(learned.estimator.cells["volume"])
    move = surface_of(controlled, fit.terms, term).table - before
    move = (move - np.average(move, weights=weight)) * (weight > 0)
    if np.average(move**2, weights=weight) ** 0.5 > LEAST_MOVE:
        row = int(np.abs(move).argmax())
        yield _row_name(block, row), (change := float(np.expm1(move[row]))), change


def _spared_by_cap(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    cells = learned.estimator.cells
    excess, squares = cells["actual"] - cells["capped"], cells["excess_squares"]
    for name, gap in _uneven(learned, specification, cells["capped"], excess, squares):
        message = f"large claims fall unevenly, so the cap moves the price of {name} by {gap:+.1%}"
        yield Finding("uneven_large_losses", message, gap)


def _left_out_unevenly(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    """A fit of sizes takes a claim that cost nothing for a usual one, and sees no recovery."""
    cells, fit = learned.estimator.cells, learned.indicated
    if isinstance(fit.family, Tweedie):
        size = np.full(len(cells), cells["actual"].sum() / cells["claims"].sum())
        nil = noise = 0.0
    else:
        size = np.exp(fit.eta) * cells["actual"].sum() / (cells["claims"] @ np.exp(fit.eta))
        nil, noise = size * cells["nil"], size * cells["unsized"]
    squares = size * (noise + np.abs(cells["unfitted"]))
    squares += cells["unfitted"] ** 2 / np.where(cells["unsized"] > 0, cells["unsized"], np.inf)
    for name, gap in _uneven(
        learned, specification, cells["actual"] + nil, cells["unfitted"] - nil, squares
    ):
        yield Finding(
            "uneven_nil_claims",
            "the fit leaves out claims that cost nothing, recoveries and amounts without a count; "
            f"these fall unevenly, which moves the price of {name} by {gap:+.1%}",
            gap,
        )


def _uneven(
    learned: FittedModel, specification: Specification, fitted: Array, spread: Array, squares: Array
) -> Iterator[tuple[str, float]]:
    """Levels with far more, or less, than their share of what the rate level spreads over all.

    Each cell has the losses that are `fitted`, and those that are `spread`, with their `squares`.
    """
    fit = learned.indicated
    within = specification.timed_within if specification.timed_within in fit.terms else None
    groups = fit.block(within).row_of_cell if within else np.zeros(len(fitted), int)
    for block in (block for block in _rated(learned, specification) if block.multiplier is None):
        for own in (groups == group for group in np.unique(groups)):
            whole, noise = spread[own].sum(), squares[own].sum()
            if whole**2 <= LEAST_CLAIMS * noise or not fitted[own].any():
                continue
            share = block.by_row(fitted * own) / fitted[own].sum()
            taken = block.by_row(spread * own)
            chance = np.sqrt(np.maximum(noise * share, block.by_row(squares * own)) * (1 - share))
            is_real = np.abs(taken - share * whole) > BEYOND_CHANCE * chance
            cost = share * fitted[own].sum() + taken
            gaps = np.divide(
                share * whole - taken, cost, np.zeros(len(cost)), where=is_real & (cost > 0)
            )
            if abs(gap := float(gaps[row := int(np.abs(gaps).argmax())])) > LEAST_MOVE:
                yield _row_name(block, row), gap
