"""The trend that is applied: measured and given credibility, or selected.

Z = τ² / (τ² + se²) goes to the measured slope, and the rest to the prior: a stated one, or else
the price index's, or else none. Indexed amounts are at the latest prices already, so their years
are carried by the real slope alone, and the index is added from then on.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rating_system.errors import MethodError
from rating_system.ratemaking.trend import Trend
from rating_system.rating.tariff import Origin

LONGEST_YEARS = 10
Source = Literal["measured", "selected", "prior", "imported"]


@dataclass(frozen=True)
class TrendAssumptions:
    """What is believed of one coverage's trend. Rates are yearly changes, and `to` is in years."""

    to: float
    selected: float | None = None
    prior: float | None = None
    prior_sd: float = 0.05
    price_index: Mapping[int, float] = field(default_factory=dict)
    is_imported: bool = False
    # An offset such as the sum insured may carry inflation already, so the index is then no prior.
    has_offset: bool = False
    # Beside `selected`, the rate up to the latest year.
    past: float | None = None

    @property
    def inflation(self) -> float | None:
        """The slope of the price index."""
        years, index = list(self.price_index), list(self.price_index.values())
        return float(np.polyfit(years, np.log(index), 1)[0]) if len(years) > 1 else None

    def inflation_from(self, year: int, span: float) -> float:
        """The yearly slope over `span` years: the index's own while it lasts, then its average."""
        years = sorted(self.price_index)
        logs = np.log([self.price_index[each] for each in years])
        beyond = max(year + span - years[-1], 0) * (self.inflation or 0)
        rise = np.interp(year + span, years, logs) - np.interp(year, years, logs) + beyond
        return float(rise / span) if span else self.inflation or 0.0


@dataclass(frozen=True)
class AppliedTrend:
    """Losses grow at the slope `past` up to `start`, and at `future` from there to `end`."""

    source: Source
    past: float
    future: float
    start: float
    end: float
    # Slopes in the same terms as `future`.
    measured: float | None = None
    std_error: float | None = None
    prior: float | None = None
    credibility: float | None = None
    # The standard deviation of the true slope about this one. A selected one has none.
    uncertainty: float = 0.0

    def to_start(self, time: float) -> float:
        return math.exp(self.past * (self.start - time))

    @property
    def factor(self) -> float:
        return math.exp(self.future * (self.end - self.start))

    @property
    def origin(self) -> Origin:
        return Origin(math.exp(self.future), self.start, self.end)


def credibility(std_error: float, prior_sd: float) -> float:
    return prior_sd**2 / (prior_sd**2 + std_error**2)


def applied_trend(
    assumptions: TrendAssumptions, trend: Trend | None, start: float, priced_in: int | None
) -> AppliedTrend | None:
    """None where nothing is measured or stated. `priced_in` is the year of indexed amounts."""
    if abs(span := assumptions.to - start) > LONGEST_YEARS:
        raise MethodError(
            f"trend.to is {span:.0f} years from {math.floor(start)}, too far to trend"
        )
    indexed = ahead = 0.0
    if priced_in is not None:
        indexed = assumptions.inflation or 0.0
        ahead = assumptions.inflation_from(priced_in, span)
    prior = None if assumptions.has_offset else assumptions.inflation
    prior = prior if assumptions.prior is None else math.log1p(assumptions.prior)
    if trend is None and prior is None and assumptions.selected is None:
        return None

    belief = (prior or 0.0) - indexed
    z = credibility(trend.std_error, assumptions.prior_sd) if trend else 0.0
    past = z * (trend.slope if trend else 0.0) + (1 - z) * belief
    source: Source = "measured" if trend else "prior"
    future = past + ahead
    if assumptions.selected is not None:
        source = "imported" if assumptions.is_imported else "selected"
        future = math.log1p(assumptions.selected)
        if assumptions.past is not None:
            past = math.log1p(assumptions.past) - indexed
        elif priced_in is None:
            past = future
        elif trend is None and assumptions.prior is None:
            past = future - ahead
    return AppliedTrend(
        source,
        past,
        future,
        start,
        assumptions.to,
        measured=trend.slope + ahead if trend else None,
        std_error=trend.std_error if trend else None,
        prior=belief + ahead,
        credibility=z,
        uncertainty=assumptions.prior_sd * math.sqrt(1 - z) * (assumptions.selected is None),
    )
