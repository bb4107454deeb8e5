"""Commands that inspect, govern and use rate versions."""

import sys
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from rating_system.cli import completion, printing
from rating_system.cli.arguments import (
    LARGEST,
    Form,
    On,
    Portfolio,
    Reason,
    Version,
    VersionOption,
    Year,
    day,
    server,
)
from rating_system.cli.guide import example
from rating_system.cli.printing import Export, Format, say

commands = typer.Typer()
A_SCREEN = 40
OptionalVersion = Annotated[int | None, typer.Argument(metavar="[VERSION]", min=1, max=LARGEST)]


@commands.command(epilog=example("versions book"))
def versions(portfolio: Portfolio, form: Form = Format.TABLE) -> None:
    """List a portfolio's rate versions."""
    from rating_system.reports.queries import listings

    with server().session() as db:
        printing.show(listings.history(db, "versions", portfolio), form)


@commands.command(epilog=example("show book", "show book 2 --table indication"))
def show(
    portfolio: Portfolio,
    number: OptionalVersion = None,
    version: VersionOption = None,
    table: Annotated[
        str | None,
        typer.Option(
            help="One table, such as coefficients, validation or experience.",
            autocompletion=completion.tables,
        ),
    ] = None,
    form: Form = Format.TABLE,
) -> None:
    """Show a version's models and relativities; by default the newest version's.

    A large model is summarised first, table by table. At a terminal, only the summary is shown.
    """
    from rating_system.reports.queries import listings

    version = number or version
    with server().session() as db:
        rows = listings.listing(db, table or "relativities", portfolio, version)
        if table is None and form == Format.TABLE:
            version = listings.version_number(db, portfolio, version)
            is_large = len(rows.values) > A_SCREEN
            for name in ("models", "plan", "summary") if is_large else ("models", "plan"):
                if found := listings.listing(db, name, portfolio, version):
                    printing.show(found, title=f"Version {version} of {portfolio}: {name}")
                    say("")
            if is_large and sys.stdout.isatty():
                return say(f"`--table relativities` lists all {len(rows.values):,} rows.")
    return printing.show(rows, form)


@commands.command(epilog=example("compare book 1 2 --table levels"))
def compare(
    portfolio: Portfolio,
    old: Annotated[int | None, typer.Argument(metavar="[OLD]", min=1, max=LARGEST)] = None,
    new: Annotated[int | None, typer.Argument(metavar="[NEW]", min=1, max=LARGEST)] = None,
    year: Year = None,
    cap: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, help="Limit each policy's change, as in 0.1, and keep the total."
        ),
    ] = None,
    table: Annotated[
        Literal["summary", "distribution", "moves", "levels", "policies"] | None,
        typer.Option(help="One table; as CSV or JSON, the distribution by default."),
    ] = None,
    form: Form = Format.TABLE,
) -> None:
    """Rerate the book under two versions; by default the live one and the newest."""
    from rating_system.database.connection import Rows
    from rating_system.governance.operations import comparison

    tables = comparison.compare(server(), portfolio, old, new, year, cap, table == "policies")
    if table or form != Format.TABLE:
        return printing.show(tables[table or "distribution"], form)
    tables["levels"] = Rows(tables["levels"].columns, tables["levels"].values[:10])
    for name, rows in tables.items():
        gap = "" if name == "summary" else "\n"
        printing.show(rows, title=gap + name.capitalize())
    return None


@commands.command(epilog=example("verify book 2"))
def verify(portfolio: Portfolio, version: OptionalVersion = None) -> None:
    """Refit a version with statsmodels, on the book as it saw it, and fail on any difference."""
    from rating_system.runs import jobs
    from rating_system.runs.queries.journal import Request

    say(jobs.run_job(server(), Request.of(portfolio, "verify", version=version)).summary)


@commands.command(
    epilog=example('approve book 2 --reason "Annual review" --effective-from 2027-01-01')
)
def approve(
    portfolio: Portfolio,
    version: Version,
    reason: Reason,
    effective_from: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="The first day in force; by default today."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Approve in spite of failed checks.")
    ] = False,
) -> None:
    """Approve a candidate, and so make it the live version."""
    from rating_system.governance.operations import approval

    say(approval.approve(server(), portfolio, version, reason, day(effective_from), force))


@commands.command(epilog=example('accept book --reason "Tighter checks" --dry-run'))
def accept(
    portfolio: Portfolio,
    reason: Reason,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what would change.")
    ] = False,
) -> None:
    """Put in force what waits for an approver: looser checks, a file, or a lookup's values."""
    from rating_system.governance.operations import approval

    say(approval.accept(server(), portfolio, reason, dry_run))


@commands.command(epilog=example('reject book 2 --reason "Claims were incomplete"'))
def reject(portfolio: Portfolio, version: Version, reason: Reason) -> None:
    """Reject a candidate."""
    from rating_system.governance.operations import approval

    say(approval.reject(server(), portfolio, version, reason))


@commands.command(epilog=example('rollback book --reason "A wrong deductible table"'))
def rollback(portfolio: Portfolio, reason: Reason, version: OptionalVersion = None) -> None:
    """Make an earlier version live again; by default the one before the live one."""
    from rating_system.governance.operations import approval

    say(approval.rollback(server(), portfolio, reason, version))


@commands.command(epilog=example("quote book applicants.csv --format csv"))
def quote(
    portfolio: Portfolio,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    version: VersionOption = None,
    on: On = None,
    form: Form = Format.TABLE,
) -> None:
    """Rate the applicants in a file, in its order. It needs the factor columns only."""
    from rating_system.rating.operations import quotes

    printing.show(quotes.quote(server(), portfolio, file, version, day(on)), form)


@commands.command(epilog=example("explain book P00042 --renewal"))
def explain(
    portfolio: Portfolio,
    policy_id: Annotated[str, typer.Argument(metavar="POLICY_ID")],
    version: VersionOption = None,
    year: Year = None,
    on: On = None,
    as_of: Annotated[
        int | None,
        typer.Option(min=1, max=LARGEST, help="Read the book as it stood after this load."),
    ] = None,
    form: Form = Format.TABLE,
    renewal: Annotated[bool, typer.Option("--renewal", help="Explain its next term.")] = False,
) -> None:
    """Show one policy's price, factor by factor."""
    from rating_system.rating.operations import explanation

    asked = version, year, day(on), as_of, renewal
    printing.show(explanation.explain(server(), portfolio, policy_id, *asked), form)


@commands.command(
    epilog=example("export book --output rates.csv", "export book --format sql --table applicants")
)
def export(
    portfolio: Portfolio,
    number: OptionalVersion = None,
    version: VersionOption = None,
    output: Annotated[
        Path | None, typer.Option(help="A file to write, instead of printing.")
    ] = None,
    form: Annotated[Export, typer.Option("--format", help="What to write.")] = Export.CSV,
    table: Annotated[str, typer.Option(help="For sql: the table that it reads.")] = "applicants",
    renewals: Annotated[
        bool, typer.Option("--renewals", help="For sql: cap against the column expiring.")
    ] = False,
) -> None:
    """Write a version's rate tables as CSV, all of it as JSON, or its prices as a query."""
    from rating_system.governance.operations import version_files
    from rating_system.rating.operations import rate_tables, sql_export

    if form in (Export.JSON, Export.SQL):
        asked = server(), portfolio, number or version
        is_query = form == Export.SQL
        text = (
            sql_export.as_query(*asked, table, renewals)
            if is_query
            else version_files.export(*asked)
        )
        if output:
            output.write_text(text + "\n", "utf-8")
        return None if output else print(text)
    rows = rate_tables.export(server(), portfolio, number or version)
    if output is None:
        return printing.show(rows, Format(form))
    # Without the byte-order mark, Excel misreads anything but ASCII.
    is_plain = all(str(row).isascii() for row in rows.values) or form != Export.CSV
    with (
        output.open("w", encoding="utf-8" if is_plain else "utf-8-sig") as file,
        redirect_stdout(file),
    ):
        return printing.show(rows, Format(form))


@commands.command("import", epilog=example("import book rates.csv"))
def import_rates(
    portfolio: Portfolio, file: Annotated[Path, typer.Argument(metavar="FILE")]
) -> None:
    """Make a candidate version from a rate table, or from another database's JSON export."""
    from rating_system.governance.operations import version_files

    say(version_files.import_file(server(), portfolio, file).summary)


@commands.command(epilog=example("report book --output review.html"))
def report(
    portfolio: Portfolio,
    output: Annotated[Path, typer.Option(help="The file to write: .html or .xlsx.")],
    version: VersionOption = None,
) -> None:
    """Write a version's rate review; by default the newest version's."""
    from rating_system.reports.operations import version_report

    say(f"wrote {output}, on version {version_report.report(server(), portfolio, output, version)}")
