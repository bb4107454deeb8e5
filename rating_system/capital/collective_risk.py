"""The model, and its closed forms.

A coverage's claim count is Poisson with mean χλ, and its claims are lognormal with mean v and
deviation τ. Its total is scaled by β. χ and β are gamma with mean 1, and variances c (contagion)
and b (mixing). All coverages' β share one percentile, written here as a normal quantile z.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rating_system.arrays import Array

FLOOR = 1e-7


@dataclass(frozen=True)
class Coverage:
    coverage: str
    expected_claims: float
    severity_mean: float
    severity_sd: float
    contagion: float
    mixing: float

    @property
    def mean(self) -> float:
        return self.expected_claims * self.severity_mean

    @property
    def unmixed_variance(self) -> float:
        """The variance given β = 1."""
        second_moment = self.severity_sd**2 + self.severity_mean**2
        return self.expected_claims * second_moment + self.contagion * self.mean**2

    @property
    def variance(self) -> float:
        return (1 + self.mixing) * self.unmixed_variance + self.mixing * self.mean**2

    @property
    def sigma(self) -> float:
        """The deviation of a claim's logarithm."""
        return max(math.sqrt(math.log1p((self.severity_sd / self.severity_mean) ** 2)), 1e-6)

    def scale(self, z: Array) -> Array:
        """β at each normal quantile."""
        if self.mixing < 1e-4:
            # Wilson and Hilferty's cube is exact to 1e-6 here, where the inverse is slow.
            return (1 - self.mixing / 9 + z * math.sqrt(self.mixing) / 3) ** 3
        shape, tail = 1 / self.mixing, special.ndtr(-np.abs(z))
        quantile = np.empty_like(z)
        quantile[z > 0] = special.gammainccinv(shape, tail[z > 0])
        quantile[z <= 0] = special.gammaincinv(shape, tail[z <= 0])
        return np.maximum(self.mixing * quantile, 1e-30)


def total_mean(book: Sequence[Coverage]) -> float:
    return sum(coverage.mean for coverage in book)


def total_variance(book: Sequence[Coverage]) -> float:
    """The coverages' own variances, and their covariances through the shared percentile."""
    z, weights = special.roots_hermitenorm(40)
    swings = np.array([coverage.mean * (coverage.scale(z) - 1) for coverage in book])
    covariances = swings * (weights / weights.sum()) @ swings.T
    return float(sum(c.variance for c in book) + covariances.sum() - covariances.trace())


@dataclass(frozen=True)
class Tail:
    """The total loss at one confidence level. `shares` are the coverages' parts of the TVaR."""

    confidence: float
    expected_loss: float
    var: float
    tvar: float
    shares: tuple[float, ...] = ()
    std_error: float | None = None

    @property
    def multiplier(self) -> float:
        return self.tvar / self.expected_loss - 1


@dataclass(frozen=True)
class Distribution:
    """What an engine finds. `deviations` are each coverage's simulated standard deviation."""

    tails: tuple[Tail, ...]
    quantiles: tuple[float, ...] = ()
    deviations: tuple[float, ...] = ()
