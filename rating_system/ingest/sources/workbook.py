"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from rating_system import unpacking_errors
from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.ingest import limits
from rating_system.ingest.sources.sheets import hidden_in
from rating_system.ingest.sources.source import (
    RawBatch,
    checked_header,
    digest_of,
    find_header,
    header_at,
    heading,
)
from rating_system.portfolio.sources import Files

_TITLES: dict[str | None, str] = {
    "exposures": "exposures?|polic(y|ies)|계약",
    "claims": "claims?|losses|사고",
}
_BATCH_ROWS = 50_000
# Spreadsheets keep 15 digits, so a longer number typed into one is no longer what was typed.
_EXACT_BELOW = 1e15


class Workbook:
    point_is_decimal = True
    epoch: str | None

    def __init__(
        self,
        path: Path,
        name: str,
        settings: Files,
        wanted: Collection[str],
        table: str | None = None,
    ) -> None:
        """`table` is the section of the portfolio file that it is read for."""
        self.name = name
        self.notes: list[Finding] = []
        _check_size(path, name)
        try:
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
                self.has_other_sheets = len(book.sheet_names) > 1
                sheets = _sheets(book, name, settings.sheet)
        except CalamineError as error:
            raise RatingError(f"{name}: cannot be read as a workbook ({error})") from None

        tops = {
            title: [[_text(cell) for cell in row] for row in islice(rows, limits.MOST_TITLE_ROWS)]
            for title, sheet in sheets.items()
            if (rows := sheet.iter_rows())
        }
        headers = {title: find_header(rows, wanted) for title, rows in tops.items()}
        title = _chosen(name, headers, table)
        if len(sheets) > 1:
            self.notes.append(Finding("read_as", f"read the sheet {title!r}"))
        try:
            self._sheet, hidden = sheets[title], hidden_in(path, title)
        except unpacking_errors.UNPACKING as error:
            raise RatingError(f"{name}: cannot be read as a workbook ({error})") from None
        if not hidden.is_seen:
            self.notes.append(
                Finding(
                    "hidden_errors",
                    "errors in its cells cannot be told from blanks; save it as .xlsx",
                )
            )
        self.digest, self.epoch = digest_of(path), hidden.epoch

        left = (self._sheet.start or (0, 0))[1]
        self._cells = {(row, column - left): x for (row, column), x in hidden.cells.items()}
        self._rows_with_cells = {row for row, _ in self._cells}
        merges = [*(self._sheet.merged_cell_ranges or ()), *hidden.merges]
        first = headers[title][2]
        tall = [top for (top, _), (bottom, _) in merges if top + 1 == bottom]
        is_named = headers[title][0] > 0
        first = min((top for top in tall if first - 2 + is_named <= top < first), default=first)
        spans_two = any(top == first == bottom - 1 for (top, _), (bottom, _) in merges)
        cells, self._header_row = header_at(tops[title], first, wanted, spans_two)
        self.header = checked_header(name, cells)
        self._merged = {
            (row, column - left)
            for (top, column), (bottom, _) in merges
            for row in range(top + 1, min(bottom, self._sheet.total_height) + 1)
            if top > self._header_row and column >= left
        }
        self._rows_with_cells |= {row for row, _ in self._merged}

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        rows = self._rows()
        while batch := list(islice(rows, _BATCH_ROWS)):
            cells = {at: [row[at] for _, row in batch] for at in positions}
            columns = {at: _texts(own, at in numeric) for at, own in cells.items()}
            fractions = {
                at: _texts(own, numeric=True)
                for at, own in cells.items()
                if at not in numeric and any(isinstance(x, float) and x % 1 for x in own)
            }
            numbers = [number for number, _ in batch]
            merged = {
                at: np.array([(number, at) in self._merged for number in numbers])
                for at in (positions if self._merged else ())
            }
            lines, progress = np.array(numbers) + 1, numbers[-1] / (self._sheet.total_height + 1)
            yield RawBatch(lines, columns, progress, merged=merged, numbers=fractions)

    def _rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Those below the header that are not blank. A merged cell holds for all of its rows."""
        above: list[Any] = []
        for number, row in islice(enumerate(self._sheet.iter_rows()), self._header_row + 1, None):
            has_own = any(str(cell).strip() for cell in row)
            if number in self._rows_with_cells:
                row = [
                    above[at]
                    if (number, at) in self._merged
                    else self._cells.get((number, at), cell)
                    for at, cell in enumerate(row)
                ]
                has_own |= any((number, at) in self._cells for at in range(len(row)))
            above = row
            if has_own:
                yield number, row


def _chosen(name: str, headers: Mapping[str, tuple[int, int, int]], table: str | None) -> str:
    """The sheet with most of the columns or, among several, the one that is named for the table."""
    title = max(headers, key=lambda title: headers[title][:2])
    rivals = [other for other in headers if headers[other][0] == headers[title][0]]
    named = [each for each in rivals if re.fullmatch(_TITLES.get(table, ""), heading(each))]
    if len(named) == 1:
        return named[0]
    if len(rivals) > 1 and headers[title][0]:
        raise RatingError(
            f"{name}: the sheets {listing(rivals)} all have the columns; "
            f"set sheet under [{table or 'files'}]"
        )
    return title


def _sheets(book: CalamineWorkbook, name: str, only: str | None) -> dict[str, CalamineSheet]:
    if only is not None and only not in book.sheet_names:
        raise RatingError(f"{name}: no sheet {only!r}; {suggestion(only, book.sheet_names)}")
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = {title: book.get_sheet_by_name(title) for title in ([only] if only else visible)}
    if not any(sheet.height for sheet in sheets.values()):
        raise RatingError(f"{name}: the file is empty")
    return {title: sheet for title, sheet in sheets.items() if sheet.height}


def _check_size(path: Path, name: str) -> None:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        packed = path.stat().st_size * limits.MOST_PACKING_RATIO
        if size > min(limits.MOST_WORKBOOK_BYTES, max(packed, limits.PACKING_RATIO_FROM_BYTES)):
            raise RatingError(f"{name}: unpacks to {size:,} bytes, over the limit; save it as CSV")


def _texts(cells: Sequence[Any], numeric: bool) -> pa.Array:
    return pa.array([_text(cell, numeric) for cell in cells], pa.string())


def _text(cell: Any, numeric: bool = False) -> str:
    """A cell as text. A true number gets no separator, so no decimal convention can misread it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if not isinstance(cell, float | int):
        return str(cell)
    if abs(cell) < _EXACT_BELOW and cell == int(cell):
        return str(int(cell))
    if not numeric:
        return f"{cell:.15g}" if abs(cell) < _EXACT_BELOW else f"{cell:.14E}"
    sign, digits, exponent = Decimal(f"{cell:.15g}").as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
