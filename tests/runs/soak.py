"""Kills jobs, schedulers and the server among loads and approvals, and checks that nothing is lost.

    python -m tests.runs.soak [KILLS] [SEED]

The seed settles what is done and killed, and after how long. Where that lands is up to the machine.
"""

import json
import os
import random
import signal
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import metadata

import psutil

from rating_system.book.operations import loading  # noqa: F401
from rating_system.cli import main
from rating_system.database.embedded import Embedded
from rating_system.database.server import Server
from tests.books import MOTOR, motor
from tests.command_line import Rating, kill, wait_until, write
from tests.servers import new_home, remove_home

ROWS = motor(300).assign(premium=0)
TEXT = MOTOR + '[checks]\nbalance = false\n[schedule]\nretries = 0\nnightly = "*/10 * * * * *"'
posted = set()


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        posted.add((notice["run_id"], notice["event"]))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def start(*words):
    """Forking spares each command the seconds that importing takes."""
    if child := os.fork():
        return psutil.Process(child)
    try:
        log = os.open("commands.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        os.dup2(log, 1), os.dup2(log, 2)
        sys.argv = ["rating", *map(str, words)]
        main()
    except SystemExit as stop:
        os._exit(stop.code or 0)
    finally:
        os._exit(70)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def read(query):
    with Server().session() as db:
        return db.rows(query).values


class Soak:
    def __init__(self, seed):
        self.draw, self.kills, self.done = random.Random(seed), Counter(), Counter()
        self.premiums, self.approved = dict.fromkeys(ROWS.id, 0), {1}
        self.versions, self.seconds = 1, {}
        self.scheduler = start("scheduler", "--grace", 0)

    def turn(self, number):
        name = self.draw.choice(["load", "load", "refit", "approve", "nightly", "score"])
        changed = ROWS.sample(20, random_state=self.draw.randrange(2**32)).assign(premium=number)
        if name == "approve" and self.versions in self.approved:
            name = "refit"
        words = {
            "load": ["load", "book", "--exposures", write(changed, "rows.csv")],
            "approve": ["approve", "book", self.versions, "--reason", "a test", "--force"],
        }.get(name, ["run", name, "book"])
        victim = self.draw.choices(["job", "scheduler", "server", None], [6, 1.5, 1.5, 1])[0]
        share, began, job = self.draw.random(), time.monotonic(), start(*words)
        if victim and name in self.seconds:
            time.sleep(share * self.seconds[name])
            self.strike(victim, job)
        status = job.wait(300)
        assert status in (0, 1, -signal.SIGKILL), (words, status)
        if status == 0 and (victim is None or name not in self.seconds):
            self.seconds[name] = min(time.monotonic() - began, 2)
        self.done[name] += status == 0
        self.check(name, status == 0, dict.fromkeys(changed.id, number))

    def strike(self, victim, job):
        if victim == "job" and is_alive(job):
            kill(job)
        elif victim == "server" and (server := Embedded().process()):
            kill(server, *server.children())
        elif victim == "scheduler":
            workers = [each for each in self.scheduler.children() if each.name() != "postgres"]
            number = self.draw.choice([signal.SIGKILL, signal.SIGTERM])
            kill(self.scheduler, *workers * self.draw.randrange(2), number=number)
            self.scheduler.wait(300)
            self.scheduler = start("scheduler", "--grace", 0)
        else:
            return
        self.kills[victim] += 1

    def check(self, name, is_done, changed):
        """What was reported done is there, and what was not is there whole or not at all."""
        # A killed command's commit may still be on its way.
        wait_until(lambda: not read(UNFINISHED + " and trigger in ('manual', 'approval')"))
        ((premiums, total, versions, approved, live, scores),) = read(STATE)
        allowed = [self.premiums | changed] * (name == "load")
        assert premiums in allowed + [self.premiums] * (name != "load" or not is_done)
        assert total == sum(premiums.values())
        assert versions - self.versions in {name == "refit", name == "refit" and is_done}
        newly = {versions} if name == "approve" else set()
        assert set(approved) in [self.approved | newly, *[self.approved] * (not is_done)]
        assert live == [max(approved)]
        assert scores == [len(ROWS), len(ROWS), 1]
        self.premiums, self.versions, self.approved = premiums, versions, set(approved)

    def finish(self, rating):
        rating("pause", "book")
        kill(self.scheduler, number=signal.SIGTERM)
        self.scheduler.wait(300)
        self.scheduler = start("scheduler")
        wait_until(lambda: not read(UNFINISHED) and not read("select 1 from rating.unposted"), 600)
        kill(self.scheduler, number=signal.SIGTERM)
        self.scheduler.wait(300)
        slots = read("select run_id, status from rating.run where slot is not null")
        assert all(status == "succeeded" or (run, "failure") in posted for run, status in slots)
        ((counted, passed),) = read(SLOTS)
        assert counted == passed
        rating("run", "nightly", "book")
        for version in range(1, self.versions + 1):
            rating("verify", "book", version)
        assert not read("select 1 from rating.run where error ~ 'Traceback'")
        return Counter(status for _, status in slots)


UNFINISHED = "select 1 from rating.run where finished_at is null"
STATE = """
select (select json_object_agg(policy_id, premium) from book.exposures_1 where to_load is null),
       (select sum(premium) from bi.experience), (select max(version) from bi.version),
       array(select version from rating.version v where seal = rating.seal_of('book', version)
             and version in (select version from bi.audit where action = 'approve')),
       array(select version from bi.version where status = 'live'),
       (select array[count(*), count(distinct policy_id), count(distinct version)]
        from bi.policy_score)
"""
SLOTS = """
select count(*) + sum(missed) - (array_agg(missed order by slot))[1],
       extract(epoch from max(slot) - min(slot)) / 10 + 1
from rating.run where slot is not null
"""


def soak(kills=1000, seed=0):
    home, hook = new_home(), HTTPServer(("127.0.0.1", 0), Hook)
    threading.Thread(target=hook.serve_forever, daemon=True).start()
    os.environ.pop("RATING_DATABASE_URL", None)
    os.environ.update(
        RATING_HOME=str(home),
        RATING_WEBHOOK_URL=f"http://127.0.0.1:{hook.server_port}",
        no_proxy="*",
    )
    os.chdir(home)
    for job in metadata.entry_points(group="rating_system.jobs"):
        job.load()
    rating = Rating()
    rating.refit(TEXT, ROWS)
    rating.go_live()
    run, turns = Soak(seed), 0
    try:
        while run.kills.total() < kills:
            run.turn(turns := turns + 1)
            if turns % 100 == 0:
                rating("verify", "book")
                print(f"{turns} commands, {run.kills.total()} kills", flush=True)
        slots = run.finish(rating)
    finally:
        kill(run.scheduler, number=signal.SIGTERM)
        print(f"in {home}: killed {dict(run.kills)}; done {dict(run.done)} of {turns} commands")
    print(f"nothing was lost; slots: {dict(slots)}")
    remove_home(home)


if __name__ == "__main__":
    soak(*map(int, sys.argv[1:]))
