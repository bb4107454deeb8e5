"""Made-up motor, health and life books, whose true relativities are known.

The book has a fixed number of places. Each year a policy renews or lapses, and a new one takes a
lapsed one's place. Last year's claims change this year's frequency, as the `prior_claims` table
says, so a model with the true terms recovers the true tables.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.rating.factor_levels import NEW, band_names
from rating_system.rating.tariff import ALL

PLACES_AT_ONCE = 250_000
SEVERITY_SHAPE = 2.0
TARGET_LOSS_RATIO = 0.75
PRIOR = {"0": 1.0, "1": 1.4, "2+": 1.9, NEW: 1.15}

Draw = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Trait:
    """A column. With `edges`, it is a number in bands; with `levels`, a category."""

    draw: Draw
    frequency: tuple[float, ...] = ()
    severity: tuple[float, ...] = ()
    edges: tuple[float, ...] = ()
    levels: tuple[str, ...] = ()
    ages: bool = False

    def positions(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, values, "right") if self.edges else values

    @property
    def names(self) -> list[str]:
        return band_names(self.edges) if self.edges else list(self.levels)


@dataclass(frozen=True)
class Line:
    """`coverages` gives each one's base frequency and mean claim."""

    coverages: Mapping[str, tuple[float, float]]
    traits: Mapping[str, Trait]
    # A life pays its sum insured, once.
    is_life: bool = False


def _shares(*shares: float) -> Draw:
    return lambda random, size: random.choice(len(shares), size, p=shares)


def _whole(low: int, mode: int, high: int) -> Draw:
    return lambda random, size: random.triangular(low, mode, high, size).astype(int)


def _spread(median: float, sigma: float, digits: int = 0) -> Draw:
    def draw(random: np.random.Generator, size: int) -> np.ndarray:
        values = (median * random.lognormal(0, sigma, size)).round(digits)
        return values if digits > 0 else values.astype(int)

    return draw


_SEX = Trait(_shares(0.5, 0.5), (1.0, 1.2), levels=("M", "F"))
LINES = {
    "motor": Line(
        {ALL: (0.08, 2500)},
        {
            "age": Trait(
                _whole(18, 35, 86),
                (2.2, 1.5, 1.15, 1.0, 0.9, 0.95, 1.25),
                edges=(22, 26, 35, 50, 60, 72),
                ages=True,
            ),
            "vehicle_age": Trait(
                _whole(0, 3, 22),
                (1.25, 1.1, 1.0, 0.9, 0.8, 0.7),
                (1.3, 1.15, 1.0, 0.9, 0.8, 0.7),
                (2, 4, 8, 12, 16),
                ages=True,
            ),
            "power": Trait(
                _spread(95, 0.35),
                (0.85, 0.93, 1.0, 1.1, 1.22, 1.4),
                (0.8, 0.9, 1.0, 1.15, 1.3, 1.6),
                (60, 80, 110, 140, 180),
            ),
            "density": Trait(
                _spread(400, 1.5),
                (0.8, 0.9, 1.0, 1.12, 1.25, 1.4),
                edges=(50, 200, 800, 2500, 8000),
            ),
            "mileage": Trait(
                _spread(12_000, 0.5, -2),
                (0.7, 0.85, 1.0, 1.15, 1.35),
                edges=(6000, 10_000, 15_000, 25_000),
            ),
            # Two columns with no effect, to try a wide factor and a continuous one on.
            "postcode": Trait(
                lambda random, size: random.integers(0, 2000, size),
                levels=tuple(f"Z{n:04}" for n in range(2000)),
            ),
            "value": Trait(_spread(15_000, 0.6, 2)),
        },
    ),
    "health": Line(
        {"inpatient": (0.06, 6000), "outpatient": (1.1, 120), "prescription": (0.7, 45)},
        {
            "age": Trait(
                _whole(0, 38, 80),
                (1.1, 0.7, 1.0, 1.35, 1.9),
                (0.7, 0.8, 1.0, 1.15, 1.3),
                (15, 30, 50, 65),
                ages=True,
            ),
            "sex": _SEX,
            "occupation": Trait(
                _shares(0.55, 0.3, 0.15), (1.0, 1.2, 1.6), levels=("office", "service", "manual")
            ),
            "region": Trait(
                _shares(0.5, 0.3, 0.2),
                (1.0, 0.9, 0.75),
                (1.0, 0.95, 0.85),
                levels=("city", "town", "country"),
            ),
        },
    ),
    "life": Line(
        {ALL: (0.004, 1)},
        {
            "age": Trait(
                _whole(20, 42, 76), (0.3, 0.5, 1.0, 2.3, 5.5), edges=(30, 40, 50, 60), ages=True
            ),
            "sex": Trait(_SEX.draw, (1.0, 0.6), levels=_SEX.levels),
            "smoker": Trait(_shares(0.8, 0.2), (1.0, 2.2), levels=("no", "yes")),
            "sum_insured": Trait(_spread(100_000, 0.6, -3)),
        },
        is_life=True,
    ),
}


def truth(line: Line) -> Iterator[tuple[str, str, str | None, float]]:
    """(model, factor, level, relativity): the rate table from which the book is drawn."""
    counts = "incidence" if line.is_life else "frequency"
    for at, (model, measure) in enumerate(((counts, "frequency"), ("severity", "severity"))):
        first = next(iter(line.coverages.values()))[at]
        yield model, "(Intercept)", None, first
        if ALL not in line.coverages:
            yield from (
                (model, "coverage", name, bases[at] / first)
                for name, bases in line.coverages.items()
            )
        for name, trait in line.traits.items():
            if relativities := getattr(trait, measure):
                yield from (
                    (model, name, *pair) for pair in zip(trait.names, relativities, strict=True)
                )
        if model == "frequency":
            yield from ((model, "prior_claims", *pair) for pair in PRIOR.items())


def book(
    line: Line, policies: int, years: range, seed: int
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Exposure rows and their claims, some at a time: `policies` in force in each year."""
    for first in range(0, policies, PLACES_AT_ONCE):
        places = np.arange(first, min(first + PLACES_AT_ONCE, policies))
        yield from _years(line, places, policies, years, np.random.default_rng([seed, first]))


def _years(
    line: Line, places: np.ndarray, policies: int, years: range, random: np.random.Generator
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    size = len(places)
    ids, is_new = places + 1, np.ones(size, dtype=bool)
    values = {name: trait.draw(random, size) for name, trait in line.traits.items()}
    prior = {coverage: np.zeros(size, dtype=int) for coverage in line.coverages}
    for number, year in enumerate(years):
        if number:
            is_new = lapses(values["age"], random)
            is_new |= prior[ALL] > 0 if line.is_life else False
            ids = np.where(is_new, places + 1 + number * policies, ids)
            for name, trait in line.traits.items():
                values[name] = np.where(is_new, trait.draw(random, size), values[name] + trait.ages)
        exposure = np.where(
            is_new & (random.random(size) < 0.5), random.integers(1, 12, size) / 12, 1
        ).round(4)
        shown = columns(line, values)

        for coverage, (frequency, severity) in line.coverages.items():
            mean = severity * (
                values["sum_insured"] if line.is_life else relativity(line, values, "severity")
            )
            premium = exposure * frequency * charged_by_age(line, values)
            premium = premium * (mean if line.is_life else severity) * 1.2 / TARGET_LOSS_RATIO
            expected = exposure * frequency * relativity(line, values, "frequency")
            if line.is_life:
                counts = random.binomial(1, expected)
            else:
                history = np.array(list(PRIOR.values()))[
                    np.where(is_new, -1, np.minimum(prior[coverage], 2))
                ]
                counts = random.poisson(expected * history)
            prior[coverage], owner = counts, np.repeat(np.arange(size), counts)
            noise = (
                1 if line.is_life else random.gamma(SEVERITY_SHAPE, 1 / SEVERITY_SHAPE, len(owner))
            )
            amounts = (mean[owner] * noise).round(2)
            key = {"policy_id": ids, "year": year} | (
                {} if coverage == ALL else {"coverage": coverage}
            )
            totals = {
                "premium": premium.round(2),
                "claim_count": counts,
                "claim_amount": np.bincount(owner, amounts, size).round(2),
            }
            yield (
                pd.DataFrame(key | {"exposure": exposure} | shown | totals),
                pd.DataFrame(key | {"policy_id": ids[owner], "amount": amounts}),
            )


def relativity(line: Line, values: Mapping[str, np.ndarray], measure: str) -> Array:
    total = np.ones(len(values["age"]))
    for name, trait in line.traits.items():
        if relativities := getattr(trait, measure):
            total *= np.array(relativities)[trait.positions(values[name])]
    return total


def lapses(ages: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The young lapse most."""
    return np.asarray(random.random(len(ages)) > np.interp(ages, (20, 60), (0.7, 0.92)))


def charged_by_age(line: Line, values: Mapping[str, np.ndarray]) -> Array:
    """The premium charged knows the age alone, which leaves underwriting something to find."""
    age = line.traits["age"]
    return np.asarray(np.array(age.frequency)[age.positions(values["age"])])


def columns(line: Line, values: Mapping[str, np.ndarray]) -> dict[str, object]:
    return {
        n: pd.Categorical.from_codes(values[n], pd.Index(t.levels)) if t.levels else values[n]
        for n, t in line.traits.items()
    }
