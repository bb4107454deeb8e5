"""Users' own queries, run where they can change nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rating_system.database.connecting import connect, translated_errors
from rating_system.database.connection import Database, Rows
from rating_system.errors import RatingError


@contextmanager
def _read_only(db: Database) -> Iterator[None]:
    with db.connection.transaction(force_rollback=True):
        db.execute("set transaction read only")
        # Once a snapshot is taken, the transaction cannot be made writable again.
        db.execute("select")
        yield


def read(db: Database, query: str) -> Rows:
    with _read_only(db), db.connection.pipeline():
        # No job's time limit is over it, so the server's own holds.
        db.connection.execute("set local statement_timeout to default")
        # A pipeline uses the extended protocol, which refuses a second statement such as COMMIT.
        cursor = db.connection.execute(query)
        db.connection.execute("select").fetchall()
        if cursor.description is None:
            raise RatingError(
                "that statement returns no rows; `rating sql` runs one read-only query"
            )
        return Rows([column.name for column in cursor.description], cursor.fetchall())


def dump(
    url: str,
    query: str,
    write: Callable[[bytes], object],
    offer: Callable[[Callable[[], object]], None] = lambda _: None,
) -> None:
    """Stream a query's result as CSV. `offer` is given a function that breaks it off."""
    query = query.strip().rstrip(";")
    with translated_errors(), connect(url) as db, _read_only(db):
        offer(db.connection.cancel_safe)
        # Parsing it alone first shows it to be one whole query, so it cannot close the bracket.
        with db.connection.pipeline():
            db.connection.execute(f"declare checked no scroll cursor for {query}")
        with db.connection.cursor().copy(
            f"copy ({query}\n) to stdout (format csv, header)"
        ) as copy:
            for row in copy:
                write(bytes(row))
