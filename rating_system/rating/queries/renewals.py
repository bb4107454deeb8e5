"""The next term of every policy in force: its prices, and their table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from rating_system.book import checksums
from rating_system.book.rows import ROW_FIELDS, Book
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NULL,
    TRUE,
    Sql,
    identifier,
    listed,
    literal,
    statement,
)
from rating_system.errors import RatingError
from rating_system.governance.queries import effective_periods, versions
from rating_system.governance.queries.effective_periods import Period
from rating_system.governance.queries.versions import Version
from rating_system.rating.queries.charged_premium import charged
from rating_system.rating.queries.in_force import EXPIRING, NEXT, Renewable
from rating_system.rating.queries.scoring import Scoring
from rating_system.rating.tariff import Tariff

# The column of `Renewals.rows` that a cap is measured against.
EXPIRING_PREMIUM = Sql("r.premium")
_FIGURES = ("exposure", "pure_premium", "premium", "expiring", "uncapped", "charged", "score")


@dataclass(frozen=True)
class Renewals:
    """Those that start in a period. In a book without premiums, `earlier` versions give them."""

    scoring: Scoring
    terms: Renewable
    period: Period
    earlier: Sequence[tuple[Period, Scoring]] = ()

    @classmethod
    def of(cls, db: Database, version: Version, period: Period | None = None) -> "Renewals":
        scoring = Scoring.of(db, version)
        scoring.pricing.book.require_loaded(db, scoring.pricing.needs)
        terms = Renewable.of(db, scoring.pricing.book)
        has_premiums = version.portfolio.spec.exposures.premium
        earlier = () if has_premiums else tuple(_earlier(db, version, terms))
        return cls(scoring, terms, period or Period(version.number), earlier)

    @property
    def book(self) -> Book:
        return self.scoring.pricing.book

    @property
    def tariff(self) -> Tariff:
        return self.scoring.pricing.tariff

    def under(self, tariff: Tariff) -> "Renewals":
        pricing = replace(self.scoring.pricing, tariff=tariff)
        return replace(self, scoring=replace(self.scoring, pricing=pricing))

    def of_only(self, policies: Sql) -> "Renewals":
        def some(scoring: Scoring) -> Scoring:
            return scoring.on(replace(scoring.pricing.book, only=policies))

        own = some(self.scoring)
        earlier = [(period, some(each)) for period, each in self.earlier]
        return Renewals(own, self.terms.on(own.pricing.book), self.period, earlier)

    @property
    def rows(self) -> Sql:
        applicants = self.terms.next_terms(self.period.holds(NEXT))
        return self.book.rows(applicants=self._with_expiring(applicants))

    @property
    def scores(self) -> Sql:
        return self.scoring.select(self.rows, expiring=EXPIRING_PREMIUM)

    @property
    def basis(self) -> tuple[object, ...]:
        """All that an unchanged policy's renewal depends on, but for its having lapsed."""
        scorings = [(self.period, self.scoring), *self.earlier]
        prices = [(period, each.pricing.known_on) for period, each in scorings]
        terms, spec = self.terms, self.book.portfolio.spec
        return prices, terms.year, terms.last_start, terms.ageing.columns, spec.review.term_months

    def _with_expiring(self, applicants: Sql) -> Sql:
        if not self.earlier:
            return applicants
        old = []
        for period, scoring in self.earlier:
            book = scoring.pricing.book
            rows = book.rows(applicants=self.terms.expiring_terms(book, period.holds(EXPIRING)))
            old.append(Sql(f"({scoring.select(rows)})"))
        kept = [*ROW_FIELDS, "problem", "asked_for", "policy_count", *self.terms.columns(self.book)]
        return statement(
            "renewals.with_expiring",
            columns=listed(identifier(f"r.{name}") for name in kept if name != "premium"),
            next_terms=applicants,
            old=Sql(" union all ".join(old)),
        )

    @property
    def priced(self) -> Sql:
        """As `book.renewal` has them."""
        uncapped = charged(self.tariff, Sql("premium")) if self.tariff.has_premium else NULL
        places = {"portfolio": literal(self.book.spec.name), "uncapped": uncapped}
        return statement(
            "renewals.priced", version=self.period.version, scores=self.scores, **places
        )

    def write(self, db: Database, is_preview: bool) -> int:
        places = {"priced": self.priced, "is_preview": literal(is_preview)}
        return db.execute(statement("renewals.fill", **places))


def _earlier(db: Database, version: Version, terms: Renewable) -> Iterator[tuple[Period, Scoring]]:
    """A term from before any version was in force is taken at the rates that this replaces."""
    portfolio = version.portfolio
    reach = timedelta(31 * max(portfolio.spec.review.term_months, 12))
    before = effective_periods.predecessor(db, portfolio.name, version.number)
    day = max(terms.first_day, date.min + reach) - reach
    for period in effective_periods.since(db, portfolio.name, day, before):
        scoring = Scoring.of(db, versions.get(db, portfolio, period.version))
        try:
            scoring.pricing.book.require_loaded(db, scoring.pricing.needs)
        except RatingError:
            continue
        if scoring.pricing.tariff.has_premium:
            yield period, replace(scoring, cards=())


@dataclass(frozen=True)
class RenewalBasis:
    """What a run of `renew` stood on. Its basis is null if any of its rates could still change."""

    load_id: int
    basis: str | None
    known_on: date | None
    # Whether the renewals were written to outside any run.
    is_edited: bool = False

    def holds_for(self, other: "RenewalBasis") -> bool:
        """Whether the policies that have neither changed nor lapsed have the same renewals."""
        is_later = (other.known_on or date.min) >= (self.known_on or date.min)
        return self.basis is not None and self.basis == other.basis and is_later


def last(db: Database, portfolio: str) -> RenewalBasis | None:
    found = db.dicts(statement("renewals.last"), [portfolio])
    return RenewalBasis(**found[0]) if found else None


def version_of(db: Database, portfolio: str, policy_id: str) -> int | None:
    """The one that `renew` priced the policy with."""
    found: int | None = db.value(statement("renewals.version_of"), [portfolio, policy_id])
    return found


def note(db: Database, portfolio: str, renewing: RenewalBasis, run_id: int) -> None:
    db.insert("rating.renewing", [renewing], portfolio=portfolio, run_id=run_id)


def forget(db: Database, portfolio: str, policies: Sql = TRUE, is_preview: bool = False) -> int:
    places = {"portfolio": literal(portfolio), "is_preview": literal(is_preview)}
    return db.execute(statement("renewals.forget", condition=policies, **places))


def unlike(db: Database, parts: Sequence[Renewals], but: Sql | None) -> int:
    """How many policies in force, other than some, are not published as these price them."""
    in_force = Sql(f"start_date >= {literal(parts[0].terms.first_day)}")
    query = statement(
        "renewals.unlike",
        portfolio=literal(parts[0].book.spec.name),
        afresh=Sql(" union all ".join(f"({part.priced})" for part in parts)),
        condition=Sql(f"{in_force} and not {but}") if but else in_force,
        figures_differ=checksums.differing(*_FIGURES),
    )
    return int(db.value(query))


def forget_lapsed(db: Database, portfolio: str, day: date) -> int:
    return forget(db, portfolio, Sql(f"start_date < {literal(day)}"))


@dataclass(frozen=True)
class Totals:
    referred: int
    # One of the reasons for those.
    example: str | None
    without_expiring: int
    change: float | None
    # Those that are for clearly less than one policy's term.
    partial: int
    indicated: float | None
    charged: float | None


def totals(db: Database, book: Book, is_preview: bool) -> Totals:
    least = 0.9 * book.portfolio.spec.review.term_months / 12
    places = {"portfolio": literal(book.spec.name), "is_preview": literal(is_preview)}
    query = statement("renewals.totals", condition=book.only, least=least, **places)
    return Totals(**db.dicts(query)[0])
