"""Schedules, and the queue of runs that they and operators fill."""

from rating_system.portfolio import Portfolio
from rating_system.store.database import Database
from rating_system.store.statements import statement


def replace(db: Database, spec: Portfolio) -> None:
    """Make the stored schedule that of the file. A time that is unchanged keeps what it is owed."""
    times = spec.schedule.times
    query = "delete from rating.schedule where portfolio = %s and job <> all(%s)"
    db.execute(query, [spec.name, list(times)])
    for job, cron in times.items():
        db.execute(statement("schedules.set"), [spec.name, job, cron, spec.schedule.timezone])
