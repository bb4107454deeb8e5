"""From indicated to selected relativities: pins, limits, rounding and the experience scale.

Whatever is set by hand is held, and every other relativity is refitted around it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rating_system.arrays import Array, Mask
from rating_system.errors import MethodError
from rating_system.models.glm import newton
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.cells import Cells
from rating_system.models.glm.newton import Fit
from rating_system.models.shrinkage import information_by_row
from rating_system.rating.factor_levels import MISSING, NEW
from rating_system.rating.terms import INTERCEPT, Term

MOST_ROUNDS = 200


@dataclass(frozen=True)
class Selection:
    """An actuary's rules for one term. `monotone` is +1, -1 or 0."""

    pins: Mapping[str, float] = field(default_factory=dict)
    low: float | None = None
    high: float | None = None
    step: float | None = None
    monotone: int = 0


@dataclass(frozen=True)
class Scale:
    """A history factor to be charged as a monotone, revenue-neutral scale within limits."""

    term: Term
    direction: int
    floor: float
    cap: float


def selected(
    fit: Fit,
    cells: Cells,
    rules: Mapping[Term, Selection],
    scale: Scale | None = None,
) -> Fit:
    """The fit that obeys every rule."""
    indicated = fit
    for term, rule in rules.items():
        if rule.pins:
            fit = _recentred(fit, term, *_pins(fit.block(term), rule))
    if scale:
        fit = _scaled(fit, cells, scale)
    # Holding one table moves the others, which may then break their own rules. Rounding holds a
    # whole table, so it waits until nothing else is left to do.
    for _ in range(MOST_ROUNDS):
        changes = (
            (term, change)
            for amend in (_limited, _rounded)
            for term, rule in rules.items()
            if (change := amend(fit, term, rule))
        )
        if (first := next(changes, None)) is None:
            return _with_total_of(indicated, fit, cells) if scale else fit
        fit = _recentred(fit, first[0], *first[1])
    raise MethodError("the selected relativities did not settle; loosen a min, a max or a round")


def _with_total_of(indicated: Fit, fit: Fit, cells: Cells) -> Fit:
    """Only an unweighted Poisson keeps its total when it is refitted; a scale must, always."""
    volume = cells["volume"] * (cells["observations"] > 0)
    shift = math.log(volume @ np.exp(indicated.eta) / (volume @ np.exp(fit.eta)))
    parameters = {**fit.parameters, INTERCEPT: fit.parameters[INTERCEPT] + shift}
    return replace(fit, parameters=parameters, eta=fit.eta + shift)


def _holding(fit: Fit, term: Term, rows: Mask, table: Array) -> Fit:
    blocks = [b.pinning(rows, table) if b.term == term else b for b in fit.blocks]
    return newton.fit(blocks, fit.family, fit, fit.strengths)


def _recentred(fit: Fit, term: Term, rows: Mask, table: Array) -> Fit:
    """Hold some rows, and shrink the others to where they were shrunk before.

    A choice says nothing of the risk, so it must not pull a neighbour's price along, or back.
    """
    block, held = fit.block(term), fit.block(term).pinning(rows, table)
    if block.penalty is None or held.penalty is None:
        return _holding(fit, term, rows, table)
    stays = abs(block.basis).T @ ~rows > 0
    pull = block.penalty[np.ix_(stays, ~stays)] @ fit.parameters[term][~stays]
    centre = held.basis @ np.linalg.lstsq(held.penalty, -pull)[0]
    # The base rate follows the rows that no longer move, and the free ones make up for that.
    weights = information_by_row(fit, term) * ~held.is_free + 1e-300
    shift = np.average(np.where(rows, table - fit.table(term), 0), weights=weights)
    held = replace(held, pinned=held.pinned + centre + shift * held.is_free)
    return newton.fit(
        [held if b is block else b for b in fit.blocks], fit.family, fit, fit.strengths
    )


def _names(block: Block) -> list[str]:
    return [":".join(levels) or "per unit" for levels in block.levels]


def in_order_of(block: Block, term: Term, rule: Selection) -> Selection:
    """A pin on `b:a` names its levels in that order, though the table is `a:b`."""
    if term.axes == block.term.axes:
        return rule
    order = [block.term.axes.index(part) for part in term.axes]
    names = {":".join(each[at] for at in order): ":".join(each) for each in block.levels}
    if not set(rule.pins) <= set(names):
        return rule
    return replace(rule, pins={names[level]: pin for level, pin in rule.pins.items()})


def _pins(block: Block, rule: Selection) -> tuple[Mask, Array]:
    names = _names(block)
    if block.term.smooth:
        raise MethodError(f"{block.term} is a curve: it takes min, max and round, but no pin")
    for level in rule.pins:
        if level not in names:
            raise MethodError(
                f"cannot pin {block.term} at {level!r}: its levels are {', '.join(names[:12])}"
            )
    return np.isin(names, list(rule.pins)), np.log([rule.pins.get(name, 1.0) for name in names])


def monotone(block: Block, table: Array, weights: Array, direction: int) -> Array:
    """Adjacent levels that run the wrong way, pooled at their weighted mean relativity."""
    from scipy.optimize import isotonic_regression

    ladder = ~np.isin(_names(block), [MISSING, NEW])
    pooled = isotonic_regression(
        np.exp(table[ladder]), weights=weights[ladder] + 1e-12, increasing=direction > 0
    )
    result = table.copy()
    result[ladder] = np.log(pooled.x)
    return result


def _limited(fit: Fit, term: Term, rule: Selection) -> tuple[Mask, Array] | None:
    block, table = fit.block(term), fit.table(term)
    pinned = np.isin(_names(block), list(rule.pins))
    wanted = table
    if rule.monotone:
        weights = information_by_row(fit, term) / np.exp(table)
        wanted = monotone(block, table, np.where(pinned, 1e15, 1) * weights, rule.monotone)
    low, high = math.log(rule.low or 1e-300), math.log(rule.high or 1e300)
    wanted = np.where(pinned, table, np.clip(wanted, low, high))
    broken = np.abs(wanted - table) > 1e-9
    if not broken.any():
        return None
    return (np.ones_like(broken) if term.smooth else broken), wanted


def _rounded(fit: Fit, term: Term, rule: Selection) -> tuple[Mask, Array] | None:
    if rule.step is None:
        return None
    table = fit.table(term)
    least = max(1, math.ceil((rule.low or 0) / rule.step - 1e-9))
    most = math.floor(rule.high / rule.step + 1e-9) if rule.high else math.inf
    steps = np.clip(np.round(np.exp(table) / rule.step), least, most)
    spared = np.isin(_names(fit.block(term)), list(rule.pins)) | (table == 0)
    wanted = np.where(spared, table, np.log(steps * rule.step))
    if fit.block(term).size == 0 and np.abs(wanted - table).max() < 1e-12:
        return None
    return np.ones(len(table), dtype=bool), wanted


def neutral_scale(relativities: Array, premiums: Array, floor: float, cap: float) -> Array:
    """`relativities` times a constant, within limits, such that Σ premium × scale = Σ premium."""
    from scipy.optimize import brentq

    def scale(log_constant: float) -> Array:
        return np.clip(math.exp(log_constant) * relativities, floor, cap)

    if floor == 1 or cap == 1:
        return np.ones_like(relativities)
    return scale(brentq(lambda x: float(premiums @ (scale(x) - 1)), -60, 60, xtol=1e-14))


def _scaled(fit: Fit, cells: Cells, scale: Scale) -> Fit:
    """Hold the history factor at a scale that leaves the total of the other factors' premium."""
    block, indicated = fit.block(scale.term), fit.table(scale.term)
    volume = cells["volume"] * (cells["observations"] > 0)

    def premiums(fit: Fit) -> Array:
        return block.by_row(volume * np.exp(fit.eta - block.effect(fit.table(scale.term))))

    shape = np.exp(monotone(block, indicated, premiums(fit), scale.direction))
    for _ in range(MOST_ROUNDS):
        table = np.log(neutral_scale(shape, premiums(fit), scale.floor, scale.cap))
        if fit.block(scale.term).size == 0 and np.abs(table - fit.table(scale.term)).max() < 1e-10:
            return fit
        fit = _holding(fit, scale.term, np.ones(len(table), dtype=bool), table)
    raise MethodError(f"the experience scale on {scale.term} did not settle")
