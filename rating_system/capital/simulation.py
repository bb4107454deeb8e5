"""The paper's simulation: seeded, and in bounded memory.

A million claims a year cannot be drawn one by one for each of many years. So in a large coverage
the largest claims are drawn singly, and the sum of the rest from a gamma with its exact mean and
variance. In a small one, every claim is drawn.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from rating_system.arrays import Array, Indexes
from rating_system.capital.collective_risk import Coverage, Distribution, Tail, total_mean

ALL_DRAWN_UP_TO = 100
LARGE_CLAIMS = 20
CLAIMS_AT_ONCE = 1_000_000
_QUANTILES = np.linspace(-7, 7, 2801)


def distribution(
    book: Sequence[Coverage],
    confidences: Sequence[float],
    probabilities: Sequence[float],
    years: int,
    seed: int,
) -> tuple[Distribution, list[Distribution]]:
    """The total's distribution, and each coverage's alone."""
    random = np.random.default_rng(seed)
    z = random.standard_normal(years)
    losses = np.array(
        [np.interp(z, _QUANTILES, c.scale(_QUANTILES)) * _unmixed(c, years, random) for c in book]
    )
    whole = Distribution(
        tuple(_tail(losses, total_mean(book), confidence) for confidence in confidences),
        tuple(np.quantile(losses.sum(axis=0), probabilities)),
        tuple(losses.std(axis=1, ddof=1)),
    )
    return whole, [
        Distribution(tuple(_tail(own[None], coverage.mean, level) for level in confidences))
        for coverage, own in zip(book, losses, strict=True)
    ]


def _tail(losses: Array, mean: float, confidence: float) -> Tail:
    total = losses.sum(axis=0)
    var = float(np.quantile(total, confidence, method="inverted_cdf"))
    excess = np.maximum(total - var, 0) / (1 - confidence)
    tvar, above = var + float(excess.mean()), losses[:, total >= var].sum(axis=1)
    error = float(excess.std(ddof=1)) / math.sqrt(len(total)) / mean
    return Tail(confidence, mean, var, tvar, tuple(tvar * above / (above.sum() or 1)), error)


def _unmixed(coverage: Coverage, years: int, random: np.random.Generator) -> Array:
    contagion, sigma = max(coverage.contagion, 1e-12), coverage.sigma
    counts = random.poisson(
        coverage.expected_claims * random.gamma(1 / contagion, contagion, years)
    )
    if coverage.expected_claims <= ALL_DRAWN_UP_TO:
        return coverage.severity_mean * _largest(counts, 1.0, sigma, random)
    share = LARGE_CLAIMS / coverage.expected_claims
    large, edge = random.binomial(counts, share), -special.ndtri(share)
    mean = special.ndtr(edge - sigma) / (1 - share)
    variance = max(
        math.exp(sigma**2) * special.ndtr(edge - 2 * sigma) / (1 - share) - mean**2, 1e-14
    )
    rest = random.gamma((counts - large) * mean**2 / variance, variance / mean)
    return np.asarray(coverage.severity_mean * (rest + _largest(large, share, sigma, random)))


def _largest(counts: Indexes, share: float, sigma: float, random: np.random.Generator) -> Array:
    """Each year's sum of `counts` claims from the top `share` of a lognormal with mean 1."""
    ends, sums = np.cumsum(counts), np.zeros(len(counts))
    for first in range(0, int(ends[-1]), CLAIMS_AT_ONCE):
        claims = np.arange(first, min(first + CLAIMS_AT_ONCE, ends[-1]))
        z = -special.ndtri(share * (1 - random.random(len(claims))))
        year = np.searchsorted(ends, claims, "right")
        sums += np.bincount(year, np.exp(sigma * z - sigma**2 / 2), len(counts))
    return sums
