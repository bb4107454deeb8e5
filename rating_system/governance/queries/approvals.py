"""Approving, rejecting and restoring versions. The rules themselves live in the database."""

from datetime import date

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.errors import RatingError


def version_for(db: Database, portfolio: str, version: int | None, on: date | None) -> int | None:
    """The version that is named, or else the one in force on a day, if there is a day."""
    if version is None and on is not None:
        version = db.value(statement("versions.in_force"), [portfolio, on])
        if version is None:
            raise RatingError(f"no version of {portfolio} was in force on {on}")
    return version


def approve(
    db: Database, portfolio: str, version: int, reason: str, starts: date | None, force: bool
) -> str:
    db.execute(statement("versions.approve"), [portfolio, version, reason, starts, force])
    status, starts, forced = db.rows(statement("versions.approved"), [portfolio, version]).values[0]
    state = "is live" if status == "live" else f"is approved, and goes live on {starts}"
    how = "; it was forced past its checks" if forced else ""
    return f"version {version} of {portfolio} {state}{how}"


def reject(db: Database, portfolio: str, version: int, reason: str) -> str:
    db.execute(statement("versions.reject"), [portfolio, version, reason])
    return f"version {version} of {portfolio} is rejected"


def rollback(db: Database, portfolio: str, version: int | None, reason: str) -> str:
    restored = db.value(statement("versions.rollback"), [portfolio, version, reason])
    return f"version {restored} of {portfolio} is live again"


def pending(db: Database, portfolio: str) -> dict[int, date]:
    """The versions that are approved for a later day."""
    return db.pairs(statement("listings.pending"), [portfolio])


def obstacles(db: Database, portfolio: str, version: int) -> list[str]:
    """Why a version may not be approved automatically."""
    return db.column(statement("versions.obstacles"), {"portfolio": portfolio, "version": version})


def accept(
    db: Database, portfolio: str, source: str, checks: str | None, reason: str, lookups: list[int]
) -> None:
    db.execute(statement("versions.accept"), [portfolio, source, checks, reason, lookups])
