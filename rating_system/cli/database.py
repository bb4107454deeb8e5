"""`rating db`: the database itself."""

from pathlib import Path
from typing import Annotated

import typer

from rating_system.cli.arguments import Form, server
from rating_system.cli.console import log
from rating_system.cli.guide import example
from rating_system.cli.printing import Format, say, show

commands = typer.Typer(
    help="Start, stop, check, upgrade, back up and restore the database.",
    epilog=example("db status"),
    no_args_is_help=True,
)


@commands.command(epilog=example("db start"))
def start() -> None:
    """Start the embedded server. Any command does this when it needs to."""
    from rating_system.database.operations import maintenance

    say(maintenance.start(server()))


@commands.command(epilog=example("db stop"))
def stop() -> None:
    """Stop the embedded server."""
    from rating_system.database.operations import maintenance

    say(maintenance.stop(server()))


@commands.command(epilog=example("db status --scheduler"))
def status(
    form: Form = Format.TABLE,
    scheduler: Annotated[
        bool,
        typer.Option("--scheduler", help="Fail too if none is alive, or a schedule is overdue."),
    ] = False,
) -> None:
    """Check the database's health. The exit status is 1 unless it is up and its schema current."""
    from rating_system.database.operations import maintenance

    show(health := maintenance.status(server()), form)
    if scheduler:
        maintenance.require_scheduling(server(), health)


@commands.command(epilog=example("db roles"))
def roles(form: Form = Format.TABLE) -> None:
    """List this database's roles, the logins that have them, and their limits."""
    from rating_system.database.operations import maintenance

    show(maintenance.logins(server()), form)


@commands.command(epilog=example("db limit analyst motor home"))
def limit(
    login: Annotated[str, typer.Argument(metavar="LOGIN")],
    portfolios: Annotated[list[str] | None, typer.Argument(metavar="[PORTFOLIO]...")] = None,
    lift: Annotated[bool, typer.Option("--all", help="Lift its limit.")] = False,
) -> None:
    """Let a reader, or a role of readers, see only some portfolios."""
    from rating_system.database.operations import maintenance

    say(maintenance.limit(server(), login, portfolios or [], lift))


@commands.command(epilog=example("db url"))
def url() -> None:
    """Print the database's URL, without its password."""
    from rating_system.database.secrets import redact

    say(redact(server().address()))


@commands.command(epilog=example("db upgrade"))
def upgrade() -> None:
    """Create the schema, or bring it up to this release."""
    from rating_system.database import schema
    from rating_system.database.operations import maintenance

    for note in maintenance.upgrade(server()):
        log.warning(note)
    say(f"the schema is at {schema.revisions()[-1]}")


@commands.command(epilog=example("db backup rating.backup"))
def backup(file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Write everything to a new file, as of one moment. Jobs may go on running."""
    from rating_system.database import backups

    for note in backups.backup(server().address(), file):
        log.warning(note)
    say(f"backed up to {file}")


@commands.command(epilog=example("db restore rating.backup"))
def restore(file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Restore a backup into a database that has no portfolios."""
    from rating_system.database.operations import maintenance

    for note in maintenance.restore(server(), file):
        log.warning(note)
    say(f"restored {file}")
