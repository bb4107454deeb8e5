"""The scheduler, as real processes."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import psutil
import psycopg
import pytest

from tests.books import EXPOSURES, MOTOR, motor
from tests.command_line import finish, kill, spawn, wait_until

pytestmark = pytest.mark.own_database


@pytest.fixture
def schedulers(rating, tmp_path):
    started = []

    def start(*options, **environment):
        # A file, because a pipe that nobody reads would fill.
        with (tmp_path / f"{len(started)}.log").open("w") as log:
            started.append(
                spawn(
                    "scheduler",
                    "--log-format",
                    "json",
                    *options,
                    stderr=log,
                    env=os.environ | environment,
                )
            )
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        finish(process)


def count(rating, where):
    return rating.execute(f"select count(*) from rating.run where {where}")[0][0]


def test_two_schedulers_run_each_of_20_slots_exactly_once(rating, schedulers, tmp_path):
    both = [schedulers(), schedulers()]
    wait_until(lambda: all("has started" in (tmp_path / f"{n}.log").read_text() for n in (0, 1)))
    rating.apply(EXPOSURES + '[schedule]\nnightly = "* * * * * *"')
    wait_until(lambda: count(rating, "job = 'nightly' and status = 'succeeded'") >= 20)
    for process in both:
        process.terminate()
    assert [finish(process).status for process in both] == [0, 0]

    runs = rating.sql("select * from bi.job_run where job = 'nightly' order by slot").head(20)
    assert set(runs.status) == {"succeeded"}
    assert set(pd.to_datetime(runs.slot).diff().dropna()) == {pd.Timedelta(seconds=1)}
    lines = [
        json.loads(line)
        for n in (0, 1)
        for line in (tmp_path / f"{n}.log").read_text().splitlines()
    ]
    done = [line["run_id"] for line in lines if line["message"] == "nothing to do"]
    assert len(done) == len(set(done)) == count(rating, "job = 'nightly' and status = 'succeeded'")
    assert count(rating, "status in ('waiting', 'running')") == 0


def test_queued_runs_fail_apart_are_posted_to_the_webhook_and_stop_on_sigterm(rating, schedulers):
    posted = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            # The first try fails, and must be made again.
            self.send_response(200 if len(posted) > 1 else 503)
            self.end_headers()

    rating.refit(MOTOR, motor(2000))
    rating.go_live()
    rating.load(motor(2000, rate=0.6))
    rating.apply(MOTOR.replace("book", "empty"))
    for call in (
        "'empty', 'refit'",
        "'book', 'score', '{\"year\": \"1; select\"}'",
        "'book', 'nightly'",
    ):
        rating.execute(f"select rating.enqueue({call})")
    cancelled = rating("run", "refit", "book", "--queue").out.split()[1]
    assert "is cancelled" in rating("cancel", cancelled).out

    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        scheduler = schedulers(
            "--grace", 0, RATING_WEBHOOK_URL=f"http://127.0.0.1:{hook.server_port}/secret"
        )
        wait_until(lambda: len(posted) == 4)
        hook.shutdown()
    assert posted[0] in posted[1:]
    assert {(p["event"], p["portfolio"], p["job"]) for p in posted} == {
        ("failure", "empty", "refit"),
        ("failure", "book", "score"),
        ("alert", "book", "monitor"),
    }
    wait_until(lambda: count(rating, "job = 'nightly' and status = 'succeeded'"))

    with psycopg.connect(rating.url) as blocker:
        blocker.execute("lock rating.validation")
        rating("run", "refit", "book", "--queue")
        wait_until(lambda: count(rating, "job = 'refit' and status = 'running'"))
        scheduler.terminate()
        assert finish(scheduler).status == 0
    assert rating.rows("runs")[-1]["status"] == "cancelled"
    assert len(rating.rows("versions", "book")) == 1


@pytest.mark.parametrize("way", ["stopped", "killed"])
def test_a_slot_whose_run_is_cut_short_is_run_again(rating, schedulers, way):
    rating.refit(MOTOR + '[schedule]\nnightly = "@yearly"', motor(300))
    rating("approve", "book", 1, "--reason", "first", "--force")
    rating.execute("update rating.schedule set owed_from = now() - interval '1 year'")
    with psycopg.connect(rating.url) as blocker:
        blocker.execute("lock rating.monitor_level")
        first = schedulers("--grace", 0)
        wait_until(lambda: count(rating, "job = 'monitor' and status = 'running'"))
        assert rating.rows("db", "status", "--scheduler")[0]["schedulers"] == 1
        if way == "killed":
            kill(first, *psutil.Process(first.pid).children())
        else:
            first.terminate()
            finish(first)
            assert "no scheduler is alive" in rating.refused("db", "status", "--scheduler")
    schedulers()
    wait_until(lambda: count(rating, "job = 'nightly' and status = 'succeeded'"))
    runs = rating.sql(
        "select * from bi.job_run where trigger not in ('manual', 'approval') order by run_id"
    )
    bad = "cancelled" if way == "stopped" else "failed"
    assert runs[["job", "status"]].to_numpy().tolist() == [
        ["nightly", bad],
        ["score", "succeeded"],
        ["monitor", bad],
        ["nightly", "succeeded"],
        ["monitor", "succeeded"],
    ]
    assert rating.rows("schedule")[0]["last_status"] == "succeeded"
