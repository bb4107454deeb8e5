"""Triangles that were loaded as such."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from rating_system.book import loads
from rating_system.book.loads import Load
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.valuation_date import DAY, months_after
from rating_system.ingest.sources.source import Source


def store(
    db: Database,
    portfolio: Registered,
    source: Source,
    cells: Sequence[dict[str, Any]],
    run_id: int,
    valued_on: date | None,
) -> Load:
    load = Load(loads.next_id(db), "triangle", source.name, len(cells), len(cells), 0, 0, 0)
    loads.record(db, portfolio, load, run_id, digest=source.digest, valued_on=valued_on)
    db.insert("rating.loaded_cell", cells, load_id=load.load_id)
    return load


def cells(db: Database, portfolio: str) -> list[dict[str, Any]]:
    return db.dicts(statement("loads.triangle_cells"), [portfolio])


def valued_on(year: int, age: int) -> date:
    return months_after(date(year, 1, 1), age) - DAY


def end(db: Database, portfolio: str) -> tuple[int, date] | None:
    """The last year that they have, and the day of their last cell."""
    found = [(cell["year"], valued_on(cell["year"], cell["age"])) for cell in cells(db, portfolio)]
    return (max(year for year, _ in found), max(day for _, day in found)) if found else None
