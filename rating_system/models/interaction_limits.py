"""A pin or a limit on a factor is about what a risk pays, and so about its interactions too.

A pinned level takes the base level's entries in each interaction. A limit that some risk would pass
is refused, as is any rule whose factor is charged by another table in some other form.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rating_system.arrays import Array, Indexes
from rating_system.errors import MethodError
from rating_system.models.glm import newton
from rating_system.models.glm.blocks import Block, axis_of
from rating_system.models.glm.design import estimable
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.newton import Fit
from rating_system.models.selection import Scale, Selection
from rating_system.rating.factor_levels import MISSING, NEW
from rating_system.rating.terms import Part, Term

_SLACK = 1e-7


def tied(fit: Fit, estimator: Estimator, rules: Mapping[Term, Selection]) -> Fit:
    """The fit in which no interaction tells a pinned level from the base."""
    blocks, is_changed = list(fit.blocks), False
    for part, rule in _of_factors(rules):
        for at, block in enumerate(blocks):
            if rule.pins and _interacts(block.term, part, estimator):
                twins = _twins(block, part, _base(estimator, part))
                is_pinned = np.isin(_levels(block, part), list(rule.pins)) & (twins >= 0)
                rows = np.where(is_pinned, twins, np.arange(len(twins)))
                block = replace(block, basis=block.basis[rows], pinned=block.pinned[rows])
                blocks[at] = block.keeping(np.asarray(abs(block.basis).sum(axis=0)) > 0)
                is_changed = True
    if not is_changed:
        return fit
    blocks = estimable(blocks, np.flatnonzero(estimator.cells["total"] > 0))
    return newton.fit(blocks, fit.family, fit, fit.strengths)


def require_held(
    fit: Fit,
    estimator: Estimator,
    rules: Mapping[Term, Selection],
    scale: Scale | None,
    kin: Mapping[str, Collection[str]],
) -> None:
    ruled = list(_of_factors(rules))
    if scale:
        limits = Selection(low=scale.floor, high=scale.cap, monotone=scale.direction)
        ruled.append((scale.term.parts[0], limits))
    curves = (term.parts[0] for term in fit.terms if term.smooth in estimator.coding.monotone)
    for part, rule in [*ruled, *((curve, Selection()) for curve in curves)]:
        own, related = Term((part,)), {part.factor, *kin.get(part.factor, ())}
        others = [
            t for t in fit.terms if t not in (own, *estimator.controls) and related & set(t.factors)
        ]
        # A power can be pinned beside the polynomial's others, as a coefficient.
        is_coefficient = part.form == "power" and not (rule.low or rule.high)
        for term in (
            t for t in others if not (is_coefficient and t.factors == own.factors and t.powers)
        ):
            if not (
                part.is_axis and related & set(term.factors) == {part.factor} and part in term.parts
            ):
                other = f", or limit s({part.factor})" if part.form == "power" else ""
                raise MethodError(
                    f"what is selected for {own} would not hold, since {term} charges for the same "
                    f"thing; drop one of the two{other}"
                )
        is_judged = part.is_axis and (others or rule.pins)
        if is_judged and (broken := next(_broken(fit, estimator, part, rule, others), None)):
            cause = ", ".join(map(str, others)) or "its pins"
            remedy = "pin that level, or limit or drop the interaction" if others else "change them"
            raise MethodError(f"with {cause}, {own} {broken} for some risks; {remedy}")


def _of_factors(rules: Mapping[Term, Selection]) -> Iterator[tuple[Part, Selection]]:
    """Rounding, and a rule for an interaction, are about a table's own entries."""
    for term, rule in rules.items():
        is_limit = rule.pins or rule.low or rule.high or rule.monotone
        if is_limit and len(term.parts) == 1:
            yield term.parts[0], rule


def _interacts(term: Term, part: Part, estimator: Estimator) -> bool:
    return part in term.axes and len(term.parts) > 1 and term not in estimator.controls


def _base(estimator: Estimator, part: Part) -> str:
    axis = axis_of(part, estimator.cells, estimator.coding, interacts=False)
    return axis.levels.names[int(np.argmax(axis.group == axis.base_group))]


def _levels(block: Block, part: Part) -> list[str]:
    return [levels[block.term.axes.index(part)] for levels in block.levels]


def _twins(block: Block, part: Part, level: str) -> Indexes:
    """For each row, the one that differs only in having that level; -1 if there is none."""
    at, rows = block.term.axes.index(part), {x: n for n, x in enumerate(block.levels)}
    return np.array([rows.get((*x[:at], level, *x[at + 1 :]), -1) for x in block.levels])


def _broken(
    fit: Fit, estimator: Estimator, part: Part, rule: Selection, others: list[Term]
) -> Iterator[str]:
    own = Term((part,))
    table = dict(zip(_levels(fit.block(own), part), fit.table(own), strict=True))
    base = _base(estimator, part)

    def added(level: str, against: str) -> Array:
        """The least and the most that the interactions add to one level over another."""
        return np.asarray(
            np.sum([(0, 0), *(_gaps(fit, t, part, level, against) for t in others)], axis=0)
        )

    for level in (each for each in table if each not in rule.pins):
        least, most = table[level] + added(level, base)
        if rule.high and most > math.log(rule.high) + _SLACK:
            yield f"{level!r} reaches {math.exp(most):.4g}, above its limit of {rule.high:g},"
        if rule.low and least < math.log(rule.low) - _SLACK:
            yield f"{level!r} falls to {math.exp(least):.4g}, below its limit of {rule.low:g},"
    ladder = [level for level in table if level not in (MISSING, NEW)] if rule.monotone else []
    for before, level in pairwise(ladder):
        steps = rule.monotone * (table[level] - table[before] + added(level, before))
        if steps.min() < -_SLACK:
            yield f"{level!r} runs the wrong way from {before!r}"


def _gaps(fit: Fit, term: Term, part: Part, level: str, against: str) -> tuple[float, float]:
    block, table = fit.block(term), fit.table(term)
    twins = _twins(block, part, against)
    rows = np.flatnonzero((np.array(_levels(block, part)) == level) & (twins >= 0))
    ends = [1.0] if block.multiplier is None else [block.multiplier.min(), block.multiplier.max()]
    gaps = np.outer(table[rows] - table[twins[rows]], ends)
    return (float(gaps.min()), float(gaps.max())) if len(rows) else (0.0, 0.0)
