"""Powers of a number such as a model year, which as they stand are nearly alike, or vast.

They are fitted and stored about an origin, in a unit near the number's spread. Their coefficients
are still reported as those of the raw powers.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rating_system.arrays import Array
from rating_system.models.glm.blocks import numbers_of
from rating_system.models.glm.cells import Cells
from rating_system.models.glm.newton import Fit
from rating_system.rating.terms import INTERCEPT, Part, Term

# Raw powers stand if this share of the highest is not in the lower ones, and if its size is within
# these limits: a relativity for one unit has to keep the digits of its logarithm.
_LEAST_OWN_SHARE, _SIZES = 5e-4, (1e-2, 1e8)


def conditioned(terms: Sequence[Term], cells: Cells, spared: Collection[Term]) -> tuple[Term, ...]:
    """The same model, in powers that can be fitted. Factors of `spared` terms stay as they are."""
    parts = [part for term in terms for part in term.powers]
    left = {p.factor for term in spared for p in term.powers} | {
        p.factor for p in parts if not p.is_raw
    }
    frames = {}
    for name in {part.factor for part in parts} - left:
        numbers = numbers_of(cells, name)
        degree = max(p.power for p in parts if p.factor == name)
        low, high = numbers.transformed(np.array([numbers.values.min(), numbers.values.max()]))
        frames[name] = _frame(float(low), float(high), degree, _has_margins(name, terms))

    def moved(part: Part) -> Part:
        if part.form != "power" or part.factor not in frames:
            return part
        return replace(part, origin=frames[part.factor][0], unit=frames[part.factor][1])

    return tuple(Term(tuple(map(moved, term.parts))) for term in terms)


def _frame(low: float, high: float, degree: int, may_move: bool) -> tuple[float, float]:
    """The origin and the unit."""
    size, spread = max(abs(low), abs(high)), high - low
    if not spread:
        return 0.0, 1.0
    if may_move and (spread / 4 / size) ** degree < _LEAST_OWN_SHARE:
        digits = math.floor(math.log10(spread))
        return round((low + high) / 2, 1 - digits), float(f"1e{digits}")
    is_storable = _SIZES[0] <= size**degree <= _SIZES[1]
    return 0.0, 1.0 if is_storable else float(f"1e{math.floor(math.log10(size))}")


def _has_margins(factor: str, terms: Sequence[Term]) -> bool:
    """Only then is a model about another origin the same model."""
    own = (term for term in terms if any(part.factor == factor for part in term.powers))
    return all(_lowered(t, p, p.power - 1) in (INTERCEPT, *terms) for t in own for p in t.parts)


def _lowered(term: Term, part: Part, power: int) -> Term:
    kept = term.without(part).parts
    return Term((*kept, replace(part, power=power)) if power else kept)


def raw_table(fit: Fit, term: Term) -> tuple[Array, Array]:
    """A term's coefficients for the raw powers, and their standard errors."""
    shares = [(other, share) for other in fit.terms if (share := _share(other, term))]
    if shares == [(term, 1.0)] or fit.covariance is None:
        own = _share(term, term)
        return own * fit.table(term), own * fit.errors(term)
    ends = np.cumsum([block.size for block in fit.blocks])
    rows, table = np.zeros((len(fit.block(term).levels), ends[-1])), np.zeros(1)
    for other, share in shares:
        block, at = fit.block(other), _same_rows(fit, term, other)
        end = ends[fit.terms.index(other)]
        rows[:, end - block.size : end] = share * block.basis.toarray()[at]
        table = table + share * fit.table(other)[at]
    variances = np.einsum("ij,jk,ik->i", rows, fit.covariance, rows).clip(0)
    return table, np.sqrt(variances * (math.nan if fit.dispersion is None else fit.dispersion))


def _share(fitted: Term, raw: Term) -> float:
    """How much of a raw term there is in a fitted one, by the binomial theorem."""
    if fitted != raw and not (
        fitted.contains(raw)
        and set(fitted.axes) == set(raw.axes)
        and not (fitted.smooth or raw.smooth)
    ):
        return 0.0
    powers = {part.factor: part.power for part in raw.powers}

    def each() -> Iterator[float]:
        for part in fitted.powers:
            kept = powers.get(part.factor, 0)
            rest = (-part.origin) ** (part.power - kept)
            yield math.comb(part.power, kept) * rest / part.unit**part.power

    return math.prod(each())


def _same_rows(fit: Fit, term: Term, other: Term) -> list[int]:
    places = {
        frozenset(zip(other.axes, x, strict=True)): n for n, x in enumerate(fit.block(other).levels)
    }
    return [places[frozenset(zip(term.axes, x, strict=True))] for x in fit.block(term).levels]
