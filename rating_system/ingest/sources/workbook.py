"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from rating_system.errors import RatingError, listing, suggestion
from rating_system.ingest import limits
from rating_system.ingest.sources.source import RawBatch, checked_header, digest_of, find_header
from rating_system.portfolio.sources import Files

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f.*?</f>)?<v>([^<]+)')
_BATCH_ROWS = 50_000
# Spreadsheets keep 15 digits, so a longer number typed into one is no longer what was typed.
_EXACT_BELOW = 1e15


class Workbook:
    point_is_decimal = True

    def __init__(self, path: Path, name: str, settings: Files, wanted: Collection[str]) -> None:
        self.name, self.digest = name, digest_of(path)
        self.notes: list[str] = []
        _check_size(path, name)
        try:
            with path.open("rb") as file:
                sheets = _sheets(CalamineWorkbook.from_filelike(file), name, settings.sheet)
        except CalamineError as error:
            raise RatingError(f"{name}: cannot be read as a workbook ({error})") from None

        tops = {
            title: [[_text(cell) for cell in row] for row in islice(rows, limits.MOST_TITLE_ROWS)]
            for title, sheet in sheets.items()
            if (rows := sheet.iter_rows())
        }
        headers = {title: find_header(rows, wanted) for title, rows in tops.items()}
        title = max(headers, key=lambda title: headers[title][:2])
        rivals = [other for other in headers if headers[other][0] == headers[title][0] > 0]
        if len(rivals) > 1:
            raise RatingError(
                f"{name}: the sheets {listing(rivals)} all have the columns; "
                "set sheet under [files]"
            )
        if len(sheets) > 1:
            self.notes.append(f"read the sheet {title!r}")
        self._sheet, self._header_row = sheets[title], headers[title][2]
        self._errors = _error_cells(path, title)
        self.header = checked_header(name, tops[title][self._header_row])

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        numbered = islice(enumerate(self._sheet.iter_rows(), 1), self._header_row + 1, None)
        rows = (self._with_errors(line, row) for line, row in numbered)
        rows = ((line, row) for line, row in rows if any(str(cell).strip() for cell in row))
        while batch := list(islice(rows, _BATCH_ROWS)):
            columns = {
                at: pa.array([_text(row[at], at in numeric) for _, row in batch], pa.string())
                for at in positions
            }
            lines = np.array([line for line, _ in batch])
            yield RawBatch(lines, columns, lines[-1] / (self._sheet.total_height + 1))

    def _with_errors(self, line: int, row: list[Any]) -> tuple[int, list[Any]]:
        first_column = (self._sheet.start or (0, 0))[1]
        for column, error in self._errors.get(line, ()):
            row[column - first_column] = error
        return line, row


def _error_cells(path: Path, title: str) -> dict[int, list[tuple[int, str]]]:
    """By line, the cells that hold an error such as #DIV/0!, which calamine gives as blanks."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive, suppress(KeyError, StopIteration):
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        errors: dict[int, list[tuple[int, str]]] = {}
        for cell, error in _ERROR_CELL.findall(content) if b' t="e"' in content else ():
            row, column = xl_cell_to_rowcol(cell.decode())
            errors.setdefault(row + 1, []).append((column, error.decode()))
        return errors
    return {}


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
