"""What each column of an unknown file seems to hold."""

import re
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from rating_system.ingest.reader import Reader
from rating_system.ingest.sources.source import Source, heading
from rating_system.ingest.values import dates, numbers
from rating_system.portfolio.sources import Files

SAMPLE_BATCHES = 4
# A few bad cells do not change what a column is.
MOSTLY = 0.9
_DATE_NAME = re.compile(r"date|birth|dob|start|end|expir|incep|일자|월일|개시|만기", re.IGNORECASE)


@dataclass(frozen=True)
class Profile:
    """One column of the first rows, typed as well as it can be. Blanks are missing."""

    heading: str
    kind: Literal["text", "number", "date"]
    values: "pd.Series[float]"

    @property
    def distinct(self) -> int:
        return self.values.nunique()

    @property
    def is_full(self) -> bool:
        return bool(self.values.notna().mean() > MOSTLY)

    @property
    def is_count(self) -> bool:
        known = self.values.dropna()
        return self.kind == "number" and bool(((known >= 0) & (known % 1 == 0)).all())


def profiles(source: Source, settings: Files) -> list[Profile]:
    """The columns that have a name of their own, and anything in them."""
    names = [heading(name) for name in source.header]
    named = [n for n in source.header if n and names.count(heading(n)) == 1 and len(n) <= 200]
    texts = _sample(source, [Column(name, name, "text", adds_up=False) for name in named], settings)
    kinds = {name: _kind(name, texts[name].combine_chunks().drop_null()) for name in named}
    columns = [Column(n, n, kind, adds_up=kind == "number") for n, kind in kinds.items() if kind]
    frame = _sample(source, columns, settings).to_pandas(date_as_object=False)
    return [Profile(name, kind, frame[name]) for name, kind in kinds.items() if kind]


def _sample(source: Source, columns: list[Column], settings: Files) -> pa.Table:
    batches = islice(Reader(source, columns, settings), SAMPLE_BATCHES)
    if not columns or not (tables := [pa.table(batch.columns) for batch in batches]):
        raise RatingError(f"{source.name}: there are no rows below the header")
    return pa.concat_tables(tables)


def _kind(name: str, cells: pa.Array) -> Literal["text", "number", "date"] | None:
    cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(numbers.NOT_AVAILABLE))))
    if not len(cells):
        return None
    sample = cells[:2000].to_pylist()
    forms = [f for f in dates.EXAMPLES if f not in ("serial", "compact") or _DATE_NAME.search(name)]
    if any(
        sum(bool(dates.read(text, form)) for text in sample) > MOSTLY * len(sample)
        for form in forms
    ):
        return "date"
    # A leading zero, or more digits than a float keeps, marks a code.
    distinct = cells.unique()
    if pc.match_substring_regex(distinct, r"^0\d|^\d{15}").true_count:
        return "text"
    unread = min(
        pc.is_in(cells, distinct.filter(numbers.canonical(distinct, mark).is_null())).true_count
        for mark in ".,"
    )
    return "number" if unread < (1 - MOSTLY) * len(cells) else "text"
