"""Run history. It is written outside the run's own transaction, so that it survives a failure."""

import json
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rating_system.database.connection import Database
from rating_system.database.secrets import redact
from rating_system.database.statements import statement
from rating_system.findings import Finding, by_effect


@dataclass(frozen=True)
class Request:
    """A job that someone wants run. `queued` is its row, if it is waiting in the queue."""

    portfolio: str
    job: str
    parameters: Mapping[str, Any]
    trigger: str = "manual"
    parent_id: int | None = None
    queued: int | None = None
    retry_of: int | None = None

    @classmethod
    def of(cls, portfolio: str, job: str, **options: object) -> "Request":
        """A manual request, with only the options that were given."""
        given = {name: v for name, v in options.items() if v is not None and v is not False}
        return cls(portfolio, job, given)


def open_run(db: Database, request: Request) -> int | None:
    """Record the run, and hold the lock that shows it to be alive. None if another has it."""
    parameters = redact(json.dumps(dict(request.parameters), default=str)).replace("\\u0000", "")
    fields = vars(request) | {"parameters": parameters, "host": socket.gethostname()}
    with db.connection.transaction():
        query = statement("runs.open" if request.queued is None else "runs.claim")
        run_id: int | None = db.value(query, fields | {"run_id": request.queued})
        if run_id is not None:
            db.execute(statement("runs.hold"), [run_id])
    return run_id


def try_portfolio_lock(db: Database, portfolio: str) -> bool:
    """Held until the connection closes, so that no two runs work on one portfolio."""
    return bool(db.value(statement("runs.lock_portfolio"), [portfolio]))


def start(db: Database, run_id: int) -> None:
    db.execute(statement("runs.start"), [run_id])


def serve(db: Database, run_id: int) -> None:
    """What this connection writes is then put down to whoever asked for the run."""
    db.execute(statement("runs.serve"), [run_id])


def close(
    db: Database, run_id: int, status: str, version: int | None, text: str, was_cut: bool = False
) -> bool:
    """End the run. False if it was ended already, having been taken for dead."""
    summary, error = (_storable(text), None) if status == "succeeded" else (None, _storable(text))
    fields = {
        "run_id": run_id,
        "status": status,
        "version": version,
        "summary": summary,
        "error": error,
        "was_cut": was_cut,
    }
    return bool(db.value(statement("runs.close"), fields))


def add_step(
    db: Database, run_id: int, position: int, name: str, seconds: float, rows: int | None
) -> None:
    db.execute(statement("runs.add_step"), [run_id, position, _storable(name), seconds, rows])


def add_findings(db: Database, run_id: int, findings: Iterable[Finding]) -> None:
    rows = (
        {"position": position, "message": _storable(str(each)), "has_subject": bool(each.subject)}
        | {"code": each.code, "grade": each.grade, "effect": each.effect}
        for position, each in enumerate(by_effect(findings), 1)
    )
    db.insert("rating.warning", rows, run_id=run_id)


def cancelled_by(db: Database, run_id: int) -> str | None:
    found: str | None = db.value(statement("runs.cancelled_by"), {"run_id": run_id})
    return found


def outcome(db: Database, run_id: int) -> dict[str, Any]:
    return db.dicts(statement("runs.outcome"), [run_id])[0]


def _storable(text: str) -> str:
    return redact(text).replace("\x00", "").encode(errors="replace").decode()


def steps_done(db: Database, request: Request, run_id: int) -> dict[str, dict[str, Any]]:
    """The steps that succeeded since the pipeline last ended well or started afresh."""
    keys = {"portfolio": request.portfolio, "job": request.job, "run_id": run_id}
    return {row.pop("job"): row for row in db.dicts(statement("runs.steps_done"), keys)}


def refuse_queued(db: Database, run_id: int, error: str) -> None:
    with db.connection.transaction():
        if db.value(statement("runs.claim"), {"run_id": run_id, "host": socket.gethostname()}):
            close(db, run_id, "failed", None, error)
