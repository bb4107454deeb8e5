"""Queries on any other database that SQLAlchemy reaches, streamed as CSV."""

import csv
import io
import uuid
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from itertools import chain
from urllib.parse import quote

import sqlalchemy

from rating_system.database.secrets import redact
from rating_system.errors import RatingError

_ROWS_AT_ONCE = 20_000
# Elsewhere a query is only rolled back, so give it a login that can only read.
_READ_ONLY = {
    "sqlite": "pragma query_only = on",
    "mysql": "start transaction read only",
    "mariadb": "start transaction read only",
    "oracle": "set transaction read only",
    "postgresql": "set transaction read only",
}


def dump(
    source: str | sqlalchemy.Engine,
    query: str,
    write: Callable[[bytes], object],
    offer: Callable[[Callable[[], object]], None] = lambda _: None,
) -> None:
    """`offer` is given a function that breaks the query off, if its driver has one."""
    try:
        engine = source if isinstance(source, sqlalchemy.Engine) else _engine(source)
        with engine.connect() as connection:
            for name in ("cancel", "interrupt"):
                if breaker := getattr(connection.connection.dbapi_connection, name, None):
                    offer(breaker)
            if guard := _READ_ONLY.get(engine.dialect.name):
                connection.exec_driver_sql(guard)
            try:
                _stream(connection, query.strip().rstrip(";"), write)
            finally:
                # The connection may be from the caller's own pool, and must not stay read-only.
                if engine.dialect.name == "sqlite":
                    connection.exec_driver_sql("pragma query_only = off")
    except ModuleNotFoundError as error:
        raise RatingError(f"the source database needs a driver: install {error.name}") from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError) as error:
        cause = str(getattr(error, "orig", None) or error.args[0])
        raise RatingError(f"the source database: {redact(' '.join(cause.split()))}") from None


def _engine(url: str) -> sqlalchemy.Engine:
    parsed = sqlalchemy.make_url(url)
    if parsed.get_backend_name() == "sqlite" and parsed.database and not parsed.query:
        # Otherwise a mistyped name would make an empty database.
        parsed = parsed.set(
            database=f"file:{quote(parsed.database)}", query={"mode": "ro", "uri": "true"}
        )
    return sqlalchemy.create_engine(parsed, poolclass=sqlalchemy.NullPool)


def _stream(
    connection: sqlalchemy.Connection, query: str, write: Callable[[bytes], object]
) -> None:
    options = {"stream_results": True, "no_parameters": True}
    result = connection.exec_driver_sql(query, execution_options=options)
    if not result.returns_rows:
        raise RatingError("that statement returns no rows")
    for rows in chain([[result.keys()]], result.partitions(_ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in rows)
        write(text.getvalue().encode(errors="replace"))


def _cell(value: object) -> object:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, bytes | memoryview):
        return uuid.UUID(bytes=bytes(value)) if len(value) == 16 else value.hex()
    return value / timedelta(1) if isinstance(value, timedelta) else value
