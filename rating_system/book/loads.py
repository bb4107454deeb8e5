"""The record of loads, the spellings that they brought, and reverting one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rating_system.book.corrections import Change
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, statement
from rating_system.errors import RatingError, listing
from rating_system.ingest.batch import Problem
from rating_system.ingest.columns import TABLES
from rating_system.ingest.values.spellings import Spellings
from rating_system.portfolio import COVERAGE

_BATCH_CHARACTERS = 4_000_000


@dataclass(frozen=True)
class Load:
    """What a load did. Rows read = stored + unchanged + rejected."""

    load_id: int
    kind: str
    origin: str
    rows_read: int
    stored: int
    unchanged: int
    rejected: int
    superseded: int


def is_empty(db: Database, portfolio: Registered, kind: str) -> bool:
    return not db.value(f"select true from {portfolio.table(kind)} limit 1")


def next_id(db: Database) -> int:
    return int(db.value(statement("loads.next_id")))


def record(db: Database, portfolio: Registered, load: Load, run_id: int, **more: Any) -> None:
    defaults = {"builds_on": [], "columns": [], "loaded_at": "now"}
    db.insert(
        "rating.load", [defaults | vars(load) | more], portfolio=portfolio.name, run_id=run_id
    )


def record_rejections(db: Database, load_id: int, problems: Iterable[Problem]) -> None:
    def storable(text: object) -> object:
        return text.replace("\x00", "\ufffd") if isinstance(text, str) else text

    rows = (
        vars(problem)
        | {"column_name": problem.column, "column": None, "value": storable(problem.value)}
        | {"cells": {name: storable(cell) for name, cell in problem.cells.items()}}
        for problem in problems
    )
    # They go as JSON, of which the server takes 256 MB at most.
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        if (size := size + len(str(row))) > _BATCH_CHARACTERS:
            db.insert("rating.rejected_row", batch, load_id=load_id)
            batch, size = [], 0
    db.insert("rating.rejected_row", batch, load_id=load_id)


def loaded_levels(db: Database, portfolio: str) -> dict[str, list[str]]:
    """The levels that loads have brought, by the book's column."""
    return db.pairs(statement("loads.levels"), [portfolio])


def known_levels(db: Database, portfolio: Registered) -> dict[str, list[str]]:
    """Each column's spellings: those loaded, and any others that the portfolio file names."""
    spec, levels = portfolio.spec, loaded_levels(db, portfolio.name)
    for name, named in spec.named_levels.items():
        loaded = levels.get(spec.column_of(name), [])
        spellings = Spellings(loaded, spec.files.case_sensitive)
        new = [level for level in named if spellings.of(level) not in loaded]
        levels[spec.column_of(name)] = new + loaded
    if spec.coverages:
        levels[COVERAGE] = [*levels.get(COVERAGE, []), *spec.coverages]
    return levels | odd_ids(db, portfolio)


def odd_ids(db: Database, portfolio: Registered) -> dict[str, list[str]]:
    """By column, the ids such as `7.0` that were stored before ids were made plain."""
    if not db.value(statement("loads.has_odd_ids"), [portfolio.name]):
        return {}
    places = {"policy_id": TABLES, "claim_id": ["claims"]}
    return {
        column: [
            found
            for kind in kinds
            for found in db.column(
                statement("loads.odd_ids", column=identifier(column), table=portfolio.table(kind))
            )
        ]
        for column, kinds in places.items()
    }


def add_levels(
    db: Database,
    portfolio: Registered,
    column: str,
    levels: Iterable[str],
    load_id: int | None = None,
) -> None:
    db.execute(statement("loads.add_levels"), [portfolio.name, column, list(levels), load_id])


def end_inclusive(db: Database, portfolio: Registered) -> bool | None:
    found: bool | None = db.value(statement("loads.end_inclusive"), [portfolio.name])
    return found


def applicants_end_inclusive(db: Database, portfolio: Registered, stated: bool | None) -> bool:
    """As the version's file states it, either way, or else as the book's own dates are."""
    return bool(end_inclusive(db, portfolio) if stated is None else stated)


def revert(db: Database, portfolio: Registered, load_id: int, run_id: int) -> Load:
    """Make the book what it would be had a load never happened. The revert is a load itself."""
    loads = {row["load_id"]: row for row in db.dicts(statement("loads.standing"), [portfolio.name])}
    if load_id not in loads:
        raise RatingError(
            f"{portfolio.name} has no load {load_id} to revert; it has {listing(loads) or 'none'}"
        )
    if loads[load_id]["purged"]:
        raise RatingError(f"load {load_id} has been purged, so it stays; load a correction")
    if later := [number for number, load in loads.items() if load_id in load["builds_on"]]:
        raise RatingError(
            f"the rows of load {load_id} were restated or repeated by load {listing(later)}; "
            "revert that first, or load a correction"
        )
    kind = loads[load_id]["kind"]
    if kind not in TABLES:
        load = Load(
            next_id(db), kind, f"revert of load {load_id}", 0, 0, 0, 0, loads[load_id]["stored"]
        )
        record(db, portfolio, load, run_id, reverts=load_id, lookup=loads[load_id]["lookup"])
        return load
    change = Change(db, portfolio, kind, next_id(db))
    removed = change.supersede(Sql(f"t.source_load = {load_id}"))
    restored = change.restore(load_id)
    load = Load(
        change.load_id, kind, f"revert of load {load_id}", restored, restored, 0, 0, removed
    )
    record(db, portfolio, load, run_id, reverts=load_id)
    _forget_levels(db, change.table, load_id)
    return load


def _forget_levels(db: Database, table: Sql, load_id: int) -> None:
    """A spelling that only the reverted load had must not be forced on later ones."""
    for column in db.column(statement("loads.columns_with_levels"), [load_id]):
        in_use = db.column(statement("loads.levels_in_use", column=identifier(column), table=table))
        db.execute(statement("loads.forget_levels"), [load_id, column, in_use])
