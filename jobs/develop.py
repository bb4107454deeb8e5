"""Take each coverage's claims to their ultimate value, and put the factors into the one basis."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from rating_system.book import experience
from rating_system.book.rows import Book
from rating_system.development.age_to_age import factors_of
from rating_system.development.chain_ladder import ChainLadder
from rating_system.development.monthly_chain_ladder import Months
from rating_system.development.queries import current_valuation, reserves, valuations
from rating_system.development.queries.triangles import Triangles
from rating_system.development.reserve import Experience, Reserve, developed_by
from rating_system.development.triangle import MEASURES, Measure
from rating_system.development.ultimates import Expectation
from rating_system.development.valuation import Developed, Tally
from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.governance.operations import stale_settings
from rating_system.rating.tariff import ALL
from rating_system.runs.run import Run

_NOUNS = {"claim_count": "counts", "claim_amount": "amounts"}
_CHAIN_LADDER = Expectation("chain_ladder")


def develop(run: Run) -> str:
    db, book = run.db, Book.of(run.portfolio)
    if book.years(db) or not book.valuation:
        fields = ("claim_count", "claim_amount", "report_date", "premium")
        book.require_loaded(db, [*fields, *book.filtered_on(book.spec.plan_models)])
    book = experience.kept(db, book).earned()
    assert book.valuation is not None
    at, triangles = book.valuation, Triangles(db, book, book.valuation)
    coverages = triangles.coverages or [ALL]
    stated = current_valuation.stated(book.spec, at.cover)
    for name in set(book.spec.development.coverages) - set(coverages):
        raise RatingError(
            f"development.coverages: no coverage {name!r}; {suggestion(name, coverages)}"
        )

    developed = dict(stated)
    found: dict[tuple[str, Measure], Reserve] = {}
    for coverage in coverages:
        with run.step(f"develop {coverage}"):
            own = stated.get(coverage) or stated[ALL]
            amounts = _reserve(triangles, coverage, "claim_amount", own)
            is_selected = book.spec.development.of(coverage).links("claim_count", "claim_amount")
            if amounts and amounts.triangle.source != "stated" and not is_selected:
                # What is selected in a triangle of amounts says nothing of the counts.
                own = Developed()
            counts = _reserve(triangles, coverage, "claim_count", own)
        found |= {(coverage, m): r for m, r in zip(MEASURES, (counts, amounts), strict=True) if r}
        if not book.spec.development.is_by_year:
            by_month = dict(_by_month(triangles, coverage, counts, amounts))
            developed[coverage] = developed_by(counts, amounts, by_month, at.cover)
    if not found and stale_settings.can_be_developed(db, book):
        run.report(
            Finding(
                "incomplete_triangle",
                "there are no claims to build a triangle from, so nothing is developed",
            )
        )
    elif not found:
        raise RatingError(
            f"{book.spec.name} has no triangle: map claims.report_date or claims.transaction_date, "
            "give --valued-on with loads a year apart, load one by --triangle, or set "
            "development.by_age"
        )

    main = "claim_amount" if book.spec.has_amounts else "claim_count"
    for (coverage, measure), reserve in found.items():
        reserves.store(
            db, reserve, portfolio=book.spec.name, run_id=run.id, coverage=coverage, measure=measure
        )
        notes = list(reserve.findings)
        notes += reserve.about_the_expected(at.cover) if measure == main else ()
        run.report(*(note.about(_named(coverage, measure)) for note in notes))
    run.report(*_about_the_sources(triangles, coverages, found))
    valuations.store(
        db, book.spec.name, book.last_load(db), replace(at, developed=developed, developed_on=at.on)
    )
    told = ", ".join(
        _told(name, measure, each) for (name, measure), each in found.items() if each.outstanding
    )
    return f"{at}; IBNR or unpaid: " + (told or "nothing")


def _reserve(
    triangles: Triangles, coverage: str, measure: Measure, stated: Developed
) -> Reserve | None:
    spec, is_money = triangles.book.spec, measure == "claim_amount"
    rules = spec.development.of(coverage)
    expectation = Expectation(
        rules.method, rules.expected_loss_ratio if is_money else None, rules.trend
    )
    bases = triangles.bases(coverage)[["premium", "exposure"] if is_money else ["exposure"]]
    if not is_money and not (bases["exposure"] > 0).any():
        expectation = _CHAIN_LADDER

    if triangle := None if spec.development.is_by_year else triangles.of(coverage, measure):
        links = factors_of(triangle, rules.average, rules.periods)
        tail = rules.tail if is_money or not spec.has_amounts or rules.tail == "fitted" else None
        selected = rules.links(measure, "claim_amount" if spec.has_amounts else measure)
        ladder = ChainLadder(triangle, links, selected, tail, rules.tail_from)
        own = Experience(triangles.reported(coverage, measure), bases, expectation)
        premiums = triangles.loaded_premiums(coverage)
        return _beside_the_book(ladder, own, premiums if is_money else premiums[:0])
    factors = {**stated.counts, **stated.amounts} if is_money else stated.counts
    pattern = stated.amount_pattern if is_money else stated.count_pattern
    diagonal = triangles.diagonal(coverage, measure) if factors else None
    return Reserve.stated(diagonal, factors, pattern, expectation, bases) if diagonal else None


def _beside_the_book(ladder: ChainLadder, own: Experience, premiums: "pd.Series[float]") -> Reserve:
    """Losses are set only against their own base: a triangle's premiums, or the book's rows."""
    triangle, expectation = ladder.triangle, own.expectation
    is_alike = triangle.is_the_books and not triangle.is_unlike_the_book
    if is_alike or expectation.method == _CHAIN_LADDER.method or not (own.reported > 0).any():
        bases = {**own.bases, "premium": premiums} if len(premiums) else own.bases
        return Reserve.of(ladder, expectation, pd.DataFrame(bases))
    is_based = len(premiums) and triangle.source == "file"
    found = Reserve.of(ladder, expectation if is_based else _CHAIN_LADDER, premiums.to_frame())
    return replace(found, experience=own)


def _by_month(
    triangles: Triangles, coverage: str, counts: Reserve | None, amounts: Reserve | None
) -> Iterator[tuple[Tally, Months]]:
    """The claims' own months give the shape within a year, whichever triangle gives its factor."""
    reserves: dict[Tally, Reserve | None] = {"claim_count": counts}
    is_selected = triangles.book.spec.development.of(coverage).links("claim_amount", "claim_amount")
    is_final = amounts and amounts.triangle.source == "claims" and not is_selected
    # Dates of report alone say nothing of amounts that move later.
    if is_final or triangles.book.derivation().has_transactions:
        reserves["claim_amount"], reserves["sized"] = amounts, None
    for tally, reserve in reserves.items():
        if reserve and reserve.triangle.months:
            yield tally, reserve.triangle.months
        elif (applied := triangles.moves.of(coverage, tally)) and (months := applied.months):
            yield tally, months


def _about_the_sources(
    triangles: Triangles, coverages: list[str], found: dict[tuple[str, Measure], Reserve]
) -> Iterator[Finding]:
    claims = triangles.book.spec.claims
    sources = {each.triangle.source for each in found.values()}
    if lacking := [name for name in coverages if not any((name, m) in found for m in MEASURES)]:
        yield Finding(
            "incomplete_triangle",
            f"{listing(lacking)} has no triangle, so its claims are taken as complete",
        )
    held = set(triangles.totals["coverage"])
    if held and (strangers := set(coverages) - held):
        yield Finding(
            "incomplete_triangle",
            f"the triangle has {listing(sorted(strangers))}, which the book has not",
        )
    if claims and claims.amount and not claims.transaction_date and "claims" in sources:
        yield Finding(
            "undeveloped_amounts",
            "amounts have no dates of their own, so each reported claim's is taken as final",
        )
    has_both_dates = claims and claims.report_date and claims.transaction_date
    if has_both_dates and triangles.moves.hide_unpaid_claims():
        yield Finding(
            "undeveloped_amounts",
            "claims appear only once paid, so counts are too low; add the unpaid ones, at 0",
        )
    has_moved = any(each.outstanding for each in found.values())
    if "loads" in sources and has_moved and "cover" in {v.source for v in triangles.loads.values()}:
        yield Finding(
            "valuation_date",
            "each load is taken to be valued where its cover ends; if not, give --valued-on",
        )


def _named(coverage: str, measure: Measure) -> str:
    return _NOUNS[measure] if coverage == ALL else f"{coverage} {_NOUNS[measure]}"


def _told(coverage: str, measure: Measure, reserve: Reserve) -> str:
    error = f" ± {reserve.std_error:,.0f}" if reserve.std_error > 0 else ""
    return f"{_named(coverage, measure)} {reserve.outstanding:,.0f}{error}"
