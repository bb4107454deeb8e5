"""Commands that give a newcomer something to work with."""

import io
import shlex
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from rating_system.cli.arguments import day
from rating_system.cli.console import log
from rating_system.cli.guide import example
from rating_system.cli.printing import say

commands = typer.Typer()


@commands.command(epilog=example("init policies.csv --claims claims.csv --output book.toml"))
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    output: Annotated[
        Path | None, typer.Option(help="A new file to write, instead of printing.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The portfolio's name; by default the file's.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="As under [files].")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="As under [files].")] = None,
    dates: Annotated[
        Literal["day_first", "month_first"] | None, typer.Option(help="As under [files].")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The exposures' sheet.")] = None,
    claims: Annotated[Path | None, typer.Option(help="A file of claims to draft from too.")] = None,
    epoch: Annotated[
        Literal["excel", "excel_1904", "sas", "unix"] | None, typer.Option(help="As under [files].")
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="As under [files].")] = None,
    claims_file: Annotated[Path | None, typer.Argument(metavar="[CLAIMS]")] = None,
) -> None:
    """Draft a portfolio file from exposures and any claims, and say what was guessed."""
    from rating_system.ingest.drafting import draft
    from rating_system.portfolio.sources import Files

    given = {"encoding": encoding, "decimal": decimal, "dates": dates, "sheet": sheet}
    given |= {"epoch": epoch, "timezone": timezone}
    try:
        settings = Files.model_validate({key: value for key, value in given.items() if value})
    except ValueError as error:
        raise typer.BadParameter(str(error).splitlines()[2].split("[")[0].strip()) from None
    if claims and claims_file:
        raise typer.BadParameter("give one file of claims")
    drafted = draft(file, settings, name, claims or claims_file)
    for lack in drafted.missing:
        log.warning(f"not found: {lack}")
    for doubt in drafted.doubts:
        log.warning(f"check: {doubt}")
    for guess in drafted.guesses:
        log.info(f"guess: {guess}")
    if output is None:
        return print(drafted.text, end="")
    with output.open("x", encoding="utf-8") as written:
        written.write(drafted.text)
    return say(f"wrote {output}")


@commands.command(
    epilog=example("simulate motor --output policies.csv --claims claims.csv --dated")
)
def simulate(
    line: Annotated[
        Literal["motor", "health", "life"], typer.Argument(metavar="motor|health|life")
    ],
    output: Annotated[Path, typer.Option(help="The CSV file of exposures, with claim totals.")],
    policies: Annotated[int, typer.Option(min=1, help="Policies in force in each year.")] = 20_000,
    years: Annotated[int, typer.Option(min=1, max=100)] = 4,
    last_year: Annotated[int, typer.Option(min=100, max=9999)] = 2024,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    claims: Annotated[Path | None, typer.Option(help="Also write one row a claim.")] = None,
    truth: Annotated[Path | None, typer.Option(help="Also write the true rate table.")] = None,
    dated: Annotated[
        bool, typer.Option("--dated", help="Dated terms, and claims with delays and payments.")
    ] = False,
    valued_on: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="Its last day; by default the last year's."),
    ] = None,
    trend: Annotated[
        float, typer.Option(min=-0.5, max=0.5, help="Yearly growth of its claims.")
    ] = 0.0,
    ultimates: Annotated[Path | None, typer.Option(help="Also write its true ultimates.")] = None,
    wide: Annotated[
        bool, typer.Option("--wide", help="A premium column for each coverage, instead of a row.")
    ] = False,
    plant: Annotated[
        list[str] | None,
        typer.Option(help="A disturbance, such as storm or backlog. It may be repeated."),
    ] = None,
) -> None:
    """Write a made-up book of any size, with known true relativities."""
    from rating_system.simulated import book_files
    from rating_system.simulated.annual import LINES
    from rating_system.simulated.dated import DatedBook
    from rating_system.simulated.disturbances import Disturbances

    span = range(last_year - years + 1, last_year + 1)
    if not dated and (valued_on or trend or ultimates or plant):
        raise typer.BadParameter("--valued-on, --trend, --ultimates and --plant need --dated")
    if plant and LINES[line].is_life:
        raise typer.BadParameter("--plant is for motor and health")
    if wide and not (dated and len(LINES[line].coverages) > 1):
        raise typer.BadParameter("--wide needs --dated, and health, which has several coverages")
    if dated and not 1850 <= span[0] <= last_year < 2199:
        raise typer.BadParameter("dated years are from 1850 to 2198")
    if dated:
        last = day(valued_on) or date(last_year, 12, 31)
        planted = Disturbances.drawn(plant or (), date(span[0], 1, 1), last, seed)
        book = DatedBook(LINES[line], policies, span, last, trend, wide, planted)
        for each in planted.told():
            say(f"planted {each}")
        rows = book_files.simulate_dated(book, seed, output, claims, truth, ultimates)
    else:
        rows = book_files.simulate(line, output, policies, span, seed, claims, truth)
    say(f"wrote {rows:,} rows to {output}")


@commands.command(epilog=example("demo"))
def demo(context: typer.Context) -> None:
    """Review the rates of a real book, with the ordinary commands."""
    from rating_system import demo
    from rating_system.cli.arguments import server

    root = context.find_root().command
    for item in demo.script(server()):
        if isinstance(item, str):
            say(f"\n{item}")
        elif isinstance(item, demo.Unshown):
            say(f"$ rating {shlex.join(item)}")
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                root.main(item, "rating", standalone_mode=False)
        else:
            say(f"\n$ rating {shlex.join(item)}")
            root.main(item, "rating", standalone_mode=False)
