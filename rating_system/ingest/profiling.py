"""What each column of an unknown file seems to hold."""

from dataclasses import dataclass
from itertools import islice
from typing import Literal

import pandas as pd
import pyarrow as pa

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from rating_system.ingest.reader import Reader
from rating_system.ingest.sources.source import Source, heading
from rating_system.ingest.values.kinds import MOSTLY, kind_of
from rating_system.portfolio.sources import Files

SAMPLE_BATCHES = 4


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
    kinds = {name: kind_of(name, texts[name].combine_chunks().drop_null()) for name in named}
    columns = [Column(n, n, kind, adds_up=kind == "number") for n, kind in kinds.items() if kind]
    frame = _sample(source, columns, settings).to_pandas(date_as_object=False)
    return [Profile(name, kind, frame[name]) for name, kind in kinds.items() if kind]


def _sample(source: Source, columns: list[Column], settings: Files) -> pa.Table:
    batches = islice(Reader(source, columns, settings), SAMPLE_BATCHES)
    if not columns or not (tables := [pa.table(batch.columns) for batch in batches]):
        raise RatingError(f"{source.name}: there are no rows below the header")
    return pa.concat_tables(tables)
