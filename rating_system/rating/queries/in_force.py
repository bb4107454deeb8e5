"""The terms that are in force, as applicants for their next ones."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date

from rating_system.book import totals
from rating_system.book.ages import Ageing
from rating_system.book.earned_periods import EarnedPeriods, days_between
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NULL,
    TRUE,
    Sql,
    any_of,
    identifier,
    literal,
    named,
    statement,
)
from rating_system.development.reporting_delay import MONTH_DAYS
from rating_system.development.valuation import LONG_DAYS
from rating_system.findings import Finding

NEXT, EXPIRING = Sql("renews_on"), Sql("began")


@dataclass(frozen=True)
class Renewable:
    book: Book
    # In an undated book, the year whose policies are in force.
    year: int
    ageing: Ageing

    @classmethod
    def of(cls, db: Database, book: Book) -> "Renewable":
        return cls(book, totals.full_year(db, book), Ageing.of(db, book))

    def on(self, book: Book) -> "Renewable":
        return replace(self, book=book)

    @property
    def known_on(self) -> date | None:
        """In a dated book, a row that ends before this day has lapsed."""
        at = self.book.valuation
        return at.known_on if at and self.book.spec.is_dated else None

    @property
    def last_start(self) -> date | None:
        """Where no claim dates the book, whole terms that outlast this day are in force too."""
        at = self.book.valuation
        is_guessed = at and self.known_on and at.source in ("cover", "load", "triangle")
        return at.cover.last_start if at and is_guessed else None

    @property
    def first_day(self) -> date:
        """No renewal is earlier."""
        days = filter(None, (self.known_on, self.last_start))
        return min(days, default=date(self.year + 1, 1, 1))

    def findings(self) -> Iterator[Finding]:
        spec, at = self.book.portfolio.spec, self.book.valuation
        if not (at and spec.is_dated):
            return
        if at.cover.is_earned and spec.exposures.premium:
            yield Finding(
                "assumed_earning",
                "the exposure of running rows is earned, so their premium is taken to be too, and "
                "is scaled up to a whole term",
            )
        if at.cover.last_renewals is None and not at.cover.has_long_rows:
            yield Finding(
                "renewal_terms",
                f"no row is a term of {spec.review.term_months} months; set review.term_months",
            )

    def next_terms(self, condition: Sql = TRUE) -> Sql:
        """Those whose `NEXT` day meets the condition."""
        return self._applicants(self.book, NEXT, condition, self.ageing.columns)

    def expiring_terms(self, book: Book, condition: Sql = TRUE) -> Sql:
        """As they were on their `EXPIRING` day, with the factors of another version's book."""
        return self._applicants(book, EXPIRING, condition, ())

    @staticmethod
    def columns(book: Book, aged: Collection[str] = ()) -> dict[str, Sql]:
        """An applicant's columns for the factors."""
        factors = book.spec.factors
        stored = (identifier(factor.stored_as) for factor in factors.values() if factor.column)
        columns: dict[str, Sql] = {x: Sql(f"{x} + years_on") if x in aged else x for x in stored}
        return columns | {book.stated(name): NULL for name in factors if factors[name].is_whole}

    def _applicants(self, book: Book, start: Sql, condition: Sql, aged: Collection[str]) -> Sql:
        columns = self.columns(book, aged)
        return statement(
            "in_force.applicants",
            due=self._due,
            start=start,
            factors=Sql(f", {named(columns)}" if columns else ""),
            condition=condition,
        )

    @property
    def _due(self) -> Sql:
        spec, at = self.book.portfolio.spec, self.book.valuation
        exposures, months = self.book.table("exposures"), spec.review.term_months
        years = literal(months / 12)
        if not (at and spec.is_dated):
            return statement(
                "in_force.undated", exposures=exposures, year=self.year, term_years=years
            )
        if months % 12 and not spec.exposures.exposure:
            end = Sql(f"(renews_on + make_interval(months => {months}))::date")
            years = Sql(f"{days_between(NEXT, end)} / 365::float8")
        periods = EarnedPeriods((spec,), self.book.derivation(), at, False)
        start = Sql("e.start_date")
        runs_on = [Sql(f"e.end_date >= {literal(at.known_on)}")]
        if self.last_start:
            last, days = literal(self.last_start), months * MONTH_DAYS
            runs_on.append(statement("in_force.ends_a_term", last_start=last, term_days=days))
        today = Sql(f"greatest({literal(at.known_on)}, {start})")
        running = statement(
            "in_force.running",
            exposures=exposures,
            unending=periods.is_unending,
            long=max(LONG_DAYS, round(months * MONTH_DAYS) + 7),
            anniversary=statement(
                "earned_periods.anniversary", start=Sql("first_start"), day=today
            ),
            days=days_between(start, periods.spread_to),
            months=months,
            term_years=years,
            runs_on=any_of(runs_on),
        )
        return statement("in_force.dated", running=running)
