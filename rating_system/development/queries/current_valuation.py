"""Finding the book's valuation, and keeping it up to date as loads and the portfolio change."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from rating_system.book import loads
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import identifier, listed, literal, statement
from rating_system.development import valuation_date
from rating_system.development.exposure_spans import Spans, new_year
from rating_system.development.queries import loaded_triangles, valuations
from rating_system.development.reporting_delay import Pattern
from rating_system.development.valuation import Cover, Developed, Source, Valuation
from rating_system.development.valuation_date import DAY
from rating_system.findings import Finding, Report
from rating_system.ingest.columns import TABLES
from rating_system.portfolio import Portfolio
from rating_system.portfolio.development import Selections
from rating_system.rating.tariff import ALL

# Claims that stop this many days short of a stated date are worth a word.
_NOTABLE_DAYS = 31


def refreshed(db: Database, book: Book, report: Report, keeps_factors: bool = True) -> Book:
    """The book with the valuation that it now has, which is stored."""
    before = book.portfolio.valuation
    now = valuation_of(db, book, report)
    if now and before and before.developed_on and keeps_factors:
        months = (valuation_date.months_between(before.developed_on, x.on) for x in (now, before))
        later = operator.sub(*map(round, months))
        moved = {name: each.at(now.cover, later) for name, each in before.developed.items()}
        kept = before.developed if now.cover.lags == before.cover.lags else moved
        kept = now.developed if book.spec.development.is_by_year else kept
        now = replace(now, developed=kept, developed_on=before.developed_on)
    if now:
        valuations.store(db, book.spec.name, book.last_load(db), now)
    return book.valued(now)


def valuation_of(db: Database, book: Book, report: Report) -> Valuation | None:
    """With the factors that the portfolio states. None for a book with nothing in it."""
    spec, spans = book.spec, spans_of(db, book)
    entries, total = _last_days(db, book)
    read = _read(db, book, spans, entries, total)
    if read is None:
        return None
    read_on, source = _as_given(db, book, *read)
    on, known_on = spec.review.valuation_date or read_on, read_on
    if spec.review.valuation_date:
        known_on = on if source in ("cover", "load") else max(on, known_on)
        source = "stated"
    own = book.derivation()
    closed = valuation_date.closing_before(on, entries, total, own.is_cumulative)
    if own.has_transactions and closed < on:
        report(
            Finding(
                "valuation_date",
                f"the claims were last valued on {closed}, so the book is valued then, not on {on}",
            )
        )
        on, known_on, source = closed, closed if known_on == on else known_on, "claims"
    if read[1] == "claims" and spans and (spans.last_day(on) - read[0]).days > _NOTABLE_DAYS:
        report(
            Finding(
                "valuation_date",
                f"the valuation date is {on}, and the claims' dates end on {read[0]}",
            )
        )
    earned_to = (
        spans.earned_to()
        if spans and spec.is_dated and spec.exposures.earned is not False
        else None
    )
    if earned_to and (on - earned_to).days > _NOTABLE_DAYS // 2:
        report(
            Finding(
                "valuation_date",
                f"the exposure is earned only up to {earned_to}, so the book is valued then",
            )
        )
        on, known_on, source = earned_to, earned_to, "cover"
    cuts_claims = max(entries, default=on) > on
    if cuts_claims:
        report(
            Finding(
                "valuation_date",
                f"the claims have dates up to {max(entries)}; a review leaves out those after {on}",
            )
        )

    cover = _cover(db, book, spans, on, known_on, report) if spans else Cover()
    valuation = Valuation(on, source, known_on, read_on, cuts_claims, cover)
    valuation = replace(valuation, developed=stated(spec, valuation, spans))
    return _with_period(
        db, spec, replace(valuation, unusable=_unusable(db, book, valuation, report))
    )


def spans_of(db: Database, book: Book) -> Spans | None:
    """An undated row covers its calendar year."""
    if book.spec.is_dated:
        names = ["start", "finish", "exposure", "policies"]
        found = db.columns(statement("valuation.spans", rows=book.table("exposures")), names)
        columns = [found[name].to_numpy() for name in names]
    else:
        years = db.rows(statement("valuation.yearly"), [book.spec.name]).values
        spans = [(new_year(year), new_year(year + 1), *sums) for year, *sums in years]
        columns = list(np.array(spans, float).reshape(-1, 4).T)
    start, end, exposure, policies = columns
    is_given = book.spec.exposures.exposure is not None
    is_split = book.spec.is_by_loss_year
    return Spans(start, end, exposure, policies, is_given, is_split) if len(start) else None


def _last_days(db: Database, book: Book) -> tuple[dict[date, int], int]:
    """The entries on each of the claims' last days, and how many the file has in all."""
    if not (days := book.spec.claims.days if book.spec.claims else []):
        return {}, 0
    query = statement(
        "valuation.last_days",
        days=listed(map(identifier, days)),
        claims=book.table("claims"),
        most=valuation_date.RECENT_DAYS,
    )
    found = db.rows(query).values
    return {day: entries for day, entries, _ in found}, int(found[0][2]) if found else 0


def _read(
    db: Database, book: Book, spans: Spans | None, entries: Mapping[date, int], total: int
) -> tuple[date, Source] | None:
    """The last day that the data themselves tell of."""
    unreverted = db.dicts(statement("valuation.loads"), [book.spec.name])
    changing = (load for load in unreverted if load["changed"] and load["kind"] in TABLES)
    loaded_on = next((load["loaded_on"] for load in changing), date.min)
    if entries:
        # Where the claims run past the day of the load, that day says nothing.
        limit = loaded_on if min(entries) <= loaded_on else date(2200, 1, 1)
        most = spans.last_day(limit) if spans else max(entries)
        if (own := book.derivation()).has_transactions:
            most = min(most, valuation_date.last_booked(max(entries), total, own.is_cumulative))
        return valuation_date.last_known(entries, total, most), "claims"
    end = loaded_triangles.end(db, book.spec.name)
    last_day = spans.last_day(loaded_on) if spans else None
    if end and (spans is None or end[0] >= date.fromordinal(int(spans.start.max())).year):
        return end[1], "triangle"
    return (last_day, "load" if last_day == loaded_on else "cover") if last_day else None


def _as_given(db: Database, book: Book, read: date, source: Source) -> tuple[date, Source]:
    """A date that came with a load holds until a later load of claims tells of a later one."""
    kind, is_overtaken = "claims" if book.spec.claims else "exposures", False
    for load in db.dicts(statement("valuation.loads"), [book.spec.name]):
        if load["valued_on"]:
            return (
                (read, source)
                if is_overtaken and read > load["valued_on"]
                else (load["valued_on"], "given")
            )
        is_overtaken |= load["kind"] == kind and load["changed"]
    return read, source


def _cover(
    db: Database, book: Book, spans: Spans, on: date, known_on: date, report: Report
) -> Cover:
    spec = book.spec
    cut, known_cut = ((day + DAY).toordinal() for day in (on, known_on))
    is_earned, is_clear = spans.looks_earned(known_cut) if spans.is_given else (False, True)
    if spec.exposures.earned is not None and spans.is_given:
        is_earned = spec.exposures.earned
    elif spec.is_dated and (is_earned or not is_clear):
        read = f"earned up to {known_on}" if is_earned else "that of their whole terms"
        report(
            Finding(
                "assumed_earning",
                f"the exposure of running rows is taken as {read}; if not, set exposures.earned",
            )
        )
    cover = spans.cover(cut, known_cut, is_earned)
    return replace(
        cover,
        ends_inclusive=bool(loads.end_inclusive(db, book.portfolio)),
        last_renewals=spans.last_renewals(spec.review.term_months),
    )


def stated(spec: Portfolio, at: Valuation, spans: Spans | None) -> dict[str, Developed]:
    """What the portfolio file says without any triangle."""
    rules, cover = spec.development, at.cover

    def by_age(own: Selections) -> Developed:
        counts, amounts = (own.links(name) for name in ("claim_count", "claim_amount"))
        tail = own.tail if isinstance(own.tail, float) and amounts else 1.0
        return Developed.of_patterns(
            Pattern.of_links(counts), Pattern.of_links(amounts, tail), cover
        )

    if not rules.is_by_year:
        return {name: by_age(rules.of(name)) for name in (ALL, *rules.coverages)}
    closed = spans and spans.closed(at.to_date.cut.toordinal(), cover.is_earned)
    found = Developed.of_years(
        rules.claim_count,
        rules.claim_amount,
        cover,
        rules.earned,
        lambda curve: closed.known(at.cut, curve) if closed else {},
    )
    # An undated row is not cut, so its factor has the rest of its year to make up.
    whole = replace(found, counts=rules.claim_count, amounts=rules.claim_amount)
    return {ALL: found if spec.is_dated else whole}


def _unusable(db: Database, book: Book, valuation: Valuation, report: Report) -> tuple[int, ...]:
    """A year that is still running, unless its cover and its claims are cut at the same day."""
    spec, years = book.spec, list(valuation.cover.partial)
    if not spec.is_dated:
        running = (year for year in book.years(db) if year >= valuation.cut.year)
        return tuple(year for year in running if spec.development.of_amounts(year) == 1)
    if spec.exposures.claim_count or spec.exposures.claim_amount:
        cut, exposures = literal(valuation.cut), book.table("exposures")
        if later := db.value(statement("valuation.later_claims", exposures=exposures, cut=cut)):
            report(
                Finding(
                    "valuation_date",
                    f"{later:,} rows that start after the valuation date, {valuation.on}, have "
                    "claims",
                )
            )
            last = valuation.cover.last_start or valuation.on
            return (*years, *range(valuation.on.year + 1, last.year + 1))
    guessed = years if valuation.source == "load" and (spec.has_counts or spec.has_amounts) else []
    return tuple(year for year in guessed if spec.development.of_amounts(year) == 1)


def _with_period(db: Database, spec: Portfolio, valuation: Valuation) -> Valuation:
    """A date that approved rates were made for moves on with the valuation, a year at a time."""
    review = spec.review
    if review.effective is None:
        return replace(valuation, priced_for=spec.trend.to)
    effective = valuation_date.effective_after(valuation.on, review.effective)
    for each in valuations.reviews(db, spec.name) if isinstance(review.effective, date) else ():
        if each.spec.review.effective == review.effective and each.valuation.effective:
            years = (valuation_date.months_between(each.valuation.on, valuation.on) + 3) // 12
            effective = max(
                effective, valuation_date.months_after(each.valuation.effective, 12 * years)
            )
    priced_for = valuation_date.average_loss_date(
        effective, review.term_months, review.in_force_months
    )
    return replace(valuation, effective=effective, priced_for=priced_for)
