"""Schedules, and the queue of runs that they and operators fill."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any

from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.portfolio import Portfolio, cron
from rating_system.store.history.journal import Request

# Slots up to this late each run. Later than that there was downtime, and only the last one does.
GRACE = timedelta(minutes=1)


def now(db: Database) -> datetime:
    """The server's clock, so that schedulers on different machines agree."""
    moment: datetime = db.value(statement("schedules.now"))
    return moment


def replace(db: Database, spec: Portfolio) -> None:
    """Make the stored schedule that of the file. A time that is unchanged keeps what it is owed."""
    times, zone = spec.schedule.times, spec.schedule.timezone
    db.execute(statement("schedules.remove_others"), [spec.name, list(times)])
    for job, expression in times.items():
        due = next(cron.slots_after(expression, zone, now(db)), None)
        db.execute(statement("schedules.set"), [spec.name, job, expression, zone, due])


def queue_due(db: Database, moment: datetime) -> Iterator[tuple[str, str, datetime]]:
    """Queue a run for each slot that is owed, and yield those that this call was first to claim."""
    for row in db.dicts(statement("schedules.owed"), {"stale": moment - GRACE}):
        expression, zone, since = row["cron"], row["timezone"], row["since"]
        key = {name: row[name] for name in ("portfolio", "job")}
        first = next(cron.slots_after(expression, zone, since), moment)
        if first < moment - GRACE:
            slots = [cron.last_slot(expression, zone, since, moment) or first]
        else:
            slots = list(takewhile(moment.__ge__, cron.slots_after(expression, zone, since)))
        for slot in slots:
            if db.execute(statement("schedules.claim_slot"), key | {"slot": slot}):
                yield row["portfolio"], row["job"], slot
        if (due := next(cron.slots_after(expression, zone, moment), None)) != row["next_due"]:
            db.execute(statement("schedules.note_next"), key | {"due": due})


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
def next_notice(db: Database) -> Iterator[dict[str, Any] | None]:
    """A failure or an alert that nobody has been told of. It counts as told unless this raises."""
    with db.connection.transaction():
        found = db.dicts(statement("schedules.claim_notice"))
        yield found[0] if found else None
