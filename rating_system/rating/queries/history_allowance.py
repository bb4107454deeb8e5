"""The allowance of `development/history_ibnr.py`, as SQL."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from rating_system.book.rows import Book
from rating_system.database.statements import Sql, floats, literal, statement
from rating_system.development.history_ibnr import LEAST_MEAN, STEP, Allowances, steps_of
from rating_system.development.reporting_delay import MONTH_DAYS, MOST_MONTHS, NEGLIGIBLE, Pattern
from rating_system.development.valuation import Valuation
from rating_system.rating import version_rules
from rating_system.rating.queries.charged_premium import POSTGRESQL
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.tariff import Proneness


@dataclass(frozen=True)
class Reporting:
    """The patterns are the version's own, and the date is that to which the book is now known."""

    book: Book
    made_at: Valuation
    cut: date

    @classmethod
    def of(cls, book: Book) -> "Reporting | None":
        if book.valuation is None or book.made_under < version_rules.BY_DATE:
            return None
        now = book.valuation if book.is_earned else book.valuation.to_date
        return cls(book, book.made_at or book.valuation, now.cut)

    @property
    def shares(self) -> dict[str, list[float]]:
        """By coverage, the share that is reported after each half month."""
        return {
            name: _by_half_month(each.count_pattern)
            for name, each in self.made_at.developed.items()
        }

    @property
    def is_delayed(self) -> bool:
        return any(self.shares.values())

    def of_rows(self) -> Sql:
        """The share of an earned row's claims that should be known."""
        if self.book.spec.is_dated:
            return self._reported(Sql("start_date"), Sql("end_date"))
        start, end = _new_year(Sql("year")), _new_year(Sql("year + 1"))
        is_earned = self.book.valuation and self.book.valuation.cover.is_earned
        return self._reported(start, end) if is_earned else self._known(start, end)

    def _known(self, start: Sql, end: Sql) -> Sql:
        run = statement("applicant_history.share_run", start=start, end=end, cut=literal(self.cut))
        return Sql(f"({run} * {self._reported(start, end)})")

    def _reported(self, start: Sql, end: Sql) -> Sql:
        lag = statement(
            "applicant_history.half_months",
            start=start,
            end=end,
            cut=literal(self.cut),
            month=MONTH_DAYS,
        )

        def known(table: list[float]) -> Sql:
            return Sql(f"coalesce({floats(table)}[{lag} + 1], 1)") if table else literal(1.0)

        return POSTGRESQL.by_coverage(self.shares, known, literal(1.0))

    def allowance(self, lookup: Lookup, frequency: Sql, proneness: Proneness) -> Sql | None:
        """What a table of history is multiplied by, where `frequency` is without any history."""
        (factor,) = lookup.table.term.factors
        shape, at_zero = literal(proneness.shape), steps_of(lookup.table)[1][:1]
        end = Sql("term_start") if self.book.spec.is_dated else _new_year(Sql("year"))
        known = self._known(Sql(f"({end} - 365)"), end)
        mean = Sql(f"prior_exposure * {frequency} * {literal(proneness.mean)}")
        unknown = statement(
            "applicant_history.unknown", known=known, mean=mean, shape=shape, least=LEAST_MEAN
        )
        if self.book.spec.factors[factor].history == "claim_free_years":
            if not len(at_zero):
                return None
            ratio = Sql(f"{literal(float(at_zero[0]))} / exp({lookup.log_relativity})")
            value = statement(
                "applicant_history.run_broken", ratio=ratio, shape=shape, unknown=unknown
            )
        elif found := Allowances.of(lookup.table, proneness.shape):
            value = statement(
                "applicant_history.tabulated",
                table=floats(found.table.ravel()),
                columns=found.table.shape[1],
                apart=found.counts_apart,
                top=found.top,
                least=literal(math.log(LEAST_MEAN)),
                step=STEP,
                unknown=unknown,
            )
        else:
            return None
        return statement(
            "applicant_history.allowance", is_recent=self._is_recent, known=known, value=value
        )

    @property
    def longest_days(self) -> int:
        return int(max(map(len, self.shares.values()), default=0) * MONTH_DAYS / 2)

    @property
    def _is_recent(self) -> Sql:
        """Spares older rows the arithmetic."""
        since = self.cut - timedelta(self.longest_days)
        if self.book.spec.is_dated:
            return Sql(f"term_start > {literal(since)}")
        return Sql(f"year > {since.year}")


@cache
def _by_half_month(pattern: Pattern) -> list[float]:
    """Up to the lag from which all is known."""
    shares = [round(min(pattern.at(n / 2), 1.0), 5) for n in range(2 * MOST_MONTHS * bool(pattern))]
    last = max((n for n, share in enumerate(shares) if share < 1 - NEGLIGIBLE), default=-1)
    return shares[: last + 1]


def _new_year(year: Sql) -> Sql:
    return Sql(f"make_date(greatest({year}, 2), 1, 1)")
