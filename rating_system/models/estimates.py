"""A learned model as the rows that are stored: rates, coefficients and statistics."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from rating_system.errors import MethodError
from rating_system.models.glm.cells import Numbers
from rating_system.models.glm.families import NegativeBinomial, Tweedie
from rating_system.models.glm.newton import Fit
from rating_system.models.polynomials import raw_table
from rating_system.models.specification import FittedModel
from rating_system.rating.tariff import Rate, RateTable
from rating_system.rating.terms import INTERCEPT, Term

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Statistics:
    family: str
    observations: int
    parameters: int
    edf: float
    deviance: float
    aic: float | None
    dispersion: float | None
    theta: float | None
    power: float | None
    iterations: int
    rescaling: float
    large_loss_load: float


@dataclass(frozen=True)
class Coefficient:
    term: str
    level: str | None
    estimate: float
    std_error: float
    p_value: float


@dataclass(frozen=True)
class TermSummary:
    term: str
    parameters: int
    edf: float
    strength: float | None


def statistics(learned: FittedModel) -> Statistics:
    fit, family = learned.indicated, learned.indicated.family
    return Statistics(
        family.name,
        fit.observations,
        sum(block.size for block in fit.blocks),
        fit.edf,
        fit.deviance,
        fit.aic,
        fit.dispersion,
        family.theta if isinstance(family, NegativeBinomial) else None,
        family.power if isinstance(family, Tweedie) else None,
        fit.iterations,
        learned.rescaling(learned.selected),
        learned.large_loss_load,
    )


def term_summaries(fit: Fit) -> list[TermSummary]:
    return [
        TermSummary(str(term), fit.block(term).size, fit.degrees[term], fit.strengths.get(term))
        for term in fit.terms[1:]
    ]


def coefficients(fit: Fit, sign: int = 1) -> Iterator[Coefficient]:
    """The intercept and every estimated entry, for the raw powers. Curves have bands instead."""
    for block in fit.blocks:
        if block.term.smooth:
            continue
        table, errors = raw_table(fit, block.term)
        estimates, name = sign * table, str(block.term.raw)
        with np.errstate(all="ignore"):
            p_values = 2 * special.stdtr(_degrees_left(fit), -np.abs(estimates / errors))
        for row in np.unique(block.basis.nonzero()[0]):
            level = ":".join(block.levels[row]) or None
            yield Coefficient(name, level, estimates[row], errors[row], p_values[row])


def _degrees_left(fit: Fit) -> float:
    """Student's t where the dispersion is estimated, and the normal where it is known."""
    return fit.observations - fit.edf if fit.family.estimates_dispersion else math.inf


def rate_tables(learned: FittedModel) -> list[RateTable]:
    """The base rate's table, then one for each term that is charged."""
    fit, chosen = map(learned.charged, (learned.indicated, learned.selected))
    return [RateTable(term, tuple(_rates(learned, fit, chosen, term))) for term in fit.terms]


def _rates(learned: FittedModel, fit: Fit, chosen: Fit, term: Term) -> Iterator[Rate]:
    cells = learned.estimator.cells
    block, indicated, selected = fit.block(term), fit.table(term), chosen.table(term)
    if term == INTERCEPT:
        indicated = indicated + math.log(
            learned.rescaling(learned.indicated) * learned.large_loss_load
        )
        load = learned.rescaling(learned.selected) * learned.large_loss_load
        selected = selected + math.log(load)
    if max(np.abs(indicated).max(), np.abs(selected).max()) > 600:
        raise MethodError(
            f"{term} is too extreme to store; rescale the numbers, or centre years. A number is "
            "centred for you if it has no selection, and every lower power and margin is a term"
        )
    margin = fit.errors(term) * special.stdtrit(_degrees_left(fit), (1 + CONFIDENCE) / 2)
    # A pin goes through ln and exp; 15 digits give back the number that was typed.
    held = learned.selected.block(term).pinned != 0
    typed = [float(f"{x:.15g}") if h else x for x, h in zip(np.exp(selected), held, strict=True)]
    lower, upper = (np.exp(np.clip(indicated + side * margin, -700, 700)) for side in (-1, 1))
    if block.surface_degrees is not None:
        lower = upper = np.full(len(indicated), np.nan)
    columns = {
        "indicated": np.exp(indicated),
        "selected": np.array(typed),
        "lower": lower,
        "upper": upper,
        "exposure": block.by_row(cells["exposure"]),
        "claim_count": block.by_row(cells["claim_count"]),
    }
    for row, levels in enumerate(block.levels):
        tier = None if block.tiers is None else int(block.tiers[row]) + 1
        yield Rate(levels, tier=tier, **{name: float(x[row]) for name, x in columns.items()})


def ranges(learned: FittedModel) -> dict[str, tuple[float, float]]:
    terms, controls = learned.indicated.terms, learned.estimator.controls
    used = {factor for term in terms if term not in controls for factor in term.factors}
    return {
        name: (float(factor.values.min()), float(factor.values.max()))
        for name, factor in learned.estimator.cells.factors.items()
        if isinstance(factor, Numbers) and name in used
    }
