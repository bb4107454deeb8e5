"""Arrow tables into a database table, in COPY's binary form wherever that can hold them."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.database.connection import Database, as_csv
from rating_system.database.statements import Sql, identifier, listed

_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), struct.pack(">h", -1)
_NULL = struct.pack(">i", -1)
_PLAIN = {"int4": pa.int32(), "int8": pa.int64(), "float8": pa.float64()}
# The server counts days from 2000, and Arrow from 1970.
_EPOCH_DAYS = 10_957
# A numeric is written in base 10,000: here three digits before the point, and one after.
_MONEY, _BASE, _NEGATIVE = r"^-?\d{1,12}(\.\d{1,4})?$", 10_000, 0x4000
# So many stay in the processor's cache while each of their fields is written.
_CACHED_ROWS = 4096


@dataclass(frozen=True)
class Block:
    columns: Sequence[str]
    is_binary: bool
    content: memoryview

    @classmethod
    def of(cls, table: pa.Table, types: Mapping[str, str]) -> "Block":
        """`types` are the database's. Whatever does not plainly fit them is left to it, as CSV."""
        try:
            return cls(table.column_names, True, _binary(table, types))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return cls(table.column_names, False, as_csv(table))


def copy(db: Database, table: Sql, blocks: Iterable[Block], is_frozen: bool = False) -> set[str]:
    """Gives the columns that were written.

    Frozen rows spare their first reader from rewriting each page. The table must be new.
    """
    written: set[str] = set()
    for (columns, is_binary), alike in groupby(blocks, lambda each: (each.columns, each.is_binary)):
        form = Sql("binary" if is_binary else "csv")
        options = Sql(f"format {form}, freeze") if is_frozen else Sql(f"format {form}")
        query = Sql(f"copy {table} ({listed(map(identifier, columns))}) from stdin ({options})")
        with db.connection.cursor().copy(query) as sink:
            sink.write(_HEADER if is_binary else b"")
            for block in alike:
                sink.write(block.content)
            sink.write(_TRAILER if is_binary else b"")
        written.update(columns)
    return written


def _binary(table: pa.Table, types: Mapping[str, str]) -> memoryview:
    """Each row is its number of fields, and then each field's length and bytes."""
    pieces: list[pa.Array] = []
    # Neighbours of one width throughout are laid side by side at once.
    solid = [np.full(len(table), table.num_columns, ">i2")]
    for name in table.column_names:
        cells = table[name].combine_chunks()
        if types[name] == "text":
            texts = _texts(cells)
            lengths = pc.binary_length(texts).fill_null(-1).to_numpy().astype(">i4")
            pieces += [_side_by_side([*solid, lengths]), texts.fill_null(b"")]
            solid = []
            continue
        parts = _parts(cells, types[name])
        parts.insert(0, np.full(len(table), sum(part.itemsize for part in parts), ">i4"))
        if cells.null_count:
            pieces += [_side_by_side(solid)] if solid else []
            pieces.append(pc.if_else(cells.is_valid(), _side_by_side(parts), _NULL))
        solid = [] if cells.null_count else solid + parts
    pieces += [_side_by_side(solid)] if solid else []
    rows = pc.binary_join_element_wise(*pieces, b"")
    return memoryview(rows.buffers()[2] or b"").cast("B")[
        : pc.sum(pc.binary_length(rows)).as_py() or 0
    ]


def _texts(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string()).cast(pa.binary())


def _parts(cells: pa.Array, kind: str) -> list[np.ndarray]:
    if kind == "numeric":
        return _money(cells.cast(pa.string()).fill_null("0"))
    if kind == "date":
        days = cells.cast(pa.date32()).cast(pa.int32()).fill_null(0).to_numpy()
        return [(days - _EPOCH_DAYS).astype(">i4")]
    values = cells.cast(_PLAIN[kind]).fill_null(0).to_numpy()
    return [values.astype(values.dtype.newbyteorder(">"))]


def _money(texts: pa.Array) -> list[np.ndarray]:
    """From its decimal digits, and never through a float."""
    if not pc.all(pc.match_substring_regex(texts, _MONEY), min_count=0).as_py():
        raise pa.ArrowInvalid("an amount has an exponent, or many digits")
    point = pc.find_substring(texts, ".").to_numpy()
    decimals = np.where(point < 0, 0, pc.binary_length(texts).to_numpy() - point - 1)
    units = pc.replace_substring(texts, ".", "").cast(pa.int64()).to_numpy() * 10 ** (4 - decimals)
    digits = [np.abs(units) // _BASE**place % _BASE for place in (3, 2, 1, 0)]
    count, weight = (np.full(len(texts), each) for each in (4, 2))
    fields = [count, weight, np.where(units < 0, _NEGATIVE, 0), decimals, *digits]
    return [field.astype(">u2") for field in fields]


def _side_by_side(parts: Sequence[np.ndarray]) -> pa.Array:
    records = np.empty(len(parts[0]), [("", part.dtype) for part in parts])
    for start in range(0, len(records), _CACHED_ROWS):
        some = slice(start, start + _CACHED_ROWS)
        for name, part in zip(records.dtype.names or (), parts, strict=True):
            records[name][some] = part[some]
    ends = np.arange(0, records.nbytes + 1, records.itemsize, dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(records.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(), len(records), buffers)
