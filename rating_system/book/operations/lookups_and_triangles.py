"""Loading the tables that are neither exposures nor claims: lookups and triangles."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from rating_system.book import loads, lookups, pending_lookups, perils
from rating_system.book.corrections import Change
from rating_system.book.loads import Load
from rating_system.database.statements import Sql
from rating_system.development.queries import loaded_triangles
from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.ingest import triangles
from rating_system.ingest.batch import Column
from rating_system.ingest.columns import columns_of, own_key_columns
from rating_system.ingest.limits import MOST_LOOKUP_ROWS
from rating_system.ingest.reader import Reader, headings_of, position_of
from rating_system.ingest.records import SHOWN_PROBLEMS
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import Source, heading
from rating_system.runs.run import Run


def load_triangle(run: Run, path: Path, valued_on: date | None) -> Load:
    db, portfolio, settings = run.db, run.portfolio, run.portfolio.spec.reading()
    source = open_source(path, settings, [column.heading for column in triangles.COLUMNS])
    cells, reader = triangles.cells_of(source, settings, loads.known_levels(db, portfolio))
    run.report(*(note.about(source.name) for note in reader.notes))
    return loaded_triangles.store(db, portfolio, source, cells, run.id, valued_on)


def load_lookup(run: Run, name: str, path: Path) -> list[Load]:
    """It replaces the last of its name. `superseded` counts the exposure rows that it changes.

    One that would change an approved price is a proposal, and a second load has the rest of it.
    """
    db, portfolio, spec = run.db, run.portfolio, run.portfolio.spec
    if name not in spec.lookups:
        raise RatingError(f"{spec.name} has no [lookups.{name}]; {suggestion(name, spec.lookups)}")
    live, own = versions.find(db, portfolio, None, "live"), spec.lookups[name]
    factors = [
        replace(column, heading=column.heading.removeprefix(f"{name}."))
        for column in columns_of(spec, "exposures", live.spec if live else None)
        if column.name.startswith("f_") and column.kind != "id"
    ]
    keys = own_key_columns(spec, name)
    settings = spec.reading().model_copy(update={"sheet": own.sheet})
    source = open_source(path, settings, headings_of([*keys, *factors]))
    factors = _supplied(run, name, source, factors)
    reader = Reader(source, [*keys, *factors], settings, loads.known_levels(db, portfolio))
    rows = _rows(reader, keys, any(factor.longitude for factor in spec.factors.values()))

    change = Change(db, portfolio, "exposures", loads.next_id(db))
    lookups.store(change, rows)
    read = [column.reading for column in reader.columns]
    repriced = pending_lookups.changes(db, portfolio, name, change.load_id)
    loaded = lookups.LoadedLookup.of(spec, name, change.load_id, read)
    counts = reader.rows, len(rows), reader.rows - len(rows), 0
    if repriced:
        done = [Load(change.load_id, "proposal", source.name, *counts, 0)]
    else:
        done = [Load(change.load_id, "lookup", source.name, *counts, loaded.restate(change))]
    loads.record(db, portfolio, done[0], run.id, digest=source.digest, lookup=name, columns=read)
    for column, spellings in reader.spellings.items():
        loads.add_levels(db, portfolio, column, spellings.seen, change.load_id)
    notes = [*reader.notes, *loaded.strangers(db, change.table, Sql("t.to_load is null"))]
    if repriced:
        proposal = pending_lookups.Proposal(name, change.load_id, read, source.name)
        done.append(pending_lookups.load_harmless(db, portfolio, proposal, run.id))
        notes.append(
            Finding(
                "awaits_approver",
                f"it has {repriced}. Approved rates use those, so they wait for an approver's "
                f"`rating accept {spec.name}`; new keys apply at once",
            )
        )
    if live and (changed := done[-1].superseded):
        notes.append(
            Finding("from_lookup", f"{changed:,} rows take values from its new keys or columns")
        )
    run.report(*(note.about(source.name) for note in notes))
    return done


def _supplied(run: Run, name: str, source: Source, factors: Sequence[Column]) -> list[Column]:
    """The factors that can be read from this file alone, other than its key."""
    own = run.portfolio.spec.lookups[name]
    keys = set(map(heading, (*own.keys, *own.own_keys)))
    allowed = set(map(heading, own.columns or source.header))

    def is_supplied(column: Column) -> bool:
        needed = set(map(heading, headings_of([column])))
        return (
            needed <= (allowed | keys)
            and bool(needed - keys)
            and all(position_of(source, x) is not None for x in needed)
        )

    found = list(filter(is_supplied, factors))
    if not found:
        others = listing(each for each in source.header if heading(each) not in keys)
        raise RatingError(
            f"{source.name}: no factor reads any of its columns ({others}); add one under [factors]"
        )
    taken = {
        c
        for each in lookups.in_force(run.db, run.portfolio.spec)
        if each.name != name
        for c in each.columns
    }
    taken |= set() if own.columns else set(lookups.read_from_exposures(run.db, run.portfolio.name))
    for column in found:
        if column.name in taken:
            raise _twice(source, column, name)
    return found


def _twice(source: Source, column: Column, lookup: str) -> RatingError:
    return RatingError(
        f"{source.name}: {column.heading!r} is both in the lookup {lookup} and in another of the "
        f"book's files; list those that the lookup is to give as columns under [lookups.{lookup}]"
    )


def _rows(reader: Reader, keys: Sequence[Column], keeps_keys: bool) -> dict[str, dict[str, object]]:
    """By key. A key may come twice only with the same values."""
    rows: dict[str, dict[str, object]] = {}
    spelt: dict[str, str] = {}
    for batch in reader:
        problems = [reader.told(problem) for problem in batch.problems()]
        if reader.rows > MOST_LOOKUP_ROWS:
            raise RatingError(f"{reader.name}: a lookup has at most {MOST_LOOKUP_ROWS:,} rows")
        for line, row in zip(batch.raw.lines, pa.table(batch.columns).to_pylist(), strict=True):
            key = [row.pop(each.name) or "" for each in keys]
            if keeps_keys:
                row[lookups.KEY] = spelt.setdefault(lookups.folded(key), key[0])
            if not problems[SHOWN_PROBLEMS:] and rows.setdefault(lookups.folded(key), row) != row:
                problems.append(
                    f"{reader.name}, line {line}: {', '.join(key)!r} has other values above"
                )
        if problems:
            shown = "".join(f"\n  {problem}" for problem in problems[:SHOWN_PROBLEMS])
            raise RatingError(
                f"{reader.name}: some rows cannot be read, so nothing was loaded.{shown}"
            )
    if not rows:
        raise RatingError(f"{reader.name}: there are no rows below the header")
    return rows


def not_looked_up(run: Run, columns: Sequence[Column], source: Source) -> list[Column]:
    """What is left to read from the exposures. One that they lack may be in a later lookup."""
    spec, kept = run.portfolio.spec, []
    loaded = lookups.in_force(run.db, spec)
    awaited = set(spec.lookups) - {each.name for each in loaded}
    for column in columns:
        is_in_file = all(position_of(source, x) is not None for x in headings_of([column]))
        if lookup := next((each.name for each in loaded if column.name in each.columns), None):
            if is_in_file and not spec.lookups[lookup].columns:
                raise _twice(source, column, lookup)
        elif (
            awaited
            and not (is_in_file or column.optional)
            and column.name.startswith("f_")
            and column.kind != "id"
        ):
            run.report(
                Finding(
                    "from_lookup",
                    f"{column.heading!r} is left for the lookup {listing(sorted(awaited))} to give",
                    subject=source.name,
                )
            )
        else:
            kept.append(column)
    return kept


def realign(run: Run, revert: Load) -> None:
    """The rows that a revert restores may be from before a lookup, or a coverage, came or went."""
    change = Change(run.db, run.portfolio, "exposures", revert.load_id)
    for lookup in lookups.in_force(run.db, run.portfolio.spec):
        lookup.restate(change)
    if perils.follow_claims(run.portfolio):
        perils.restate(change)
