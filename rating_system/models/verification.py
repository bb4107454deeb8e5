"""Retracing a stored model: its structure from its rows, and its estimates from statsmodels."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from rating_system.arrays import Array, Indexes
from rating_system.errors import MethodError
from rating_system.models.automatic import WIDE
from rating_system.models.glm.blocks import Coding, places_of
from rating_system.models.glm.cells import Cells, Levels
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import Binomial, Family, NegativeBinomial, Tweedie
from rating_system.models.glm.newton import Fit
from rating_system.models.specification import FittedModel, Specification, finish, starting
from rating_system.rating.factor_levels import band_limits
from rating_system.rating.tariff import RateModel, RateTable

TOLERANCE = 1e-6
# statsmodels needs a dense design, and several copies of it.
MOST_DENSE_ENTRIES = 20_000_000


def retraced(
    cells: Cells,
    specification: Specification,
    stored: RateModel,
    family: str,
    strengths: Mapping[str, float],
) -> FittedModel:
    """The model fitted again at its stored terms, bands, tiers and strengths."""
    cells = _at_stored_bases(cells, stored)
    terms = [table.term for table in stored.tables]
    fixed = {term: strengths[str(term)] for term in terms if str(term) in strengths}
    edges: tuple[dict[str, tuple[float, ...]], ...] = ({}, {})
    tiers, interaction_tiers = {}, {}
    for table in stored.tables:
        interacts = len(table.term.parts) > 1
        for at, part in enumerate(table.term.axes):
            names = list(dict.fromkeys(rate.levels[at] for rate in table.rates))
            if part.form == "bands":
                edges[interacts][part.factor] = tuple(
                    sorted(band_limits(name)[0] for name in names)[1:]
                )
            elif not interacts and table.rates[0].tier and not places_of(table.term, cells):
                tiers[part.factor] = np.array([(rate.tier or 1) - 1 for rate in table.rates])
            elif interacts and specification.automatic and len(names) > WIDE:
                interaction_tiers[part.factor] = _alike(part.factor, cells, stored)
    shrunk = {term for term in terms if term in specification.shrunk or specification.automatic}
    coding = Coding(shrunk, specification.monotone, tiers, edges[0], interaction_tiers, edges[1])
    coding = replace(coding, has_priors=specification.automatic)
    estimator = Estimator(
        cells, family, coding, specification.power, specification.with_time(cells).controls
    )
    if any(places_of(term, cells) for term in terms):
        surfaces = starting(cells, specification.prepared(cells)).coding.surfaces
        estimator = estimator.recoded(replace(coding, surfaces=surfaces))
    return finish(estimator, estimator.fit(terms, strengths=fixed), specification)


def _at_stored_bases(cells: Cells, stored: RateModel) -> Cells:
    """Where the largest levels tie, a version may have taken any of them as its base."""
    factors = dict(cells.factors)
    for table in (table for table in stored.tables if len(table.term.parts) == 1):
        (name,) = table.term.factors
        largest = max(rate.exposure or 0 for rate in table.rates) * (1 - 1e-9)
        held = [r for r in table.rates if r.indicated == 1 and (r.exposure or 0) >= largest]
        if (
            isinstance(levels := factors.get(name), Levels)
            and levels.places is None
            and levels.base is None
            and len(held) == 1
        ):
            factors[name] = replace(levels, base=held[0].level)
    return replace(cells, factors=factors)


def _alike(factor: str, cells: Cells, stored: RateModel) -> Indexes:
    """Levels with the same entries in every interaction were one tier there."""
    levels = cells.factors[factor]
    assert isinstance(levels, Levels)
    entries: dict[str, list[float]] = {name: [] for name in levels.names}
    for table in stored.tables:
        if len(table.term.parts) > 1 and factor in table.term.factors:
            for rate in table.rates:
                entries.setdefault(rate.levels[table.term.factors.index(factor)], []).append(
                    rate.indicated
                )
    groups: dict[tuple[float, ...], int] = {}
    return np.array([groups.setdefault(tuple(entries[name]), len(groups)) for name in levels.names])


def independent(fit: Fit, theta: float | None) -> Fit:
    """The fit with its parameters as statsmodels finds them, at the given strengths and theta."""
    rows = fit.family.observed
    family = fit.family.on(rows)
    # A monotone curve's flat stretches stay flat; the check is of everything else.
    kept = {b.term: np.abs(fit.parameters[b.term]) > (1e-12 if b.sign else -1) for b in fit.blocks}
    blocks = [block.keeping(kept[block.term]) for block in fit.blocks]
    design = sparse.csr_array(sparse.hstack([block.picker(rows) @ block.basis for block in blocks]))
    penalty = linalg.block_diag(
        *(
            np.zeros((b.size, b.size)) if b.penalty is None else fit.strengths[b.term] * b.penalty
            for b in blocks
        )
    )
    held = np.sum([block.effect(block.pinned)[rows] for block in blocks], axis=0)
    # Start a little off, and downwards, where no binomial chance can pass 1.
    start = np.concatenate([fit.parameters[term][mask] for term, mask in kept.items()])
    start[0] -= 0.05
    # On import it turns its own warnings on, which would undo the filter below.
    import statsmodels.genmod.generalized_linear_model  # noqa: F401

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            beta = _solved(family, theta, design, penalty, start, held)
        except (ValueError, ArithmeticError) as error:
            raise MethodError(f"statsmodels cannot fit its cells: {error}") from None
    pieces = np.split(beta, np.cumsum([block.size for block in blocks])[:-1])
    return replace(fit, blocks=blocks, parameters=dict(zip(fit.terms, pieces, strict=True)))


def _solved(
    family: Family,
    theta: float | None,
    design: sparse.csr_array,
    penalty: Array,
    beta: Array,
    held: Array,
) -> Array:
    from statsmodels.genmod.generalized_linear_model import GLM

    response, weights, offset, distribution = _for_statsmodels(family, theta)
    offset = offset + held
    if not penalty.any() and math.prod(design.shape) <= MOST_DENSE_ENTRIES:
        scale = np.asarray(abs(design).max(axis=0).todense()).ravel()
        model = GLM(response, design.toarray() / scale, distribution, offset, var_weights=weights)
        found = model.fit(
            beta * scale, maxiter=2000, tol=1e-10, tol_criterion="params", wls_method="qr"
        )
        return np.asarray(found.params / scale)
    # GLM.fit takes neither a penalty matrix nor a sparse design, so step with its derivatives.
    ones, zero = np.ones((len(response), 1)), np.zeros(1)
    for _ in range(200):
        model = GLM(response, ones, distribution, offset + design @ beta, var_weights=weights)
        curvature = model.hessian_factor(zero, scale=1.0, observed=False)
        hessian = (design.T @ design.multiply(curvature[:, None])).toarray() + penalty
        step = linalg.solve(
            hessian, design.T @ model.score_factor(zero, scale=1.0) - penalty @ beta, assume_a="pos"
        )
        beta = beta + step
        if np.abs(design @ step).max() < 1e-9:
            return beta
    raise MethodError("statsmodels did not converge")


def _for_statsmodels(family: Family, theta: float | None) -> tuple[Array, Array, Array, Any]:
    """Each cell's response, weight and offset, and the distribution."""
    from statsmodels.genmod import families

    s, log = family.sums, families.links.Log()
    if isinstance(family, NegativeBinomial):
        return (
            s["count"],
            s["prior"],
            np.log(s["span"]),
            families.NegativeBinomial(alpha=1 / (theta or family.theta)),
        )
    if isinstance(family, Binomial):
        return s["total"] / s["trials"], s["trials"], np.log(s["span"]), families.Binomial(log)
    distributions = {
        "poisson": families.Poisson(),
        "exponential": families.Poisson(),
        "gamma": families.Gamma(log),
        "lognormal": families.Gaussian(),
        "tweedie": families.Tweedie(log, family.power if isinstance(family, Tweedie) else 1.5),
    }
    total = s["logs" if family.name == "lognormal" else "total"]
    return total / s["weight"], s["weight"], np.zeros(len(total)), distributions[family.name]


def differences(
    stored: Mapping[str, float | None], found: Mapping[str, float | None]
) -> Iterator[str]:
    """Each named figure that is missing, added or changed."""
    for name in {**stored, **found}:
        ours, theirs = (
            None if x is None or math.isnan(x) else x for x in (stored.get(name), found.get(name))
        )
        if ours is None or theirs is None:
            same = ours is theirs
        else:
            same = math.isclose(ours, theirs, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        if not same:
            yield f"{name} is stored as {_shown(ours)}, and comes out as {_shown(theirs)}"


def _shown(value: float | None) -> str:
    return "nothing" if value is None else f"{value:.8g}"


def log_rates(tables: list[RateTable]) -> dict[str, float | None]:
    return {
        f"log {kind} {table.term} {rate.level!r}": math.log(value) if value > 0 else None
        for table in tables
        for rate in table.rates
        for kind, value in (("indicated", rate.indicated), ("selected", rate.selected))
    }


def at_boundary(fit: Fit) -> bool:
    return isinstance(fit.family, Binomial) and bool(fit.family.certain(fit.eta).any())
