"""Which years are not over, so that their claims so far are not taken for all there will be."""

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.findings import Finding
from rating_system.rating.factor_levels import year_name
from rating_system.rating.tariff import ALL

_NOTABLY_CUT = 0.995


def unfinished_years(db: Database, book: Book) -> list[int]:
    """Those that the book has only a part of. A rate level may use them; a year's job may not."""
    if book.valuation is None:
        return []
    unusable, years = book.valuation.unusable, book.years(db)
    partial = book.valuation.cover.partial if book.spec.is_dated else ()
    unbegun = (year for year in years if year > book.valuation.on.year)
    return sorted({*unusable, *partial, *unbegun} & set(years))


def unusable_years(book: Book) -> list[int]:
    """Those whose losses say too little to go into a rate level."""
    if book.valuation is None:
        return []
    young = (year for each in book.valuation.developed.values() for year in each.too_young)
    return sorted({*book.valuation.unusable, *young})


def running_years(db: Database, book: Book) -> list[int]:
    """Those that are not over, and whose cover so far can be set against its losses."""
    spans = (book.spec.models[name].years for name in book.spec.plan_models)
    last = min(
        [span[1] for span in spans if span] + [book.valuation.on.year if book.valuation else 0]
    )
    left_out = unusable_years(book)
    return [year for year in unfinished_years(db, book) if year not in left_out and year <= last]


def guessed_years(book: Book) -> list[int]:
    """Those whose development, in some coverage, is a guess between the ages that are known."""
    if (at := book.valuation) is None:
        return []
    return sorted({year for each in at.developed.values() for year in each.guessed(at.cover)})


def cut_factors(book: Book) -> dict[int, float]:
    """What is left of the stated factors that were taken to make up for unearned cover too."""
    rules, used = book.spec.development, book.developed(ALL)
    if not rules.is_by_year or rules.earned is not None:
        return {}
    years = sorted({*rules.claim_count, *rules.claim_amount})
    return {
        year: used.of_amounts(year)
        for year in years
        if used.of_amounts(year) < _NOTABLY_CUT * rules.of_amounts(year)
    }


def remedy(book: Book) -> str:
    """What would let a rate level use a year that is not over."""
    if book.spec.is_dated:
        return "say when the claims were cut off, by --valued-on or review.valuation_date"
    return "give it factors in [development]"


def settled_year(db: Database, book: Book, wanted: int | None) -> tuple[int, Finding | None]:
    """The year asked for, or the latest that is over and that the plan was fitted to.

    With it comes a finding, if there is anything to say about the choice.
    """
    latest, unfinished = book.year(db, wanted), unfinished_years(db, book)
    spans = [book.spec.models[name].years for name in book.spec.plan_models]
    last = min((span[1] for span in spans if span), default=latest)
    usable = [year for year in book.years(db) if year not in unfinished and year <= last]
    year = usable[-1] if wanted is None and usable else latest
    if year in unfinished:
        advice = f", so its losses are too low; {remedy(book)}" * (year in unusable_years(book))
        return year, Finding("unfinished_year", f"{year_name(year)} is not over{advice}")
    if year != latest:
        why = "is not over" if latest in unfinished else "is beyond the models' years"
        return year, Finding(
            "year_left_out", f"{year_name(latest)} {why}, so {year_name(year)} is used"
        )
    return year, None
