"""The distribution of the total loss without simulation.

Given the shared percentile the coverages are independent, so their characteristic functions
multiply. Those products are averaged over the percentile, and inverted by FFT.

Three things let one grid serve five heavy-tailed claims and ten million light ones:

- A claim is put on the grid with its first two moments kept, however coarse the grid is.
- Claims are capped beyond the highest quantile that is wanted. That changes nothing below it, and
  TVaR = VaR + (mean − E[min(total, VaR)]) / (1 − confidence) needs nothing above it.
- The grid is a window around the mean. The FFT wraps what lies outside, and the moments show it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, special

from rating_system.arrays import Array
from rating_system.capital.collective_risk import (
    Coverage,
    Distribution,
    Tail,
    total_mean,
    total_variance,
)
from rating_system.errors import MethodError

POINTS = 2048
MOST_POINTS = 1 << 17
MOST_ATTEMPTS = 12
MOMENT_TOLERANCE = 1e-4
_LEAST_SPACING = 0.15
# Nodes and weights that average a cubic exactly over a standard normal.
_WITHIN, _WITHIN_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6


@dataclass(frozen=True)
class _Percentiles:
    """A quadrature over the shared percentile.

    It is the trapezoid rule in z, whose spacing can follow the book, unlike Gauss-Hermite's.
    Where even the closest spacing would leave gaps between narrow conditional distributions,
    each node stands for a small normal spread of z, which adds `noise` to its total.
    """

    weights: Array
    scales: Array  # By coverage and node.
    noise: Array  # By coverage and node: the coverage's covariance with the total.

    @classmethod
    def of(cls, book: Sequence[Coverage]) -> "_Percentiles":
        means = np.array([c.mean for c in book])
        mixing = sum(c.mean * math.sqrt(c.mixing) for c in book)
        width = 1 / math.hypot(1, mixing / math.sqrt(sum(c.unmixed_variance for c in book)))
        widest = 1.0 if max(c.mixing for c in book) < 0.2 else 0.4
        spacing = min(max(1.1 * width, _LEAST_SPACING), widest)
        spread = math.sqrt(max((spacing / 1.1) ** 2 - width**2, 0))
        z = np.arange(-6, 7 + spacing / 2, spacing)
        weights = np.exp(-(z**2) / (2 - 2 * spread**2))
        if spread < 1e-6:
            scales = np.array([coverage.scale(z) for coverage in book])
            return cls(weights / weights.sum(), scales, np.zeros_like(scales))
        around = np.array([coverage.scale(z[:, None] + spread * _WITHIN) for coverage in book])
        scales = around @ _WITHIN_WEIGHTS
        swings = means[:, None, None] * (around - scales[..., None])
        return cls(weights / weights.sum(), scales, swings * swings.sum(axis=0) @ _WITHIN_WEIGHTS)


@dataclass(frozen=True)
class _Grid:
    start: float
    step: float
    points: int
    # Quantiles are right below this.
    reach: float

    @property
    def losses(self) -> Array:
        return self.start + self.step * np.arange(self.points)


def _claims_on(grid: _Grid, coverage: Coverage, scales: Array) -> tuple[Array, Array, Array]:
    """For each scale: a capped claim's masses less a unit at zero, and its first two moments.

    The last mass stands one step below zero, and a mass may be negative.
    """
    sigma, h = coverage.sigma, grid.step
    means = coverage.severity_mean * scales[:, None]
    largest = float(means.max()) * math.exp(1.5 * sigma**2 + 8 * sigma)
    steps = min(math.ceil(min(largest, grid.reach - max(grid.start, 0)) / h) + 1, grid.points - 2)
    x = h * np.arange(1, steps + 1)
    d = (np.log(means) - np.log(x)) / sigma + sigma / 2
    beyond = special.ndtr(d - sigma)
    stop_loss = np.hstack([means, means * special.ndtr(d) - x * beyond])
    survival = -np.diff(stop_loss) / h
    masses = np.zeros((len(scales), grid.points))
    masses[:, : steps + 1] = -np.diff(survival, prepend=0, append=0)

    first = means[:, 0] - stop_loss[:, -1]
    below = means[:, 0] ** 2 * math.exp(sigma**2) * special.ndtr(-d[:, -1] - sigma)
    second = below + x[-1] ** 2 * beyond[:, -1]
    # Splitting a claim between two points keeps its mean and adds variance. Take that back with
    # the stencil that also keeps the third moment of claims much smaller than a step. A symmetric
    # one would not, and would leave a coarse grid's highest frequency undamped.
    surplus = (masses[:, 1 : steps + 1] @ x**2 - second) / h**2
    masses[:, [-1, 0, 1, 2]] += np.outer(surplus, [-1 / 3, 1 / 2, 0, -1 / 6])
    return masses, first, second


@dataclass(frozen=True)
class _Inversion:
    grid: _Grid
    masses: Array
    # By coverage: E[its loss; total at this point].
    parts: Array | None
    # The grid's moments, with what the cap took from them given back.
    mean: float
    variance: float

    @classmethod
    def of(
        cls, book: Sequence[Coverage], nodes: _Percentiles, grid: _Grid, with_parts: bool
    ) -> "_Inversion":
        t = 2 * np.pi * fft.rfftfreq(grid.points, grid.step)
        sizes = grid.step * np.append(np.arange(grid.points - 1), -1)
        log_transform: Any = 1j * t * grid.start - np.outer(nodes.noise.sum(axis=0), t**2 / 2)
        tilts = []
        capped_mean, lost_mean, lost_variance = np.zeros((3, len(nodes.weights)))
        for coverage, scales, noise in zip(book, nodes.scales, nodes.noise, strict=True):
            claims, contagion = coverage.expected_claims, max(coverage.contagion, 1e-9)
            masses, first, second = _claims_on(grid, coverage, scales)
            base = 1 - contagion * claims * fft.rfft(masses)
            log_transform -= (np.log(np.abs(base)) + 1j * np.angle(base)) / contagion
            if with_parts:
                tilts.append(claims * fft.rfft(masses * sizes) / base - 1j * np.outer(noise, t))
            capped_mean += claims * first
            lost_mean += scales * coverage.mean - claims * first
            capped_variance = claims * second + contagion * (claims * first) ** 2
            lost_variance += scales**2 * coverage.unmixed_variance - capped_variance

        transform = nodes.weights[:, None] * np.exp(log_transform)
        masses = fft.irfft(transform.sum(axis=0), grid.points)
        parts = (
            fft.irfft([(tilt * transform).sum(axis=0) for tilt in tilts], grid.points)
            if tilts
            else None
        )
        centre = total_mean(book)
        gaps = grid.losses - centre
        lost_square = lost_variance + lost_mean * (lost_mean + 2 * (capped_mean - centre))
        mean = centre + masses @ gaps + nodes.weights @ lost_mean
        return cls(
            grid, masses, parts, float(mean), float(masses @ gaps**2 + nodes.weights @ lost_square)
        )

    @property
    def _cumulative(self) -> Array:
        return np.maximum.accumulate(np.cumsum(self.masses))

    def quantiles(self, levels: Sequence[float]) -> Array:
        """Each point's mass is taken as spread over its step."""
        ends = self.grid.losses + self.grid.step / 2
        return np.maximum(np.interp(levels, self._cumulative, ends), 0)

    def tail(self, book: Sequence[Coverage], confidence: float) -> Tail:
        mean, var = total_mean(book), float(self.quantiles([confidence])[0])
        means = np.array([coverage.mean for coverage in book])
        if _chance_of_no_claim(book) >= confidence:
            return Tail(
                confidence, mean, 0.0, mean / (1 - confidence), tuple(means / (1 - confidence))
            )
        shortfall = float(self.masses @ np.maximum(var - self.grid.losses, 0))
        tvar = var + (mean - var + shortfall) / (1 - confidence)
        if self.parts is None:
            return Tail(confidence, mean, var, tvar)
        above = means - [np.interp(confidence, self._cumulative, np.cumsum(p)) for p in self.parts]
        return Tail(confidence, mean, var, tvar, tuple(tvar * above / above.sum()))


def _chance_of_no_claim(book: Sequence[Coverage]) -> float:
    contagions = np.array([max(coverage.contagion, 1e-9) for coverage in book])
    return float(
        np.exp(-np.sum(np.log1p(contagions * [c.expected_claims for c in book]) / contagions))
    )


def distribution(
    book: Sequence[Coverage],
    confidences: Sequence[float],
    probabilities: Sequence[float] = (),
    with_shares: bool = False,
    points: int = POINTS,
) -> Distribution:
    """The tails at `confidences`, and the quantiles at `probabilities`."""
    mean, variance = total_mean(book), total_variance(book)
    deviation, highest = math.sqrt(variance), max(*confidences, *probabilities, 0.9)
    nodes = _Percentiles.of(book)
    # A lognormal with the same moments gives the first guess at how far the grid must go.
    sigma = math.sqrt(math.log1p(variance / mean**2))
    guess = mean * math.exp(sigma * special.ndtri(highest) - sigma**2 / 2)
    floor = max(mean - 7 * deviation, 0.0)
    reach = max(mean + 1.5 * (guess - mean), 1.5 * mean - floor / 2 if sigma > 1 else 0)
    span = 2.0
    # Under a heavy tail, the quantiles lie in a small part of the window.
    points *= 8 if sigma > 0.6 else 1
    # The grid errs in the fourth moment by about mean × step³, which a narrow total would feel.
    points *= 2 ** max(math.ceil(math.log2(mean / deviation / 16) / 3), 0)
    for _ in range(MOST_ATTEMPTS):
        step = span * (reach - floor) / points
        # The grid starts a little early, to hold the ripples of the negative masses.
        grid = _Grid(step * (math.floor(floor / step) - 16 - points // 128), step, points, reach)
        found = _Inversion.of(book, nodes, grid, with_shares)
        mean_miss = (found.mean - mean) / deviation
        variance_miss = found.variance / variance - 1
        wrapped = abs(mean_miss) > 1e-3 * (1 - highest) or abs(variance_miss) > MOMENT_TOLERANCE
        if found.quantiles([highest])[0] > reach - 2 * step:
            reach += reach - floor
        elif wrapped:
            span, points = 2 * span, min(2 * points, MOST_POINTS)
        else:
            tails = tuple(found.tail(book, confidence) for confidence in confidences)
            return Distribution(tails, tuple(found.quantiles(probabilities)))
        if span > 64:
            break
    raise MethodError(
        f"the computed distribution misses its closed forms: mean {found.mean:.8g} for {mean:.8g}, "
        f'variance {found.variance:.8g} for {variance:.8g}; try engine = "simulation"'
    )
