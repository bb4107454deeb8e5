"""Approving, rejecting and restoring versions. The rules themselves live in the database."""

from datetime import date

from rating_system.errors import RatingError
from rating_system.store.database import Database
from rating_system.store.statements import statement


def today(db: Database, portfolio: str) -> date:
    """Today in the portfolio's time zone."""
    day: date = db.value("select rating.today(%s)", [portfolio])
    return day


def version_for(db: Database, portfolio: str, version: int | None, on: date | None) -> int | None:
    """The version that is named, or else the one in force on a day, if there is a day."""
    if version is None and on is not None:
        version = db.value("select rating.version_on(%s, %s)", [portfolio, on])
        if version is None:
            raise RatingError(f"no version of {portfolio} was in force on {on}")
    return version


def approve(
    db: Database, portfolio: str, version: int, reason: str, starts: date | None, force: bool
) -> str:
    db.execute(
        "select rating.approve(%s, %s, %s, %s, %s)", [portfolio, version, reason, starts, force]
    )
    query = (
        "select status, effective_from, forced from rating.version where portfolio = %s and version"
        " = %s"
    )
    status, starts, forced = db.rows(query, [portfolio, version]).values[0]
    state = "is live" if status == "live" else f"is approved, and goes live on {starts}"
    return (
        f"version {version} of {portfolio}"
        f" {state}{'; it was forced past its checks' if forced else ''}"
    )


def reject(db: Database, portfolio: str, version: int, reason: str) -> str:
    db.execute("select rating.reject(%s, %s, %s)", [portfolio, version, reason])
    return f"version {version} of {portfolio} is rejected"


def rollback(db: Database, portfolio: str, version: int | None, reason: str) -> str:
    restored = db.value("select rating.rollback(%s, %s, %s)", [portfolio, version, reason])
    return f"version {restored} of {portfolio} is live again"


def pending(db: Database, portfolio: str) -> dict[int, date]:
    """The versions that are approved for a later day."""
    return db.pairs(statement("inspection.pending"), [portfolio])
