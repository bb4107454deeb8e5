"""What a portfolio file says that was right for an earlier review, and what this one has missed."""

from collections.abc import Iterator

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.development.queries import (
    columns,
    loaded_triangles,
    triangles,
    valuations,
)
from rating_system.development.valuation import Valuation
from rating_system.development.valuation_date import months_between
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.portfolio import Portfolio
from rating_system.rating.tariff import ALL

# Data that are this many months newer make another review, and not a second try at the same one.
_ANOTHER_REVIEW = 6
# Factors serve for a month after the valuation that they were found at.
_FRESH = 1
_SLIGHT_TAIL = 0.01
_STALE_FACTORS = "the factors by year in [development] are stale"


def can_be_developed(db: Database, book: Book) -> bool:
    rules, name = book.spec.development, book.spec.name
    if rules.is_by_year or not book.valuation:
        return False
    is_selected = any(each.by_age for each in (rules, *rules.coverages.values()))
    has_loads = bool(triangles.yearly_loads(db, name))
    has_claims = book.spec.has_counts or book.spec.has_amounts
    return _has_triangles(db, book) or (has_claims and (is_selected or has_loads))


def _has_triangles(db: Database, book: Book) -> bool:
    return columns.has_dates(book) or bool(loaded_triangles.cells(db, book.spec.name))


def findings(db: Database, book: Book, at: Valuation) -> Iterator[Finding]:
    """`at` is the valuation that the rates were made at."""
    spec = book.spec
    # Factors that an earlier release found have no curves.
    is_done = at.developed_on and all(
        x.curves or not (x.counts or x.amounts) for x in at.developed.values()
    )
    if not is_done and _has_triangles(db, book) and not spec.development.is_by_year:
        yield Finding("not_developed", "its claims are not developed; run `develop` first")
    elif at.developed_on and abs(months_between(at.developed_on, at.on)) > _FRESH:
        yield Finding(
            "not_developed",
            f"its claims were last developed as at {at.developed_on}; run `develop` first",
        )
    for told in dict(_outdated(db, spec, at)).values():
        yield Finding("stale_setting", told)


def is_same_review(earlier: Valuation | None, now: Valuation | None) -> bool:
    return bool(earlier and now and months_between(earlier.read_on, now.read_on) < _ANOTHER_REVIEW)


def _outdated(db: Database, spec: Portfolio, at: Valuation) -> Iterator[tuple[str, str]]:
    """By key, so that each is told once."""
    rules, to, stated = spec.development, spec.trend.to, spec.review.valuation_date
    by_age, by_review = "give by_age instead", "give review.effective instead"
    for each in valuations.reviews(db, spec.name):
        if is_same_review(each.valuation, at):
            continue
        since = f"as for version {each.version}, on data to {each.valuation.read_on}"
        if rules.is_by_year and rules == each.spec.development:
            yield ("development", f"{_STALE_FACTORS}: they are {since}; {by_age}")
        for name, now in at.developed.items():
            then, tail = each.valuation.of(name).tail_age, rules.of(name).tail
            is_same = isinstance(tail, float) and tail == each.spec.development.of(name).tail
            if (
                is_same
                and then
                and (now.tail_age or 0) > then
                and abs(float(tail or 1) - 1) > _SLIGHT_TAIL
            ):
                yield (
                    "tail",
                    f"development.tail is stale: it was from {then} months for version "
                    f"{each.version}; set tail_from",
                )
        if to and to == each.spec.trend.to:
            yield "to", f"trend.to is stale: it is {since}; {by_review}"
        if stated and stated == each.spec.review.valuation_date:
            yield "on", f"review.valuation_date is stale: it is {since}; leave it out"
    if to and to < at.on:
        yield "to", f"trend.to is stale: it is before the valuation date, {at.on}; {by_review}"
    last = max((*rules.claim_count, *rules.claim_amount), default=9999)
    spans = (spec.models[name].years or (0, 9999) for name in spec.plan_models)
    used = min((span[1] for span in spans), default=9999)
    if later := [year for year in at.cover.lags if last < year <= used and year not in at.unusable]:
        yield ("development", f"{_STALE_FACTORS}: they end before {listing(later)}; {by_age}")


def development_biases(at: Valuation) -> Iterator[tuple[float, str]]:
    """The effect and the sentence of each finding of `develop` that the checks weigh."""
    for coverage, developed in at.developed.items():
        name = "the development" if coverage == ALL else f"the development of {coverage}"
        yield from ((size, f"{name}: {text}") for text, size in developed.doubts.items())
