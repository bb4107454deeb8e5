"""Starting, stopping and checking the database."""

from collections.abc import Sequence
from pathlib import Path

from rating_system.book import portfolios, totals
from rating_system.book.rows import Book
from rating_system.database import backups, roles, schema
from rating_system.database.connection import Database, Rows
from rating_system.database.embedded import Embedded
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.rating.queries import quote_forms
from rating_system.reports.queries import listings


def _embedded(server: Server) -> Embedded:
    if server.url:
        raise RatingError(
            "RATING_DATABASE_URL is set, and that server is not ours to start or stop"
        )
    return Embedded()


def start(server: Server) -> str:
    embedded = _embedded(server)
    server.address()
    return f"the embedded server is running, with its data in {embedded.data}"


def stop(server: Server) -> str:
    embedded = _embedded(server)
    if embedded.data.exists():
        with embedded.locked():
            if embedded.stop():
                return "the embedded server is stopped"
    return "the embedded server was not running"


def upgrade(server: Server) -> list[str]:
    """Returns things to note."""
    return schema.upgrade(server.address(), _complete)


def restore(server: Server, path: Path) -> list[str]:
    return backups.restore(server.address(), path, _complete)


def _complete(db: Database) -> None:
    """Derive what earlier releases did not store, so that no job need look for its absence."""
    for name in portfolios.names(db):
        portfolio = portfolios.readable(db, name)
        if portfolio and portfolio.valuation is None:
            totals.refresh(db, Book.of(portfolio))
    quote_forms.store_missing(db)


def status(server: Server) -> Rows:
    """A health check starts nothing: a stopped server is a finding."""
    if not server.url and not Embedded().is_ready():
        raise RatingError(
            "the embedded server is not running; any command, or `rating db start`, starts it"
        )
    with server.session() as db:
        return listings.history(db, "status", None)


def require_scheduling(server: Server, health: Rows) -> None:
    with server.session() as db:
        schedules = listings.history(db, "schedule", None).dicts()
    troubles = [] if health.dicts()[0]["schedulers"] else ["no scheduler is alive"]
    troubles += [f"{s['job']} of {s['portfolio']} is overdue" for s in schedules if s["is_overdue"]]
    if troubles:
        raise RatingError("; ".join(troubles))


def logins(server: Server) -> Rows:
    with server.session() as db:
        return roles.logins(db)


def limit(server: Server, role: str, readable: Sequence[str], lift: bool) -> str:
    if lift == bool(readable):
        raise RatingError(f"name the portfolios that {role} may read, or give --all")
    with server.session() as db:
        for name in readable:
            portfolios.require(db, name)
        roles.limit(db, role, None if lift else readable)
    return f"{role} has no limit of its own" if lift else f"{role} reads only {', '.join(readable)}"
