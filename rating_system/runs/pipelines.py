"""The nightly and annual pipelines. Each step commits by itself, so a failed one can resume."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

from rating_system.book.rows import Book
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.rating.queries import editions, renewals
from rating_system.runs.queries import journal
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome

Steps = Iterator[tuple[str, dict[str, Any]]]


def _nightly(run: Run) -> Steps:
    spec = run.portfolio.spec
    if spec.files.inbox or spec.exposures.query or (spec.claims and spec.claims.query):
        yield "inbox", {}
    if not spec.models:
        return
    if not (live := versions.find(run.db, run.portfolio, None, "live")):
        run.report(
            Finding("nothing_priced", "nothing was scored or monitored, because no version is live")
        )
        return
    yield "score", {"changed_only": True}
    if live.spec.is_indicated or spec.is_indicated or renewals.last(run.db, spec.name):
        yield "renew", {"changed_only": True}
    if spec.has_counts or spec.has_amounts:
        published = editions.current(run.db, spec.name)
        yield "monitor", {"year": published.year} if published else {}


def _annual(run: Run) -> Steps:
    """A step that the book cannot support is left out, unless its section asks for it."""
    # It brings in pandas, which a night and the scheduler may never need.
    from rating_system.governance.operations import stale_settings

    spec = run.portfolio.spec
    years = len(Book.of(run.portfolio).earned().years(run.db))

    def wanted(job: str, lack: str | None) -> bool:
        if lack and job.replace("-", "_") not in spec.model_fields_set:
            run.log(logging.INFO, f"{job} is left out: {lack}")
            return False
        return True

    if stale_settings.can_be_developed(run.db, Book.of(run.portfolio)):
        yield "develop", {}
    if spec.models:
        yield "refit", {}
    version = {"version": run.version} if spec.models else {}
    short = "the book has under three years" if years < 3 else None
    no_claims = None if spec.has_counts or spec.has_amounts else "there are no claims"
    no_amounts = None if spec.has_amounts else "there are no claim amounts"
    if spec.is_trended or wanted("trend", short or no_claims):
        yield "trend", version
    if spec.models:
        yield "underwrite", version
        if wanted("off-balance", no_amounts):
            yield "off-balance", version
    no_counts = None if spec.has_counts else "there are no claim counts"
    no_capital = short or no_amounts or no_counts or "there is no [capital] section"
    if (spec.expenses and spec.expenses.cost_of_capital) or wanted("capital", no_capital):
        yield "capital", {}
    if spec.models and spec.is_indicated:
        yield "indicate", version
    if spec.models and spec.protected:
        yield "fairness", version
    if spec.models:
        yield "checks", version
        yield "report", version
        if spec.checks.auto_approve:
            yield "auto-approve", version


PIPELINES: dict[str, Callable[[Run], Steps]] = {"nightly": _nightly, "annual": _annual}


def run_pipeline(
    run_part: Callable[[Run, str, dict[str, Any]], Outcome], run: Run, resume: bool = False
) -> str:
    """Run the steps in turn. With `resume`, skip those that the last, failed attempt finished."""
    done = journal.steps_done(run.db, run.request, run.id) if resume else {}
    if resume and not done:
        run.log(logging.INFO, "there is no finished step to resume from, so all of them run")
    lines = []
    for job, options in PIPELINES[run.request.job](run):
        with run.step(job):
            try:
                outcome = Outcome(**done[job]) if job in done else run_part(run, job, options)
            except RatingError as error:
                again = f"rating run {run.request.job} {run.request.portfolio} --resume"
                error.args = (f"{job}: {error}\nGo on from there with `{again}`.",)
                raise
        run.version = outcome.version or run.version
        lines.append(f"{job}: {outcome.summary}")
    return "\n".join(lines) or "nothing to do"
