"""Schedules, and the queue of runs that they and operators fill."""

import json
import os
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from rating_system.database.connection import Database, as_json
from rating_system.database.statements import statement
from rating_system.portfolio import Portfolio, cron
from rating_system.runs.queries.journal import Request

# Slots up to this late each run. Later than that there was downtime, and only the last one does.
GRACE = timedelta(minutes=1)
MOST_ATTEMPTS = 3


def now(db: Database) -> datetime:
    """The server's clock, so that schedulers on different machines agree."""
    moment: datetime = db.value(statement("schedules.now"))
    return moment


def replace(db: Database, spec: Portfolio) -> None:
    """Make the stored schedule that of the file. A time that is unchanged keeps what it is owed."""
    zone, moment = spec.schedule.timezone, now(db)
    times = (
        {"job": job, "cron": when, "timezone": zone}
        | {"next_due": next(cron.slots_after(when, zone, moment), None)}
        for job, when in spec.schedule.times.items()
    )
    db.execute(statement("schedules.set"), [spec.name, as_json(times)])


def queue_due(
    db: Database, moment: datetime, complain: Callable[[str], None] = lambda _: None
) -> Iterator[tuple[str, str, datetime]]:
    """Queue a run for each slot that is owed, and yield those that this call was first to claim."""
    for row in db.dicts(statement("schedules.owed"), {"stale": moment - GRACE}):
        key = {name: row[name] for name in ("portfolio", "job")}
        try:
            slots, missed = cron.owed(row["cron"], row["timezone"], row["since"], moment, GRACE)
        except ValueError as error:
            complain(f"the schedule of {row['portfolio']} cannot be read: {error}")
            continue
        for slot in slots:
            if db.value(statement("schedules.claim_slot"), key | {"slot": slot, "missed": missed}):
                yield row["portfolio"], row["job"], slot
        due = next(cron.slots_after(row["cron"], row["timezone"], moment), None)
        if due != row["next_due"]:
            db.execute(statement("schedules.note_next"), key | {"due": due})


def requeue_cut(db: Database) -> list[dict[str, Any]]:
    """Queue again the slots whose runs were cut short, as by a scheduler's restart."""
    return db.dicts(statement("schedules.requeue"), [MOST_ATTEMPTS])


def note_scheduler(db: Database, is_alive: bool, has_webhook: bool = False) -> None:
    own = {"host": socket.gethostname(), "process": os.getpid(), "has_webhook": has_webhook}
    with db.connection.transaction():
        db.execute(statement("schedules.sign_off"), own)
        if is_alive:
            db.execute(statement("schedules.sign_on"), own)


def enqueue(db: Database, request: Request) -> int:
    parameters = json.dumps(dict(request.parameters))
    return int(
        db.value(statement("schedules.enqueue"), [request.portfolio, request.job, parameters])
    )


def cancel(db: Database, run_id: int) -> str:
    return str(db.value(statement("schedules.cancel"), [run_id]))


def pause(db: Database, portfolio: str, job: str | None, paused: bool) -> None:
    db.execute(statement("schedules.pause"), [portfolio, job, paused])


def idle_with_work(db: Database) -> list[str]:
    """The portfolios that have a run queued and none under way, longest waiting first."""
    return db.column(statement("schedules.idle_with_work"))


def next_queued(db: Database, portfolio: str) -> Request | None:
    found = db.dicts(statement("schedules.next_queued"), [portfolio])
    return Request(**found[0]) if found else None


@contextmanager
def next_notice(db: Database, not_of: Iterable[int] = ()) -> Iterator[dict[str, Any] | None]:
    """Something that nobody has been told of. It counts as told unless this raises."""
    with db.connection.transaction():
        found = db.dicts(statement("schedules.claim_notice"), [list(not_of)])
        yield found[0] if found else None
