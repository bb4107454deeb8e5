"""Rating the applicants in a file."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from rating_system.book import loads, lookups, portfolios
from rating_system.book.lookups import LoadedLookup
from rating_system.database.connection import Database, Rows
from rating_system.database.server import Server
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding, log_findings
from rating_system.governance.operations.repricing import require_agreed
from rating_system.governance.queries import approvals, versions
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.perils import holding, of_coverage
from rating_system.ingest.reader import Reader, headings_of
from rating_system.ingest.records import applicants as applicants_of
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import heading, narrow
from rating_system.ingest.values import periods
from rating_system.portfolio import COVERAGE, Portfolio
from rating_system.rating.factor_levels import NEW
from rating_system.rating.queries import applicants
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.queries.scoring import Scoring


def quote(
    server: Server, portfolio: str, path: Path, version: int | None = None, on: date | None = None
) -> Rows:
    """Rate with the numbered version, the one in force on a day, or the live one."""
    findings: list[Finding] = []
    with server.session() as db:
        registered = portfolios.get(db, portfolio)
        if version is None:
            portfolios.refuse_removed(db, portfolio)
        chosen = versions.get(db, registered, approvals.version_for(db, portfolio, version, on))
        require_agreed(db, registered, chosen)
        scoring, settings = Scoring.of(db, chosen), registered.spec.reading()
        source = open_source(path, settings, headings_of(_columns(scoring)))
        header = _with_derived(chosen.spec, set(map(heading, source.header)))
        joined = _joined(db, registered.spec, header)
        columns = _one_source_an_age(scoring, _columns(scoring), header)
        columns, joined = _left_to_lookups(registered.spec, columns, joined, header)
        reader = Reader(source, columns, settings, loads.known_levels(db, registered))
        _refuse_near_misses(scoring.pricing, columns, reader)
        stated = chosen.spec.exposures.end_inclusive
        inclusive = loads.applicants_end_inclusive(db, registered, stated)
        today = on or portfolios.today(db, portfolio)
        batches = (_with_histories(scoring, _born(chosen.spec, each, today)) for each in reader)
        batches = (_with_terms(batch, bool(inclusive)) for batch in batches)
        tables = (_by_coverage(scoring, applicants_of(batch)) for batch in batches)
        rows = applicants.scored(db, scoring, tables, today, findings.append, joined)

    if not rows:
        raise RatingError(f"{source.name}: there are no rows below the header")
    findings += (x.about(source.name) for x in (*reader.notes, *_about_history(scoring, reader)))
    if referred := sum(row[rows.columns.index("decision")] == "refer" for row in rows.values):
        told = f"{referred:,} of {len(rows):,} are referred; the reason column says why"
        findings.append(Finding("referred", told))
    log_findings(findings)
    return rows


def _refuse_near_misses(pricing: Pricing, columns: list[Column], reader: Reader) -> None:
    known = applicants.known_headings(pricing.book.spec)
    spare = [name for name in reader.source.header if heading(narrow(name)) not in known]
    for column in (each for each in columns if each.name not in reader.positions):
        near = applicants.near_names(pricing, column)
        if found := next((name for name in spare if applicants.letters(name) in near), None):
            raise RatingError(
                f"{reader.name}: the column {found!r} would not be used, since the portfolio reads "
                f"{listing(map(repr, headings_of([column])))}; name it so, or leave it out"
            )


def _with_derived(spec: Portfolio, header: set[str]) -> set[str]:
    inputs = {heading(name): set(map(heading, f.columns)) for name, f in spec.formulas.items()}
    return header | {name for name in inputs if inputs[name] <= header}


def _joined(db: Database, spec: Portfolio, header: set[str]) -> list[LoadedLookup]:
    """The lookups whose keys the file has."""
    loaded = lookups.in_force(db, spec)
    return [each for each in loaded if {heading(key.heading) for key in each.keys} <= header]


def _left_to_lookups(
    spec: Portfolio, columns: list[Column], joined: list[LoadedLookup], header: set[str]
) -> tuple[list[Column], list[LoadedLookup]]:
    """What is still to read, and what each lookup gives. The file's own column comes first,
    unless the lookup lists its `columns`, as it does to overrule the file in a load."""
    used = []
    for each in joined:
        overrules = bool(spec.lookups[each.name].columns)
        own = [
            column
            for column in columns
            if column.name in each.columns and (overrules or heading(column.heading) not in header)
        ]
        if own:
            columns = [column for column in columns if column not in own] + each.keys
            used.append(replace(each, columns=[column.name for column in own]))
    return columns, used


def _born(spec: Portfolio, batch: Batch, today: date) -> Batch:
    start = batch.columns.get("start_date", pa.nulls(len(batch), pa.date32()))
    for name in {f.stored_as for f in spec.factors.values() if f.type == "age"} & {*batch.columns}:
        is_unborn = pc.greater(batch.columns[name], start.fill_null(today))
        batch.flag(is_unborn, name, "is a birth after the start")
    return batch


def _columns(scoring: Scoring) -> list[Column]:
    has_rule = any(card.max_loss_ratio for card in scoring.cards)
    return applicants.columns(scoring.pricing, scoring.pricing.tariff.has_premium, has_rule)


def _one_source_an_age(scoring: Scoring, columns: list[Column], header: set[str]) -> list[Column]:
    """An age comes from the birth date or, in a file without one, from a column of its own name."""
    book, unused = scoring.pricing.book, set()
    for name, factor in book.spec.factors.items():
        if factor.type == "age":
            is_stated = heading(name) in header and heading(factor.column or "") not in header
            unused.add(factor.stored_as if is_stated else book.stated(name))
    return [column for column in columns if column.name not in unused]


def _histories(scoring: Scoring) -> dict[str, str]:
    book = scoring.pricing.book
    used = (
        name for name, f in book.spec.factors.items() if f.history and name in scoring.pricing.needs
    )
    return {name: book.stated(name) for name in used}


def _with_histories(scoring: Scoring, batch: Batch) -> Batch:
    """A stated history is a count or "new". A blank one is looked up in the book."""
    for column in set(_histories(scoring).values()) & set(batch.columns):
        text = pc.replace_substring_regex(pc.utf8_lower(batch.columns[column]), rf"^{NEW}$", "-1")
        valid = pc.match_substring_regex(batch.columns[column], rf"(?i)^({NEW}|\d{{1,9}}(\.0*)?)$")
        batch.flag(pc.invert(valid), column, f"is neither a count nor {NEW!r}")
        batch.columns[column] = pc.if_else(valid, text, None).cast(pa.float64())
    return batch


def _with_terms(batch: Batch, end_inclusive: bool) -> Batch:
    """A premium is for its row's term, so the dates give the exposure as they do in a load."""
    start, end = batch.columns.get("start_date"), batch.columns.get("end_date")
    if start is not None and end is not None:
        end = periods.next_day(end) if end_inclusive else end
        batch.flag(pc.less(end, start), "end_date", "is before the start date")
        years = periods.years_between(start, end)
        years = pc.if_else(pc.and_(start.is_valid(), end.is_valid()), years, None)
        policies = batch.columns.get("policy_count", pa.scalar(1)).cast(pa.float64())
        by_dates = pc.multiply(years, pc.coalesce(policies, 1.0))
        batch.columns["exposure"] = pc.coalesce(batch.columns.get("exposure", by_dates), by_dates)
    batch.columns.pop("end_date", None)
    return batch


def _by_coverage(scoring: Scoring, rows: pa.Table) -> pa.Table:
    """Where each coverage has columns of its own, an applicant is a row for each that it holds."""
    if not any("@" in name for name in rows.column_names):
        return rows
    coverages = list(scoring.pricing.book.spec.coverages)
    tables = [of_coverage(rows, name) for name in coverages]
    if COVERAGE not in rows.column_names:
        tables = list(map(pa.Table.filter, tables, holding(rows, coverages)[0].values()))
    else:
        tables = [own.filter(pc.equal(rows[COVERAGE], own[COVERAGE])) for own in tables]
        others = rows.filter(pc.invert(pc.is_in(rows[COVERAGE], pa.array(coverages))))
        tables.append(others.select([name for name in rows.column_names if "@" not in name]))
    return pa.concat_tables(tables, promote_options="default")


def _about_history(scoring: Scoring, reader: Reader) -> Iterator[Finding]:
    for name, column in _histories(scoring).items():
        if column not in reader.positions and "policy_id" not in reader.positions:
            yield Finding(
                "no_history",
                f"with no policy id and no column {name!r}, every applicant is rated as {NEW!r}",
            )
