"""Loading files and queries into a portfolio's book, and reverting a load."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa

from rating_system.database import queries
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.ingest import triangles
from rating_system.ingest.reader import Reader
from rating_system.ingest.records import Records, Table, columns_of
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import Source
from rating_system.portfolio.sources import Files
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute
from rating_system.store.book import loaded_triangles, loads, portfolios, totals
from rating_system.store.book.rows import Book
from rating_system.store.book.staging import Staging
from rating_system.store.history.journal import Request
from rating_system.store.rates import versions

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Query:
    """A query on the rating database, or on the one that RATING_SOURCE_URL names."""

    text: str


@dataclass(frozen=True)
class Options:
    skip_bad_rows: bool = False
    # Load content that a standing load has read already, such as to undo a later correction.
    again: bool = False
    progress: Progress | None = None
    # A feed may have nothing to send; a file that someone names is meant to hold something.
    may_be_empty: bool = False
    # The last day that the claims in it are known for.
    valued_on: date | None = None
    # A file of cumulative cells, to load after the rest.
    triangle: Path | None = None


def load(
    server: Server, portfolio: str, inputs: Sequence[tuple[Table, Path | Query]], options: Options
) -> Outcome:
    """Load every input, or none of them."""
    if options.valued_on and not 1850 <= options.valued_on.year < 2200:
        raise RatingError(f"a valuation date is from 1850 to 2199, not {options.valued_on}")
    with server.session() as db:
        portfolios.require(db, portfolio)
    parameters: dict[str, object] = {
        table: getattr(origin, "text", origin) for table, origin in inputs
    }
    parameters |= {name: True for name in ("skip_bad_rows", "again") if getattr(options, name)}
    parameters |= {n: getattr(options, n) for n in ("valued_on", "triangle") if getattr(options, n)}
    return execute(
        server, Request(portfolio, "load", parameters), lambda run: load_in(run, inputs, options)
    )


def load_in(run: Run, inputs: Sequence[tuple[Table, Path | Query]], options: Options) -> str:
    since = Book.of(run.portfolio).last_load(run.db)
    done = [_load_one(run, table, origin, options) for table, origin in inputs]
    changed = sum(each.stored + each.superseded for each in done)
    if options.triangle:
        done.append(_load_triangle(run, options.triangle, options.valued_on))
    if changed or options.valued_on or options.triangle:
        _refresh(run, since, changed, keeps_factors=not options.triangle)
    return "\n".join(map(_summary, done))


def _load_one(run: Run, table: Table, origin: Path | Query, options: Options) -> loads.Load:
    db, portfolio, spec = run.db, run.portfolio, run.portfolio.spec
    live = versions.find(db, portfolio, None, "live")
    columns = columns_of(spec, table, live.spec if live else None)
    with _opened(run, table, origin, [column.heading for column in columns]) as (source, settings):
        reader = Reader(source, columns, settings, loads.known_levels(db, portfolio))
        records = Records(
            spec, table, reader, options.skip_bad_rows, loads.end_inclusive(db, portfolio)
        )
        records.may_be_empty = options.may_be_empty
        staging = Staging(db, portfolio, records, run.id, options.valued_on)
        # A query is the source's present state, so it repeats only if nothing was loaded since.
        done = None if options.again else staging.repeat_of(latest_only=isinstance(origin, Query))
        if done is None:
            with run.step(f"read {table}") as step:
                staging.stage(_ahead(records, source.name, options.progress))
                step.rows = reader.rows
            with run.step(f"store {table}") as step:
                done = staging.merge()
                step.rows = done.stored
    for note in (*reader.notes, *records.notes, *staging.notes):
        run.warn(f"{source.name}: {note}")
    if done.rejected:
        run.warn(f"{source.name}: {done.rejected:,} rows were set aside; see bi.rejected_row")
    return done


def _load_triangle(run: Run, path: Path, valued_on: date | None) -> loads.Load:
    db, portfolio, settings = run.db, run.portfolio, run.portfolio.spec.files
    source = open_source(path, settings, [column.heading for column in triangles.COLUMNS])
    cells, reader = triangles.cells_of(source, settings, loads.known_levels(db, portfolio))
    run.warn(*(f"{source.name}: {note}" for note in reader.notes))
    return loaded_triangles.store(db, portfolio, source, cells, run.id, valued_on)


@contextmanager
def _opened(
    run: Run, table: Table, origin: Path | Query, wanted: list[str]
) -> Iterator[tuple[Source, Files]]:
    settings = run.portfolio.spec.files
    if isinstance(origin, Query):
        exact = Files(
            encoding="utf-8",
            delimiter=",",
            decimal=".",
            case_sensitive=settings.case_sensitive,
            dates=settings.dates,
        )
        with tempfile.NamedTemporaryFile(prefix="rating-") as file:
            url = os.environ.get("RATING_SOURCE_URL") or run.server.address()
            queries.dump(url, origin.text, file.write)
            file.flush()
            yield open_source(Path(file.name), exact, wanted, f"the {table} query"), exact
        return
    before = _stamp(origin)
    yield open_source(origin, settings, wanted), settings
    if _stamp(origin) != before:
        raise RatingError(f"{origin}: it changed while it was being read, so nothing was loaded")


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def _ahead(records: Records, name: str, progress: Progress | None) -> Iterator[pa.Table]:
    """The records' tables, each read while the database is busy with the one before."""
    tables = iter(records)
    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(next, tables, None)
        while (item := following.result()) is not None:
            following = pool.submit(next, tables, None)
            if progress:
                progress(name, item[1])
            yield item[0]


def _refresh(
    run: Run, since: int | None = None, changed_rows: int = 0, keeps_factors: bool = False
) -> None:
    with run.step("total the book"):
        run.warn(
            *totals.refresh(run.db, Book.of(run.portfolio), since, changed_rows, keeps_factors)
        )


def _summary(done: loads.Load) -> str:
    return (
        f"load {done.load_id}, {done.kind} from {done.origin}: {done.rows_read:,} rows read, "
        f"{done.stored:,} stored, {done.unchanged:,} unchanged, {done.rejected:,} rejected"
        + (f"; {done.superseded:,} earlier rows superseded" if done.superseded else "")
    )


def revert(server: Server, portfolio: str, load_id: int) -> Outcome:
    def work(run: Run) -> str:
        done = loads.revert(run.db, run.portfolio, load_id, run.id)
        _refresh(run)
        return (
            f"load {load_id} is reverted: "
            f"{done.superseded:,} rows removed, {done.stored:,} restored"
        )

    return execute(server, Request(portfolio, "revert", {"load": load_id}), work)


def inputs_of(
    exposures: Path | None = None,
    claims: Path | None = None,
    exposures_query: str | None = None,
    claims_query: str | None = None,
) -> list[tuple[Table, Path | Query]]:
    """What is given, with exposures first."""
    given: list[tuple[Table, Path | Query | None]] = [
        ("exposures", Query(exposures_query) if exposures_query else exposures),
        ("claims", Query(claims_query) if claims_query else claims),
    ]
    return [(table, origin) for table, origin in given if origin]
