"""The `rating` command."""

from importlib import metadata
from typing import Annotated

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


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"rating {metadata.version('rating-system')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the release, and exit."
        ),
    ] = False,
) -> None:
    pass


for module in (getting_started, book, running, rates, scheduling, lifecycle):
    app.add_typer(module.commands)
app.add_typer(database.commands, name="db", cls=Guide)
