"""The one runner. Every job, load and import goes through it."""

import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import NoReturn, TypeVar

import psycopg

from rating_system.book import portfolios
from rating_system.database.connecting import TransientError, translated, translated_errors
from rating_system.database.connection import Database
from rating_system.database.secrets import redact
from rating_system.database.server import Server
from rating_system.errors import MethodError, RatingError, listing
from rating_system.findings import Finding, log_findings
from rating_system.governance.operations.repricing import require_agreed
from rating_system.runs import watchdog
from rating_system.runs.accepted_changes import catch_up
from rating_system.runs.queries import journal
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run, StoppedError

Work = Callable[[Run], str]
Job = TypeVar("Job", bound=Callable[..., str])
# What may still be done with a portfolio that has been removed, or whose file is not agreed.
_AFTER_REMOVAL = ("apply", "compare", "erase", "purge", "report", "verify")


@dataclass(frozen=True)
class Outcome:
    """A run that succeeded."""

    run_id: int
    summary: str
    version: int | None
    # Both have the largest effect first. The warnings are the findings other than notes, as text.
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()


def execute(
    server: Server,
    request: Request,
    work: Work,
    time_limit: float | None = None,
    atomic: bool = True,
) -> Outcome:
    """Do `work` with the portfolio to itself, and record how it went.

    It is one transaction unless `atomic` is off; then its `part`s are.
    """
    with server.session() as history, server.connect() as db:
        run = _opened(request, server, db, history)
        try:
            with _recorded(run):
                _wait_for_portfolio(run)
                journal.serve(db, run.id)
                _look_at_portfolio(run)
                if portfolios.can_catch_up(db, request.portfolio):
                    part(run, "catch-up", {}, catch_up)
            return _perform(run, work, time_limit, atomic)
        finally:
            # Only now can those of all its steps be put in order.
            log_findings(run.all_findings, run.about)


def part(
    parent: Run,
    job: str,
    parameters: dict[str, object],
    work: Work,
    time_limit: float | None = None,
    atomic: bool = True,
) -> Outcome:
    """Do one step of a pipeline as a run of its own, under the lock that the pipeline holds."""
    parent.check()
    request = replace(
        parent.request, job=job, parameters=parameters, parent_id=parent.id, queued=None
    )
    with watchdog.undisturbed():
        run = _opened(request, parent.server, parent.db, parent.journal)
        try:
            return _perform(run, work, time_limit, atomic)
        finally:
            parent.findings_of_steps += run.all_findings


def in_parts(job: Job) -> Job:
    """Mark a job that is not one transaction, because it does its work through `part`."""
    job.atomic = False  # type: ignore[attr-defined]
    return job


def _opened(request: Request, server: Server, db: Database, history: Database) -> Run:
    with translated_errors():
        run_id = journal.open_run(history, request)
    if run_id is None:
        raise TakenError(f"run {request.queued or request.retry_of} is now another worker's")
    return Run(run_id, request, server, db, history)


def _wait_for_portfolio(run: Run) -> None:
    told = False
    while not journal.try_portfolio_lock(run.db, run.request.portfolio):
        if not told:
            run.log(logging.INFO, f"waiting for another run on {run.request.portfolio} to end")
            told = True
        if who := journal.cancelled_by(run.journal, run.id):
            raise StoppedError(f"cancelled by {who}")
        time.sleep(0.1)


def _look_at_portfolio(run: Run) -> None:
    name, job = run.request.portfolio, run.request.job
    if job not in _AFTER_REMOVAL:
        portfolios.refuse_removed(run.db, name)
        if portfolio := portfolios.find(run.db, name):
            require_agreed(run.db, portfolio)
    if job != "apply":
        run.report(*portfolios.about_zone(run.db, name))
        if waiting := portfolios.waiting(run.db, name):
            run.report(
                Finding(
                    "awaits_approver",
                    f"not in force until an approver's `rating accept`: {listing(waiting)}",
                )
            )


def _perform(run: Run, work: Work, time_limit: float | None, atomic: bool) -> Outcome:
    with _recorded(run):
        journal.start(run.journal, run.id)
        with run.db.connection.transaction() if atomic else nullcontext():
            with watchdog.watched(run, time_limit):
                summary = work(run)
            run.check()
            journal.add_findings(run.db, run.id, run.findings)
            # Success is written in the job's own transaction, so the two cannot disagree.
            if not journal.close(run.db, run.id, "succeeded", run.version, summary):
                raise TransientError("the run lost its connection, and was taken for dead")
    findings = tuple(run.all_findings)
    warnings = tuple(str(each) for each in findings if each.grade != "note")
    return Outcome(run.id, summary, run.version, warnings, findings)


@contextmanager
def _recorded(run: Run) -> Iterator[None]:
    """Put any failure into the run's history, and raise it as one that users can read."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as cause:
        _fail(run, cause)


def _fail(run: Run, cause: BaseException) -> NoReturn:
    error, detail = run.stop or _readable(cause, run.id), ""
    if not run.stop and isinstance(error, DefectError) and error is not cause:
        detail = "\n" + "".join(traceback.format_exception(cause))
    status = error.status if isinstance(error, StoppedError) else "failed"
    # If the server is gone, the next command finds the run dead and says so.
    with suppress(psycopg.Error):
        journal.add_findings(run.journal, run.id, run.findings)
    with suppress(psycopg.Error):
        was_cut = isinstance(error, CutError)
        journal.close(run.journal, run.id, status, run.version, f"{error}{detail}", was_cut)
    error.run_id = run.id
    raise error from (cause if detail else None)


class TakenError(RatingError):
    """Another worker has the queued run, or it was cancelled."""


class CutError(StoppedError):
    """The run's process was told to stop. A scheduled run is then tried again."""


class DefectError(RatingError):
    """A failure that is not the user's doing."""


def _readable(cause: BaseException, run_id: int) -> RatingError:
    if isinstance(cause, RatingError):
        return cause
    if isinstance(cause, KeyboardInterrupt):
        return CutError("interrupted")
    if isinstance(cause, psycopg.Error):
        return translated(cause)
    if isinstance(cause, MethodError | OSError):
        return RatingError(str(cause))
    what = redact(f"{type(cause).__name__}: {cause}")
    return DefectError(f"unexpected {what}; `rating runs {run_id}` shows where")
