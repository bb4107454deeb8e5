"""Commands that run jobs, and show their history."""

from typing import Annotated, Literal

import typer

from rating_system.cli import completion
from rating_system.cli.arguments import (
    LARGEST,
    AnyPortfolio,
    Form,
    Portfolio,
    VersionOption,
    Year,
    server,
)
from rating_system.cli.guide import example
from rating_system.cli.printing import Format, say, show

commands = typer.Typer()


@commands.command(epilog=example("run annual book", "run score book --year 2024"))
def run(
    job: Annotated[str, typer.Argument(metavar="JOB", autocompletion=completion.jobs)],
    portfolio: Portfolio,
    version: VersionOption = None,
    year: Year = None,
    engine: Annotated[
        Literal["exact", "simulation"] | None, typer.Option(help="For capital.")
    ] = None,
    changed_only: Annotated[
        bool, typer.Option("--changed-only", help="For score and renew: only changed policies.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="For a pipeline: go on from its failed step.")
    ] = False,
    queue: Annotated[bool, typer.Option("--queue", help="Leave it to the scheduler.")] = False,
) -> None:
    """Run a job or a pipeline.

    The jobs are inbox, develop, refit, trend, underwrite, off-balance, capital, indicate, fairness,
    checks, report, score, renew and monitor. The pipelines are nightly and annual.
    """
    from rating_system.runs import jobs
    from rating_system.runs.queries.journal import Request

    options = {"engine": engine, "changed_only": changed_only, "resume": resume}
    request = Request.of(portfolio, job, version=version, year=year, **options)
    if queue:
        say(f"run {jobs.enqueue(server(), request)} is queued")
    else:
        say(jobs.run_job(server(), request).summary)


@commands.command(epilog=example("runs --portfolio book", "runs 42"))
def runs(
    run_id: Annotated[int | None, typer.Argument(metavar="[ID]", min=1, max=LARGEST)] = None,
    portfolio: Annotated[
        str | None,
        typer.Option(help="Only this portfolio's.", autocompletion=completion.portfolios),
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=LARGEST, help="How many of the latest.")] = 50,
    form: Form = Format.TABLE,
) -> None:
    """List recent runs, or show one with its steps and warnings."""
    from rating_system.database.connection import Rows
    from rating_system.reports.queries import listings

    with server().session() as db:
        if run_id is None:
            return show(listings.history(db, "runs", portfolio, limit=limit), form)
        found = listings.run(db, run_id)
    if form != Format.TABLE:
        return show(found, form)
    fields = found.dicts()[0]
    steps, warnings = fields.pop("steps"), fields.pop("warnings")
    say(
        "\n".join(
            f"{name:<12} {value}" for name, value in fields.items() if value not in (None, {})
        )
    )
    if steps:
        show(Rows(list(steps[0]), [list(step.values()) for step in steps]), title="\nSteps")
    for warning in warnings:
        say(f"warning: {warning}")
    return None


@commands.command(epilog=example("status"))
def status(portfolio: AnyPortfolio = None, form: Form = Format.TABLE) -> None:
    """Say where each portfolio stands, and what to do next."""
    from rating_system.reports.operations import portfolio_status

    rows = portfolio_status.status(server(), portfolio)
    if form != Format.TABLE:
        return show(rows, form)
    if not rows.values:
        say("There is no portfolio yet.\n  next: rating demo, or rating init YOUR_FILE.csv")
    for row in rows.dicts():
        say(f"{row['portfolio']}: {row['state']}\n  next: {row['next'] or 'nothing'}")
    return None
