"""What every kind of file looks like to the reader: a header, and batches of raw cells."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from rating_system.actuarial.arrays import Indexes
from rating_system.errors import RatingError
from rating_system.ingest.limits import MOST_COLUMNS

# What a totals row calls itself.
TOTAL = (
    r"(?:(?:grand|sub)[- ]?)?(?:totals?|totaal|totale|sum|summe|suma|gesamt|[합총소누]"
    r" ?계|계|총합계?)"
    r"(?:[ :(].*)?"
)


@dataclass(frozen=True)
class Ragged:
    """A row that does not have the header's columns."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class RawBatch:
    """Cells by their column's position: text, or typed where the file has types."""

    lines: Indexes
    columns: Mapping[int, pa.Array]
    progress: float
    ragged: Sequence[Ragged] = field(default_factory=list)


class Source(Protocol):
    """A table that can be read more than once."""

    name: str
    header: list[str]
    digest: str
    notes: list[str]
    # Whether `1.234` is beyond doubt a decimal, failing other evidence.
    point_is_decimal: bool

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        """The cells at `positions`, without blank rows. `numeric` ones will be read as numbers."""


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def tidy(text: str) -> str:
    """Text with its accents composed, and its stray and invisible spaces gone."""
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def heading(text: str) -> str:
    """The form in which column names are compared."""
    return tidy(text).casefold()


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[int, int, int]:
    """Which of the first rows is the header: (wanted names in it, its width, its index).

    It is the row with most of the wanted names or, with none, the first that is about as full
    as the rows usually are.
    """
    names = set(map(heading, wanted))
    found = [len(names & set(map(heading, row))) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return 0, 0, 0
    if any(found):
        index = max(range(len(rows)), key=lambda i: (found[i], filled[i], -i))
    else:
        usual = max(Counter(filter(None, filled)).items(), key=lambda item: item[::-1])[0]
        index = next(i for i, count in enumerate(filled) if count >= usual)
    return found[index], filled[index], index


def checked_header(name: str, cells: Sequence[str]) -> list[str]:
    header = [tidy(cell) for cell in cells]
    if not any(header):
        raise RatingError(f"{name}: the file is empty")
    if len(header) > MOST_COLUMNS:
        raise RatingError(f"{name}: {len(header):,} columns; the limit is {MOST_COLUMNS:,}")
    return header
