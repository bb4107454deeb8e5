"""Columns that Spark and Hive keep in the names of folders, as in `year=2024/part-0.parquet`."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from rating_system.ingest.sources.source import RawBatch, Source, heading

_NONE = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(source: Source, path: Path) -> Source:
    named = (unquote(folder).partition("=") for folder in path.parent.parts)
    own = set(map(heading, source.header))
    values = {name: value for name, sign, value in named if sign and heading(name) not in own}
    return _Partition(source, values) if values else source


class _Partition:
    def __init__(self, source: Source, values: dict[str, str]) -> None:
        self._source, self.name, self.notes = source, source.name, source.notes
        self.point_is_decimal, self.epoch = source.point_is_decimal, source.epoch
        self.header = [*source.header, *values]
        self.digest = hashlib.sha256(f"{source.digest} {values}".encode()).hexdigest()
        self._cells = dict(
            enumerate((x.replace(_NONE, "") for x in values.values()), len(source.header))
        )

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        own = [at for at in positions if at not in self._cells] or [0]
        for raw in self._source.batches(own, numeric):
            added = {at: pa.repeat(cell, len(raw.lines)) for at, cell in self._cells.items()}
            columns = {**raw.columns, **added}
            yield replace(raw, columns={at: columns[at] for at in positions})
