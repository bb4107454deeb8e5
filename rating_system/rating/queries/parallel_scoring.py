"""Writing a large book's scores on several connections at once.

The server's own parallel workers cannot insert. Each slice commits by itself, so this is only for
rows that nobody sees until the run's own transaction says so.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import replace

from rating_system.book.rows import Book
from rating_system.book.totals import rows_by_year
from rating_system.database.connecting import TransientError
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, all_of, literal, statement

# A slice of fewer rows would not repay its connection.
LEAST_ROWS = 100_000
_SAMPLED_ROWS = 20_000
_POLL_SECONDS = 0.1


def of(db: Database, book: Book, year: int) -> list[Book]:
    """The book in ranges of policies, as many as the server would give a query workers.

    Citus divides the work by itself.
    """
    rows = rows_by_year(db, book.spec.name).get(year, 0)
    count = min(int(db.value(statement("parallel_scoring.workers"))), rows // LEAST_ROWS)
    if count < 2 or book.portfolio.is_distributed:
        return [book]
    query = statement(
        "parallel_scoring.edges",
        table=book.portfolio.table("exposures"),
        percent=literal(min(100 * _SAMPLED_ROWS / rows, 100.0)),
        year=year,
        shares=literal([at / count for at in range(1, count)]),
    )
    edges = [literal(edge) for edge in dict.fromkeys(db.value(query) or ())]
    lows = [TRUE, *(Sql(f"policy_id >= {edge}") for edge in edges)]
    highs = [*(Sql(f"policy_id < {edge}") for edge in edges), TRUE]
    return [
        replace(book, only=all_of([book.only, *ends])) for ends in zip(lows, highs, strict=True)
    ]


def write(
    db: Database, connect: Callable[[], Database], inserts: Sequence[Sql], check: Callable[[], None]
) -> int:
    """Carry out the inserts, and count their rows. `check` raises if the run is to stop."""
    with ExitStack() as stack:
        others: list[Database] = []
        # A server that has no connections to spare gets the whole job on the run's own.
        with suppress(TransientError):
            others = [stack.enter_context(connect()) for _ in inserts] if inserts[1:] else []
        if not others:
            return sum(map(db.execute, inserts))
        snapshot = literal(db.value(statement("parallel_scoring.snapshot")))

        def insert(own: Database, query: Sql) -> int:
            with own.connection.transaction():
                # This fails if the run's transaction has ended, and another run may have begun.
                own.execute(statement("parallel_scoring.join", snapshot=snapshot))
                return own.execute(query)

        pool = stack.enter_context(ThreadPoolExecutor(len(inserts)))
        started = [pool.submit(insert, *each) for each in zip(others, inserts, strict=True)]
        try:
            while True:
                done, pending = wait(started, _POLL_SECONDS, FIRST_EXCEPTION)
                written = sum(each.result() for each in done)
                if not pending:
                    return written
                check()
        finally:
            while not all(each.done() for each in started):
                for own in others:
                    own.connection.cancel_safe()
                wait(started, _POLL_SECONDS)
