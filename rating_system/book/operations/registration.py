"""Registering a portfolio file."""

from pathlib import Path

from rating_system.book import portfolios
from rating_system.database.server import Server
from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.governance.operations.repricing import repriced_by
from rating_system.portfolio import parse, read_text
from rating_system.runs import jobs
from rating_system.runs.accepted_changes import revalue
from rating_system.runs.queries import schedules
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute

_DOUBTFUL_LOADING = 3


def apply(server: Server, path: Path) -> Outcome:
    source = read_text(path)
    spec = parse(source, path)
    try:
        spec.refuse_outcomes()
    except ValueError as error:
        raise RatingError(f"{path}: {error}") from None
    for job in spec.schedule.times:
        if not jobs.exists(job):
            raise RatingError(
                f"{path}: schedule.jobs: no job {job!r}; {suggestion(job, jobs.names())}"
            )

    def work(run: Run) -> str:
        before = portfolios.readable(run.db, spec.name)
        repriced = repriced_by(run.db, before, spec) if before else []
        result = portfolios.apply(run.db, spec, source, path.resolve().parent, bool(repriced))
        schedules.replace(run.db, spec)
        if (loading := spec.off_balance.expense_loading or 0) > _DOUBTFUL_LOADING:
            run.report(
                Finding(
                    "odd_setting",
                    f"off_balance.expense_loading adds {loading:,.0%}; for 25%, write 0.25",
                )
            )
        accept = f"an approver's `rating accept {spec.name}`"
        if repriced:
            run.report(
                Finding(
                    "awaits_approver",
                    f"the change to {listing(repriced)} would move prices under approved rates, so "
                    f"loads and jobs go on under the earlier file until {accept}",
                )
            )
            return f"{spec.name}: waits for an approver"
        if before and result != "unchanged":
            revalue(run, before.spec)
        if portfolios.proposal(run.portfolio, spec):
            run.report(
                Finding(
                    "awaits_approver",
                    f"what loosens [checks] waits for {accept}; until then the stricter ones hold",
                )
            )
        return f"{spec.name}: {result}"

    return execute(server, Request(spec.name, "apply", {"file": path}), work)
