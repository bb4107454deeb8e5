"""Where each portfolio stands, and what to do next."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

from rating_system.database.connection import Database, Rows
from rating_system.database.server import Server
from rating_system.reports.queries import listings


@dataclass(frozen=True)
class _Status:
    portfolio: str
    is_removed: bool
    has_rows: bool
    is_waiting: bool
    live_version: int | None
    is_scored: bool
    alerts: int
    approved: int | None
    approved_from: date | None
    candidate: int | None
    is_behind: bool
    is_checked: bool
    passed_over: int | None
    failed_checks: list[str]
    running: int | None
    failed_run: int | None
    failed_job: str | None

    def findings(self) -> Iterator[tuple[str, str | None]]:
        """Each with the command that answers it, if one does. The most pressing is first."""
        name = shlex.quote(self.portfolio)
        if self.is_removed:
            yield "it has been removed", None
            return
        if self.running:
            yield f"run {self.running} is under way", f"runs {self.running}"
        if self.failed_run:
            yield f"its last {self.failed_job} failed", f"runs {self.failed_run}"
        if not self.has_rows:
            yield "it has no rows", f"load {name} --exposures FILE"
        if self.is_waiting:
            yield "a change awaits an approver", f"accept {name} --reason REASON --dry-run"
        if self.live_version:
            yield from self._live(name)
        else:
            is_coming = self.candidate or self.approved
            yield "no version is live", None if is_coming else f"run annual {name}"
        if self.approved:
            yield f"version {self.approved} is approved from {self.approved_from}", None
        if self.candidate:
            yield self._candidate(name)
        if self.passed_over:
            state = f"candidate {self.passed_over} is still open behind the imported rates"
            yield state, f"report {name} --version {self.passed_over} --output review.html"

    def _live(self, name: str) -> Iterator[tuple[str, str | None]]:
        live = f"version {self.live_version} is live"
        if not self.has_rows:
            yield live, None
        elif self.is_scored:
            yield f"{live}, and the book is scored", None
        else:
            yield f"{live}, and has not scored the book as it stands", f"run nightly {name}"
        if self.alerts:
            # A candidate may be the answer to them.
            command = None if self.candidate else f"show {name} --table alerts"
            yield f"the monitor has {self.alerts} alert{'s' if self.alerts > 1 else ''}", command

    def _candidate(self, name: str) -> tuple[str, str]:
        number, failed = self.candidate, ", ".join(self.failed_checks)
        it = f"candidate {number}" + (", made before the last load," if self.is_behind else "")
        if not self.is_checked:
            return f"{it} is not checked as it stands", f"run checks {name} --version {number}"
        if failed:
            return f"{it} fails the checks {failed}", f"show {name} {number} --table checks"
        return f"{it} passes its checks", f"approve {name} {number} --reason REASON"


def _as_it_stands(db: Database, found: _Status) -> _Status:
    if found.candidate and listings.changed_since_checks(db, found.portfolio, found.candidate):
        return replace(found, is_checked=False)
    return found


def status(server: Server, portfolio: str | None) -> Rows:
    with server.session() as db:
        found = listings.history(db, "standing", portfolio).dicts()
        statuses = [_as_it_stands(db, _Status(**row)) for row in found]
    rows = []
    for each in statuses:
        states, commands = zip(*each.findings(), strict=True)
        first = next((f"rating {command}" for command in commands if command), None)
        rows.append([each.portfolio, each.live_version, each.candidate, "; ".join(states), first])
    return Rows(["portfolio", "live_version", "candidate", "state", "next"], rows)
