"""Registering a portfolio file."""

from pathlib import Path

from rating_system.database.server import Server
from rating_system.errors import RatingError, suggestion
from rating_system.portfolio import parse, read_text
from rating_system.runs import jobs
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute
from rating_system.store.book import experience, portfolios, totals
from rating_system.store.book.rows import Book
from rating_system.store.history import schedules
from rating_system.store.history.journal import Request


def apply(server: Server, path: Path) -> Outcome:
    source = read_text(path)
    spec = parse(source, path)
    for job in spec.schedule.times:
        if job not in jobs.names():
            raise RatingError(
                f"{path}: schedule.jobs: no job {job!r}; {suggestion(job, jobs.names())}"
            )

    def work(run: Run) -> str:
        before = portfolios.find(run.db, spec.name)
        result = portfolios.apply(run.db, spec, source, path.resolve().parent)
        schedules.replace(run.db, spec)
        if before and (before.spec.exposures, before.spec.claims) != (spec.exposures, spec.claims):
            totals.refresh(run.db, Book.of(run.portfolio))
        elif before:
            experience.kept(run.db, Book.of(run.portfolio))
        return f"{spec.name}: {result}"

    return execute(server, Request(spec.name, "apply", {"file": path}), work)
