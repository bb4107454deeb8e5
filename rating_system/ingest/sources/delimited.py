"""CSV and TSV files.

Arrow parses each stretch of lines. Where a stretch is not simply one row a line, Python's csv
module parses it instead, so that every row keeps its true line number.
"""

import codecs
import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest.limits import MOST_LINE_BYTES, MOST_TITLE_ROWS
from rating_system.ingest.sources import packing
from rating_system.ingest.sources.encoding import EncodingError, encoding_of
from rating_system.ingest.sources.source import (
    Ragged,
    RawBatch,
    checked_header,
    find_header,
    header_at,
)
from rating_system.portfolio.sources import Files

DELIMITERS = (",", ";", "\t", "|")
_SAMPLE_LINES = 2000
_END = "\x1aend of text\x1a"

csv.field_size_limit(max(csv.field_size_limit(), 4 * packing.CHUNK_BYTES))


class Delimited:
    epoch: str | None = None

    def __init__(self, path: Path, name: str, settings: Files, wanted: Collection[str]) -> None:
        self.name, self._path = name, path
        self.notes: list[Finding] = []
        self.digest, self._size, self._encoding = self._scan(settings)

        start = next(self._stretches(), ("", 0.0))[0]
        if (at := start.find("\x00", 0, 4000)) >= 0:
            line = start.count("\n", 0, at) + 1
            raise RatingError(
                f"{name}: not a table in CSV, Excel or Parquet form; line {line} holds a NUL byte"
            )
        lines = start.split("\n", 4 * MOST_TITLE_ROWS)[: 4 * MOST_TITLE_ROWS]
        trials = {d: _first_rows(lines, d) for d in settings.delimiter or DELIMITERS}
        headers = {d: find_header([r for _, r in rows], wanted) for d, rows in trials.items()}
        self._delimiter = max(headers, key=lambda delimiter: headers[delimiter][:2])
        rows = trials[self._delimiter]
        cells, last = header_at([row for _, row in rows], headers[self._delimiter][2], wanted)
        self._header_end, self.header = rows[last][0], checked_header(name, cells)
        self.point_is_decimal = self._delimiter == "," or settings.decimal == "."

    def _scan(self, settings: Files) -> tuple[str, int, str]:
        """One pass for the content's hash, its size and its encoding."""
        digest, size, sample = hashlib.sha256(), 0, b""
        for chunk in packing.chunks(self._path, self.name):
            if not sample and (not chunk.isascii() or (not size and b"\x00" in chunk)):
                sample = chunk
            digest.update(chunk)
            size += len(chunk)
            if len(chunk) > MOST_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise RatingError(f"{self.name}: a line is over {MOST_LINE_BYTES:,} bytes long")
        return digest.hexdigest(), size, encoding_of(sample, settings.encoding)

    def _stretches(self) -> Iterator[tuple[str, float]]:
        """Whole lines, decoded and ending in a line feed, with the share of the file read."""
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)(), translate=True
        )
        rest, read, lines = "", 0, 0
        for chunk in packing.chunks(self._path, self.name):
            read += len(chunk)
            try:
                text = rest + decoder.decode(chunk, final=read >= self._size)
            except UnicodeError as error:
                line = lines + chunk.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise EncodingError(f"{self.name}, line {line}", self._encoding, chunk) from None
            if read == len(chunk):
                text = text.removeprefix("\ufeff")
            if read >= self._size:
                text = text.removesuffix("\x1a") + "\n"
            self._check_lengths(text, lines)
            end = text.rfind("\n") + 1
            lines, rest = lines + text.count("\n"), text[end:]
            yield text[:end], read / self._size

    def _check_lengths(self, text: str, lines_before: int) -> None:
        start = 0
        while len(text) - start > MOST_LINE_BYTES:
            if (end := text.rfind("\n", start, start + MOST_LINE_BYTES + 1)) < 0:
                line = lines_before + text.count("\n", 0, start) + 1
                raise RatingError(f"{self.name}, line {line}: over {MOST_LINE_BYTES:,} bytes long")
            start = end + 1

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        line, unfinished = self._header_end + 1, ""
        for index, (stretch, progress) in enumerate(self._stretches()):
            text = stretch.split("\n", self._header_end)[-1] if index == 0 else stretch
            text = unfinished + (text.rstrip("\n") + "\n" if progress == 1 else text)
            if batch := self._row_a_line(text, line, positions, progress):
                line, unfinished = line + len(batch.lines), ""
            else:
                batch, unfinished = self._any_rows(text, line, positions, progress)
                line += text.count("\n") - unfinished.count("\n")
            if unfinished and (progress == 1 or len(unfinished) > MOST_LINE_BYTES):
                raise RatingError(f"{self.name}, line {line}: a quote opens and is never closed")
            yield batch

    def _row_a_line(
        self, text: str, line: int, positions: Sequence[int], progress: float
    ) -> RawBatch | None:
        names = [str(position) for position in range(len(self.header))]
        if text.count('"', text.rfind("\n", 0, -1) + 1) % 2:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data := text.encode()),
                pyarrow.csv.ReadOptions(block_size=len(data) + 1, column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in positions],
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {position: table[names[position]].combine_chunks() for position in positions}
        # Arrow would take ` "a"` for text in quotes, and a row of delimiters for a row.
        if len(table) != data.count(b"\n") or ('"' in text and f'{self._delimiter} "' in text):
            return None
        for column in columns.values():
            if pc.min(pc.binary_length(pc.utf8_trim_whitespace(column))).as_py():
                break
        else:
            if re.search(rf'^[ \t"{re.escape(self._delimiter)}]*\n', text, re.MULTILINE):
                return None
        return RawBatch(np.arange(line, line + len(table)), columns, progress)

    def _any_rows(
        self, text: str, line: int, positions: Sequence[int], progress: float
    ) -> tuple[RawBatch, str]:
        """The rows of `text`, and the start of a last one whose quote is still open."""
        lines = [f"{each}\n" for each in text.split("\n")[:-1]]
        reader = csv.reader([*lines, _END], delimiter=self._delimiter, skipinitialspace=True)
        needed = max(i for i, name in enumerate(self.header) if name) + 1
        rows, numbers, ragged, start = [], [], [], 0
        for cells in reader:
            if reader.line_num > len(lines):
                break
            number, spans_lines = line + start, reader.line_num - start > 1
            start = reader.line_num
            if spans_lines and needed > 2 and self._swallows_rows(cells, needed):
                raise RatingError(
                    f"{self.name}, line {number}: a stray quote swallows the rows up to line "
                    f"{line + start - 1}"
                )
            if not "".join(cells).strip():
                continue
            if len(cells) < needed or "".join(cells[len(self.header) :]).strip():
                ragged.append(Ragged(number, cells))
            else:
                rows.append(cells)
                numbers.append(number)
        columns = {
            at: pa.array([row[at] if at < len(row) else "" for row in rows], pa.string())
            for at in positions
        }
        return RawBatch(np.array(numbers, int), columns, progress, ragged), "".join(lines[start:])

    def _swallows_rows(self, cells: list[str], width: int) -> bool:
        return any("\n" in cell and cell.count(self._delimiter) >= width - 1 for cell in cells)


def _first_rows(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the line on which it ends."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, cells) for cells in reader if cells)
    return list(islice(rows, 2 * MOST_TITLE_ROWS)) or [(1, [])]
