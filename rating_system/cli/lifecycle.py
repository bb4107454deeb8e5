"""Commands that take things away."""

from datetime import datetime
from typing import Annotated

import typer

from rating_system.cli.arguments import Portfolio, Reason, day, server
from rating_system.cli.guide import example
from rating_system.cli.printing import say

commands = typer.Typer()
Why = Annotated[str | None, typer.Option(help="Why; it goes into the audit log.")]


@commands.command(epilog=example('erase book P00042 --reason "At their request"'))
def erase(
    portfolio: Portfolio,
    policy_id: Annotated[str, typer.Argument(metavar="POLICY_ID")],
    reason: Reason,
) -> None:
    """Erase one policy from the book, the scores, rejected rows and messages."""
    from rating_system.governance.operations import removal

    say(removal.erase(server(), portfolio, policy_id, reason).summary)


@commands.command(epilog=example('remove book --reason "Sold"'))
def remove(portfolio: Portfolio, reason: Why = None) -> None:
    """Retire a portfolio. Its book, its versions and its history stay."""
    from rating_system.governance.operations import removal

    say(removal.remove(server(), portfolio, reason).summary)


@commands.command(epilog=example("purge book --before 2024-01-01"))
def purge(
    portfolio: Portfolio,
    before: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="By default 400 days ago.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--everything", help="All of a removed portfolio but its audit log.")
    ] = False,
    reason: Why = None,
) -> None:
    """Delete the superseded rows of old loads, and old runs, that no version needs."""
    from rating_system.governance.operations import removal

    say(removal.purge(server(), portfolio, day(before), everything, reason).summary)
