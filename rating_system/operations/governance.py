"""Deciding on a version."""

from datetime import date

from rating_system.database.server import Server
from rating_system.runs import jobs
from rating_system.runs.run import log
from rating_system.store.book import editions, portfolios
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
        if candidate.is_open and reason.strip():
            if candidate.spec.checks or candidate.portfolio.spec.checks:
                jobs.run_job(server, Request(portfolio, "checks", {"version": version}, "approval"))
            else:
                for omission in evidence.omissions(db, candidate):
                    log.warning(f"version {version}: {omission}")
        return governance.approve(db, portfolio, version, reason, effective_from, force)


def reject(server: Server, portfolio: str, version: int, reason: str) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        return governance.reject(db, portfolio, version, reason)


def rollback(server: Server, portfolio: str, reason: str, version: int | None = None) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        summary = governance.rollback(db, portfolio, version, reason)
        if editions.current(db, portfolio):
            log.warning("the published scores stay as they are until `rating run score`")
        for number, day in governance.pending(db, portfolio).items():
            log.warning(f"version {number} still goes live on {day}, unless it is rejected")
        return summary
