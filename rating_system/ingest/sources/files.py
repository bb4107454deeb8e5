"""Opening a user's file, whatever kind it is."""

import zipfile
from collections.abc import Collection
from pathlib import Path

from rating_system.errors import RatingError
from rating_system.ingest.sources.delimited import Delimited
from rating_system.ingest.sources.packing import ZIP
from rating_system.ingest.sources.source import Source
from rating_system.portfolio.sources import Files

_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


def open_source(
    path: Path, settings: Files, wanted: Collection[str] = (), name: str | None = None
) -> Source:
    """The table in a file. `wanted` column names help to find its header and its sheet."""
    name = name or str(path)
    try:
        if path.exists() and not path.is_file():
            raise RatingError(f"{name}: not a regular file")
        with path.open("rb") as file:
            start = file.read(4)
        if start == _PARQUET:
            from rating_system.ingest.sources.parquet import Parquet

            return Parquet(path, name)
        if start == _OLD_EXCEL or (start == ZIP and _is_workbook(path)):
            from rating_system.ingest.sources.workbook import Workbook

            return Workbook(path, name, settings, wanted)
        return Delimited(path, name, settings, wanted)
    except OSError as error:
        raise RatingError(f"{name}: {error.strerror or error}") from None


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except zipfile.BadZipFile:
        return False
