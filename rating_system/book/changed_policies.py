"""The policies that have changed since a load."""

from dataclasses import replace

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, among, statement
from rating_system.ingest.columns import TABLES

# Below this share of the book, it is quicker to mend sums than to add them up again.
FEW = 0.05
# Taking out a figure this many times what is usual would leave too few digits in what remains.
DWARFING = 1e3
# Up to this many are listed in the query, which then finds them in the order of the index.
MOST_FETCHED = 250_000


def are_few(db: Database, book: Book, since: int) -> bool:
    changed, rows = db.rows(
        statement("book.changed_rows"), {"portfolio": book.spec.name, "since": since}
    ).values[0]
    return bool(changed < FEW * rows)


def from_notes(db: Database, book: Book, since: int) -> Book:
    """The book of those policies. Loads note them until every nightly job is past."""
    return _of(db, book, book.noted_since(since))


def from_rows(db: Database, book: Book, since: int) -> Book:
    """The same, for a load of any age. It reads every row."""
    tables = {kind: book.portfolio.table(kind) for kind in TABLES}
    return _of(db, book, statement("book.changed_in", load=since, **tables))


def _of(db: Database, book: Book, query: Sql) -> Book:
    ids = db.value(statement("book.listed", policies=query, most=MOST_FETCHED + 1)) or []
    if len(ids) > MOST_FETCHED:
        return replace(book, only=Sql(f"policy_id in ({query})"))
    return replace(book, only=among(Sql("policy_id"), ids))
