"""The bytes of a text file, whether plain, gzipped or zipped."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rating_system import unpacking_errors
from rating_system.errors import RatingError, listing
from rating_system.ingest import limits

CHUNK_BYTES = 8 << 20
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def chunks(path: Path, name: str) -> Iterator[bytes]:
    """The unpacked content, told apart by its first bytes and not by its name."""
    most = max(limits.PACKING_RATIO_FROM_BYTES, path.stat().st_size * limits.MOST_PACKING_RATIO)
    most, read = min(most, limits.MOST_UNPACKED_BYTES), 0
    file = path.open("rb")
    try:
        with file, ExitStack() as stack:
            stream: io.BufferedIOBase | gzip.GzipFile | zipfile.ZipExtFile = file
            if file.peek(4).startswith(GZIP):
                stream = stack.enter_context(gzip.GzipFile(fileobj=file))
            elif file.peek(4).startswith(ZIP):
                archive = stack.enter_context(zipfile.ZipFile(file))
                stream = stack.enter_context(archive.open(_only_member(archive, name)))  # type: ignore[assignment]
            while chunk := stream.read(CHUNK_BYTES):
                if (read := read + len(chunk)) > most:
                    raise RatingError(f"{name}: unpacks to over {most:,} bytes, which is the limit")
                yield chunk
    except unpacking_errors.UNPACKING as error:
        raise RatingError(f"{name}: cannot be unpacked; is it cut short? ({error})") from None


def _only_member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        held = listing(member.filename for member in members) or "nothing"
        raise RatingError(f"{name}: a zip must hold one table, and this holds {held}")
    return members[0]
