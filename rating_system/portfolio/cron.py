"""Cron times, as Debian's cron reads them.

Sunday is 0 or 7. A day of the month and a weekday together mean either. A time that the clocks
skip runs when they have changed, and a time that they repeat runs once. A sixth field, first,
gives seconds.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice, takewhile

from cronsim import CronSim, CronSimError

from rating_system.portfolio.section import zone

MOST_COUNTED = 10_000
_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def checked(text: str) -> str:
    expression = _NICKNAMES.get(text.strip(), text)
    try:
        next(CronSim(expression, datetime(2000, 1, 1)))
    except (CronSimError, StopIteration) as error:
        cause = str(error).lower() or "it never comes"
        raise ValueError(f"{text!r} is not a cron time ({cause}); try '30 2 * * *'") from None
    return expression


def slots_after(cron: str, timezone: str, moment: datetime) -> Iterator[datetime]:
    """In UTC: local times compare by the wall clock, which is wrong in a repeated hour."""
    slots = (slot.astimezone(UTC) for slot in CronSim(cron, moment.astimezone(zone(timezone))))
    return (slot for slot in slots if slot > moment)


def last_slot(cron: str, timezone: str, after: datetime, until: datetime) -> datetime | None:
    """The latest slot in (after, until], found without walking through a long outage."""
    span = timedelta(minutes=1)
    while True:
        start, last = max(after, until - span), None
        for slot in slots_after(cron, timezone, start):
            if slot > until:
                break
            last = slot
        if last or start == after:
            return last
        span *= 8


def owed(
    cron: str, timezone: str, since: datetime, until: datetime, grace: timedelta
) -> tuple[list[datetime], int]:
    """The slots to run and, if any is later than `grace`, how many are missed for the last one."""
    checked(cron)
    passed = takewhile(until.__ge__, slots_after(cron, timezone, since))
    slots = list(islice(passed, MOST_COUNTED + 1))
    if not slots or slots[0] >= until - grace:
        return slots, 0
    return [last_slot(cron, timezone, since, until) or slots[-1]], len(slots) - 1
