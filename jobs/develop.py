"""Take each coverage's claims to their ultimate value, and store the curves that jobs read."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rating_system.book import experience
from rating_system.book.rows import Book
from rating_system.development.operations.coverage_development import CoverageDevelopment
from rating_system.development.queries import current_valuation, reserves, valuations
from rating_system.development.queries.columns import factors_of
from rating_system.development.queries.triangles import Triangles
from rating_system.development.reserve import Reserve
from rating_system.development.triangle import MEASURES, Measure
from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.governance.operations import stale_settings
from rating_system.rating.tariff import ALL
from rating_system.runs.run import Run

_NOUNS = {"claim_count": "counts", "claim_amount": "amounts"}


def develop(run: Run) -> str:
    db, book = run.db, experience.kept(run.db, Book.of(run.portfolio)).earned()
    if book.years(db) or not book.valuation:
        fields = ("claim_count", "claim_amount", "report_date", "closed_date", "premium")
        book.require_loaded(
            db, [*fields, *book.filtered_on(book.spec.plan_models), *factors_of(book)]
        )
    assert book.valuation is not None
    at, triangles = book.valuation, Triangles(db, book, book.valuation)
    coverages = triangles.coverages or [ALL]
    for name in set(book.spec.development.coverages) - set(coverages):
        raise RatingError(
            f"development.coverages: no coverage {name!r}; {suggestion(name, coverages)}"
        )

    stated = current_valuation.stated(book.spec, at, current_valuation.spans_of(db, book))
    developed, found = dict(stated), dict[tuple[str, Measure], Reserve]()
    for coverage in coverages:
        with run.step(f"develop {coverage}"):
            own = CoverageDevelopment(triangles, coverage, stated.get(coverage) or stated[ALL])
            for measure, reserve in own.reserves.items():
                key = {"portfolio": book.spec.name, "coverage": coverage, "measure": measure}
                reserves.store(db, reserve, run_id=run.id, **key)
                run.report(*(x.about(_named(coverage, measure)) for x in own.findings(measure)))
                found[coverage, measure] = reserve
            developed[coverage] = own.developed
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

    run.report(*_about_the_sources(triangles, coverages, found))
    valuations.store(
        db, book.spec.name, book.last_load(db), replace(at, developed=developed, developed_on=at.on)
    )
    told = ", ".join(
        _told(name, measure, each)
        for (name, measure), each in found.items()
        if round(each.outstanding)
    )
    return f"{at}; IBNR or unpaid: " + (told or "nothing")


def _about_the_sources(
    triangles: Triangles, coverages: list[str], found: Mapping[tuple[str, Measure], Reserve]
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
    is_final = claims and claims.amount and not (claims.transaction_date or claims.closed_date)
    if is_final and "claims" in sources:
        yield Finding(
            "undeveloped_amounts",
            "amounts have no dates of their own, so each reported claim's is taken as final",
        )
    has_both_dates = claims and claims.report_date and claims.transaction_date
    if has_both_dates and triangles.columns.hide_unpaid_claims():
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
