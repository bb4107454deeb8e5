"""A pandas frame as a Parquet file, so that it goes through the one reader with its types."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rating_system.ingest.sources import parquet

_NUMBERS = ("decimal", "floating", "mixed-integer-float")


def write(frame: pd.DataFrame, file: IO[bytes]) -> None:
    """A named index is a column too, unless there is one of its name."""
    columns = [(_name(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    index = [(at, name) for at, name in enumerate(frame.index.names) if name and name not in frame]
    columns += [(_name(name), frame.index.get_level_values(at).to_series()) for at, name in index]
    arrays = [_array(values) for _, values in columns]
    pyarrow.parquet.write_table(pa.Table.from_arrays(arrays, [name for name, _ in columns]), file)


def _name(name: object) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _array(values: pd.Series) -> pa.Array:
    """Periods, intervals and mixed objects are taken as they print."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        return _array(values.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(values.to_numpy())
    is_printed = (
        isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype) or values.dtype.kind == "c"
    )
    if not is_printed and not pd.api.types.is_object_dtype(values):
        return pa.array(values, from_pandas=True)
    if pd.api.types.infer_dtype(values) in _NUMBERS:
        with suppress(pa.ArrowException, TypeError, OverflowError):
            return pa.array(values, from_pandas=True)
    return pa.array(map(_text, values, values.isna()), pa.string())


def _text(value: object, is_blank: bool) -> str | None:
    if isinstance(value, bytes):
        return parquet.text_of(value)
    if isinstance(value, float | Decimal) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        # With a fourth decimal, it cannot be taken for thousands beside a decimal comma.
        return f"{value}0"
    return None if is_blank else str(value).encode(errors="replace").decode()
