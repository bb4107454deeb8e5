"""Making a portfolio's tables."""

from rating_system.database.connection import Database
from rating_system.database.statements import Sql
from rating_system.store.book import tables


def create_like(db: Database, table: Sql, shape: Sql, unlogged: bool = False) -> None:
    """The table's name settles its shape."""
    tables.create(db, table, unlogged)
