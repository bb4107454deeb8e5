"""The curves as SQL: how much of an earned row's claims, or of their cost, should be known."""

from collections.abc import Mapping, Sequence

import numpy as np

from rating_system.arrays import Array
from rating_system.book.capped_claims import by_year
from rating_system.book.rows import Book
from rating_system.database.arithmetic import ONE, Number
from rating_system.database.statements import Sql, first_of, floats, literal, statement
from rating_system.development.curves import LEAST_KNOWN, Curve, Split, Tally, padded
from rating_system.development.months import Periods, days_ago
from rating_system.development.valuation import Developed, Valuation
from rating_system.rating.queries.pricing import covering
from rating_system.rating.tariff import ALL


def known(book: Book, tally: Tally, is_smoothed: bool = False) -> Number:
    """If `is_smoothed`, it is a share of what a typical month would have had."""
    at = book.valuation
    developed = at.developed if at else {ALL: book.developed(ALL)}
    shares = {name: _of(book, each, tally, is_smoothed) for name, each in sorted(developed.items())}
    usual = shares.get(ALL, ONE)
    cases = [(covering(name), each.sql) for name, each in shares.items() if each != usual]
    return Number(first_of(cases, usual.sql))


def by_days(book: Book) -> bool:
    """Not where claims are dealt out evenly over their rows."""
    at = book.valuation
    return bool(at and book.spec.is_dated and (at.cover.by_loss_year or not at.cover.has_long_rows))


def _of(book: Book, developed: Developed, tally: Tally, is_smoothed: bool) -> Number:
    curve, at = developed.curve(tally), book.valuation
    if not (curve and at and (by_days(book) or (curve.splits and not book.spec.is_dated))):
        return _yearly(developed.shares(tally))
    # A version that lacks one of the factors has the whole book's curve.
    splits = curve.splits if all(_is_read(book, each) for each in curve.splits) else ()
    tables = _tables(curve, bool(splits), is_smoothed)
    number = Sql(" + ".join(["1", *(_bit(book, x, 2**n) for n, x in enumerate(splits))]))
    if by_days(book):
        return _over_its_days(tables, number, at) * _yearly(curve.scales)
    years = Periods.of_years(list(at.cover.lags), at.cut)
    shares = np.array([years.mean(each) for each in tables]).clip(LEAST_KNOWN).round(9)
    cases = (
        (Sql(f"year = {year:d}"), Sql(f"{floats(own)}[{number}]"))
        for year, own in zip(at.cover.lags, shares.T, strict=True)
    )
    return Number(first_of(cases, ONE.sql)) * _yearly(curve.scales)


def _yearly(shares: Mapping[int, float]) -> Number:
    own = {year: share for year, share in sorted(shares.items()) if share != 1}
    return Number(by_year(own)) if own else ONE


def _is_read(book: Book, split: Split) -> bool:
    own, now = (spec.all_factors.get(split.factor) for spec in (book.spec, book.portfolio.spec))
    return bool(
        own and own.is_category == (split.level is not None) and (now or own).column == own.column
    )


def _bit(book: Book, split: Split, value: int) -> Sql:
    test = Sql(f">= {literal(split.least)}" if split.level is None else f"= {literal(split.level)}")
    return Sql(f"case when {book.alias(split.factor)} {test} then {value:d} else 0 end")


def _tables(curve: Curve, by_class: bool, is_smoothed: bool) -> Array:
    shares: Sequence[Sequence[float]] = curve.classes if by_class else [curve.shares]
    effects = curve.effects if is_smoothed else ()
    months = max(len(effects), *map(len, shares))
    return np.array([padded(each, months) * padded(effects, months) for each in shares])


def _over_its_days(tables: Array, number: Sql, at: Valuation) -> Number:
    """`Periods.mean`, in which the shortfall up to a day is a line within each month."""
    days = days_ago(at.cut)[: tables.shape[1] + 1]
    if (slopes := 1 - tables[:, : len(days) - 1]).size == 0:
        return ONE
    at_cut = np.flip(np.flip(slopes * np.diff(days), 1).cumsum(1), 1) + slopes * days[:-1]
    lines = {
        "at_cut": _matrix(at_cut),
        "slopes": _matrix(slopes),
        "class": number,
        "edges": Sql(f"{literal(days.tolist())}::int[]"),
        "cut": literal(at.cut),
    }
    start, end = (
        statement("columns.gap", day=day, **lines) for day in (Sql("start_date"), Sql("end_date"))
    )
    return Number(statement("columns.known_of_row", start=start, end=end, least=LEAST_KNOWN))


def _matrix(table: Array) -> Sql:
    return Sql(f"({literal(table.round(9).tolist())}::float8[])")
