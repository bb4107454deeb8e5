"""Commands that put data in, and query it."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rating_system.cli.arguments import LARGEST, Form, Portfolio, day, server
from rating_system.cli.console import progress_bar
from rating_system.cli.guide import example
from rating_system.cli.printing import Format, say, show

commands = typer.Typer()


@commands.command(epilog=example("apply book.toml"))
def apply(file: Annotated[Path, typer.Argument(metavar="FILE.toml")]) -> None:
    """Register or revise a portfolio."""
    from rating_system.book.operations import registration

    say(registration.apply(server(), file).summary)


@commands.command(
    epilog=example(
        "load book --exposures policies.csv --claims claims.csv",
        "load book --lookup postcodes=postcodes.csv",
    )
)
def load(
    portfolio: Portfolio,
    exposures: Annotated[
        list[Path] | None, typer.Option(help="Files of exposure rows, or a folder.")
    ] = None,
    claims: Annotated[
        list[Path] | None, typer.Option(help="Files of claims, or of their payments.")
    ] = None,
    exposures_query: Annotated[str | None, typer.Option(help="A query, instead of a file.")] = None,
    claims_query: Annotated[str | None, typer.Option(help="A query, instead of a file.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Set unreadable rows aside.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Load content that was loaded before.")
    ] = False,
    triangle: Annotated[
        Path | None, typer.Option(help="A file of year, age in months and cumulative claim_amount.")
    ] = None,
    valued_on: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="The last day that the claims are known for."),
    ] = None,
    lookup: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="A lookup's table.")
    ] = None,
) -> None:
    """Load exposures, claims, lookups or a triangle: all of it, or nothing.

    Files may be CSV or TSV (plain, gzip or zip), Excel or Parquet. Queries run on the database
    that RATING_SOURCE_URL names, or else on this one.
    """
    from rating_system.book.operations import loading

    if (exposures and exposures_query) or (claims and claims_query):
        raise typer.BadParameter("give a file or a query for each table, not both")
    inputs = loading.inputs_of(_origin(exposures), _origin(claims), exposures_query, claims_query)
    lookups = {
        name: Path(file) for name, _, file in (each.partition("=") for each in lookup or ()) if file
    }
    if len(lookups) < len(lookup or ()):
        raise typer.BadParameter("give each lookup once, as --lookup NAME=FILE")
    if not (inputs or triangle or lookups):
        raise typer.BadParameter("give --exposures, --claims, --lookup or --triangle")
    with progress_bar() as progress:
        options = loading.Options(
            skip_bad_rows,
            again,
            progress,
            valued_on=day(valued_on),
            triangle=triangle,
            lookups=lookups,
        )
        outcome = loading.load(server(), portfolio, inputs, options)
    say(outcome.summary)


def _origin(paths: Path | list[Path] | None) -> Path | tuple[Path, ...] | None:
    return (paths[0] if len(paths) == 1 else tuple(paths)) if isinstance(paths, list) else paths


@commands.command(epilog=example("loads book"))
def loads(portfolio: Portfolio, form: Form = Format.TABLE) -> None:
    """List a portfolio's loads."""
    from rating_system.reports.queries import listings

    with server().session() as db:
        show(listings.history(db, "loads", portfolio), form)


@commands.command(epilog=example("revert book 7"))
def revert(
    portfolio: Portfolio, load_id: Annotated[int, typer.Argument(metavar="LOAD", max=LARGEST)]
) -> None:
    """Undo a mistaken load. Versions that saw it can still be retraced."""
    from rating_system.book.operations import loading

    say(loading.revert(server(), portfolio, load_id).summary)


@commands.command(epilog=example('sql "select * from bi.experience" --format csv'))
def sql(query: Annotated[str, typer.Argument(metavar="QUERY")], form: Form = Format.TABLE) -> None:
    """Run one read-only query."""
    from rating_system.database import user_queries

    with server().session() as db:
        show(user_queries.read(db, query), form, keep_empty=True)
