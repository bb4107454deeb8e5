"""The one basis on which losses are read: in scope, developed, indexed, then capped."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rating_system.development.valuation import Bias
from rating_system.errors import lacking_prices

if TYPE_CHECKING:
    import pandas as pd

# Development of a year is nearly all in its last quarter, where it is four times as much.
_SLIGHT = 0.005
_GROWING = 0.01


@dataclass(frozen=True)
class Basis:
    """The treatment of one coverage's claims. Development is by year, and 1 where none is given."""

    first: int = 0
    last: int = 9999
    count_development: Mapping[int, float] = field(default_factory=dict)
    amount_development: Mapping[int, float] = field(default_factory=dict)
    # Where amounts are indexed: the index, and the year to whose prices they are brought.
    price_index: Mapping[int, float] = field(default_factory=dict)
    priced_in: int | None = None
    cap: float | None = None
    # The first year in which a policy can have as many claim-free years as the models tell apart.
    history_from: float = 0
    # The share of each year's losses that should be known, where it is not 1 over its factor.
    known: Mapping[int, float] = field(default_factory=dict)
    # As `Developed` has them. With `excess_lags`, claims are capped first and then developed.
    excess_lags: Mapping[int, float] | None = None
    is_cap_stated: bool = False
    errors: Mapping[int, float] = field(default_factory=dict)
    biases: Sequence[Bias] = ()
    # The part of `amount_development` that evens out seasons, storms and lulls.
    smoothing: Mapping[int, float] = field(default_factory=dict)

    def holds(self, year: int) -> bool:
        return self.first <= year <= self.last

    def counts(self, year: int) -> float:
        return self.count_development.get(year, 1.0)

    def amounts(self, year: int) -> float:
        return self.amount_development.get(year, self.counts(year))

    def maturity(self, year: int) -> float:
        """What a year counts for as evidence, beside one that is complete."""
        return min(self.known.get(year, 1 / self.amounts(year)), 1.0)

    def is_mature(self, year: int) -> bool:
        return max(abs(self.counts(year) - 1), abs(self.amounts(year) - 1)) <= _SLIGHT

    def prices(self, year: int) -> float:
        """NaN for a year that the index lacks, and that the basis can do without."""
        if self.priced_in is None:
            return 1.0
        return self.price_index[self.priced_in] / self.price_index.get(year, math.nan)

    def growth(self, year: int) -> float:
        """How far each claim is developed before it is capped."""
        return self.amounts(year) / self.counts(year) if self.excess_lags is None else 1.0

    def per_claim(self, year: int) -> float:
        """What each claim's amount is multiplied by before it is capped."""
        return self.growth(year) * self.prices(year)

    def after_cap(self, year: int) -> float:
        """The rest of its year's development."""
        return self.amounts(year) / self.growth(year)

    def in_all(self, year: int) -> float:
        """What a year's reported losses are multiplied by."""
        return self.amounts(year) * self.prices(year)

    def is_growing(self, year: int) -> bool:
        """Whether a pattern says that its claims' sizes are not yet what they will be."""
        return year in self.known and abs(self.growth(year) - 1) > _GROWING

    def capped_alike(
        self, whole: Mapping[int, float], capped: Mapping[int, float]
    ) -> dict[int, float]:
        """Large claims are often the last to be paid, so a growing year's own would mislead. The
        cap is taken to leave it the same share as it does the settled years, or else the oldest.
        `whole` is without shock losses, which would move that share by chance."""
        years = sorted(year for year in whole if whole[year] > 0)
        settled = [year for year in years if not self.is_growing(year)] or years[:1]
        share = sum(capped[y] for y in settled) / (sum(whole[y] for y in settled) or 1.0)
        is_own = {year: year in settled or not self.is_growing(year) for year in whole}
        return {year: capped[year] if is_own[year] else whole[year] * share for year in whole}

    def large_loss_load(self, totals: "pd.DataFrame") -> float:
        """From each year's losses as `reported`, and their `excess` over the cap."""
        own = totals[totals["year"].map(self.holds)].set_index("year")
        if self.excess_lags is not None:
            prices = own.index.map(self.prices)
            return self.excess_load(dict(own["reported"] * prices), dict(own["excess"] * prices))
        whole = own["reported"] * own.index.map(self.in_all)
        capped = whole - own["excess"] * own.index.map(self.in_all)
        return float(whole.sum() / capped.sum()) if capped.sum() > 0 else 1.0

    def excess_load(self, reported: Mapping[int, float], excess: Mapping[int, float]) -> float:
        """The excess so far, over the capped losses of the cover that could have shown it."""
        lags = self.excess_lags or {}
        seen = sum((reported[year] - excess[year]) * lags.get(year, 1.0) for year in reported)
        return float(1 + sum(excess.values()) / seen) if seen > 0 else 1.0

    def require_prices(self, years: list[int]) -> None:
        needed = (year for year in years if self.holds(year) or year == self.priced_in)
        missing = [str(year) for year in needed if year not in self.price_index]
        if missing and self.priced_in is not None:
            raise lacking_prices(missing)
