"""Finding a job by name, and running it or a pipeline of them.

A job is a function `job(run, **options) -> summary`, registered under the entry-point group
`rating_system.jobs`. The library imports none of them, and users may add their own.
"""

import inspect
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rating_system.book import portfolios
from rating_system.database.connecting import TransientError
from rating_system.database.server import Server
from rating_system.errors import RatingError, suggestion
from rating_system.runs import pipelines, runner
from rating_system.runs.queries import journal, schedules
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run, log
from rating_system.runs.runner import Outcome

FIRST_RETRY_SECONDS = 2.0


class UsageError(RatingError):
    """A job, or an option of one, that does not exist."""

    exit_status = 2


@cache
def _installed() -> metadata.EntryPoints:
    """Finding them reads every installed package."""
    return metadata.entry_points(group="rating_system.jobs")


def names() -> list[str]:
    return [*_installed().names, *pipelines.PIPELINES]


def exists(name: str) -> bool:
    if name not in names():
        # A notebook may have installed it since.
        _installed.cache_clear()
    return name in names()


def _bound(name: str, options: Mapping[str, Any]) -> tuple[runner.Work, bool]:
    """The job with its options, and whether it is one transaction."""
    job: Callable[..., str]
    if name in pipelines.PIPELINES:
        job = partial(pipelines.run_pipeline, _run_part)
    elif exists(name):
        job = _installed()[name].load()
    else:
        raise UsageError(f"there is no job {name!r}; {suggestion(name, sorted(names()))}")
    taken = dict(list(inspect.signature(job, eval_str=True).parameters.items())[1:])
    for option, value in options.items():
        if option not in taken:
            raise UsageError(f"{name} takes no --{option.replace('_', '-')}")
        try:
            # A run queued by SQL can carry any JSON.
            kind = taken[option].annotation
            TypeAdapter(Any if kind is inspect.Parameter.empty else kind).validate_python(
                value, strict=True
            )
        except ValidationError:
            raise UsageError(f"{name} cannot take {value!r} as its {option}") from None
    is_atomic = name not in pipelines.PIPELINES and getattr(job, "atomic", True)
    return lambda run: job(run, **options), is_atomic


def _run_part(parent: Run, name: str, options: dict[str, Any]) -> Outcome:
    work, is_atomic = _bound(name, options)
    minutes = parent.portfolio.spec.schedule.time_limit_minutes
    return runner.part(parent, name, options, work, minutes and 60 * minutes, is_atomic)


def run_job(server: Server, request: Request) -> Outcome:
    """Run a job or a pipeline. After a transient failure it is tried again, ever more slowly."""
    work, is_atomic = _bound(request.job, request.parameters)
    with server.session() as db:
        settings = portfolios.get(db, request.portfolio).spec.schedule
    # A pipeline's limit is for each of its steps.
    minutes = None if request.job in pipelines.PIPELINES else settings.time_limit_minutes
    limit = minutes and 60 * minutes
    failed: int | None = None
    for attempt in range(settings.retries + 1):
        try:
            if failed and (committed := _committed(server, failed)):
                return committed
            return runner.execute(server, request, work, limit, is_atomic)
        except TransientError as error:
            if attempt == settings.retries:
                raise
            failed, pause = error.run_id or failed, FIRST_RETRY_SECONDS * 2**attempt
            log.log(logging.WARNING, f"{error}; trying again in {pause:g} s")
            time.sleep(pause)
            if failed:
                resume = {"resume": True} if request.job in pipelines.PIPELINES else {}
                request = replace(
                    request,
                    parameters={**request.parameters, **resume},
                    trigger="retry",
                    queued=None,
                    retry_of=failed,
                )
                work = _bound(request.job, request.parameters)[0]
    raise AssertionError("the last attempt returns or raises")


def enqueue(server: Server, request: Request) -> int:
    _bound(request.job, request.parameters)
    with server.session() as db:
        return schedules.enqueue(db, request)


def _committed(server: Server, run_id: int) -> Outcome | None:
    """A connection can be lost after the commit; the job must not then be done twice."""
    with server.session() as db:
        row = journal.outcome(db, run_id)
    return Outcome(run_id, row["summary"], row["version"]) if row["status"] == "succeeded" else None
