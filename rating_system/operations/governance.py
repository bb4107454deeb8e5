"""Deciding on a version."""

from datetime import date

from rating_system.database.connection import Database
from rating_system.database.server import Server
from rating_system.portfolio.file import stored
from rating_system.runs import jobs
from rating_system.runs.run import log
from rating_system.store.book import editions, portfolios
from rating_system.store.history import schedules
from rating_system.store.history.journal import Request
from rating_system.store.rates import governance, versions
from rating_system.store.results import evidence


def approve(
    server: Server,
    portfolio: str,
    version: int,
    reason: str,
    effective_from: date | None = None,
    force: bool = False,
) -> str:
    """Approve a candidate. Where the portfolio has checks, they are run afresh first."""
    with server.session() as db:
        candidate = versions.get(db, portfolios.get(db, portfolio), version)
        if portfolios.is_waiting(db, portfolio):
            log.warning("a change to [checks] waits for `rating accept`, so the earlier ones hold")
        if candidate.is_open and reason.strip():
            if candidate.spec.checks or candidate.portfolio.spec.checks:
                jobs.run_job(server, Request(portfolio, "checks", {"version": version}, "approval"))
            else:
                for omission in evidence.omissions(db, candidate):
                    log.warning(f"version {version}: {omission}")
        summary = governance.approve(db, portfolio, version, reason, effective_from, force)
        _warn_of_pending(db, portfolio, but=version)
        return summary


def _warn_of_pending(db: Database, portfolio: str, but: int | None = None) -> None:
    for number, day in governance.pending(db, portfolio).items():
        if number != but:
            log.warning(f"version {number} still goes live on {day}, unless it is rejected")


def reject(server: Server, portfolio: str, version: int, reason: str) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        published = editions.current(db, portfolio)
        summary = governance.reject(db, portfolio, version, reason)
        if published and published.version == version:
            log.warning("its scores are withdrawn, and there are none until `rating run score`")
        return summary


def accept(server: Server, portfolio: str, reason: str, dry_run: bool = False) -> str:
    """Stand behind the portfolio's file as it was last applied, and put its checks in force."""
    with server.session() as db, db.connection.transaction(force_rollback=dry_run):
        before = portfolios.get(db, portfolio)
        source = portfolios.source_of(db, portfolio)
        spec = stored(source, portfolio)
        governance.accept(db, portfolio, source, portfolios.proposal(before, spec), reason)
        schedules.replace(db, spec)
    old, new = (dict(checks or {}) for checks in (before.spec.checks, spec.checks))
    changes = [
        f"\n  {key}: {_shown(old, key)} -> {_shown(new, key)}"
        for key in old | new
        if old.get(key) != new.get(key) or type(old.get(key)) is not type(new.get(key))
    ]
    return f"{portfolio} {'would be' if dry_run else 'is'} accepted" + "".join(changes)


def _shown(checks: dict[str, object], key: str) -> str:
    return str(checks.get(key, "none")).lower()


def rollback(server: Server, portfolio: str, reason: str, version: int | None = None) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        summary = governance.rollback(db, portfolio, version, reason)
        if editions.current(db, portfolio):
            log.warning("the published scores stay as they are until `rating run score`")
        _warn_of_pending(db, portfolio)
        return summary
