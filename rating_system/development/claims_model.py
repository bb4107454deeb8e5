"""The claims model: one coverage's two curves, from its claims' own dates.

1. Reporting: claims by month of loss and months to report (`emergence`).
2. Large claims are capped, each as its running total (`large_claims`).
3. Cost: amounts by months since the report (`cost_curve`), as claims now settle (`settlement`).
4. Seasons, storms, lulls, and what lasts (`odd_months`), once the mix is allowed for (`mix`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array, ratio
from rating_system.development import smoothing
from rating_system.development.columns import Claims, Rows
from rating_system.development.cost_curve import CostCurve
from rating_system.development.curves import LEAST_KNOWN, Curve, Split, Tally, stored
from rating_system.development.emergence import CREDIBLE, Emergence, chained
from rating_system.development.large_claims import LargeClaims
from rating_system.development.mix import Mix, Units
from rating_system.development.months import Periods, days_ago
from rating_system.development.odd_months import Series
from rating_system.development.settlement import Settlement


@dataclass(frozen=True)
class Terms:
    """What the portfolio and the book settle."""

    # None for the default one, and infinite for none.
    cap: float | None = None
    # The years that the plan is fitted on.
    years: tuple[int, int] = (0, 9999)
    # Whether rows have dates, and whether they are cut at each new year.
    is_dated: bool = True
    by_loss_year: bool = True


@dataclass(frozen=True)
class ClaimsModel:
    rows: Rows
    claims: Claims
    terms: Terms

    @classmethod
    def of(cls, rows: Rows, claims: Claims, terms: Terms) -> "ClaimsModel | None":
        """None without any dated claim on the book's rows."""
        claims = claims.only(claims.lost < rows.months)
        return cls(rows, claims, terms) if claims.is_matched.any() else None

    @cached_property
    def months(self) -> int:
        return self.rows.months

    @cached_property
    def years(self) -> dict[int, Array]:
        """The part of each month that is in each accident year."""
        years = np.arange(self.rows.year.min(), self.claims.cut.year + 1)
        periods = Periods.of_years(years, self.claims.cut)
        lengths, shape = periods.oldest - periods.newest, (len(years), self.months)
        parts = periods.spread(lengths, np.arange(len(years)), shape)
        return {int(year): part for year, part in zip(years, parts, strict=True) if part.any()}

    @cached_property
    def in_plan(self) -> Array:
        """The part of each month that is in the plan's years."""
        first, last = self.terms.years
        parts = (part for year, part in self.years.items() if first <= year <= last)
        return sum(parts, np.zeros(self.months))

    @cached_property
    def _matched(self) -> Claims:
        return self.claims.only(self.claims.is_matched)

    # Reporting

    @cached_property
    def _reports(self) -> Emergence:
        return Emergence(self.claims.lost, self.claims.reports, self.claims.counted, self.months)

    @cached_property
    def _delay_splits(self) -> tuple[Split, ...]:
        return self._reports.splits(self.claims.risks)

    @cached_property
    def _reporting(self) -> Array:
        return self._reports.shares(self.claims.risks, self._delay_splits)

    @cached_property
    def counts(self) -> Mix:
        rows, own = self.rows, self._matched
        classes, known = rows.risks.classes(self._delay_splits), self._reporting[:, : self.months]
        units = Units(rows.periods, rows.volume, rows.risks, classes, known)
        return Mix.of(units, own.risks, own.lost, np.ones(len(own)), True, self.terms.is_dated)

    # Cost

    @cached_property
    def has_cost(self) -> bool:
        amounts = self._matched.amounts
        return bool(amounts and amounts.by_claim(len(self._matched)).max() > 0)

    @cached_property
    def large(self) -> LargeClaims:
        assert self.claims.amounts is not None
        return LargeClaims(self.claims, self.claims.amounts, self.terms.cap)

    @cached_property
    def settlement(self) -> Settlement:
        usual = self.large.usual(self.large.amounts)
        curve = CostCurve(self.claims, usual, self._reporting, self._delay_splits, (), self.months)
        curve = replace(curve, cost_splits=curve.since_report.splits(self.claims.risks))
        has_new_level = self.months <= 24 or any(self.claims.new_levels())
        return Settlement(
            curve,
            lambda own: self._costs(self._sizes(own.shares, False)),
            has_new_level,
        )

    @cached_property
    def sizes(self) -> Mix:
        return self._sizes(self.settlement.shares, self.terms.is_dated)

    def _sizes(self, shares: Array, by_month: bool) -> Mix:
        """Of claims under the default cap, so that none is taken for a storm."""
        curve, own = self.settlement.plain, self._matched
        reported = curve.by_class(self._reporting, self._delay_splits)[:, : self.months]
        known = ratio(shares[:, : self.months], reported).clip(LEAST_KNOWN)
        each_month = Periods(np.floor(own.lost), np.floor(own.lost) + 1)
        classes = own.risks.classes(curve.splits)
        units = Units(each_month, own.risks.offset, own.risks, classes, known)
        amounts = self.large.amounts.by_claim(len(self.claims))[self.claims.is_matched]
        amounts = amounts.clip(0, min(self.large.cap, self.large.default_cap))
        return Mix.of(units, own.risks, own.lost, amounts, False, by_month)

    @cached_property
    def excess_lags(self) -> dict[int, float]:
        """By accident year: the share known of what is over the cap, over that of the rest.

        Large claims are often paid last.
        """
        if not self.large.has_excess:
            return {}
        layer, reporting = self.large.top_layer, self._reports.shares(self.claims.risks, ())
        curve = CostCurve(
            self.claims, layer, reporting, (), (), self.months, self.settlement.curve.pace
        )
        known, rest = self._known(self._expected_cost, curve.shares), self.known("claim_amount")
        z = (claims := np.count_nonzero(layer.by_claim(len(self.claims)))) / (claims + CREDIBLE)
        return {year: round(1 + z * (x / rest[year] - 1), 6) for year, x in known.items()}

    def over(self, other: CostCurve) -> dict[int, float]:
        """By accident year: the logarithm of its ultimate over that by another curve."""

        def ultimates(curve: CostCurve, costs: Array, shares: Array) -> "pd.Series[float]":
            known = pd.Series(self._known(costs, shares))
            return self.claims.by_year(curve.moves.by_claim(len(self.claims)), known.index) / known

        own = ultimates(self.settlement.curve, self._expected_cost, self.settlement.shares)
        gaps = ratio(own, ultimates(other, self.settlement.costs_by(other), other.shares))
        return {year: float(np.log(x)) for year, x in zip(self.years, gaps, strict=True) if x > 0}

    # What claims will come to

    def expected(self, tally: Tally) -> Array:
        """By class and month of loss: in proportion to what the claims will come to."""
        return self._expected_claims if tally == "claim_count" else self._expected_cost

    @cached_property
    def _expected_claims(self) -> Array:
        return self._spread(1.0, self._delay_splits)

    @cached_property
    def _expected_cost(self) -> Array:
        return self._costs(self.sizes)

    def _costs(self, sizes: Mix) -> Array:
        rates = self.rows.risks.offset * sizes.rates(self.rows.risks)
        return self._spread(rates, self.settlement.plain.splits) * sizes.series.path

    def _spread(self, sizes: Array | float, splits: Sequence[Split]) -> Array:
        rows, shape = self.rows, (2 ** len(splits), self.months)
        rates = rows.volume * self.counts.rates(rows.risks) * sizes
        by_month = rows.periods.spread(rates, rows.risks.classes(splits), shape)
        return by_month * self.counts.series.path

    def _known(self, weights: Array, shares: Array) -> dict[int, float]:
        known, whole = (weights * shares[:, : self.months]).sum(0), weights.sum(0)
        shares = np.array([ratio(known @ part, whole @ part) for part in self.years.values()])
        return dict(zip(self.years, shares.clip(LEAST_KNOWN).tolist(), strict=True))

    def _shares(self, tally: Tally) -> Array:
        if tally != "sized":
            return self._reporting if tally == "claim_count" else self.settlement.shares
        moves = self.large.amounts
        sized = replace(moves, total=(moves.total > 0).astype(float))
        return replace(self.settlement.curve, moves=sized).shares

    def known(self, tally: Tally) -> dict[int, float]:
        """The share of each accident year's ultimate, before any selection."""
        return self._known(self.expected(tally), self._shares(tally))

    def errors(self, tally: Tally) -> dict[int, float]:
        """By accident year: the standard error of that share, on the log scale."""

        def influence(weights: Array) -> Array:
            if tally != "claim_count":
                return (self.settlement.of_closed or self.settlement.curve).influence(weights)
            known = (weights * self._reporting[:, : self.months]).sum(0)
            return self._reports.influence(ratio(known, known.sum(), 0.0))

        parts = {year: self.expected(tally) * part for year, part in self.years.items()}
        return {year: float(np.linalg.norm(influence(own))) for year, own in parts.items()}

    def tail(self, tally: Tally) -> tuple[int, float]:
        """The months for which its claims have been seen to move, and the factor from then on."""
        ladder = self._reports if tally == "claim_count" else self.settlement.curve.since_report
        reach = ladder.whole.reach
        return reach, float(1 / chained(1 - ladder.whole.hazards(), ladder.step)[reach])

    def series(self, tally: Tally) -> list[Series]:
        """Those whose product it is."""
        return [self.counts.series, *([] if tally == "claim_count" else [self.sizes.series])]

    def curve(self, tally: Tally) -> Curve:
        shares = self._shares(tally)
        splits = self._delay_splits if tally == "claim_count" else self.settlement.plain.splits
        return Curve(
            stored(np.average(shares, 0, self.expected(tally).sum(1) + 1e-300)),
            splits,
            tuple(map(stored, shares)) if splits else (),
            effects=stored(
                self._effects(tally) if self.terms.is_dated and tally != "sized" else ()
            ),
        )

    def _effects(self, tally: Tally) -> Array:
        days = np.diff(days_ago(self.claims.cut))[: self.months] * self.in_plan
        years = self.years if self.terms.by_loss_year else {}
        return smoothing.effects(self.series(tally), self.rows, days, years)

    def by_calendar(self, tally: Tally) -> dict[str, tuple[float, ...]]:
        """Each month's claims and their size against the line, and the pace of closing."""
        named = zip(("claims", "sizes"), self.series(tally), strict=False)
        found = {name: ratio(each.actual, each.expected * each.line) for name, each in named}
        if tally != "claim_count" and self.claims.closed is not None and self.settlement.pace:
            found["pace"] = self.settlement.pace.speeds
        return {name: tuple(each.round(3).tolist()) for name, each in found.items()}
