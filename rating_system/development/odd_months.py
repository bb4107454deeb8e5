"""What moves claims from month to month, once the mix of risks is allowed for.

    ln(actual / expected) = a line + the seasons + episodes that pass + steps and bends that last

Each part after the line is there only if it is far beyond chance. Months count back from 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from rating_system.arrays import Array

Kind = Literal["season", "episode", "step", "bend"]
# The fall in deviance that each kind needs. There are far more episodes to choose from than steps.
_NEEDED: dict[Kind, float] = {"season": 14, "episode": 20, "step": 15, "bend": 15}
_FOR_EACH_MORE_COLUMN = 2
# In months: the longest episode, and the least that a step or a new trend must have lasted.
_LONGEST, _LASTING, _TRENDING = 18, 3, 9
_MOST_PARTS = 10


class Part(NamedTuple):
    """The months of an episode or over which a step came in, the month before a bend, or the
    harmonics of a season."""

    kind: Kind
    first: int
    last: int = 0

    def columns(self, months: int) -> Array:
        ago = np.arange(months)[:, None]
        if self.kind == "season":
            angles = 2 * np.pi / 12 * (ago + 0.25) * np.arange(self.first, self.last + 1)
            return np.hstack([np.cos(angles), np.sin(angles)])
        if self.kind == "bend":
            return np.asarray(np.maximum(ago + 0.5 - self.first, 0) / 12)
        if self.kind == "step":
            return np.asarray(
                np.clip((ago + 0.5 - self.first) / (self.last - self.first + 0.5), 0, 1)
            )
        return ((ago >= self.first) & (ago <= self.last)).astype(float)

    @property
    def needed(self) -> float:
        more = 2 * (self.last - self.first) if self.kind == "season" else 0
        return _NEEDED[self.kind] + _FOR_EACH_MORE_COLUMN * more


@dataclass(frozen=True)
class Series:
    """By month. Chance gives `actual` a variance of `dispersion` times its mean."""

    actual: Array
    expected: Array
    dispersion: Array | float = 1.0
    parts: tuple[Part, ...] = ()

    def with_parts(self, parts: Sequence[Part]) -> "Series":
        return Series(self.actual, self.expected, self.dispersion, tuple(parts))

    @cached_property
    def _blocks(self) -> list[Array]:
        months = len(self.actual)
        line = np.column_stack([np.ones(months), -np.arange(months) / 12])
        return [line, *(part.columns(months) for part in self.parts)]

    @cached_property
    def _design(self) -> Array:
        return np.hstack(self._blocks)

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        """Scaled so that they vary as a Poisson's do."""
        return self.actual * (self.expected > 0) / self.dispersion, self.expected / self.dispersion

    @cached_property
    def _coefficients(self) -> Array:
        (y, base), design = self._counts, self._design
        mean = (y + base * (y.sum() + 0.1) / (base.sum() or 1)) / 2
        eta, seen = np.zeros(len(y)), base > 0
        eta[seen] = np.log(mean[seen] / base[seen])
        for _ in range(40):
            beta = self._inverse(mean) @ design.T @ (mean * eta + y - mean)
            eta = np.clip(design @ beta, -30, 30)
            mean, before = base * np.exp(eta), mean
            if np.abs(mean - before).sum() < 1e-6 * mean.sum():
                break
        return np.asarray(beta)

    def _inverse(self, mean: Array) -> Array:
        """A slight penalty holds whatever the months cannot tell."""
        ridge = 1e-3 * np.eye(self._design.shape[1])
        return np.asarray(np.linalg.inv(self._design.T * mean @ self._design + ridge))

    @property
    def path(self) -> Array:
        """Each month's fitted ratio."""
        return np.asarray(np.exp(np.clip(self._design @ self._coefficients, -30, 30)))

    @property
    def line(self) -> Array:
        """What an average season of each month would have had, if nothing else befell it."""
        logs = np.clip(self._blocks[0] @ self._coefficients[:2], -30, 30)
        return np.asarray(np.exp(logs) * self.factors("season")[:12].mean())

    @property
    def slope(self) -> float:
        """The yearly one, since the last bend."""
        return float(self._coefficients[1])

    def logs(self, *kinds: Kind) -> dict[Part, Array]:
        """What each part of those kinds adds to each month. A step or a bend adds nothing now."""
        sizes = np.cumsum([block.shape[1] for block in self._blocks])
        own = zip(
            self.parts, self._blocks[1:], np.split(self._coefficients, sizes)[1:], strict=False
        )
        return {part: block @ beta for part, block, beta in own if part.kind in kinds}

    def factors(self, *kinds: Kind) -> Array:
        logs = sum(self.logs(*kinds).values(), np.zeros(len(self.actual)))
        return np.asarray(np.exp(np.clip(logs, -30, 30)))

    @cached_property
    def _deviance(self) -> float:
        y, base = self._counts
        return float(2 * special.kl_div(y, base * self.path).sum())

    @property
    def _scatter(self) -> float:
        """Months may differ by more than chance, and a part must stand out from that too."""
        degrees = np.count_nonzero(self.expected) - self._design.shape[1]
        return max(self._deviance / degrees, 1.0) if degrees > 0 else np.inf

    def selected(self) -> "Series":
        """Parts are added one at a time, and dropped again if a later one makes them needless."""
        best = self
        for _ in range(_MOST_PARTS):
            tried = [best.with_parts([*best.parts, part]) for part in best._promising()]
            scatter = min((each._scatter for each in tried), default=np.inf)
            gains = [(best._deviance - x._deviance) / scatter - x.parts[-1].needed for x in tried]
            if max(gains, default=0) <= 0:
                break
            best = tried[int(np.argmax(gains))]
            for part in best.parts[:-1]:
                without = best.with_parts([each for each in best.parts if each != part])
                if (without._deviance - best._deviance) / scatter < part.needed:
                    best = without
        return best

    def _promising(self) -> Iterator[Part]:
        """Each season, and the best of each other kind by a score test."""
        months, (y, base) = len(self.actual), self._counts
        if base.any() and np.ptp(np.flatnonzero(base)) >= 23:
            seasons = (Part("season", 1, 1), Part("season", 2, 2), Part("season", 3, 6))
            yield from (part for part in seasons if part not in self.parts)
        mean = base * self.path
        for parts, columns in _candidates(months):
            shared = self._design.T * mean @ columns
            variances = mean @ columns**2 - (self._inverse(mean) @ shared * shared).sum(0)
            scores = ((y - mean) @ columns) ** 2 / np.maximum(variances, 1)
            if (part := parts[int(scores.argmax())]) not in self.parts:
                yield part


@cache
def _candidates(months: int) -> list[tuple[list[Part], Array]]:
    """A run of months up to the valuation has not passed, unless it is too short to be a step."""
    episodes = [
        Part("episode", first, last)
        for first in range(months)
        for last in range(first, min(first + (_LONGEST if first else _LASTING - 1), months))
        if 2 * (last - first) < months
    ]
    steps = [Part("step", x, x + n) for x in range(_LASTING, months - 12) for n in (0, 1)]
    # A change of terms comes in over a year, as policies renew.
    steps += [Part("step", first, first + 11) for first in range(_LASTING, months - 22)]
    bends = [Part("bend", first) for first in range(_TRENDING, months - 11)]
    kinds = filter(None, (episodes, steps, bends))
    return [(parts, np.hstack([part.columns(months) for part in parts])) for parts in kinds]
