"""Within a young year, less is known of the cover that ran last.

A class that opened in October would otherwise look cheap beside those that were there all year.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Indexes
from rating_system.book.capped_claims import by_coverage
from rating_system.book.rows import Book
from rating_system.database.arithmetic import ONE, ZERO, Number
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, floats, literal, statement
from rating_system.development.factor_allocation import Sharing
from rating_system.development.monthly_pattern import LEAST_KNOWN, Monthly
from rating_system.development.reporting_delay import MOST_MONTHS
from rating_system.development.valuation import Developed, Tally, Valuation
from rating_system.development.valuation_date import months_after
from rating_system.rating import version_rules
from rating_system.rating.queries.charged_premium import POSTGRESQL
from rating_system.rating.tariff import ALL

# By coverage and year.
Factors = dict[str, dict[int, float]]
_TALLIES: dict[str, Tally] = {
    "frequency": "claim_count",
    "severity": "claim_amount",
    "pure_premium": "claim_amount",
}
# A first payment that says next to nothing of a claim's size is not raised by more than this.
_MOST_RAISED = Number(literal(10.0))


@dataclass(frozen=True)
class Recency:
    """What each earned row's development is, as a multiple of its year's."""

    db: Database
    book: Book
    rows: Sql
    scope: Sql
    # What a unit of exposure is expected to give, where there is a tariff to say.
    frequency: Sql = ONE.sql
    pure_premium: Sql = ONE.sql

    def of(self, measure: str) -> Number:
        if measure != "severity":
            return self._usual(_TALLIES[measure]) / self._known(_TALLIES[measure])
        # It is fitted on the claims that have an amount so far.
        sizes = self.of("pure_premium") * self._known("sized") / self._usual("claim_count")
        return ONE if sizes == ONE else sizes.at_most(_MOST_RAISED)

    def beyond_an_even_row(self, measure: str) -> Number:
        """A severity's has the share of claims that are sized in it, even where cover is even."""
        if (own := self.of(measure)) == ONE or measure != "severity":
            return own

        def sized(developed: Developed) -> dict[int, float]:
            some, every = developed.monthly("sized"), developed.monthly("claim_count")
            return _rounded({y: some.at(x) / every.at(x) for y, x in self._at.cover.lags.items()})

        even = {name: sized(each) for name, each in self._developed.items()}
        return own / Number(by_coverage({ALL: {}} | even))

    def is_guessed(self, measure: str, coverages: Iterable[str]) -> bool:
        """Whether a pattern by month is read off one by year."""
        tally, own = _TALLIES[measure], map(self.book.developed, coverages)
        is_read_off = (tally not in each.by_month and each.monthly(tally).shares for each in own)
        return bool(self._developed) and any(is_read_off)

    @property
    def unsized(self) -> Number:
        """The share of a row's claims whose first amount is not yet reported."""
        counts, sized = self._known("claim_count"), self._known("sized")
        claims = Number(Sql("claim_count"))
        return ZERO if counts == sized else (ONE - sized / counts).where_positive(claims)

    def further(self, tally: Tally) -> Factors:
        """By coverage and year: what its factor is multiplied by, for the mix."""
        selected, found = self.book.portfolio.spec.development, {}
        for coverage, sharing in () if selected.is_by_year else self._sharings(tally):
            method = selected.of(coverage).method
            found[coverage] = _rounded(
                sharing.further
                if method == "chain_ladder"
                else sharing.further_when_expected(is_pooled=method == "cape_cod")
            )
        return found

    @property
    def _at(self) -> Valuation:
        assert self.book.valuation is not None
        return self.book.valuation

    @property
    def _developed(self) -> Mapping[str, Developed]:
        """Nothing, where claims are dealt out evenly over their rows."""
        at = self.book.valuation
        if not at or self.book.made_under < version_rules.BY_DATE or not self.book.spec.is_dated:
            return {}
        return at.developed if at.cover.by_loss_year or not at.cover.has_long_rows else {}

    def _known(self, tally: Tally) -> Number:
        tables = {name: each.monthly(tally) for name, each in self._developed.items()}
        if not any(table.shares for table in tables.values()):
            return ONE
        return Number(POSTGRESQL.by_coverage(tables, self._over_its_days, literal(1.0)))

    def _over_its_days(self, table: Monthly) -> Sql:
        """`Monthly.over`, in which what is unknown before a day is a line within each month."""
        if not table.shares:
            return literal(1.0)
        days, slopes = self._days_ago(len(table.shares)), 1 - np.array(table.shares)
        at_cut = (slopes * np.diff(days))[::-1].cumsum()[::-1] + slopes * days[:-1]
        lines = {"at_cut": floats(at_cut.round(9)), "slopes": floats(slopes.round(9))}
        lines |= {"edges": Sql(f"{literal(days.tolist())}::int[]"), "cut": literal(self._at.cut)}
        start, end = (
            statement("cells.unknown_before", day=day, **lines)
            for day in (Sql("start_date"), Sql("end_date"))
        )
        return statement("cells.known_of_row", start=start, end=end, least=LEAST_KNOWN)

    def _days_ago(self, months: int) -> Indexes:
        """The end of each month, back from the valuation."""
        cut = self._at.cut
        return np.array([(cut - months_after(cut, -ago)).days for ago in range(months + 1)])

    def _usual(self, tally: Tally) -> Number:
        usual = {coverage: _rounded(each.usual) for coverage, each in self._sharings(tally)}
        return Number(by_coverage({ALL: {}} | usual))

    def _sharings(self, tally: Tally) -> Iterator[tuple[str, Sharing]]:
        if self._known(tally) == ONE:
            return
        rates = {"frequency": self.frequency, "pure_premium": self.pure_premium}
        cut, first = literal(self._at.cut), self._at.on.year - MOST_MONTHS // 12 - 1
        query = statement(
            "cells.by_days", cut=cut, first=first, rows=self.rows, scope=self.scope, **rates
        )
        found = self.book.answer(self.db, query).frame()
        days = self._days_ago(max(found["oldest"], default=0) // 28 + 1)
        ends = {n: np.interp(found[n], days, np.arange(len(days))) for n in ("oldest", "newest")}
        found = found.assign(expected=found[tally].astype(float).fillna(0), **ends)
        for coverage, rows in found.groupby("coverage"):
            yield str(coverage), Sharing(rows, self._at.of(str(coverage)), tally, self._at)


def _rounded(factors: Mapping[int, float]) -> dict[int, float]:
    """So that the order of a sum does not change the SQL by which stored cells are known."""
    return {year: round(factor, 10) for year, factor in sorted(factors.items())}
