"""Loading files and queries into a portfolio's book, and reverting a load."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from rating_system.book import loads, perils, portfolios, totals
from rating_system.book.corrections import Change
from rating_system.book.operations import lookups_and_triangles
from rating_system.book.rows import Book
from rating_system.book.staging import Staging
from rating_system.database import citus, user_queries
from rating_system.database.connecting import is_foreign
from rating_system.database.server import Server
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.ingest.columns import Table, columns_of
from rating_system.ingest.reader import Reader, headings_of, position_of
from rating_system.ingest.records import Records
from rating_system.ingest.scratch import scratch
from rating_system.ingest.sources.files import files_of, open_source
from rating_system.ingest.sources.source import Source
from rating_system.portfolio import Portfolio
from rating_system.portfolio.sources import Files
from rating_system.runs import watchdog
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run, Step
from rating_system.runs.runner import Outcome, execute

if TYPE_CHECKING:
    from sqlalchemy import Engine

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Query:
    """A query on `source`; or else on the database that RATING_SOURCE_URL names, or on this one."""

    text: str
    source: "str | Engine | None" = None


# Several files, folders or patterns are one load.
Origin = Path | Query | tuple[Path, ...]


@dataclass(frozen=True)
class Options:
    skip_bad_rows: bool = False
    # Load content that a load in force has read already, such as to undo a later correction.
    again: bool = False
    progress: Progress | None = None
    # A feed may have nothing to send; a file that someone names is meant to hold something.
    may_be_empty: bool = False
    # The last day that the claims in it are known for.
    valued_on: date | None = None
    # A file of cumulative cells, to load after the rest.
    triangle: Path | None = None
    # Files by the lookup's name, to load before the rest.
    lookups: Mapping[str, Path] = field(default_factory=dict)


def load(
    server: Server, portfolio: str, inputs: Sequence[tuple[Table, Origin]], options: Options
) -> Outcome:
    """Load every input, or none of them."""
    if options.valued_on and not 1850 <= options.valued_on.year < 2200:
        raise RatingError(f"a valuation date is from 1850 to 2199, not {options.valued_on}")
    with server.session() as db:
        portfolios.require(db, portfolio)
    parameters: dict[str, object] = {
        table: getattr(origin, "text", origin) for table, origin in inputs
    }
    named = ("skip_bad_rows", "again", "valued_on", "triangle", "lookups")
    parameters |= {name: getattr(options, name) for name in named if getattr(options, name)}
    return execute(
        server, Request(portfolio, "load", parameters), lambda run: load_in(run, inputs, options)
    )


def load_in(run: Run, inputs: Sequence[tuple[Table, Origin]], options: Options) -> str:
    _allow_for_lookups(run)
    since = Book.of(run.portfolio).last_load(run.db)
    # A table's first rows are not noted one by one, so then nothing is mended.
    if any(loads.is_empty(run.db, run.portfolio, table) for table, _ in inputs):
        since = None
    done = [
        x for each in options.lookups.items() for x in lookups_and_triangles.load_lookup(run, *each)
    ]
    changed = sum(each.superseded for each in done)
    # Claims that name the coverages must come before the rows that are to have them.
    for table, origin in (
        sorted(inputs, key=lambda each: each[0]) if perils.follow_claims(run.portfolio) else inputs
    ):
        done.append(_load_one(run, table, origin, options))
        changed += done[-1].stored + done[-1].superseded
    if options.triangle:
        done.append(lookups_and_triangles.load_triangle(run, options.triangle, options.valued_on))
    if changed or options.valued_on or options.triangle:
        _refresh(run, since, changed, keeps_factors=not options.triangle)
    return "\n".join(map(_summary, done))


def _allow_for_lookups(run: Run) -> None:
    """Before `run.portfolio`, which reads the book."""
    if portfolios.get(run.db, run.request.portfolio).spec.lookups:
        citus.beside_replicas(run.db)


def _load_one(run: Run, table: Table, origin: Origin, options: Options) -> loads.Load:
    db, portfolio, spec = run.db, run.portfolio, run.portfolio.spec
    live = versions.find(db, portfolio, None, "live")
    columns = columns_of(spec, table, live.spec if live else None)
    coverages = perils.coverages(db, portfolio)
    with _opened(run, table, origin, headings_of(columns)) as (sources, settings):
        if table == "exposures":
            columns = lookups_and_triangles.not_looked_up(run, columns, sources[0])
        reader = Reader(
            sources[0], columns, settings, loads.known_levels(db, portfolio), sources[1:]
        )
        records = Records(
            spec, table, reader, options.skip_bad_rows, loads.end_inclusive(db, portfolio)
        )
        records.may_be_empty = options.may_be_empty
        records.coverages = coverages if table == "exposures" and spec.is_wide else ()
        staging = Staging(db, portfolio, records, run.id, options.valued_on)
        # A query is the source's present state, so it repeats only if nothing was loaded since.
        done = None if options.again else staging.repeat_of(latest_only=isinstance(origin, Query))
        if done is None:
            with run.step(f"read {table}") as step:
                staging.stage(_tables(records, step, options.progress))
                step.rows = reader.rows
            with run.step(f"store {table}") as step:
                done = staging.merge()
                step.rows = done.stored
    run.report(*(x.about(reader.name) for x in (*reader.notes, *records.notes, *staging.notes)))
    if done.rejected:
        run.report(
            Finding(
                "rejected_rows",
                f"{done.rejected:,} rows were set aside; see bi.rejected_row",
                subject=reader.name,
            )
        )
    if perils.follow_claims(portfolio) and coverages != (now := perils.coverages(db, portfolio)):
        perils.restate(Change(db, portfolio, "exposures", done.load_id))
        run.report(
            Finding(
                "coverages_held",
                f"every exposure row holds the coverages that claims name: {listing(now, 12)}",
            )
        )
    return done


@contextmanager
def _opened(
    run: Run, table: Table, origin: Origin, wanted: list[str]
) -> Iterator[tuple[list[Source], Files]]:
    settings = run.portfolio.spec.reading(table)
    if isinstance(origin, Query):
        exact = settings.model_copy(update={"encoding": "utf-8", "delimiter": ",", "decimal": "."})
        with scratch(f"the {table} query") as (file, extract):
            _dump(run, origin, file.write)
            file.flush()
            yield [open_source(extract, exact, wanted)], exact
        return
    paths = files_of(origin if isinstance(origin, tuple) else [origin])
    before = list(map(_stamp, paths))
    sources: dict[str, Source] = {}
    for path in paths:
        source = open_source(path, settings, wanted, table=table)
        if (first := sources.setdefault(source.digest, source)) is not source:
            run.report(
                Finding(
                    "repeated_file",
                    f"it is a copy of {first.name}, and was left out",
                    subject=source.name,
                )
            )
    if table == "claims" and run.portfolio.spec.files.sheet == settings.sheet is not None:
        _refuse_a_shared_sheet(run.portfolio.spec, paths[0], wanted)
    yield list(sources.values()), settings
    for path, stamp in zip(paths, before, strict=True):
        if _stamp(path) != stamp:
            raise RatingError(f"{path}: it changed while it was being read, so nothing was loaded")


def _refuse_a_shared_sheet(spec: Portfolio, path: Path, wanted: list[str]) -> None:
    """`files.sheet` is for both tables, and the policies' sheet may have the claims' columns."""
    named = open_source(path, spec.files, wanted)
    needed = headings_of(columns_of(spec, "exposures"))
    is_of_policies = all(position_of(named, name) is not None for name in needed)
    if (
        is_of_policies
        and getattr(named, "has_other_sheets", False)
        and not (spec.claims and spec.claims.sheet)
    ):
        raise RatingError(
            f"{path}: the sheet {spec.files.sheet!r} holds the exposures; set sheet under [claims]"
        )


def _dump(run: Run, query: Query, write: Callable[[bytes], object]) -> None:
    source = query.source or os.environ.get("RATING_SOURCE_URL") or run.server.address()
    if isinstance(source, str) and not is_foreign(source):
        return watchdog.aside(run, partial(user_queries.dump, source, query.text, write))
    from rating_system.database import foreign

    if isinstance(source, str):
        return watchdog.aside(run, partial(foreign.dump, source, query.text, write))
    # The caller's own engine may be bound to this thread.
    return foreign.dump(source, query.text, write)


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def _tables(records: Records, step: Step, progress: Progress | None) -> Iterator[pa.Table]:
    for table, share in records:
        step.share = share
        if progress:
            progress(records.reader.name, share)
        yield table


def _refresh(
    run: Run, since: int | None = None, changed_rows: int = 0, keeps_factors: bool = False
) -> None:
    with run.step("total the book"):
        book = Book.of(portfolios.as_loaded(run.db, run.portfolio))
        run.report(*totals.refresh(run.db, book, since, changed_rows, keeps_factors))


def _summary(done: loads.Load) -> str:
    return (
        f"load {done.load_id}, {done.kind} from {done.origin}: {done.rows_read:,} rows read, "
        f"{done.stored:,} stored, {done.unchanged:,} unchanged, {done.rejected:,} rejected"
        + (f"; {done.superseded:,} earlier rows superseded" if done.superseded else "")
    )


def revert(server: Server, portfolio: str, load_id: int) -> Outcome:
    def work(run: Run) -> str:
        _allow_for_lookups(run)
        done = loads.revert(run.db, run.portfolio, load_id, run.id)
        lookups_and_triangles.realign(run, done)
        _refresh(run)
        return (
            f"load {load_id} is reverted: "
            f"{done.superseded:,} rows removed, {done.stored:,} restored"
        )

    return execute(server, Request(portfolio, "revert", {"load": load_id}), work)


def inputs_of(
    exposures: Origin | None = None,
    claims: Origin | None = None,
    exposures_query: str | None = None,
    claims_query: str | None = None,
) -> list[tuple[Table, Origin]]:
    """What is given, with exposures first."""
    given: list[tuple[Table, Origin | None]] = [
        ("exposures", Query(exposures_query) if exposures_query else exposures),
        ("claims", Query(claims_query) if claims_query else claims),
    ]
    return [(table, origin) for table, origin in given if origin]
