"""What is queued when, under a controlled clock."""

from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from rating_system.database.connecting import connect
from rating_system.portfolio import cron
from rating_system.store.history import schedules
from tests.books import EXPOSURES


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("expression", "days"),
    [
        ("0 0 * * 0", [3, 10, 17]),
        ("0 0 * * 7", [3, 10, 17]),
        ("0 0 * * MON", [4, 11, 18]),
        ("@daily", [2, 3, 4]),
        ("0 0 13 * 5", [8, 13, 15]),
    ],
)
def test_cron_is_real_cron(expression, days):
    # 1 March 2024 was a Friday.
    slots = cron.slots_after(cron.checked(expression), "UTC", at("2024-03-01T00:00"))
    assert [slot.day for slot in islice(slots, 3)] == days


@pytest.fixture
def clock(rating):
    """Schedules `nightly` from a moment on, and gives a function that ticks at later ones."""
    with connect(rating.url) as db:

        def start(expression, moment, zone="UTC"):
            rating.apply(f'{EXPOSURES}[schedule]\nnightly = "{expression}"\ntimezone = "{zone}"')
            db.execute("update rating.schedule set owed_from = %s", [moment])

            def tick(now):
                queued = [slot for _, _, slot in schedules.queue_due(db, now)]
                db.execute("select rating.cancel(run_id) from rating.run where status = 'queued'")
                return queued

            return tick

        yield start


def test_a_late_tick_runs_its_slot_and_downtime_runs_the_last_missed_one_once(clock, rating):
    tick = clock("30 2 * * *", at("2030-01-01T00:00"))
    assert tick(at("2030-01-01T02:29:59")) == []
    assert tick(at("2030-01-01T02:30:01")) == [at("2030-01-01T02:30")]
    assert tick(at("2030-01-01T02:30:02")) == []
    assert tick(at("2030-03-09T12:00")) == [at("2030-03-09T02:30")]
    assert tick(at("2030-03-09T12:00:01")) == []
    assert datetime.fromisoformat(rating.rows("schedule")[0]["next_due"]) == at("2030-03-10T02:30")


def test_of_two_schedulers_that_both_find_a_slot_owed_only_one_claims_it(
    clock, rating, monkeypatch
):
    clock("0 * * * *", at("2030-01-01T00:30"))
    with connect(rating.url) as one, connect(rating.url) as other:
        owed = other.dicts(schedules.statement("schedules.owed"), {"stale": at("2030-01-01T00:00")})
        monkeypatch.setattr(other, "dicts", lambda *_: owed)
        assert [
            len(list(schedules.queue_due(db, at("2030-01-01T01:00")))) for db in (one, other)
        ] == [1, 0]


@pytest.mark.parametrize(
    ("zone", "day", "time"),
    [
        ("America/New_York", "2030-03-10", "0 0"),
        ("Europe/Berlin", "2030-03-31", "0 0"),
        ("Australia/Sydney", "2030-10-06", "0 0"),
        ("America/New_York", "2030-03-10", "30 2"),
        ("America/New_York", "2030-11-03", "30 1"),
        ("Europe/Berlin", "2030-10-27", "30 2"),
        ("Australia/Sydney", "2030-04-07", "30 2"),
    ],
)
def test_a_daily_job_runs_once_a_day_when_the_clocks_change(clock, zone, day, time):
    change = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    start = (change - timedelta(hours=1)).astimezone(UTC)
    tick = clock(f"{time} * * *", start, zone)
    slots = [slot for step in range(2 * 56) for slot in tick(start + timedelta(minutes=30 * step))]
    assert [(slot.astimezone(ZoneInfo(zone)).date() - change.date()).days for slot in slots] == [
        0,
        1,
        2,
    ]


def test_pausing_and_changing_a_schedule_take_effect_at_the_next_tick(clock, rating):
    tick = clock("0 0 1 1 *", at("2020-06-01T00:00"))
    rating("pause", "book")
    assert tick(datetime.now(UTC)) == []
    assert rating.rows("schedule")[0]["next_due"] is None
    rating("resume", "book", "nightly")
    assert tick(datetime.now(UTC)) == []
    assert "no schedule for annual" in rating.refused("pause", "book", "annual")

    rating.apply(EXPOSURES + '[schedule]\nscore = "* * * * *"')
    assert len(tick(datetime.now(UTC) + timedelta(hours=1))) == 1
    assert rating.value("select job from bi.job_run where trigger = 'schedule'") == "score"
