"""The book's exposure in time: its totals by first and last day, each spread evenly between them.

`sql/book/earned_periods.sql` does the same to each row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from rating_system.arrays import Array, Mask
from rating_system.development.curves import Curve
from rating_system.development.months import Periods
from rating_system.development.reporting_delay import MONTH_DAYS, lag_of
from rating_system.development.valuation import LONG_DAYS, Cover
from rating_system.development.valuation_date import months_between

# A few long terms, or a few last days, do not keep a whole year open.
WHOLE = 0.98
# Exposure within this much of what dates would give, on the log scale, is explained by them.
_EXPLAINED = 0.1
_SAME_DAYS, _SEVERAL_STARTS, _MOST = 16, 3, 0.8


def new_year(year: int) -> int:
    return date(min(max(year, 1), 9999), 1, 1).toordinal()


@dataclass(frozen=True)
class Spans:
    """Days are ordinals, and `end` is the first without cover, or NaN for rows still in force."""

    start: Array
    end: Array
    exposure: Array
    policies: Array
    # Whether the file gives the exposure. If not, an open row holds that of one year.
    is_given: bool = True
    # Whether all rows are divided between calendar years, and not only those of several years.
    by_loss_year: bool = False

    @property
    def is_open(self) -> Mask:
        return np.isnan(self.end)

    @property
    def _is_long_term(self) -> bool:
        """Of closed spans."""
        return bool(
            self.exposure[self.end - self.start > LONG_DAYS].sum() > self.exposure.sum() / 2
        )

    def earned_to(self) -> date | None:
        """The last day of exposure, if most rows that ran past one day give it only up to there."""
        reach = self.start + 365 * self.exposure / np.maximum(self.policies, 1)
        is_short = ~(self.end - reach < _SAME_DAYS) & (self.exposure > 0)
        if not (self.is_given and len(np.unique(self.start[is_short])) >= _SEVERAL_STARTS):
            return None
        cut = float(
            np.quantile(
                reach[is_short], 0.5, weights=self.policies[is_short] + 1e-9, method="inverted_cdf"
            )
        )
        runs_past = (self.start < cut) & ~(self.end < cut + _SAME_DAYS)
        agree = runs_past & (np.abs(reach - cut) <= _SAME_DAYS)
        is_agreed = self.policies[agree].sum() > _MOST * self.policies[runs_past].sum()
        return (
            date.fromordinal(round(cut) - 1) if is_agreed and cut < date.max.toordinal() else None
        )

    def _lengths(self, cut: int) -> Array:
        """An open row with an exposure lasts as long as that says, or else up to the cut."""
        days = np.round(365 * self.exposure / np.maximum(self.policies, 1))
        days = np.clip(days, 1, np.maximum(cut - self.start, 365))
        return np.where(self.is_open, days if self.is_given else math.inf, self.end - self.start)

    def last_day(self, today: date) -> date:
        """That of all the cover, or today if it runs on."""
        cut = today.toordinal() + 1
        return date.fromordinal(int(min((self.start + self._lengths(cut)).max(), cut)) - 1)

    def looks_earned(self, cut: int) -> tuple[bool, bool]:
        """Whether running rows give only what they have earned, and whether that is clear."""
        is_running, has_ended = (self.start < cut) & (cut < self.end), self.end <= cut

        def rate(rows: Mask, end: Array | int) -> float:
            years = (self.policies * (end - self.start))[rows].sum() / 365
            total = self.exposure[rows].sum()
            return math.log(total / years) if total > 0 and years > 0 else 0.0

        if self._has_open_groups(cut):
            return not is_running.any(), False
        usual = rate(has_ended, self.end)
        earned, written = (abs(rate(is_running, end) - usual) for end in (cut, self.end))
        is_earned = earned < written and (earned < _EXPLAINED or abs(usual) < _EXPLAINED)
        return is_earned, min(earned, written) < _EXPLAINED or abs(earned - written) < 1 - WHOLE

    def _has_open_groups(self, cut: int) -> bool:
        """Whether a young open row has more than a year's exposure, so that it shows no term."""
        is_young = self.is_open & (self.start < cut) & (cut - self.start < 365 * WHOLE)
        return bool((is_young & (365 * self.exposure > LONG_DAYS * self.policies)).any())

    def closed(self, cut: int, is_earned: bool) -> "Spans":
        """With an end for every row, over which its exposure is spread."""
        ends = self.start + self._lengths(cut)
        ends = np.where(np.isinf(ends), np.maximum(cut, self.start + 1), ends)
        if is_earned:
            ends = np.where(self.start < cut, np.minimum(ends, cut), ends)
        years = np.where(self.is_open & (not self.is_given), (ends - self.start) / 365, 1)
        return replace(self, end=np.maximum(ends, self.start + 1), exposure=self.exposure * years)

    def years(self, cut: int) -> Iterator[tuple[int, "Spans"]]:
        """Each year of experience that has begun, with its part of the closed spans."""
        days = self.end - self.start
        is_split = (days > LONG_DAYS) | self.by_loss_year | self._is_long_term
        first, last = (date.fromordinal(int(day)).year for day in (self.start.min(), cut - 1))
        for year in range(first, last + 1):
            low, high = new_year(year), new_year(year + 1)
            start = np.maximum(self.start, low)
            end = np.where(is_split, np.minimum(self.end, high), self.end)
            own = (start < np.minimum(end, min(high, cut))) & (is_split | (self.start >= low))
            if own.any():
                exposure = (self.exposure * (end - start) / days)[own].clip(0) + 1e-12
                yield year, Spans(start[own], end[own], exposure, self.policies[own])

    def earned(self, cut: float) -> Array:
        return np.asarray(
            self.exposure * np.clip((cut - self.start) / (self.end - self.start), 0, 1)
        )

    def known(self, cut: date, curve: Curve) -> dict[int, float]:
        """The share that a curve expects of each year's earned cover. The spans are closed."""
        day = cut.toordinal()

        def share(own: Spans) -> float:
            periods = Periods.of_days(day - own.end, day - own.start, cut)
            return float(np.average(curve.over(periods), weights=own.earned(day)))

        return {year: share(own) for year, own in self.years(day)}

    def last_renewals(self, term_months: int) -> int | None:
        is_whole = ~(self.end - self.start < term_months * MONTH_DAYS - 7)
        return date.fromordinal(int(self.start[is_whole].max())).year if is_whole.any() else None

    def _lag(self, year: int, cut: int) -> float:
        """Measured from an even year's, so that such a year's is exact whatever its days."""
        middle = np.average(self.start + np.minimum(self.end, cut), weights=self.earned(cut)) / 2
        even = (new_year(year) + min(new_year(year + 1), cut)) / 2
        age = months_between(date(year, 1, 1), date.fromordinal(cut))
        return round(max(lag_of(age) + float(even - middle) / MONTH_DAYS, 0.01), 4)

    def cover(self, cut: int, known_cut: int, is_earned: bool) -> Cover:
        lags, earned, partial = {}, {}, []
        is_long = bool((self.is_open | (self.end - self.start > LONG_DAYS)).any())
        closed = self.closed(known_cut, is_earned)
        for year, own in closed.years(cut):
            lags[year] = own._lag(year, cut)
            earned[year] = min(float(own.earned(cut).sum() / own.exposure.sum()), 1.0)
            is_cut_short = (own.end >= cut).any() and cut < new_year(year) + 365 * WHOLE
            only_runs_off = not is_long and self.start.max() < new_year(year)
            partial += [year] if earned[year] < WHOLE or is_cut_short or only_runs_off else []
        return Cover(
            lags,
            earned,
            tuple(partial),
            is_long,
            is_earned,
            by_loss_year=self.by_loss_year,
            last_start=date.fromordinal(int(self.start.max())),
            is_long_term=closed._is_long_term,
        )
