"""The `rating` command."""

import typer

from rating_system.cli import book, database, getting_started, lifecycle, rates, running, scheduling
from rating_system.cli.guide import Guide

app = typer.Typer(
    help="Fit, approve, score and audit insurance rates on PostgreSQL.",
    epilog="`rating COMMAND --help` gives a command's options, and an example.",
    cls=Guide,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (getting_started, book, running, rates, scheduling, lifecycle):
    app.add_typer(module.commands)
app.add_typer(database.commands, name="db", cls=Guide)
