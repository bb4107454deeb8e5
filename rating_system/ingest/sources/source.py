"""What every kind of file looks like to the reader: a header, and batches of raw cells."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from rating_system.arrays import Indexes, Mask
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest.limits import MOST_COLUMNS

# What a totals row calls itself.
TOTAL = (
    r"(?:(?:grand|sub)[- ]?)?(?:totals?|totaal|totale|sum|summe|suma|gesamt|[합총소누]"
    r" ?계|계|총합계?)"
    r"(?:[ :(].*)?"
)

NARROW = {0x3000: " "} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
# What stands in a workbook's cell whose formula has never been worked out.
UNCALCULATED = "#UNCALCULATED!"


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
    # By position: the cells that only repeat the one above, with which they are merged.
    merged: Mapping[int, Mask] = field(default_factory=dict)
    # By position: a column that has true numbers and was asked for as text, as it is when asked
    # for as numbers. Its text would be misread by a decimal comma.
    numbers: Mapping[int, pa.Array] = field(default_factory=dict)

    def kept(self, rows: Mask) -> "RawBatch":
        return replace(
            self,
            lines=self.lines[rows],
            columns={at: cells.filter(rows) for at, cells in self.columns.items()},
            merged={at: each[rows] for at, each in self.merged.items()},
            numbers={at: cells.filter(rows) for at, cells in self.numbers.items()},
        )


class Source(Protocol):
    """A table that can be read more than once."""

    name: str
    header: list[str]
    digest: str
    notes: list[Finding]
    # Whether `1.234` is beyond doubt a decimal, failing other evidence.
    point_is_decimal: bool
    # What its day numbers count from, if it says.
    epoch: str | None

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        """The cells at `positions`, without blank rows. `numeric` ones will be read as numbers."""


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def tidy(text: str) -> str:
    """Text with its accents composed, and its stray and invisible spaces gone."""
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def narrow(text: str) -> str:
    """Full-width letters, digits and signs as the ordinary ones."""
    return text.translate(NARROW)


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
        # pandas and R leave the first name blank, above their row numbers.
        is_unnamed = [len(row) == usual > 2 and not row[0].strip() for row in rows]
        index = next(i for i, count in enumerate(filled) if count + is_unnamed[i] >= usual)
    return found[index], filled[index], index


def header_at(
    rows: Sequence[Sequence[str]], index: int, wanted: Collection[str], spans_two: bool = False
) -> tuple[list[str], int]:
    """The names, and the index of the header's last row: two rows are one if that finds more."""
    names = set(map(heading, wanted))

    def found(row: Sequence[str]) -> int:
        return len(names & set(map(heading, row)))

    best = list(rows[index]), index
    for last in (index + 1, index):
        if 0 < last < len(rows):
            both = _joined(rows[last - 1], rows[last], names)
            if found(both) > found(best[0]) or (spans_two and last > index):
                best = both, last
    return best


def _joined(upper: Sequence[str], lower: Sequence[str], wanted: Collection[str]) -> list[str]:
    """A column goes by its lower name, unless another has it too, or both are asked for."""
    header, group, lowers = [], "", Counter(map(heading, lower))
    cells = [*zip_longest(map(tidy, upper), map(tidy, lower), fillvalue=""), ("", "")]
    for (above, below), (next_above, next_below) in pairwise(cells):
        group = above or (group if below else "")
        whole = f"{group} {below}".strip()
        is_asked = heading(group) in wanted and not {heading(below), heading(whole)} & {*wanted}
        # A name above several columns is no one column's.
        is_alone = above and (next_above or not next_below)
        if not below or (is_asked and is_alone):
            header.append(above)
        elif is_asked or heading(whole) in wanted or lowers[heading(below)] > 1:
            header.append(whole)
        else:
            header.append(below)
    return header


def checked_header(name: str, cells: Sequence[str]) -> list[str]:
    header = [tidy(cell) for cell in cells]
    if not any(header):
        raise RatingError(f"{name}: the file is empty")
    if len(header) > MOST_COLUMNS:
        raise RatingError(f"{name}: {len(header):,} columns; the limit is {MOST_COLUMNS:,}")
    return header
