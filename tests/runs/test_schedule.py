"""What is queued when, under a controlled clock."""

from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from rating_system.database.connecting import connect
from rating_system.portfolio import cron, section
from rating_system.runs.queries import schedules
from tests.books import EXPOSURES, MOTOR, motor
from tests.command_line import write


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
        found = [len(list(schedules.queue_due(db, at("2030-01-01T01:00")))) for db in (one, other)]
        assert found == [1, 0]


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
    found = [(slot.astimezone(ZoneInfo(zone)).date() - change.date()).days for slot in slots]
    assert found == [0, 1, 2]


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


def test_the_health_check_names_a_schedule_that_is_overdue(clock, rating):
    clock("0 0 1 1 *", at("2020-06-01T00:00"))
    with connect(rating.url) as db:
        schedules.note_scheduler(db, True)
        assert rating.rows("db", "status", "--scheduler")[0]["overdue_schedules"] == 0
        db.execute("update rating.schedule set next_due = now() - interval '11 minutes'")
        assert "nightly of book is overdue" in rating.refused("db", "status", "--scheduler")
        # A slot that is queued, and that no worker takes, is overdue too.
        assert list(schedules.queue_due(db, datetime.now(UTC)))
        assert not rating.rows("schedule")[0]["is_overdue"]
        db.execute(
            "update rating.run set queued_at = now() - interval '1 hour' where slot is not null"
        )
        assert rating.rows("schedule")[0]["is_overdue"]
        db.execute("update rating.scheduler set seen_at = now() - interval '2 minutes'")
    assert "no scheduler is alive" in rating.refused("db", "status", "--scheduler")


def test_a_slot_that_keeps_dying_is_tried_three_times(clock, rating):
    clock("0 0 1 1 *", at("2020-06-01T00:00"))
    with connect(rating.url) as db:
        assert list(schedules.queue_due(db, datetime.now(UTC)))
        for _ in range(5):
            db.execute(
                "select rating.claim_run(run_id, '') from rating.run; select rating.mark_dead()"
            )
            schedules.requeue_cut(db)
    assert list(rating.frame("runs").trigger[1:]) == ["schedule", "retry", "retry"]


def test_a_zone_that_the_server_lacks_is_refused(rating, monkeypatch):
    monkeypatch.setattr(section, "ZoneInfo", lambda _: ZoneInfo("UTC"))
    write(EXPOSURES + '[schedule]\ntimezone = "Mars/Olympus"', "mars.toml")
    assert "the database server does not know the zone" in rating.refused("apply", "mars.toml")


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ("replace(source, 'UTC', 'Mars/Olympus')", "does not know the zone 'Mars/Olympus'"),
        ("'not TOML'", "the stored file of book: not valid TOML"),
    ],
)
def test_one_portfolios_bad_setting_stops_no_other_and_can_be_corrected(rating, source, told):
    text = MOTOR + '[schedule]\nnightly = "* * * * *"\ntimezone = "UTC"'
    rating.refit(text, motor(300))
    rating.go_live()
    rating.apply(text.replace("book", "other"))
    rating.execute(f"""
        update rating.portfolio set timezone = 'Mars/Olympus', source = {source}
        where portfolio = 'book';
        update rating.schedule set timezone = 'Mars/Olympus' where portfolio = 'book';
        update rating.schedule set owed_from = now() - interval '1 hour'""")
    rating.load(motor(300), name="other")
    complaints = []
    with connect(rating.url) as db:
        queued = list(schedules.queue_due(db, datetime.now(UTC), complaints.append))
    assert [portfolio for portfolio, _, _ in queued] == ["other"]
    assert "the schedule of book cannot be read" in complaints[0]
    assert told in rating.attempt("run", "score", "book").err
    rating.apply(text)
    assert "Mars" not in rating("run", "score", "book").err


def test_a_slot_that_died_gives_way_to_a_later_one(clock, rating):
    clock("0 0 1 1 *", at("2020-06-01T00:00"))
    with connect(rating.url) as db:
        list(schedules.queue_due(db, at("2021-01-01T00:00")))
        db.execute("select rating.claim_run(run_id, '') from rating.run; select rating.mark_dead()")
        assert list(schedules.queue_due(db, at("2022-01-01T00:00")))
        assert schedules.requeue_cut(db) == []
