"""The `rating` command, and its subcommands in the order of a first day's work."""

import typer

from rating_system.cli import book, database, lifecycle, rates, running, scheduling, starting
from rating_system.cli.repeats import Group

app = typer.Typer(
    help="Fit, approve, score and audit insurance rates on PostgreSQL.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (starting, book, running, rates, scheduling, lifecycle):
    app.add_typer(module.commands)
app.add_typer(database.commands, name="db", cls=Group)
