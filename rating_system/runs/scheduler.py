"""The daemon: it queues due slots, starts workers, and tells of trouble.

APScheduler is its clock and nothing more. Slots, history and what is owed live in our tables, so
any number of schedulers can run, stop and start without losing a slot or repeating one.
"""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.runs import jobs, webhook
from rating_system.runs.queries import journal, schedules
from rating_system.runs.run import log
from rating_system.runs.runner import TakenError

TICK_SECONDS = 1
NOTICE_SECONDS = 5
HEARTBEAT_SECONDS = 10
LONGEST_PAUSE_SECONDS = 900


@dataclass
class Scheduler:
    server: Server
    most_workers: int = 2
    # How long running jobs get to finish when the scheduler is told to stop.
    grace_seconds: float = 30
    webhook_url: str | None = None
    worker_options: Sequence[str] = ()
    _workers: dict[str, subprocess.Popen[bytes]] = field(default_factory=dict)
    _troubles: dict[str, str] = field(default_factory=dict)
    _complaints: set[str] = field(default_factory=set)
    # By run: the last pause before its notice is tried again, and when that is.
    _refused: dict[int, tuple[float, float]] = field(default_factory=dict)
    _next_heartbeat: float = 0

    def run(self) -> None:
        """Work until interrupted."""
        from apscheduler.schedulers.background import BackgroundScheduler

        with self.server.session() as db:
            schedules.note_scheduler(db, True, bool(self.webhook_url))
            log.info("the scheduler has started")
        # It would complain of every tick that it skips while the database is slow.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        clock = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None}
        )
        duties = {self.tick: TICK_SECONDS} | (
            {self.notify: NOTICE_SECONDS} if self.webhook_url else {}
        )
        for duty, seconds in duties.items():
            clock.add_job(
                self._surviving,
                "interval",
                [duty],
                seconds=seconds,
                next_run_time=datetime.now(UTC),
            )
        try:
            clock.start()
            threading.Event().wait()
        except KeyboardInterrupt:
            clock.shutdown()
        finally:
            self._stop_workers()
        with suppress(RatingError), self.server.session() as db:
            schedules.note_scheduler(db, False)
        log.info("the scheduler has stopped")

    def tick(self) -> None:
        with self.server.session() as db:
            for portfolio, job, slot in schedules.queue_due(db, schedules.now(db), self._complain):
                log.info(
                    f"queued for {slot:%Y-%m-%d %H:%M:%S} UTC",
                    extra={"about": {"portfolio": portfolio, "job": job}},
                )
            for about in schedules.requeue_cut(db):
                log.info(f"run {about.pop('retry_of')} is queued again", extra={"about": about})
            waiting = schedules.idle_with_work(db)
            if time.monotonic() >= self._next_heartbeat:
                schedules.note_scheduler(db, True, bool(self.webhook_url))
                self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
        for portfolio, worker in list(self._workers.items()):
            if worker.poll() is not None:
                self._workers.pop(portfolio).communicate()
        for portfolio in waiting:
            if portfolio not in self._workers and len(self._workers) < self.most_workers:
                # A process of its own, so that one portfolio's crash or memory is no other's.
                command = [
                    sys.executable,
                    "-m",
                    "rating_system",
                    "worker",
                    *self.worker_options,
                    "--",
                    portfolio,
                ]
                self._workers[portfolio] = subprocess.Popen(
                    command, stdin=subprocess.PIPE, start_new_session=True
                )

    def notify(self) -> None:
        """A notice that is refused waits, ever longer, and holds up no other."""
        assert self.webhook_url
        now = time.monotonic()
        waiting = [run_id for run_id, (_, until) in self._refused.items() if until > now]
        with self.server.session() as db:
            while True:
                try:
                    with schedules.next_notice(db, waiting) as notice:
                        if notice is None:
                            return
                        run_id = notice["run_id"]
                        webhook.post(self.webhook_url, notice)
                    self._refused.pop(run_id, None)
                except webhook.RefusedError as error:
                    pause = min(2 * self._refused.get(run_id, (1, 0))[0], LONGEST_PAUSE_SECONDS)
                    self._refused[run_id] = pause, now + pause
                    waiting.append(run_id)
                    log.error(f"{error} to the notice of run {run_id}; trying again")

    def _complain(self, message: str) -> None:
        if message not in self._complaints:
            self._complaints.add(message)
            log.error(message)

    def _surviving(self, duty: Callable[[], None]) -> None:
        """An outage is logged when it starts and when it ends, and the duty goes on being tried."""
        try:
            duty()
        except RatingError as error:
            if self._troubles.get(duty.__name__) != str(error):
                log.error(f"{error}; trying again")
            self._troubles[duty.__name__] = str(error)
        else:
            if self._troubles.pop(duty.__name__, None):
                log.info("working again")

    def _stop_workers(self) -> None:
        """Let each finish its run within the grace; then interrupt it, which rolls the run back."""
        deadline = time.monotonic() + self.grace_seconds
        for worker in self._workers.values():
            assert worker.stdin
            worker.stdin.close()
        with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
            for worker in self._workers.values():
                worker.wait(max(deadline - time.monotonic(), 0))
        for worker in self._workers.values():
            worker.terminate()
        for worker in self._workers.values():
            try:
                worker.wait(30)
            except subprocess.TimeoutExpired:
                worker.kill()


def work_through_queue(server: Server, portfolio: str, should_stop: Callable[[], bool]) -> None:
    """Run a portfolio's queued jobs in order, until there are none or the scheduler is stopping."""
    while not should_stop():
        with server.session() as db:
            request = schedules.next_queued(db, portfolio)
        if request is None or request.queued is None:
            return
        about = {"run_id": request.queued, "portfolio": portfolio, "job": request.job}
        try:
            log.info(jobs.run_job(server, request).summary, extra={"about": about})
        except TakenError:
            continue
        except RatingError as error:
            log.error(str(error), extra={"about": about})
            if error.run_id is None:
                # It was refused before it could start, and must not stay in the queue.
                with server.session() as db:
                    journal.refuse_queued(db, request.queued, str(error))
