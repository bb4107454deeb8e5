"""What calamine does not tell of a sheet: its errors, its unworked formulas and some merges.

It gives each of those cells as a blank or a zero, which would pass for a figure.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from xlsxwriter.utility import xl_cell_to_rowcol

from rating_system.ingest.sources.source import UNCALCULATED

Cell = tuple[int, int]
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^>/])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_PLACE = re.compile(rb'\br="([A-Z]+\d+)"')
_VALUE = re.compile(rb"<(?:\w+:)?[vt](?: [^>]*)?>([^<]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Hidden:
    """Rows and columns count from 0."""

    cells: dict[Cell, str] = field(default_factory=dict)
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)
    epoch: str = "excel"
    # Whether the format could be looked into at all.
    is_seen: bool = True


def hidden_in(path: Path, title: str) -> Hidden:
    if not zipfile.is_zipfile(path):
        return _of_xls(path, title)
    with (
        zipfile.ZipFile(path) as archive,
        suppress(KeyError, StopIteration, ElementTree.ParseError),
    ):
        return (
            _of_ods(archive, title)
            if "content.xml" in archive.namelist()
            else _of_xlsx(archive, title)
        )
    return Hidden(is_seen=False)


def _of_xlsx(archive: zipfile.ZipFile, title: str) -> Hidden:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")

    def is_set(element: str, name: str) -> bool:
        return any(each.get(name) in ("1", "true") for each in book.iterfind(f"{{*}}{element}"))

    # A library that cannot calculate writes 0 or nothing, and asks whoever opens the file to.
    unworked = (None, b"", b"0") if is_set("calcPr", "fullCalcOnLoad") else (None,)
    found = Hidden(epoch="excel_1904" if is_set("workbookPr", "date1904") else "excel")
    for about, inner in (
        _CELL.findall(content) if b't="e"' in content or _FORMULA.search(content) else ()
    ):
        value = m[1] if (m := _VALUE.search(inner)) else None
        place = _PLACE.search(about)
        if place and b't="e"' in about:
            found.cells[xl_cell_to_rowcol(place[1].decode())] = _error(value)
        elif (
            place
            and value in unworked
            and _FORMULA.search(inner)
            and (value or b't="str"' not in about)
        ):
            found.cells[xl_cell_to_rowcol(place[1].decode())] = UNCALCULATED
    return found


def _error(text: bytes | str | None) -> str:
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return text if text in ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!") else "#ERROR!"


def _of_xls(path: Path, title: str) -> Hidden:
    import xlrd

    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True)
        sheet = book.sheet_by_name(title)
    except Exception:  # It has no one error for a damaged file, and calamine has read this one.
        return Hidden(is_seen=False)
    errors = {
        (row, column): _error(xlrd.error_text_from_code.get(sheet.cell_value(row, column)))
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return Hidden(errors, epoch="excel_1904" if book.datemode else "excel")


def _of_ods(archive: zipfile.ZipFile, title: str) -> Hidden:
    found, content = Hidden(), archive.read("content.xml")
    found.epoch = "excel_1904" if b'date-value="1904-01-01"' in content[:1_000_000] else "excel"
    if not any(mark in content for mark in (b'"error"', b"rows-spanned", b":formula=")):
        return found
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    table = next(each for each in tables if each.get(f"{_TABLE}name") == title)
    for (row, column), cell in _ods_cells(table):
        kinds = [value for name, value in cell.items() if name.endswith("}value-type")]
        if "error" in kinds:
            found.cells[row, column] = _error("".join(cell.itertext()))
        elif cell.get(f"{_TABLE}formula") and not kinds and not len(cell):
            found.cells[row, column] = UNCALCULATED
        down, across = (
            int(cell.get(f"{_TABLE}number-{n}-spanned", 1)) for n in ("rows", "columns")
        )
        if down * across > 1:
            found.merges.append(((row, column), (row + down - 1, column + across - 1)))
    return found


def _ods_cells(table: ElementTree.Element) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """A formula or a merge is never among the cells that are written once and repeated."""
    row = 0
    for each in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in each:
            yield (row, column), cell
            column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        row += int(each.get(f"{_TABLE}number-rows-repeated", 1))
