"""A connection, and the few ways in which rows go in and come out."""

import json
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg.rows import dict_row

from rating_system.database.statements import identifier, literal, statement

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Parameters = Sequence[Any] | Mapping[str, Any] | None
_ROWS_AT_ONCE = 65_536


@dataclass(frozen=True)
class Rows:
    """A query's result, with the database's own types."""

    columns: Sequence[str]
    values: Sequence[Sequence[Any]]

    def __len__(self) -> int:
        return len(self.values)

    def dicts(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [tuple(row) for row in self.values]
        return pd.DataFrame.from_records(rows, columns=list(self.columns), coerce_float=True)


class Database:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection
        # Results that the steps of one run share, under whatever they depend on.
        self.answers: dict[Hashable, Rows] = {}

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, query: str, parameters: Parameters = None) -> int:
        """Run a statement, and return how many rows it touched."""
        return self.connection.execute(query, parameters).rowcount

    def rows(self, query: str, parameters: Parameters = None) -> Rows:
        cursor = self.connection.execute(query, parameters)
        return Rows([column.name for column in cursor.description or ()], cursor.fetchall())

    def dicts(
        self, query: str, parameters: Parameters = None, binary: bool = False
    ) -> list[dict[str, Any]]:
        cursor = self.connection.cursor(row_factory=dict_row, binary=binary)
        return cursor.execute(query, parameters).fetchall()

    def column(self, query: str, parameters: Parameters = None) -> list[Any]:
        return [row[0] for row in self.connection.execute(query, parameters)]

    def pairs(self, query: str, parameters: Parameters = None) -> dict[Any, Any]:
        """A two-column result, as a mapping from the first to the second."""
        return dict(self.connection.execute(query, parameters).fetchall())

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The first value of the first row, or None if there is no row."""
        return next(iter(self.column(query, parameters)), None)

    def frame(self, query: str, parameters: Parameters = None) -> "pd.DataFrame":
        return self.rows(query, parameters).frame()

    def columns(
        self,
        query: str | Sequence[str],
        numbers: Sequence[str],
        levels: Sequence[str] = (),
        is_huge: bool = False,
    ) -> "pd.DataFrame":
        """A large result, or several in a row, as floats and categories. No level may be null.

        Each column comes as one binary value, since fetching rows one by one is slow. If the result
        may be huge, it comes in batches, so that it is not held three times over.
        """
        import numpy as np
        import pandas as pd
        import pyarrow as pa
        import pyarrow.compute as pc

        packed = [f"string_agg(float8send(coalesce({n}::float8, 'NaN')), '')" for n in numbers]
        packed += [f"string_agg({name}, chr(10))" for name in levels]

        def in_batches(rows: str) -> str:
            if not is_huge:
                return f"select {', '.join(packed)} from ({rows}) q having count(*) > 0"
            numbered = f"select *, row_number() over () / {_ROWS_AT_ONCE} as batch from ({rows}) q"
            return f"select {', '.join(packed)} from ({numbered}) q group by batch"

        batches = " union all ".join(map(in_batches, [query] if isinstance(query, str) else query))
        figures = {name: bytearray() for name in numbers}
        texts: dict[str, list[pa.Array]] = {name: [] for name in levels}
        for batch in self.connection.cursor().stream(batches, binary=True):
            for name, value in zip([*numbers, *levels], batch, strict=True):
                if name in figures:
                    figures[name] += np.frombuffer(value, ">f8").astype(np.float64).data
                else:
                    cells = pc.split_pattern(pa.array([value], pa.string()), "\n").flatten()
                    texts[name].append(cells.dictionary_encode())
        kind = pa.dictionary(pa.int32(), pa.string())
        columns = {name: np.frombuffer(each) for name, each in figures.items()}
        columns |= {name: pa.chunked_array(each, kind).to_pandas() for name, each in texts.items()}
        return pd.DataFrame(columns, copy=False)

    @contextmanager
    def favouring_hashes(
        self, few_groups: bool = False, is_shared_out: bool = False
    ) -> Iterator[None]:
        """For a query that adds up the book.

        The planner takes banded keys to be nearly unique, so it would shun parallel workers for the
        cost of gathering few groups, and sort every row to make many. Only rows that need no
        sort of their own may be said to make many: to avoid one, it would join in nested loops.
        It also expects lists of claims to repeat, and would remember each. A union that
        `is_shared_out` has a worker for each of its parts, and not several for one after another.
        """
        settings = {"parallel_tuple_cost": "0"} if few_groups else {"enable_sort": "off"}
        settings["enable_memoize"] = "off"
        settings |= {"min_parallel_table_scan_size": "1TB"} if is_shared_out else {}
        self.execute("; ".join(f"set {identifier(n)} = {literal(v)}" for n, v in settings.items()))
        yield
        self.execute("; ".join(f"reset {identifier(name)}" for name in settings))

    def copy(self, table: str, columns: Sequence[str], csv: Iterable[bytes | memoryview]) -> None:
        query = f"copy {table} ({', '.join(columns)}) from stdin (format csv)"
        with self.connection.cursor().copy(query) as copy:
            for block in csv:
                copy.write(block)

    def insert(self, table: str, records: Iterable[Any], **shared: Any) -> None:
        """Store dataclasses or mappings by field name, numbered in `position` if there is one."""
        self.execute(
            statement("schema.insert", table=identifier(table)), [as_json(records, **shared)]
        )


def as_json(records: Iterable[Any], **shared: Any) -> str:
    """Records as a JSON list. NaN becomes null, so that none reaches a table."""
    rows = [
        {"position": position, **(vars(record) if is_dataclass(record) else record), **shared}
        for position, record in enumerate(records, 1)
    ]
    return json.dumps(
        [{key: _plain(value) for key, value in row.items()} for row in rows], default=str
    )


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return vars(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(table: "pa.Table") -> memoryview:
    import pyarrow as pa
    from pyarrow import csv

    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, batch_size=65536))
    return memoryview(sink.getvalue()).cast("B")
