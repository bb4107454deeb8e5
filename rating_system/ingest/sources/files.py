"""Opening a user's file, whatever kind it is."""

import glob
import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path

from rating_system import unpacking_errors
from rating_system.errors import RatingError
from rating_system.ingest.limits import MOST_FILES
from rating_system.ingest.sources.delimited import Delimited
from rating_system.ingest.sources.packing import ZIP
from rating_system.ingest.sources.partitions import with_partitions
from rating_system.ingest.sources.source import Source
from rating_system.portfolio.sources import Files

_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


def open_source(
    path: Path,
    settings: Files,
    wanted: Collection[str] = (),
    table: str | None = None,
) -> Source:
    """The table in a file. `wanted` column names help to find its header and its sheet."""
    name = str(path)
    try:
        if path.exists() and not path.is_file():
            raise RatingError(f"{name}: not a regular file")
        with path.open("rb") as file:
            start = file.read(4)
        if start == _PARQUET:
            from rating_system.ingest.sources.parquet import Parquet

            return with_partitions(Parquet(path, name), path)
        if start == _OLD_EXCEL or (start == ZIP and _is_workbook(path)):
            from rating_system.ingest.sources.workbook import Workbook

            return Workbook(path, name, settings, wanted, table)
        return with_partitions(Delimited(path, name, settings, wanted), path)
    except OSError as error:
        raise RatingError(f"{name}: {error.strerror or error}") from None


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except unpacking_errors.UNPACKING:
        return False


def files_of(paths: Iterable[Path]) -> list[Path]:
    """Each file once, with the files in any folder and those that any pattern matches."""
    found: dict[Path, Path] = {}
    for path in paths:
        own = [path]
        if path.is_dir() or (not path.exists() and glob.has_magic(str(path))):
            pattern = f"{glob.escape(str(path))}/**" if path.is_dir() else str(path)
            matches = (Path(each) for each in sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
            own = [each for each in matches if each.is_file() and not _is_aside(each)]
            own = [each for each in own if not (path.is_dir() and _is_unfinished(each, path))]
            if not own:
                raise RatingError(f"{path}: there are no files there")
        found |= {each.resolve(): each for each in own}
    if len(found) > MOST_FILES:
        raise RatingError(f"{len(found):,} files; the limit for one load is {MOST_FILES:,}")
    return list(found.values())


def _is_aside(path: Path) -> bool:
    """What systems leave beside their data, such as Spark's `_SUCCESS` or Excel's lock."""
    return path.name.startswith((".", "_", "~$")) or path.name.lower() in (
        "thumbs.db",
        "desktop.ini",
    )


def _is_unfinished(file: Path, folder: Path) -> bool:
    """Spark keeps uncommitted output in `_temporary`. A folder such as `_year=2024` has data."""
    within = file.parent.relative_to(folder).parts
    return any(name.startswith("_") and "=" not in name for name in within)
