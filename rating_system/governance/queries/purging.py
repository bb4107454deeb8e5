"""Removing a portfolio, and purging what is old."""

from collections.abc import Iterable
from datetime import date

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.errors import RatingError


def remove(db: Database, run_id: int, reason: str | None) -> None:
    db.execute(statement("removal.remove"), [run_id, reason])


def purge(
    db: Database, portfolio: str, run_id: int, before: date, kept: Iterable[int], reason: str | None
) -> dict[str, int]:
    """Gives the rows that went, by table."""
    fields = [run_id, before, portfolio, list(kept), reason]
    return dict(db.value(statement("removal.purge"), fields))


def purge_everything(db: Database, run_id: int, reason: str | None) -> None:
    db.execute(statement("removal.purge_everything"), [run_id, reason])


def require_readable(db: Database, portfolio: str, as_of: int) -> None:
    if db.value(statement("removal.is_gone"), [portfolio, as_of]):
        raise RatingError(f"the book as it stood after load {as_of} has been purged")
