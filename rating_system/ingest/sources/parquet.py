"""Parquet files."""

import json
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest.sources.source import RawBatch, checked_header, digest_of

_BATCH_ROWS = 200_000


class Parquet:
    point_is_decimal = True
    epoch: str | None = None

    def __init__(self, path: Path, name: str) -> None:
        self.name, self.digest, self._path = name, digest_of(path), path
        self.notes: list[Finding] = []
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                schema = file.schema_arrow
                # Spark writes its instants so, in UTC and without saying it.
                self._in_utc = {each.name for each in file.schema if each.physical_type == "INT96"}
        except (pa.ArrowException, OSError) as error:
            raise RatingError(f"{name}: cannot be read as Parquet ({error})") from None
        self._names = schema.names
        self.header = checked_header(name, self._names)
        self._periods = {each.name: frequency for each in schema if (frequency := _frequency(each))}

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        """Row numbers, from 1, stand in for line numbers."""
        read = 0
        try:
            with pyarrow.parquet.ParquetFile(self._path, coerce_int96_timestamp_unit="us") as file:
                names = [self._names[position] for position in positions]
                for batch in file.iter_batches(_BATCH_ROWS, columns=names):
                    columns = {
                        at: self._cells(batch, self._names[at], at in numeric) for at in positions
                    }
                    numbers = {
                        at: self._cells(batch, name, numeric=True)
                        for at, name in zip(positions, names, strict=True)
                        if at not in numeric and _has_fractions(batch[name].type)
                    }
                    lines = np.arange(read + 1, (read := read + len(batch)) + 1)
                    yield RawBatch(lines, columns, read / file.metadata.num_rows, numbers=numbers)
        except (pa.ArrowException, OSError) as error:
            raise RatingError(f"{self.name}: cannot be read as Parquet ({error})") from None

    def _cells(self, batch: pa.RecordBatch, name: str, numeric: bool) -> pa.Array:
        column = getattr(batch[name], "storage", batch[name])
        if name in self._periods:
            import pandas as pd

            periods = pd.PeriodIndex.from_ordinals(
                column.fill_null(0).to_pylist(), freq=self._periods[name]
            )
            return pc.if_else(column.is_valid(), pa.array(list(map(str, periods))), None)
        if name in self._in_utc and pa.types.is_timestamp(column.type) and not column.type.tz:
            column = column.cast(pa.timestamp(column.type.unit, "UTC"))
        return _plain(column, numeric)


def _frequency(column: pa.Field) -> str | None:
    """That of a pandas period, which is stored as a bare count of them."""
    about = column.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(about[b"ARROW:extension:metadata"])["freq"])
    return getattr(column.type, "freq", None)


def text_of(value: object) -> str | None:
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            if (text := value.decode()).isprintable():
                return text
        return str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()
    if isinstance(value, dict) and set(value) == {"left", "right"}:
        return f"({value['left']}, {value['right']}]"
    return None if value is None else str(value)


def _has_fractions(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _has_fractions(kind.value_type)
    tests = pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration
    return any(test(kind) for test in tests)


def _plain(column: pa.Array, numeric: bool) -> pa.Array:
    """Numbers that are wanted as numbers stay typed, and a duration is days; the rest is text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_duration(column.type):
        per_day = 86_400 * 1000 ** ("s", "ms", "us", "ns").index(column.type.unit)
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), float(per_day))
    if pa.types.is_boolean(column.type) and numeric:
        column = column.cast(pa.int8())
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if pa.types.is_float16(column.type) else column
        column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        if not numeric:
            # Arrow prints 12345678901.0 with an exponent, and it may be an id.
            values = column.to_pylist()
            exact = 2**53 if column.type == pa.float64() else 2**24
            whole = [f"{v:.0f}" if v and v % 1 == 0 and abs(v) < exact else None for v in values]
            return pc.coalesce(pa.array(whole, pa.string()), column.cast(pa.string()))
    if numeric and _has_fractions(column.type):
        return column
    if pa.types.is_nested(column.type) or "binary" in str(column.type):
        return pa.array(map(text_of, column.to_pylist()), pa.string())
    return column.cast(pa.string())
