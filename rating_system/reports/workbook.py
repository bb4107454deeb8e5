"""The report as a workbook: the same tables with real numbers, and sheets of live formulas."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xlsxwriter
from rich.cells import cell_len

from rating_system.rating.scorecard import RULES
from rating_system.reports.calculator import add_calculator
from rating_system.reports.document import (
    Heading,
    Section,
    Table,
    Text,
    as_text,
    flattened,
    heading_of,
    shown,
)
from rating_system.reports.live_indication import add_indication
from rating_system.reports.queries.review import Review

_NUMBER_FORMATS = {
    "label": "0",
    "percent": "0.0%",
    "change": "+0.0%;-0.0%;0.0%",
    "whole": "#,##0",
    "money": "#,##0.00",
    "ratio": "#,##0.000",
    "number": "#,##0.0000",
    "p_value": "0.000",
}
_LOOKS = {
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "font_size": 12, "font_color": "#1f63a8"},
    "bold": {"bold": True},
    "header": {
        "bold": True,
        "bottom": 1,
        "bg_color": "#dde3ea",
        "text_wrap": True,
        "valign": "bottom",
    },
    "input": {"bg_color": "#fff7dc", "border": 1, "align": "right"},
    "number input": {"bg_color": "#fff7dc", "num_format": "#,##0.0###"},
    "general": {},
    "text input": {"bg_color": "#fff7dc", "border": 1, "align": "right", "num_format": "@"},
    "result": {"bold": True, "num_format": "#,##0.000000", "align": "right"},
    "working": {"num_format": "#,##0.000000", "align": "right"},
}
MOST_ROWS = 1_000_000


def workbook(review: Review, sections: Sequence[Section]) -> bytes:
    # Users' text is only ever written with write_string; these are a second lock on the same door.
    options = {
        "in_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
    }
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        formats = {name: book.add_format(look) for name, look in _LOOKS.items()}
        formats |= {
            name: book.add_format({"num_format": code}) for name, code in _NUMBER_FORMATS.items()
        }
        for section in sections:
            _add_section(book.add_worksheet(section.title), section, review, formats)
            if section.title == "Indication":
                add_indication(book, review, formats)
        ruled = review.table("scorecard", "coverage").dropna(subset=list(RULES), how="all")
        add_calculator(book, review.spec, review.tariff, formats, list(ruled["coverage"]))
    return content.getvalue()


def _add_section(sheet: Any, section: Section, review: Review, formats: dict[str, Any]) -> None:
    sheet.write_string(
        0, 0, f"{section.title}: {review.portfolio}, version {review.version}", formats["title"]
    )
    row, widths = 2, dict[int, int]()
    for block in flattened(section.blocks):
        if isinstance(block, Heading | Text):
            sheet.write_string(
                row, 0, block.text, formats["heading"] if isinstance(block, Heading) else None
            )
            row += 2
        elif isinstance(block, Table):
            sheet.write_string(row, 0, block.title, formats["bold"])
            frame = block.frame.head(max(MOST_ROWS - row, 0))
            for at, column in enumerate(block.columns):
                style = block.style(column)
                sheet.write_string(row + 1, at, heading_of(column), formats["header"])
                for line, value in enumerate(frame[column], row + 2):
                    if style == "text":
                        sheet.write_string(line, at, as_text(value))
                    elif pd.notna(value):
                        sheet.write_number(line, at, value, formats[style])
                longest = max(
                    (cell_len(shown(value, style)) for value in frame[column][:200]), default=0
                )
                widths[at] = max(widths.get(at, 12), min(longest + 2, 48))
            row += len(frame) + 3
    for at, width in widths.items():
        sheet.set_column(at, at, width)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
