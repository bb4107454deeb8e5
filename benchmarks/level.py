"""The error of the rate level on noisy books, beside a simple rule.

Each book has five years and is priced two years past the last. The simple rule is the last year
times its raw frequency and severity slopes. Ours is the product's own `RateLevel`, and a few of the
books also go through the database, to show that the jobs give the same.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

from rating_system import Rating
from rating_system.ratemaking.loss_basis import Basis
from rating_system.ratemaking.loss_ledger import COARSE_STEP, PRICED, Ledger
from rating_system.ratemaking.rate_level import RateLevel
from rating_system.ratemaking.trend_periods import Window
from rating_system.ratemaking.trend_selection import TrendAssumptions

YEARS, PRICED_YEAR, EXPOSURE = np.arange(2019, 2024), 2025, 10_000.0
BOOKS, THROUGH_THE_DATABASE = 1000, 2
PORTFOLIO = f"""
name = "{{name}}"
exposures = {{{{ policy_id = "id", year = "year", exposure = "exposure" }}}}
claims = {{{{ policy_id = "id", year = "year", amount = "amount" }}}}
models.frequency.target = "frequency"
validation.holdout = "none"
trend.to = {PRICED_YEAR}-07-01
"""


@dataclass(frozen=True)
class Kind:
    """Without a `trend`, each book draws its own from N(3%, 4%²)."""

    claims: int
    sigma: float
    trend: float | None = None

    def book(self, random: np.random.Generator) -> tuple[list[np.ndarray], float]:
        """Each year's claims, and the true price."""
        slope = random.normal(0.03, 0.04) if self.trend is None else math.log1p(self.trend)
        sizes = 1000 * np.exp(slope * (YEARS - YEARS[0]))
        claims = [
            size * random.lognormal(0, self.sigma, random.poisson(self.claims)) for size in sizes
        ]
        mean = 1000 * math.exp(slope * (PRICED_YEAR - YEARS[0]) + self.sigma**2 / 2)
        return [each.round(2) for each in claims], self.claims * mean / EXPOSURE


KINDS = (Kind(500, 1.5), Kind(500, 1.5, 0), Kind(500, 1.5, 0.08), Kind(100, 1.0), Kind(5000, 1.2))


def by_last_year(claims: list[np.ndarray]) -> float:
    counts, totals = (
        np.array([figure(each) for each in claims], float) for figure in (len, np.sum)
    )
    design = sm.add_constant(YEARS - YEARS.mean())
    gamma = sm.families.Gamma(sm.families.links.Log())
    slope = sm.GLM(counts, design, sm.families.Poisson()).fit().params[1]
    slope += sm.GLM(totals / counts, design, gamma, var_weights=counts).fit().params[1]
    return float(totals[-1] / EXPOSURE * math.exp(slope * (PRICED_YEAR - YEARS[-1])))


def ours(claims: list[np.ndarray]) -> float:
    amounts = np.concatenate(claims)
    each = {
        "year": np.repeat(YEARS, [len(x) for x in claims]),
        "amount": amounts,
        "squares": amounts**2,
    }
    steps = pd.DataFrame(each).assign(
        step=np.floor(np.log(amounts) / COARSE_STEP), claims=1, entries=1
    )
    undated = {"quarter": math.nan, "last": math.nan}
    sizes = steps.groupby(["year", "step"], as_index=False).sum().assign(**undated)
    terms = (
        sizes.groupby("year", as_index=False)[["claims", "amount"]]
        .sum()
        .assign(
            status=PRICED,
            start=YEARS,
            end=YEARS + 1,
            typical=0.0,
            typical_size=0.0,
            **dict.fromkeys(("exposure", "expected", "indicated", "expected_claims"), EXPOSURE),
        )
    )
    level = RateLevel.of(
        Ledger("all", Basis(), terms, sizes), Window(), TrendAssumptions(PRICED_YEAR + 0.5)
    )
    assert level.applied
    return level.off_balance * level.applied.factor


def by_the_jobs(folder: Path, name: str, claims: list[np.ndarray]) -> float:
    rating, file = Rating(), folder / f"{name}.toml"
    file.write_text(PORTFOLIO.format(name=name))
    rating.apply(file)
    rows = pd.DataFrame({"id": "all", "year": YEARS, "exposure": EXPOSURE})
    years = np.repeat(YEARS, [len(each) for each in claims])
    rating.load(
        name, rows, pd.DataFrame({"id": "all", "year": years, "amount": np.concatenate(claims)})
    )
    for job in ("refit", "trend"):
        rating.run(job, name)
    return float(rating.quote(name, rows.head(1), version=1)["pure_premium"].iloc[0])


def errors(folder: Path) -> Iterator[tuple[str, str, str, str]]:
    """Rows of the table: the root mean square of the price's relative error."""
    for number, kind in enumerate(KINDS):
        books = [kind.book(np.random.default_rng([number, seed])) for seed in range(BOOKS)]
        for seed, (claims, _) in enumerate(books[:THROUGH_THE_DATABASE]):
            found = by_the_jobs(folder, f"level_{number}_{seed}", claims)
            assert math.isclose(found, ours(claims), rel_tol=1e-9), "the jobs give another price"
        new, old = (
            math.sqrt(np.mean([(rule(claims) / truth - 1) ** 2 for claims, truth in books]))
            for rule in (ours, by_last_year)
        )
        trend = "drawn" if kind.trend is None else f"{kind.trend:.0%}"
        work = f"level, {kind.claims:,} claims a year, σ {kind.sigma}, trend {trend}"
        yield (
            work,
            f"{new:.1%}",
            f"the last year × raw slopes: {old:.1%}",
            f"{new / old:.2f} of its error",
        )
