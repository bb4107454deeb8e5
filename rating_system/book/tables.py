"""Making and dropping a portfolio's own tables, which no working role owns."""

from collections.abc import Sequence

from rating_system.database.connection import Database
from rating_system.database.statements import Sql, statement


def create(db: Database, table: Sql, unlogged: bool = False, load_id: int | None = None) -> None:
    """Its name says what it is like. The rows of a stage take `load_id` as their own."""
    db.execute(statement("tables.create"), [table, unlogged, load_id])


def drop(db: Database, table: Sql) -> None:
    db.execute(statement("tables.drop"), [table])


def adopt_stage(db: Database, table: Sql) -> None:
    db.execute(statement("tables.adopt_stage"), [table])


def add_column(db: Database, table: Sql, column: str, storage: str) -> None:
    db.execute(statement("tables.add_column"), [table, column, storage])


def index(db: Database, table: Sql, columns: Sequence[str]) -> None:
    """It replaces any other."""
    db.execute(statement("tables.index"), [table, list(columns)])


def analyze(db: Database, table: Sql, columns: Sequence[str] = ()) -> None:
    db.execute(statement("tables.analyze"), [table, list(columns)])
