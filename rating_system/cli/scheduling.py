"""Commands for running unattended."""

import os
import select
import sys
from typing import Annotated, Literal

import typer

from rating_system.cli import completion, console
from rating_system.cli.arguments import LARGEST, AnyPortfolio, Form, Portfolio, server
from rating_system.cli.guide import example
from rating_system.cli.printing import Format, say, show

commands = typer.Typer()
LogFormat = Annotated[Literal["text", "json"], typer.Option(help="json gives one object a line.")]
Job = Annotated[str | None, typer.Argument(metavar="[JOB]", autocompletion=completion.jobs)]


@commands.command(epilog=example("scheduler --workers 4 --log-format json"))
def scheduler(
    workers: Annotated[int, typer.Option(min=1, help="How many portfolios may run at once.")] = 2,
    grace: Annotated[
        float, typer.Option(min=0, help="Seconds that running jobs get after SIGTERM.")
    ] = 30,
    log_format: LogFormat = "text",
) -> None:
    """Run every portfolio's schedule, and the queue, until stopped.

    With RATING_WEBHOOK_URL set, failures and alerts are posted there.
    """
    from rating_system.runs import webhook
    from rating_system.runs.scheduler import Scheduler

    console.start_logging(log_format == "json", timed=True)
    if url := os.environ.get("RATING_WEBHOOK_URL"):
        webhook.check(url)
    Scheduler(server(), workers, grace, url, ["--log-format", log_format]).run()


@commands.command(hidden=True)
def worker(portfolio: Portfolio, log_format: LogFormat = "text") -> None:
    """Work through one portfolio's queue. The scheduler closes standard input to stop it."""
    from rating_system.runs.scheduler import work_through_queue

    console.start_logging(log_format == "json", timed=True)
    work_through_queue(server(), portfolio, lambda: bool(select.select([sys.stdin], [], [], 0)[0]))


@commands.command(epilog=example("schedule book"))
def schedule(portfolio: AnyPortfolio = None, form: Form = Format.TABLE) -> None:
    """Show what is scheduled, and what is due next."""
    from rating_system.reports.queries import listings

    with server().session() as db:
        show(listings.history(db, "schedule", portfolio), form)


@commands.command(epilog=example("pause book nightly"))
def pause(portfolio: Portfolio, job: Job = None) -> None:
    """Pause a portfolio's schedule, or one job of it."""
    _set_paused(portfolio, job, True)


@commands.command(epilog=example("resume book nightly"))
def resume(portfolio: Portfolio, job: Job = None) -> None:
    """Resume a paused schedule. Slots that passed meanwhile are not made up."""
    _set_paused(portfolio, job, False)


def _set_paused(portfolio: str, job: str | None, paused: bool) -> None:
    from rating_system.runs.queries import schedules

    with server().session() as db:
        schedules.pause(db, portfolio, job, paused)
    say(f"{job or 'the schedule'} of {portfolio} is {'paused' if paused else 'resumed'}")


@commands.command(epilog=example("cancel 42"))
def cancel(run_id: Annotated[int, typer.Argument(metavar="RUN", min=1, max=LARGEST)]) -> None:
    """Cancel a queued run, or stop and roll back a running one."""
    from rating_system.runs.queries import schedules

    with server().session() as db:
        say(f"run {run_id} is {schedules.cancel(db, run_id)}")
