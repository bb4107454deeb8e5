"""The figures of a plan that come from the book directly, and not from a model's cells."""

from dataclasses import replace

from rating_system.actuarial.credibility import PolicySums, buhlmann_straub_k
from rating_system.actuarial.levels import MISSING
from rating_system.actuarial.tariff import ALL, Credibility, RateModel, Tariff
from rating_system.errors import RatingError, suggestion
from rating_system.store.book import Book, by_year
from rating_system.store.database import Database
from rating_system.store.pricing import Pricing
from rating_system.store.statements import literal, statement


def coverages(db: Database, book: Book, year: int | None = None) -> list[str]:
    rows = f"rating.experience where portfolio = {literal(book.spec.name)} and rows > 0"
    if book.as_of is not None:
        rows = f"{book.table('exposures')} e where true"
    in_year = "" if year is None else f"and year = {year}"
    return sorted(db.column(f"select distinct coverage from {rows} {in_year}"))


def require_bases(db: Database, book: Book) -> None:
    """Refuse a base level that the book has never had: it is a slip of the pen."""
    for name, factor in book.spec.factors.items():
        if factor.is_category and factor.base is not None:
            query = "select level from rating.level where portfolio = %s and stored_as = %s"
            levels = db.column(query, [book.spec.name, factor.stored_as])
            if levels and str(factor.base) not in (*levels, MISSING):
                hint = suggestion(str(factor.base), levels)
                raise RatingError(
                    f"factors.{name}.base: no row has the level {factor.base!r}; {hint}"
                )


def mean_claims(db: Database, book: Book, models: tuple[RateModel, ...]) -> dict[str, float]:
    """For each coverage with a frequency and no severity model: the cost of one counted claim."""
    if not book.spec.has_amounts:
        return {}
    development = book.spec.development
    counts, amounts = development.claim_count, development.claim_count | development.claim_amount
    means = {}
    for coverage in coverages(db, book) if book.spec.has_coverages else [ALL]:
        plan = [m for m in models if m.in_plan and m.prices(coverage)]
        if [model.measure for model in plan] == ["frequency"]:
            counted = (
                "least(claim_count, policy_count)"
                if plan[0].target == "incidence"
                else "claim_count"
            )
            mean = db.value(
                f"select sum(claim_amount::float8 * {by_year(amounts)}) "
                f"/ nullif(sum({counted}::float8 * {by_year(counts)}), 0) "
                f"from ({book.rows()}) r where coverage = {literal(coverage)}"
            )
            if mean and mean > 0:
                means[coverage] = mean
    return means


def credibility(db: Database, book: Book, tariff: Tariff) -> Credibility | None:
    """Bühlmann-Straub about the plan's frequency, balanced on the latest year."""
    rule, pricing = book.spec.experience, Pricing(book, tariff)
    assert rule is not None
    query = statement("scores.credibility_sums", rows=book.rows(), expected=pricing.expected_claims)
    k = buhlmann_straub_k(PolicySums(**db.dicts(query)[0]))
    if k is None:
        return None
    unbalanced = Credibility(k, rule.floor, rule.cap)
    pricing = Pricing(book, replace(tariff, credibility=unbalanced))
    balance = db.value(
        f"select sum({pricing.expected_claims}) / sum(exposure * {pricing.frequency}) "
        f"from ({pricing.rows(book.rows())}) r where year = {book.year(db)}"
    )
    return replace(unbalanced, balance=balance or 1.0)
