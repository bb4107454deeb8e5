"""What a column seems to hold, where nothing says."""

import re
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from rating_system.ingest.values import dates, numbers

# A few bad cells do not change what a column is.
MOSTLY = 0.9
_DATE_NAME = re.compile(
    r"date|birth|born|dob|start|end|expir|incep|일자|월일|개시|만기", re.IGNORECASE
)


def kind_of(name: str, cells: pa.Array) -> Literal["text", "number", "date"] | None:
    cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(numbers.NOT_AVAILABLE))))
    if not len(cells):
        return None
    sample = [text for text in cells[:2000].to_pylist() if not dates.is_never(text)]
    forms = [f for f in dates.EXAMPLES if f != "serial" or _DATE_NAME.search(name)]
    if any(
        sum(bool(dates.read(text, form)) for text in sample) > MOSTLY * len(sample)
        for form in forms
    ):
        return "date"
    # A leading zero, or more digits than a float keeps, marks a code.
    cells = pc.utf8_rtrim(cells, "% ")
    distinct = cells.unique()
    if pc.match_substring_regex(distinct, r"^0\d|^\d{15}").true_count:
        return "text"
    unread = min(
        pc.is_in(cells, distinct.filter(numbers.canonical(distinct, mark).is_null())).true_count
        for mark in ".,"
    )
    return "number" if unread < (1 - MOSTLY) * len(cells) else "text"


def is_date_or_number(name: str, cells: pa.Array) -> bool:
    """Whether it is like 20240131, and its name does not tell."""
    is_bare = pc.all(pc.match_substring_regex(cells, r"^[\d.]*$")).as_py()
    return is_bare and not _DATE_NAME.search(name) and kind_of(name, cells) == "date"
