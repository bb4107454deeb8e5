"""Parquet files."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from rating_system.errors import RatingError
from rating_system.ingest.sources.source import RawBatch, checked_header, digest_of

_BATCH_ROWS = 200_000


class Parquet:
    point_is_decimal = True

    def __init__(self, path: Path, name: str) -> None:
        self.name, self.digest, self._path = name, digest_of(path), path
        self.notes: list[str] = []
        try:
            self._names = pyarrow.parquet.read_schema(path).names
        except (pa.ArrowException, OSError) as error:
            raise RatingError(f"{name}: cannot be read as Parquet ({error})") from None
        self.header = checked_header(name, self._names)

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[RawBatch]:
        """Row numbers, from 1, stand in for line numbers."""
        read = 0
        try:
            with pyarrow.parquet.ParquetFile(self._path) as file:
                names = [self._names[position] for position in positions]
                for batch in file.iter_batches(_BATCH_ROWS, columns=names):
                    columns = {
                        at: _plain(batch[self._names[at]], at in numeric) for at in positions
                    }
                    lines = np.arange(read + 1, (read := read + len(batch)) + 1)
                    yield RawBatch(lines, columns, read / file.metadata.num_rows)
        except (pa.ArrowException, OSError) as error:
            raise RatingError(f"{self.name}: cannot be read as Parquet ({error})") from None


def _plain(column: pa.Array, numeric: bool) -> pa.Array:
    """Numbers that are wanted as numbers stay typed; everything else becomes text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        if not numeric:
            # Arrow prints 12345678901.0 with an exponent, and it may be an id.
            values = column.to_pylist()
            exact = 2**53 if column.type == pa.float64() else 2**24
            whole = [f"{v:.0f}" if v and v % 1 == 0 and abs(v) < exact else None for v in values]
            return pa.compute.coalesce(pa.array(whole, pa.string()), column.cast(pa.string()))
    is_number = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    if numeric and is_number:
        return column
    if pa.types.is_nested(column.type):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string())
    return column.cast(pa.string())
