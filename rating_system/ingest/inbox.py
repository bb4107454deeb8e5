"""The folder into which other systems drop files."""

import time
from pathlib import Path

from rating_system.errors import RatingError
from rating_system.ingest.columns import TABLES, Table, columns_of
from rating_system.ingest.reader import headings_of
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import heading
from rating_system.portfolio import Portfolio

DONE = "loaded"
_UNFINISHED = (
    ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", "thumbs.db",
    "desktop.ini", "~",
)  # fmt: skip


def waiting(folder: Path, settle_seconds: float) -> tuple[list[Path], list[Path]]:
    """The files that are ready, oldest first, and those that may still be being written."""
    if not folder.is_dir():
        raise RatingError(f"the inbox {folder} is not a folder")
    files = [f for f in folder.iterdir() if f.is_file() and not f.name.startswith((".", "~$"))]
    ready: list[Path] = []
    unfinished: list[Path] = []
    for file in sorted(files, key=lambda file: (file.stat().st_mtime_ns, file.name)):
        # A copy keeps the original's modification time, but not its change time.
        quiet = time.time() - max(file.stat().st_mtime, file.stat().st_ctime) >= settle_seconds
        is_ready = quiet and not file.name.lower().endswith(_UNFINISHED)
        (ready if is_ready else unfinished).append(file)
    return ready, unfinished


def table_of(file: Path, portfolio: Portfolio) -> Table:
    """Whether the file holds exposures or claims, by its columns."""
    if portfolio.claims is None:
        return "exposures"
    needed = {
        table: set(map(heading, headings_of(columns_of(portfolio, table)))) for table in TABLES
    }
    source = open_source(file, portfolio.files, needed["exposures"] | needed["claims"])
    header = set(map(heading, source.header))
    fits = [table for table in TABLES if needed[table] <= header]
    if len(fits) == 2 and not (
        needed["claims"] < needed["exposures"] or needed["exposures"] < needed["claims"]
    ):
        if named := [table for table in TABLES if table.rstrip("s") in file.name.lower()]:
            return named[-1]
        raise RatingError(
            f"{file}: it has the columns of both tables; put 'exposure' or 'claim' in its name"
        )
    # If neither fits, the nearer one's reader says what is missing.
    return max(
        fits or TABLES, key=lambda table: len(needed[table] & header) - len(needed[table] - header)
    )


def put_away(file: Path, run_id: int) -> None:
    (file.parent / DONE).mkdir(exist_ok=True)
    file.rename(file.parent / DONE / f"{run_id}-{file.name}")
