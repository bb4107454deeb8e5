"""From a triangle's factors and the actuary's selections to each year's ultimate and error.

    to ultimate = the selected age-to-age factors from the year's age on × the tail × timing

Timing is 1 for a whole year that is like those before it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.development.age_to_age import AgeToAgeFactors, fitted_tail
from rating_system.development.cover_timing import Timing
from rating_system.development.monthly_chain_ladder import Months
from rating_system.development.reporting_delay import Pattern, lag_of
from rating_system.development.triangle import Triangle, label
from rating_system.findings import Finding

_STILL_MOVING, _LATE_RISE, _FEW_YEARS = 0.01, 0.05, 2
_BENT_BY_GROWTH = 0.03


@dataclass(frozen=True)
class ChainLadder:
    triangle: Triangle
    links: AgeToAgeFactors
    by_age: Mapping[int, float]
    # A number, "fitted", or None where the file says nothing.
    asked_tail: float | str | None = None
    # The age that a number for the tail is from, if not the triangle's last.
    tail_from: int | None = None

    @cached_property
    def _indicated(self) -> Array:
        return np.asarray(np.where(self.links.ratios > 0, self.links.ratios, 1.0))

    @cached_property
    def _fitted_tail(self) -> float | None:
        return fitted_tail(self._indicated[self.triangle.ages[:-1] >= 12 - 1e-6])

    @cached_property
    def _selected(self) -> Array:
        """The age-to-age factors and then the tail."""
        ages, tail = self.triangle.ages, self.asked_tail
        if isinstance(tail, str):
            tail = self._fitted_tail
        elif tail and self.tail_from:
            rest = tail / self._indicated[ages[:-1] > self.tail_from - 6].prod()
            tail = max(rest, 1.0) if tail > 1 else min(rest, 1.0)
        found = np.append(self._indicated, tail or 1.0)
        return self._with_selections(found) if self.by_age else found

    def _with_selections(self, links: Array) -> Array:
        """Selections at other ages than the triangle's move its pattern about them."""
        ages, months = self.triangle.ages, self.triangle.months
        finer = months.even if months else Pattern()
        own = finer or Pattern.of_links(dict(zip(map(float, ages), self._indicated, strict=False)))

        def link(age: float) -> float:
            return own.at(lag_of(age + 12)) / own.at(lag_of(age)) * max(12 / age, 1)

        grid = range(min(self.by_age), max(*self.by_age, label(ages[-1])) + 1, 12)
        plain = {age: link(age) for age in grid}
        before, after = (
            Pattern.of_links(each).shaped_like(finer) for each in (plain, plain | dict(self.by_age))
        )
        # Up to the first selection, every age moves alike, and so no age-to-age factor changes.
        lags = [lag_of(max(age, grid.start)) for age in ages]
        moves = np.array([*(after.at(lag) / before.at(lag) for lag in lags), 1.0])
        # A selected age-to-age factor is for even cover, so it keeps none of the years' own timing.
        even = [
            link(age) if self.timing.is_even(k) else links[k] for k, age in enumerate(ages[:-1])
        ]
        return np.asarray([*even, links[-1]] * moves[1:] / moves[:-1])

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
                "years": [*self.links.averaging.used.sum(0), 0],
            }
        )

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.triangle, self._indicated, self.by_age, self.links.averaging)

    @cached_property
    def years(self) -> pd.DataFrame:
        """By year: `age`, `reported`, `to_ultimate`, `timing` and `std_error`."""
        latest, ages = self.triangle.latest, self.triangle.ages
        columns = list(latest.values())
        timing = np.array(list(self.timing.years.values()))
        return pd.DataFrame(
            {
                "age": ages[columns],
                "reported": self._reported,
                "to_ultimate": self._to_ultimate[columns] * timing,
                "timing": timing,
                "std_error": self._errors(timing)[0],
            },
            index=list(latest),
        )

    @property
    def _reported(self) -> Array:
        cells = self.triangle.cells
        return np.array(
            [cells.loc[year].iloc[at] for year, at in self.triangle.latest.items()], float
        )

    @property
    def std_error(self) -> float:
        return self._errors(np.asarray(self.years["timing"]))[1]

    def _errors(self, timing: Array) -> tuple[Array, float]:
        """Mack's (1999) recursion, for each year and for their total. The tail adds none.

        The package's own takes only a full triangle, and no selections.
        """
        columns = np.array(list(self.triangle.latest.values()))
        totals = np.maximum(self._reported, 0) * np.nan_to_num(timing, nan=1)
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

    @property
    def pattern(self) -> Pattern:
        """Through the years' own factors, and through the ages that no year is now at."""
        triangle, years = self.triangle, self.years
        if triangle.months:
            return self._pattern_by_month(triangle.months)
        points = [
            (triangle.lags.get(year, lag_of(age)), 1 / factor)
            for year, age, factor in zip(
                years.index, years["age"], years["to_ultimate"], strict=True
            )
        ]
        others = set(range(len(triangle.ages))) - set(triangle.latest.values())
        shares = self.timing.earning / self._to_ultimate
        return Pattern.through([*((lag_of(triangle.ages[k]), shares[k]) for k in others), *points])

    def _pattern_by_month(self, months: Months) -> Pattern:
        """The months' shape, brought to the years' factors with their selections and tail."""
        scales = (
            (age, factor * (months if timing == 1 else months.by_losses).known(year))
            for (year, timing), age, factor in zip(
                self.timing.years.items(), self.years["age"], self.years["to_ultimate"], strict=True
            )
        )
        told = sorted((age, scale) for age, scale in scales if scale > 0) or [(0, 1.0)]
        ages, known = np.array(told).T
        return Pattern.through(
            (lag_of(age), round(months.of_even_year(age) / np.interp(age, ages, known), 9))
            for age in range(1, label(self.triangle.ages[-1]) + 1)
        )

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
        links = self._indicated * self.timing.earning[1:] / self.timing.earning[:-1]
        for k in range(1, len(links)):
            rises = links[k] - 1 > max(_LATE_RISE, links[k - 1] - 1)
            if rises and seen[k] <= _FEW_YEARS and not self.timing.is_selected(k):
                yield Finding(
                    "late_development",
                    f"the age-to-age factor from {label(ages[k])} months is {links[k]:.3f}, above "
                    "the one before it, on few years; if that will not recur, select it in by_age",
                    float(links[k] - 1),
                )
        has_tail = isinstance(self.asked_tail, float) or self.tail != 1
        if has_tail or (len(links) and self.timing.is_selected(len(links) - 1)):
            return
        if abs(last := self._last_move(links)) > _STILL_MOVING:
            tail = self._fitted_tail if last > 0 else None
            advice = (
                f"a fitted curve gives {tail:.3f}, which may be too little"
                if tail
                else "no curve fits its age-to-age factors"
            )
            yield Finding(
                "missing_tail",
                f"it still {'grows' if last > 0 else 'falls'} by {abs(last):.1%} up to "
                f"{label(ages[-1])} months, where the triangle ends; set tail ({advice})",
                tail - 1 if tail else last,
            )

    @property
    def _bent_by_growth(self) -> float:
        """Another book's cover is taken to be even, but a growing one has most of it late."""
        triangle, months = self.triangle, np.arange(12) + 0.5
        if not triangle.is_anothers or self.timing.is_selected(0):
            return 0.0
        known = [self.pattern.at(lag) if lag > 0 else 0.0 for lag in triangle.ages[0] - months]
        grown = np.average(known, weights=np.exp(triangle.growth * months / 12))
        return float(np.mean(known) / grown - 1) if grown > 0 else 0.0

    def _last_move(self, links: Array) -> float:
        months = self.triangle.months
        if months and (len(links) == 0 or self.triangle.ages[-2] < 12 - 1e-6):
            half = months.pattern[int(months.moves["lost"].max()) // 3]
            return float(1 / half - 1) if half > 0 else 1.0
        return float(links[-1] - 1) if len(links) else 0.0

    def _about_the_triangle(self) -> Iterator[Finding]:
        triangle, years = self.triangle, self.years
        unseen = [
            label(a)
            for k, a in enumerate(triangle.ages[:-1])
            if np.isnan(self.links.ratios[k]) and not self.timing.is_selected(k)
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
