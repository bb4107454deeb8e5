"""Deciding on a version."""

import difflib
from collections.abc import Iterator, Mapping
from datetime import date

from rating_system.book import pending_lookups, portfolios
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.server import Server
from rating_system.errors import listing
from rating_system.findings import Finding, log_findings
from rating_system.governance.operations.repricing import repriced_by
from rating_system.governance.queries import approvals, versions
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.rating.queries import editions
from rating_system.runs import jobs
from rating_system.runs.queries import schedules
from rating_system.runs.queries.journal import Request
from rating_system.runs.runner import execute


def approve(
    server: Server,
    portfolio: str,
    version: int,
    reason: str,
    effective_from: date | None = None,
    force: bool = False,
) -> str:
    """Approve a candidate, once its checks have been run afresh."""
    with server.session() as db:
        candidate = versions.get(db, portfolios.get(db, portfolio), version)
        if candidate.is_open and reason.strip():
            jobs.run_job(server, Request(portfolio, "checks", {"version": version}, "approval"))
        summary = approvals.approve(db, portfolio, version, reason, effective_from, force)
        _warn_of_pending(db, portfolio, but=version)
        return summary


def _warn_of_pending(db: Database, portfolio: str, but: int | None = None) -> None:
    for number, day in approvals.pending(db, portfolio).items():
        if number != but:
            log_findings(
                [
                    Finding(
                        "pending_version",
                        f"version {number} still goes live on {day}, unless it is rejected",
                    )
                ]
            )


def reject(server: Server, portfolio: str, version: int, reason: str) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        return approvals.reject(db, portfolio, version, reason)


def accept(server: Server, portfolio: str, reason: str, dry_run: bool = False) -> str:
    """Stand behind the portfolio's file as it was last applied, and put all that waits in force."""
    with server.session() as db:
        with db.connection.transaction(force_rollback=dry_run):
            before, source = portfolios.get(db, portfolio), portfolios.last_applied(db, portfolio)
            spec, waiting = stored(source, portfolio), pending_lookups.waiting(db, portfolio)
            changes = "".join(f"\n  {each}" for each in _changes(db, before, spec, waiting))
            portfolios.keep_identity(db, before, spec)
            checks = portfolios.proposal(before, spec)
            approvals.accept(db, portfolio, source, checks, reason, [*waiting.values()])
            schedules.replace(db, spec)
        is_ours = not dry_run and portfolios.can_catch_up(db, portfolio)
    if is_ours:
        execute(server, Request(portfolio, "accept", {}), lambda _: "accepted")
    return f"{portfolio} {'would be' if dry_run else 'is'} accepted{changes}"


def _changes(
    db: Database, before: Registered, spec: Portfolio, lookups: Mapping[str, int]
) -> Iterator[str]:
    for (key, old), (_, new) in zip(before.spec.checks, spec.checks, strict=True):
        if repr(old) != repr(new):
            yield f"{key}: {old} -> {new}".lower()
    if repriced := repriced_by(db, before, spec):
        yield f"the file moves prices under approved rates, by its {listing(repriced, 12)}:"
        was, becomes = portfolios.agreed(db, spec.name), portfolios.last_applied(db, spec.name)
        lines = difflib.unified_diff(was.splitlines(), becomes.splitlines(), n=0)
        yield from (f"  {line}" for line in list(lines)[2:] if not line.startswith("@@"))
    for name, load_id in lookups.items():
        changes = (
            pending_lookups.changes(db, before, name, load_id) or "no value that is now priced"
        )
        yield f"the lookup {name}: load {load_id} has {changes}"


def rollback(server: Server, portfolio: str, reason: str, version: int | None = None) -> str:
    with server.session() as db:
        portfolios.require(db, portfolio)
        summary = approvals.rollback(db, portfolio, version, reason)
        if editions.current(db, portfolio):
            log_findings(
                [
                    Finding(
                        "stale_scores",
                        "the published scores stay as they are until `rating run score`",
                    )
                ]
            )
        _warn_of_pending(db, portfolio)
        return summary
