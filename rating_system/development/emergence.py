"""A chain ladder by month, for the classes of claims that differ beyond doubt.

At a lag d, the hazard is the part of what is known a step later that came within that step:

    hazard(d) = 1 − Σ known(d) / Σ known(d + step),    share(d) = Π (1 − hazard), from d on

The sums are over the months that were seen at both lags. Nothing is assumed about how many claims
a month should have, so no storm, trend or change of mix can bend it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from rating_system.arrays import Array, Indexes, Mask, ratio, totals
from rating_system.development.columns import Moves, Risks
from rating_system.development.curves import Split
from rating_system.development.reporting_delay import MOST_MONTHS

# A lag that under this share of the claims have reached is left to the fitted tail.
_THIN = 0.05
# A fitted tail dies away by at least this factor a month.
_SLOWEST = 0.97
# A class's own hazard has half the say where this many of its claims show it.
CREDIBLE = 30
# The chance that a book gets a split which it should not have, and the most that it may have.
_FALSE_SPLIT, _MOST_SPLITS = 0.001, 3


@dataclass(frozen=True)
class Links:
    """By lag: the totals at each end of a step, and the number of claims behind them."""

    before: Array
    after: Array
    claims: Array
    step: int

    @property
    def reach(self) -> int:
        """How many lags are well enough seen."""
        return int(np.flatnonzero(self.claims > _THIN * self.claims.max()).max(initial=-1)) + 1

    def hazards(self) -> Array:
        """Its own within its reach, and then those of the tail."""
        lags = np.arange(len(self.after))
        return np.where(lags < self.reach, self._own, self._tail)

    def hazards_beside(self, parent: Array) -> Array:
        """Where its own say little: the parent's, in the proportion that its later lags have."""
        lags, unit = np.arange(len(parent)), self.after.sum() / max(self.claims.sum(), 1)
        later = (lags >= self.reach // 2) & (lags < self.reach)
        moved, due = (self.after - self.before)[later].sum(), (self.after * parent)[later].sum()
        prior = parent * (max(moved + unit, 0) / (due + unit) if min(due, unit) > 0 else 1)
        is_unseen = lags >= self.reach
        if self._tail[is_unseen].sum() > max(prior[is_unseen].sum(), 0):
            prior = np.where(is_unseen, self._tail, prior)
        z = self.claims / (self.claims + CREDIBLE) * (self.after > 0) * ~is_unseen
        return np.asarray(z * self._own + (1 - z) * np.minimum(prior, 1))

    @property
    def _own(self) -> Array:
        return np.asarray(np.minimum(1 - ratio(self.before, self.after), 1))

    @property
    def _tail(self) -> Array:
        """What comes in each step goes on dying away as it did from the middle third of its reach
        to the last."""
        lags, third = np.arange(len(self.after)), self.reach // 3
        thirds = [slice(self.reach - n * third, self.reach - (n - 1) * third) for n in (2, 1)]
        weights, is_seen = self.after.clip(0), lags < self.reach
        if not all(weights[each].any() for each in thirds):
            return np.zeros(len(lags))
        own = self._own * is_seen
        comings = own * np.roll(chained(1 - own, self.step), -self.step)
        (first, last), (start, end) = (
            [np.average(x[each], weights=weights[each]) for each in thirds] for x in (comings, lags)
        )
        if first * last <= 0:
            return np.zeros(len(lags))
        decay = min((last / first) ** (1 / (end - start)), _SLOWEST)
        comings = last * decay ** np.maximum(lags - end, 0) * ~is_seen
        return ratio(comings, (1 + comings.cumsum() / self.step).clip(0.5))


def chained(links: Array, step: int) -> Array:
    """At each lag, the product of the links from there on."""
    products = links.copy()
    for first in range(step):
        chain = np.flip(links[..., first::step], -1).cumprod(-1)
        products[..., first::step] = np.flip(chain, -1)
    return products


@dataclass(frozen=True)
class Emergence:
    """How the `moves` of claims follow each one's `start`, in a book of so many `months`."""

    start: Array
    moves: Moves
    seen: Sequence[int]
    months: int

    @cached_property
    def step(self) -> int:
        """The usual number of months from one sight of the claims to the next."""
        gaps = Counter(np.diff(self.seen).tolist())
        return int(max(gaps, key=lambda gap: (gaps[gap], gap), default=1))

    @cached_property
    def _starts(self) -> Indexes:
        return self.start.clip(max=self.months - 1).astype(int)

    @cached_property
    def _places(self) -> tuple[Indexes, Indexes]:
        """Each move's month of start, and its lag."""
        starts = self._starts[self.moves.claim]
        return starts, np.maximum(starts - self.moves.ago.astype(int), 0)

    @cached_property
    def pairs(self) -> Mask:
        """By month of start and lag: whether it was seen then, and a step later."""
        then = np.subtract.outer(np.arange(self.months), np.arange(self.months))
        return np.isin(then, np.intersect1d(self.seen, np.add(self.seen, self.step)))

    def known(self, classes: Indexes, count: int) -> tuple[Array, Array]:
        """By class, month of start and lag: the total then, and a step later."""
        shape = count, self.months, self.months + self.step
        places = np.ravel_multi_index((classes[self.moves.claim], *self._places), shape)
        sums = totals(places, self.moves.amounts, math.prod(shape)).reshape(shape).cumsum(2)
        return sums[..., : self.months], sums[..., self.step :]

    def links(self, classes: Indexes, count: int) -> list[Links]:
        before, after = ((each * self.pairs).sum(1) for each in self.known(classes, count))
        claims = np.bincount(classes * self.months + self._starts, minlength=count * self.months)
        tables = before, after, claims.reshape(count, -1) @ self.pairs.astype(float)
        longer = (np.pad(each, ((0, 0), (0, MOST_MONTHS))) for each in tables)
        return [Links(a, b, n, self.step) for a, b, n in zip(*longer, strict=True)]

    @cached_property
    def whole(self) -> Links:
        return self.links(np.zeros(len(self.start), int), 1)[0]

    def shares(self, risks: Risks, splits: Sequence[Split]) -> Array:
        """By class and lag. Each split divides every class, and each half leans on the whole."""
        hazards = [self.whole.hazards()]
        for depth in range(1, len(splits) + 1):
            links = self.links(risks.classes(splits[:depth]), 2**depth)
            hazards = [own.hazards_beside(x) for own, x in zip(links, hazards * 2, strict=True)]
        return chained(1 - np.array(hazards), self.step)

    def splits(self, risks: Risks) -> tuple[Split, ...]:
        """One at a time, the level whose claims are furthest from their classes' hazards."""
        chosen: tuple[Split, ...] = ()
        while len(chosen) < _MOST_SPLITS:
            classes = risks.classes(chosen)
            links = self.links(classes, 2 ** len(chosen))
            weights = np.array([(ratio(x.before, x.after, 0.0), x.after > 0) for x in links])
            residuals = self._weighed(classes, weights[:, 1], weights[:, 0])
            tests = list(_tests(residuals, risks))
            z, name, code = max(tests, default=(0.0, "", 0))
            if 2 * special.ndtr(-z) * max(len(tests), 1) > _FALSE_SPLIT:
                break
            chosen += (risks.factors[name].split(name, code),)
        return chosen

    def influence(self, weights: Array) -> Array:
        """What each claim adds to the logarithm of a sum of shares, given each lag's part of it."""
        links, parts = self.whole, np.zeros(len(self.whole.after))
        for first in range(self.step):
            parts[first : self.months : self.step] = weights[first :: self.step].cumsum()
        parts *= (np.arange(len(parts)) < links.reach) & (links.before > 0) & (links.after > 0)
        before, after = (ratio(parts, each, 0.0)[None] for each in (links.before, links.after))
        return self._weighed(np.zeros(len(self.start), int), before, after)

    def _weighed(self, classes: Indexes, before: Array, after: Array) -> Array:
        """Each claim's totals before each step less those after it, at these weights by lag."""
        start, end = (
            np.flip(np.flip(each[:, None, : self.months] * self.pairs, 2).cumsum(2), 2)
            for each in (before, after)
        )
        own, (month, lag) = classes[self.moves.claim], self._places
        weights = start[own, month, lag] - end[own, month, np.maximum(lag - self.step, 0)]
        return totals(self.moves.claim, weights * self.moves.amounts, len(classes))


def _tests(residuals: Array, risks: Risks) -> Iterator[tuple[float, str, int]]:
    """Each possible split's residuals in standard errors. A side varies at least as the book does,
    since one without any late claim would seem not to vary at all."""
    usual, everyone = float(np.mean(residuals**2)), len(residuals)
    for name, factor in risks.factors.items() if usual > 0 else ():
        sums = np.array(
            [
                np.bincount(risks.codes[name], x, factor.size)
                for x in (None, residuals, residuals**2)
            ]
        )
        claims, total, squares = sums if factor.names else sums[:, ::-1].cumsum(1)[:, ::-1]
        inside = np.maximum(squares, usual * claims)
        outside = np.maximum(usual * everyone - squares, usual * (everyone - claims))
        share = claims / everyone
        errors = np.sqrt(inside * (1 - share) ** 2 + outside * share**2)
        is_tried = (np.minimum(claims, everyone - claims) >= CREDIBLE) & (sums[0] > 0)
        for code in np.flatnonzero(is_tried[1:]) + 1:
            if factor.names or code > 1:
                yield float(abs(total[code]) / errors[code]), name, int(code)
