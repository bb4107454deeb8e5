"""Kills, time limits, retries and overlapping runs."""

import json
import random
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest

from rating_system.database.connecting import connect
from rating_system.database.embedded import Embedded
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.rating.queries import editions
from rating_system.runs import jobs
from rating_system.runs.queries.journal import Request
from tests.books import MOTOR, motor
from tests.command_line import Rating, finish, kill, spawn, wait_until, write

pytestmark = pytest.mark.own_database

ROWS = motor(400, years=(2021, 2022, 2023))
FULL = MOTOR + (
    '[off_balance]\nfactor = "age"\n[capital]\nbootstrap = 0\n'
    '[schedule]\nreports = "reports"\nretries = 0\n'
)


def results(rating):
    """A hash of every view, other than those of run history."""
    with connect(rating.url) as db:
        views = db.column(
            "select viewname from pg_views where schemaname = 'bi' and viewname !~ '^job_'"
        )
        return {
            view: hash(tuple(sorted(map(repr, db.rows(f"select * from bi.{view}").values))))
            for view in views
        }


def blocked(rating, table):
    """A connection that holds up any run that writes to `table`."""
    connection = psycopg.connect(rating.url)
    connection.execute(f"lock {table} in share mode")
    return connection


def is_blocked(rating):
    query = (
        "select count(*) from pg_stat_activity "
        "where wait_event = 'relation' and datname = current_database()"
    )
    return rating.execute(query)[0][0]


def test_a_job_killed_at_any_point_leaves_nothing_partial_and_the_next_run_succeeds(rating):
    rating.refit(FULL, ROWS)
    rating.go_live()
    rating("run", "refit", "book")
    write(ROWS.assign(premium=500), "more.csv")
    names = ("refit", "trend", "underwrite", "off-balance", "capital", "checks", "score", "monitor")
    commands = [
        ["load", "book", "--exposures", "more.csv", "--again"],
        *(["run", name, "book"] for name in names),
    ]
    script, draw = Path(__file__).with_name("killed.py"), random.Random(7)
    with subprocess.Popen(
        [sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:

        def run(fatal, words):
            print(json.dumps([fatal, *words]), file=host.stdin, flush=True)
            return tuple(map(int, host.stdout.readline().split()))

        for words in commands:
            # The first run may have more to do than later ones.
            run(0, words)
            status, statements = run(0, words)
            assert status == 0
            before = results(rating)
            # The last statement is the run's own record of success, just before the commit.
            for fatal in (draw.randrange(1, statements), statements):
                assert run(fatal, words) == (-9, fatal)
                wait_until(lambda: rating.rows("runs")[-1]["status"] == "failed")
                assert "its process died" in rating.rows("runs")[-1]["error"]
                assert results(rating) == before, (words, fatal)
            assert run(0, words)[0] == 0
        host.stdin.close()


def test_a_server_killed_in_mid_run_loses_nothing_committed(home):
    embedded = Embedded()
    rating = Rating(embedded.url())
    rating.refit(FULL, ROWS)
    rating.go_live()
    before = results(rating)
    blocker = blocked(rating, "rating.edition")
    scoring = spawn("run", "score", "book", "--year", 2022)
    wait_until(lambda: is_blocked(rating))
    server = embedded.process()
    kill(server, *server.children())
    blocker.close()
    outcome = finish(scoring)
    assert (outcome.status, "Traceback" in outcome.err) == (1, False)

    assert rating.rows("runs")[-1]["status"] == "failed"
    assert results(rating) == before
    assert "scored 400 rows of 2022" in rating("run", "score", "book", "--year", 2022).out


def test_a_polling_reader_never_sees_an_empty_or_mixed_set(rating):
    rating.refit(FULL, ROWS)
    rating.go_live()
    for version in (2, 3):
        rating.refit(FULL, ROWS.assign(paid=version * ROWS.paid))
    seen, done = set(), threading.Event()

    def poll():
        with psycopg.connect(rating.url, autocommit=True) as reader:
            query = (
                "select count(*), min(version), max(version), "
                "round(sum(pure_premium) / min(version)) from bi.policy_score"
            )
            while not done.is_set():
                seen.add(reader.execute(query).fetchone())

    with ThreadPoolExecutor() as pool:
        polling = pool.submit(poll)
        try:
            for version in (2, 3):
                rating("approve", "book", version, "--reason", "dearer", "--force")
                assert finish(spawn("run", "score", "book")).status == 0
                rating("run", "score", "book")
        finally:
            done.set()
        polling.result()
    total = next(iter(seen))[3]
    assert seen == {(400, version, version, total) for version in (1, 2, 3)}


def test_runs_on_one_portfolio_take_turns_and_another_portfolio_goes_on(rating):
    rating.refit(FULL, ROWS)
    request = Request("book", "refit", {})
    with ThreadPoolExecutor() as pool:
        with blocked(rating, "rating.validation"):
            both = [pool.submit(jobs.run_job, Server(rating.url), request) for _ in range(2)]
            wait_until(
                lambda: (
                    is_blocked(rating)
                    and rating.value("select count(*) from bi.job_run where status = 'waiting'")
                )
            )
            rating.apply(FULL.replace("book", "other"))
            rating.load(ROWS, name="other")
        assert {future.result().version for future in both} == {2, 3}
    runs = rating.sql("select * from bi.job_run where job = 'refit' order by started_at")
    assert runs.finished_at[1] <= runs.started_at[2]


def test_a_run_stops_at_its_time_limit_or_when_cancelled_and_rolls_back(rating):
    rating.refit(FULL, ROWS)
    with ThreadPoolExecutor() as pool, blocked(rating, "rating.validation"):
        running = pool.submit(jobs.run_job, Server(rating.url), Request("book", "refit", {}))
        wait_until(lambda: is_blocked(rating))
        assert "is stopping" in rating("cancel", rating.rows("runs")[-1]["run_id"]).out
        with pytest.raises(RatingError, match="cancelled by analyst"):
            running.result()
        rating.apply(FULL + "time_limit_minutes = 0.02")
        assert "stopped at its time limit of 1.2 s" in rating.refused("run", "refit", "book")
    assert list(rating.frame("runs").status[-3:]) == ["cancelled", "succeeded", "failed"]
    assert len(rating.rows("versions", "book")) == 1


def test_a_lost_connection_is_retried_with_backoff(rating, monkeypatch):
    rating.refit(FULL.replace("retries = 0", "retries = 2"), ROWS)
    publish, failures, pauses = editions.publish, [1, 2], []

    def flaky(db, *arguments):
        if failures and failures.pop():
            db.execute("select pg_terminate_backend(pg_backend_pid())")
        publish(db, *arguments)

    monkeypatch.setattr(editions, "publish", flaky)
    monkeypatch.setattr(jobs, "time", SimpleNamespace(sleep=pauses.append))
    jobs.run_job(Server(rating.url), Request("book", "score", {"version": 1}))
    assert pauses == [2, 4]
    found = rating.frame("runs")[["trigger", "status"]][-3:].to_numpy().tolist()
    assert found == [["manual", "failed"], ["retry", "failed"], ["retry", "succeeded"]]


def test_a_failed_pipeline_resumes_at_its_failed_step_and_nothing_goes_live_by_itself(rating):
    rating.apply(FULL.replace("[capital]", "[capital]\nyears = [2022, 2023]"))
    rating.load(ROWS)
    assert "capital: total the years: 3 years" in rating.refused("run", "annual", "book")
    rating.refused("run", "annual", "book", "--resume")
    rating.apply(FULL)
    rating("run", "annual", "book", "--resume")
    steps = rating.sql(
        "select job from bi.job_run "
        "where parent_id is not null and status = 'succeeded' order by run_id"
    )
    right = ["refit", "trend", "underwrite", "off-balance", "capital", "checks", "report"]
    assert list(steps.job) == right
    assert list(rating.frame("versions", "book").status) == ["candidate"]
    assert Path("reports/book-v1.html").exists()

    rating.apply(FULL + "[checks]\nauto_approve = true")
    rating("run", "annual", "book", "--resume")
    rating.load(ROWS.assign(claims=ROWS.claims * (1 + 2 * (ROWS.area == "south"))))
    assert "version 3 was not approved" in rating("run", "annual", "book").out
    assert list(rating.frame("versions", "book").status) == ["candidate", "live", "candidate"]


ENDLESS = {
    "postgresql": "select 1 as id from pg_sleep(600)",
    "sqlite": "with recursive n (i) as (select 1 union all select i from n) select max(i) from n",
    "silent": "select 1",
}


@pytest.mark.parametrize("source", ENDLESS)
@pytest.mark.parametrize("way", ["time limit", "cancel"])
def test_a_source_that_hangs_is_left_at_the_time_limit_or_when_cancelled(
    rating, monkeypatch, source, way
):
    text = FULL.replace("[exposures]", f'[exposures]\nquery = "{ENDLESS[source]}"')
    rating.apply(text + "time_limit_minutes = 0.04" * (way == "time limit"))
    Path("policies.db").touch()
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor() as pool:
        urls = {
            "postgresql": rating.url,
            "sqlite": "sqlite:///policies.db",
            "silent": f"mysql+pymysql://nobody@127.0.0.1:{silent.getsockname()[1]}/policies",
        }
        monkeypatch.setenv("RATING_SOURCE_URL", urls[source])
        running = pool.submit(jobs.run_job, Server(rating.url), Request("book", "nightly", {}))
        if way == "cancel":
            wait_until(lambda: rating.rows("runs")[-1]["job"] == "load")
            rating("cancel", rating.value("select run_id from bi.job_run where job = 'nightly'"))
        with pytest.raises(RatingError, match=way):
            running.result()
    status = "cancelled" if way == "cancel" else "failed"
    assert list(rating.frame("runs").status) == ["succeeded", status, status, status]
    asleep = (
        "select 1 from pg_stat_activity "
        "where wait_event = 'PgSleep' and datname = current_database()"
    )
    wait_until(lambda: not rating.execute(asleep))


def test_a_long_computation_within_a_pipeline_is_stopped_too(rating, monkeypatch):
    reached = []

    def endless(*_):
        reached.append("the start")
        for _ in range(6000):
            time.sleep(0.01)
        reached.append("the end")

    rating.refit(FULL, ROWS)
    rating.go_live()
    rating.apply(FULL + "time_limit_minutes = 0.05")
    monkeypatch.setattr(editions, "publish", endless)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(jobs.run_job, Server(rating.url), Request("book", "nightly", {}))
    with pytest.raises(RatingError, match="score: stopped at its time limit"):
        running.result()
    assert reached == ["the start"]
    assert list(rating.frame("runs").status[-2:]) == ["failed", "failed"]


def test_jobs_outlast_the_servers_time_outs_and_a_users_query_does_not(rating):
    rating.refit(FULL, ROWS)
    name = rating.value("select current_database()")
    for setting in ("statement", "lock", "idle_in_transaction_session", "idle_session"):
        rating.execute(f"alter database {name} set {setting}_timeout = '500ms'")
    with ThreadPoolExecutor() as pool, connect(rating.url) as blocker:
        with blocker.connection.transaction():
            blocker.execute("lock rating.validation")
            running = pool.submit(jobs.run_job, Server(rating.url), Request("book", "refit", {}))
            wait_until(lambda: is_blocked(rating))
            blocker.execute("select pg_sleep(1)")
        assert running.result().version == 2
    assert list(rating.frame("runs").status[-2:]) == ["succeeded"] * 2
    assert "statement timeout" in rating.refused("sql", "select pg_sleep(5)")
