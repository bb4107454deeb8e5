"""Arguments that several commands take."""

from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from rating_system.cli import completion
from rating_system.cli.printing import Format

if TYPE_CHECKING:
    from rating_system.database.server import Server

LARGEST = 2**31 - 1

Portfolio = Annotated[
    str,
    typer.Argument(
        metavar="PORTFOLIO", help="The portfolio's name.", autocompletion=completion.portfolios
    ),
]
AnyPortfolio = Annotated[
    str | None,
    typer.Argument(
        metavar="[PORTFOLIO]", help="By default all.", autocompletion=completion.portfolios
    ),
]
Version = Annotated[int, typer.Argument(metavar="VERSION", min=1, max=LARGEST)]
VersionOption = Annotated[
    int | None,
    typer.Option("--version", min=1, max=LARGEST, help="A version other than the default."),
]
Year = Annotated[
    int | None, typer.Option(min=0, max=9999, help="A policy year other than the latest.")
]
Form = Annotated[Format, typer.Option("--format", help="How to print rows.")]
Reason = Annotated[str, typer.Option(help="Why; it goes into the audit log.")]
On = Annotated[
    datetime | None,
    typer.Option(formats=["%Y-%m-%d"], help="Use the version in force on this day."),
]


def server() -> "Server":
    from rating_system.database.server import Server

    return Server.from_environment()


def day(moment: datetime | None) -> date | None:
    return moment.date() if moment else None
