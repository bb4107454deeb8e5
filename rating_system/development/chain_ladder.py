"""From a triangle's factors and the actuary's selections to each year's ultimate and error.

    to ultimate = the selected age-to-age factors from the year's age on × the tail × timing

A factor holds whatever cover the years that gave it had: a first year's lies late, and a running
year's is not all there. So each is set against what a curve by month expects of the same cells, and
only the departure from that is carried to other years. Timing is what this comes to. It is 1 for a
whole year that is like those before it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from rating_system.arrays import Array, ratio
from rating_system.development.age_to_age import AgeToAgeFactors, fitted_tail
from rating_system.development.curves import Curve, padded, stored
from rating_system.development.reporting_delay import MOST_MONTHS, Pattern, lag_of
from rating_system.development.selections import Selected, Shares
from rating_system.development.triangle import Triangle, label
from rating_system.findings import Finding

_STILL_MOVING, _LATE_RISE, _FEW_YEARS = 0.01, 0.05, 2
_BENT_BY_GROWTH = 0.03
_GUESSES = 3


@dataclass(frozen=True)
class ChainLadder:
    links: AgeToAgeFactors
    selected: Selected
    # The curve that the claims' own dates show. Without one it is guessed from the factors.
    shape: Curve | None = None
    # For amounts: the curve of the counts, since nothing is paid before it is reported.
    reporting: Curve = field(default_factory=Curve)

    @property
    def triangle(self) -> Triangle:
        return self.links.triangle

    @cached_property
    def _indicated(self) -> Array:
        return np.asarray(np.where(self.links.ratios > 0, self.links.ratios, 1.0))

    @cached_property
    def _lags(self) -> list[float]:
        """Of each age: that of the year which is now at it."""
        triangle = self.triangle
        own = {column: triangle.lags.get(year) for year, column in triangle.latest.items()}
        return [own.get(column) or lag_of(age) for column, age in enumerate(triangle.ages)]

    @cached_property
    def _points(self) -> list[float]:
        return [*self._lags, *self.selected.lags]

    @cached_property
    def _fitted_tail(self) -> float | None:
        """From where the triangle, or any later selection, ends."""
        ages = self.triangle.ages
        beyond = (max(self.selected.by_age, default=0) + 12 - ages[-1]) / 12
        return fitted_tail(self._indicated[ages[:-1] >= 12 - 1e-6], max(round(beyond), 0))

    @cached_property
    def last_tail(self) -> float:
        """Beyond the triangle and the selections."""
        tail, since = self.selected.tail, self.selected.tail_from
        if tail == "fitted" or (tail is None and self._indicated[-1:].sum() > 1):
            return self._fitted_tail or 1.0
        if isinstance(tail, float | int) and since:
            rest = tail / self._indicated[self.triangle.ages[:-1] > since - 6].prod()
            return float(max(rest, 1.0) if tail > 1 else min(rest, 1.0))
        return float(tail or 1.0)

    def _departed(self, shape: Curve) -> Shares:
        """The shape, moved by the triangle's own factors."""
        expected = self.triangle.earned_share * self.triangle.known(shape)
        before = self.triangle.values[:, 1:] * ratio(expected[:, :-1], expected[:, 1:])
        usual = np.nan_to_num(self.links.averaged(before), nan=1)
        shares = Shares.of(shape, self._points)
        for lags, factor in zip(pairwise(self._lags), ratio(self._indicated, usual), strict=True):
            shares = shares.moved(*lags, factor)
        return shares

    def _on(self, shape: Curve) -> Shares:
        shares = self._departed(shape).with_links(self.selected.by_age)
        # A triangle of one age says nothing of the rest, which the claims' own months may.
        is_silent = len(self._lags) == 1 and self.selected.tail is None and self.shape is not None
        return shares if is_silent else shares.with_tail(max(self._points), self.last_tail)

    @cached_property
    def curve(self) -> Curve:
        if self.shape is not None:
            return self.shape
        plain = replace(self, selected=replace(self.selected, by_age={}))
        # The guess says what the years' timing did to the factors, and they then mend the guess.
        guess = Curve()
        for _ in range(_GUESSES):
            guess = self._guessed(plain._on(guess).pattern(self._lags))
        if not self.selected.by_age:
            return guess
        later = (lag for lag in self._lags if lag > max(self.selected.lags))
        return self._guessed(self._on(guess).pattern([*self.selected.lags, *later]))

    def _guessed(self, pattern: Pattern) -> Curve:
        shares = ratio(pattern.shares, self.reporting.at(pattern.lags))
        settling = Curve.read_off(Pattern.through(zip(pattern.lags, shares, strict=True)))
        both = (padded(each.shares, MOST_MONTHS) for each in (self.reporting, settling))
        return replace(settling, shares=stored(math.prod(both, start=np.ones(MOST_MONTHS))))

    @cached_property
    def _shares(self) -> Shares:
        return self._on(self.curve)

    @property
    def pattern(self) -> Pattern:
        """A guess between its ages is not passed off as known."""
        return self._shares.pattern(self._points if self.shape is None else None)

    @cached_property
    def _selected(self) -> Array:
        """The age-to-age factors and then the tail."""
        ages, known = self.triangle.ages, [self._shares.at(lag_of(x)) for x in self.triangle.ages]
        even = np.divide(known[1:], known[:-1]) * np.maximum(12 / ages[:-1], 1)
        links = np.where([self.selected.touches(age) for age in ages[:-1]], even, self._indicated)
        return np.append(links, 1 / self._shares.at(self._lags[-1])).round(12)

    @property
    def tail(self) -> float:
        return float(self._selected[-1])

    @cached_property
    def _to_ultimate(self) -> Array:
        return np.cumprod(self._selected[::-1], dtype=np.float64)[::-1]

    @property
    def factors(self) -> pd.DataFrame:
        """The last row is the tail."""
        return pd.DataFrame(
            {
                "age": map(label, self.triangle.ages),
                "indicated": [*self.links.ratios, math.nan],
                "selected": self._selected,
                "to_ultimate": self._to_ultimate,
                "sigma": [*self.links.sigmas, math.nan],
                "years": [*self.links.used.sum(0), 0],
            }
        )

    @cached_property
    def years(self) -> pd.DataFrame:
        """By year: `age`, `reported`, `to_ultimate`, `timing` and `std_error`.

        The factor is NaN for a year at whose age nothing was ever known.
        """
        triangle, latest = self.triangle, self.triangle.latest
        columns, ages = list(latest.values()), triangle.ages
        known = triangle.known(self.curve)[
            triangle.cells.index.get_indexer(pd.Index(latest)), columns
        ]
        known *= [self._shares.at(self._lags[k]) / self.curve.at(self._lags[k]) for k in columns]
        is_blind = triangle.is_blind & ~np.array([*map(self.selected.touches, ages[:-1])], bool)
        factors = np.where([is_blind[k:].any() for k in columns], np.nan, ratio(np.ones(1), known))
        timing = (factors / self._to_ultimate[columns]).round(12)
        return pd.DataFrame(
            {
                **triangle.diagonal,
                "to_ultimate": self._to_ultimate[columns] * timing,
                "timing": timing,
                "std_error": self._errors(timing)[0],
            },
            index=list(latest),
        )

    @property
    def std_error(self) -> float:
        return self._errors(np.asarray(self.years["timing"]))[1]

    @property
    def errors(self) -> dict[int, float]:
        """By year: the standard error of its factor, on the log scale."""
        squares = np.append((self.links.std_errors / self._selected[:-1]) ** 2, 0)
        return {year: math.sqrt(squares[k:].sum()) for year, k in self.triangle.latest.items()}

    def _errors(self, timing: Array) -> tuple[Array, float]:
        """Mack's (1999) recursion, for each year and for their total. The tail adds none."""
        columns = np.array(list(self.triangle.latest.values()))
        totals = np.maximum(self.triangle.diagonal["reported"].to_numpy(), 0) * np.nan_to_num(
            timing, nan=1
        )
        process, estimation, joint = np.zeros(len(totals)), np.zeros(len(totals)), 0.0
        for k, link in enumerate(self._selected[:-1]):
            if (ahead := columns <= k).any():
                own = totals[ahead]
                sigma = self.links.sigmas[k]
                error = self.links.std_errors[k]
                process[ahead] = link**2 * process[ahead] + sigma**2 * own**self.links.power
                estimation[ahead] = link**2 * estimation[ahead] + (own * error) ** 2
                joint = link**2 * joint + (own.sum() * error) ** 2
                totals[ahead] *= link
        in_total = math.sqrt(process.sum() + joint)
        return self.tail * np.sqrt(process + estimation), self.tail * in_total

    def findings(self) -> Iterator[Finding]:
        yield from self._about_the_factors()
        yield from self._about_the_triangle()

    def _about_the_factors(self) -> Iterator[Finding]:
        if abs(bent := self._bent_by_growth) > _BENT_BY_GROWTH:
            yield Finding(
                "borrowed_growth",
                f"the triangle's losses change by {math.expm1(self.triangle.growth):+.0%} a year, "
                f"which moves its youngest factor by about {bent:+.0%}; load one of the plan's "
                "own risks, or select by_age",
                bent,
            )
        ages, seen = self.triangle.ages, self.triangle.pairs.sum(0)
        known = np.array([*map(self._departed(Curve()).at, self._lags)])
        links = known[1:] / known[:-1]
        for k in range(1, len(links)):
            rises = links[k] - 1 > max(_LATE_RISE, links[k - 1] - 1)
            if rises and seen[k] <= _FEW_YEARS and not self.selected.touches(ages[k]):
                yield Finding(
                    "late_development",
                    f"the age-to-age factor from {label(ages[k])} months is {links[k]:.3f}, above "
                    "the one before it, on few years; if that will not recur, select it in by_age",
                    float(links[k] - 1),
                )
        if isinstance(self.selected.tail, float | int) or not len(links):
            return
        last, is_selected = float(links[-1] - 1), self.selected.touches(ages[-2])
        if self.last_tail != 1 and self.selected.tail is None:
            yield about_fitted_tail(self.last_tail, label(ages[-1]))
        elif self.last_tail == 1 and abs(last) > _STILL_MOVING and not is_selected:
            yield Finding(
                "missing_tail",
                f"it still {'grows' if last > 0 else 'falls'} by {abs(last):.1%} up to "
                f"{label(ages[-1])} months, where the triangle ends, and no curve fits its "
                "age-to-age factors; set tail",
                last,
            )

    @property
    def _bent_by_growth(self) -> float:
        """Another book's cover is taken to be even, but a growing one has most of it late."""
        triangle, months = self.triangle, np.arange(12) + 0.5
        if not triangle.is_anothers or self.selected.touches(triangle.ages[0]):
            return 0.0
        known = [self.pattern.at(lag) if lag > 0 else 0.0 for lag in triangle.ages[0] - months]
        grown = np.average(known, weights=np.exp(triangle.growth * months / 12))
        return float(np.mean(known) / grown - 1) if grown > 0 else 0.0

    def _about_the_triangle(self) -> Iterator[Finding]:
        triangle, years = self.triangle, self.years
        unseen = [
            label(a)
            for k, a in enumerate(triangle.ages[:-1])
            if np.isnan(self.links.ratios[k]) and not self.selected.touches(a)
        ]
        if unseen:
            yield Finding(
                "incomplete_triangle",
                f"no year gives an age-to-age factor from {', '.join(map(str, unseen))} months, "
                "so it is 1",
            )
        if triangle.is_unlike_the_book:
            yield Finding(
                "borrowed_triangle",
                "the triangle's totals are not those of the plan's rows, so it lends only its "
                "pattern; that is off if its risks report at another speed, or are written at "
                "other times of year",
            )
        if triangle.shocks is not None and (held := triangle.shocks.max(axis=1)).any():
            yield Finding(
                "shock_losses",
                f"shock losses of {held.sum():,.0f}, in {', '.join(map(str, held.index[held > 0]))}"
                ", are in the rate level and not in the age-to-age factors",
            )
        if (triangle.values < 0).any():
            yield Finding(
                "incomplete_triangle", "some totals are below zero, and give no age-to-age factor"
            )
        if np.count_nonzero(self._indicated < 0.9) > max(len(self._indicated) / 2, 1):
            yield Finding(
                "incremental_triangle",
                "most of its age-to-age factors are well below 1: are its cells cumulative?",
            )
        if young := list(years.index[years["timing"].isna()]):
            yield Finding(
                "incomplete_triangle",
                f"nothing was ever known at the age of {', '.join(map(str, young))}, so it is "
                "not developed",
            )
        if years["std_error"].isna().any():
            yield Finding(
                "no_standard_error",
                "some age-to-age factor rests on too few years for Mack's errors",
            )


def about_fitted_tail(tail: float, age: int) -> Finding:
    return Finding(
        "fitted_tail",
        f"the claims are still moving at {age} months, where the data end, so a tail of "
        f"{tail:.3f} is fitted; real ones are often longer, so set tail",
        tail - 1,
    )
