"""Rows that are rated without being loaded: quotes, and the points of a grid."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pyarrow as pa

from rating_system.book.lookups import LoadedLookup
from rating_system.book.rows import Book
from rating_system.database.connection import Database, Rows, as_csv
from rating_system.database.statements import (
    NO_TEXT,
    TRUE,
    Sql,
    any_of,
    identifier,
    literal,
    statement,
)
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding, Report
from rating_system.ingest.batch import Blank, Column, Kind
from rating_system.ingest.columns import columns_of, factor_column, field_columns
from rating_system.ingest.perils import SIGNS_OF_COVER
from rating_system.ingest.reader import headings_of
from rating_system.ingest.sources.source import heading, narrow
from rating_system.portfolio import COVERAGE, MEASURES, Portfolio
from rating_system.portfolio.models import Grid
from rating_system.rating.factor_levels import NEW, value_in_band
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.queries.referrals import OUTSIDE
from rating_system.rating.queries.scoring import Scoring
from rating_system.rating.tariff import ALL, Tariff, declared

MOST_GRID_POINTS = 100_000
_OF_THE_TERM = {"exposure", "policy_count", "start_date", "end_date"}
_TYPES = {"text": "text", "number": "float8", "date": "date"}


def columns(pricing: Pricing, has_premium: bool, has_loss_ratio_rule: bool) -> list[Column]:
    """The factors that the version rates on are needed. The rest are read only if they matter."""
    book, needs, factors, found = pricing.book, pricing.needs, pricing.factors, []
    useful = {"policy_id", "coverage", "risk_id"}
    if any(factor.is_whole for factor in factors.values()) or pricing.tariff.credibility:
        useful |= {"year", "start_date"}
    useful |= {"premium"} if "premium" in needs or has_loss_ratio_rule else set()
    useful |= _OF_THE_TERM if has_premium or "premium" in useful else set()
    for column in field_columns(book.spec, "exposures"):
        is_sign = "@" in column.name and column.field in SIGNS_OF_COVER
        if column.field in useful or column.field in needs or is_sign:
            is_optional = column.field not in needs or column.name == COVERAGE
            blank: Blank = "refuse" if column.name == COVERAGE else "keep"
            found.append(replace(column, optional=is_optional, blank=blank))
    if "exposure" in useful and has_spare_exposure(book.spec):
        found.append(Column("exposure", "exposure", "number", optional=True))
    if book.spec.is_wide:
        found.append(Column(COVERAGE, COVERAGE, "level", "refuse", optional=True))
    found += {f.stored_as: factor_column(f) for f in factors.values() if f.column}.values()
    for name, factor in factors.items():
        if factor.is_whole:
            kind: Kind = "text" if factor.history else "number"
            found.append(Column(book.stated(name), name, kind, negative=False, optional=True))
    return found


def has_spare_exposure(spec: Portfolio) -> bool:
    """Whether the portfolio maps no exposure, and has no other use for a column of that name."""
    return not spec.exposures.exposure and "exposure" not in known_headings(spec)


def known_headings(spec: Portfolio) -> set[str]:
    """Every column that the portfolio has a use for."""
    read = columns_of(spec, "exposures")
    names = (*headings_of(read), *(column.heading for column in read), *spec.factors)
    return {heading(narrow(name)) for name in names}


def letters(name: str) -> str:
    """A heading without its spaces and its punctuation, as `rating.mistaken` has it too."""
    return re.sub(r"[ -/:-@\[-`{-~]", "", heading(narrow(name)))


def near_names(pricing: Pricing, column: Column) -> set[str]:
    """The `letters` of the columns that may be meant for one which a quote can do without.

    To pass over such a column would charge for another term, coverage or history.
    """
    if not column.optional or (column.kind == "id" and not pricing.looks_back):
        return set()
    is_plain = column.field in (*_OF_THE_TERM, COVERAGE) or column.kind == "id"
    return set(map(letters, [*headings_of([column]), *([column.field] if is_plain else [])]))


def covered(tariff: Tariff) -> list[str]:
    """The coverages for which an applicant that names none is rated."""
    return list(dict.fromkeys(at for model in tariff.plan for at in model.coverages or ())) or [ALL]


def scored(
    db: Database,
    scoring: Scoring,
    tables: Iterable[pa.Table],
    today: date,
    report: Report | None = None,
    joined: Sequence[LoadedLookup] = (),
) -> Rows:
    """The applicants' scores, in their order. One without a coverage is rated for each."""
    book, factors = scoring.pricing.book, scoring.pricing.book.spec.factors
    columns = {f.stored_as: _TYPES[f.storage] for f in factors.values() if f.column}
    columns |= {book.stated(name): "float8" for name, f in factors.items() if f.is_whole}
    columns |= {key.name: "text" for lookup in joined for key in lookup.keys}
    with db.connection.transaction(force_rollback=True):
        own = Sql("".join(f", {identifier(n)} {identifier(kind)}" for n, kind in columns.items()))
        db.execute(statement("applicants.create", factors=own))
        for table in tables:
            db.copy("applicant", table.column_names, [as_csv(table)])
        db.execute("analyze applicant")
        for lookup in joined:
            lookup.fill_applicants(db)
        ids = []
        if any(f.history for f in factors.values()) or scoring.pricing.tariff.credibility:
            ids = db.column(statement("applicants.ids"))
            scoring = scoring.of_policies(ids)
        # Without a date, the quote is for the year after the book's last.
        years = book.years(db)
        rows = statement(
            "applicants.rows",
            factors=Sql("".join(f", {identifier(name)}" for name in columns)),
            coverages=literal(covered(scoring.pricing.tariff)),
            unnamed=_unnamed(db, scoring.pricing) if ids else NO_TEXT,
            today=literal(today),
            term=literal(book.spec.usual_exposure),
            year=(
                years[-1] + 1
                if years and (not book.spec.is_dated or years[-1] < today.year)
                else today.year
            ),
        )
        if ids and report:
            before = db.column(f"select distinct year - 1 from ({rows}) a order by 1")
            if absent := [year for year in before if year not in years]:
                report(
                    Finding(
                        "no_history",
                        f"the book has no rows of {listing(absent)}, "
                        "so the next year's applicants have no history",
                    )
                )
        scores = scoring.select(scoring.pricing.book.rows(applicants=rows), Sql("problem"))
        risk = Sql(", risk_id" if book.spec.exposures.risk_id else "")
        return db.rows(statement("applicants.in_order", scores=scores, risk=risk))


def _unnamed(db: Database, pricing: Pricing) -> Sql:
    """The problem of an applicant whose past is in the book, under a risk id that it lacks."""
    book = pricing.book
    if not (pricing.looks_back and book.spec.exposures.risk_id):
        return NO_TEXT
    covers = db.column(statement("applicants.with_risk_ids", exposures=book.table("exposures")))
    unstated = (Sql(f"{book.stated(n)} is null") for n, f in pricing.factors.items() if f.history)
    is_looked_up = TRUE if pricing.tariff.credibility else any_of(unstated)
    return statement("applicants.unnamed", is_looked_up=is_looked_up, covers=literal(covers))


def expected_values(
    db: Database, book: Book, tariff: Tariff, name: str, grid: Grid
) -> Iterator[dict[str, Any]]:
    """The grid's risks with their rates. A factor that it does not list stands at its base."""
    tariff = tariff.unadjusted()
    if grid.models:
        models = [replace(m, in_plan=declared(m.name) in grid.models) for m in tariff.models]
        tariff = Tariff(tuple(models), is_scoped=tariff.is_scoped)
    values = {
        factor: list(listed) or _levels(tariff, factor) for factor, listed in grid.values.items()
    }
    if not 0 < math.prod(map(len, values.values())) <= MOST_GRID_POINTS:
        raise RatingError(f"grids.{name} must have from 1 to {MOST_GRID_POINTS:,} points")
    pricing = Pricing(book, tariff, set(book.spec.factors) - {*values, *tariff.factors})
    others = {
        n: _base(book, tariff, name, n) for n in pricing.needs if n not in (*values, COVERAGE)
    }
    risks = [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]
    rows = [
        {"line": line} | dict(_cell(book, *item) for item in (others | risk).items())
        for line, risk in enumerate(risks)
    ]
    for score in scored(db, Scoring(pricing), [pa.Table.from_pylist(rows)], date.today()).dicts():
        risk = risks[score["line"]] | (
            {COVERAGE: score["coverage"]} if book.spec.has_coverages else {}
        )
        if (
            score["decision"] == "refer"
            and OUTSIDE not in score["reason"]
            and score["frequency"] is score["severity"] is score["pure_premium"]
        ):
            raise RatingError(f"grids.{name}: {score['reason']}")
        yield score | {"grid": name, "risk": risk}


def _levels(tariff: Tariff, factor: str, only_base: bool = False) -> list[Any]:
    mains = [
        t for m in tariff.plan for t in m.tables if t.term.factors == (factor,) and t.term.axes
    ]
    rates = (
        rate for table in mains for rate in table.rates if rate.indicated == 1 or not only_base
    )
    return list(dict.fromkeys(rate.levels[0] for rate in rates))


def _base(book: Book, tariff: Tariff, grid: str, name: str) -> Any:
    factor = book.spec.factors.get(name)
    if factor and factor.base is not None:
        return factor.base
    if bases := _levels(tariff, name, only_base=True):
        return bases[0]
    raise RatingError(f"grids.{grid}.values: list a value for {name}, which has no base")


def _cell(book: Book, name: str, value: Any) -> tuple[str, Any]:
    """The applicant's column for a factor or field, and a value that gives this level."""
    factor = book.spec.all_factors.get(name)
    if factor is None or (name in MEASURES and getattr(book.spec.exposures, name)):
        return name, float(value)
    if factor.is_category:
        text = value if isinstance(value, str) else f"{value:.15g}"
        return book.spec.column_of(name), text
    if value == book.blank_level(name):
        value = -1 if value == NEW else None
    elif isinstance(value, str):
        value = value_in_band(value)
    return book.stated(name) if factor.is_whole else factor.stored_as, (
        None if value is None else float(value)
    )
