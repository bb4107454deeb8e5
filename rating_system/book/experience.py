"""The experience table: each current row, with its matched claims and its history.

`Book.experience` defines it, and every job reads it through `Book`. This keeps its stored copy up
to date from what loads change.
"""

from dataclasses import replace

import psycopg

from rating_system.book import checksums, tables
from rating_system.book.portfolios import Registered
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, identifier, listed, statement


def checked(db: Database, portfolio: Registered) -> Registered:
    """A pg_dump that starts while a load remakes the table holds it empty; it then has no say."""
    table = portfolio.table("experience")
    if portfolio.derivation and not db.value(f"select true from {table} limit 1"):
        return replace(portfolio, derivation=None)
    return portfolio


def kept(db: Database, book: Book) -> Book:
    """The book, with its table made, remade or dropped if the portfolio now calls for that."""
    wanted = book.derivation()
    if book.portfolio.derivation == (wanted if wanted.is_worth_keeping else None):
        return book
    name, table = book.portfolio.name, book.portfolio.table("experience")
    tables.drop(db, table)
    forget(db, name)
    book = replace(book, portfolio=replace(book.portfolio, derivation=None))
    if not wanted.is_worth_keeping:
        return book
    tables.create(db, table)
    _fill(db, book)
    tables.index(db, table, ["policy_id"])
    tables.analyze(db, table)
    db.insert("rating.derivation", [wanted], portfolio=name)
    return replace(book, portfolio=replace(book.portfolio, derivation=wanted))


def refreshed(db: Database, book: Book) -> Book:
    """The book, with the experience of its policies, which may be only a few, derived again."""
    whole = kept(db, replace(book, only=TRUE))
    if book.portfolio.derivation and book.portfolio == whole.portfolio:
        table = book.portfolio.table("experience")
        if book.only != TRUE or not _emptied(db, table):
            db.execute(f"delete from {table} where {book.only}")
        _fill(db, book)
        if book.only == TRUE:
            tables.analyze(db, table)
    return replace(whole, only=book.only)


def _emptied(db: Database, table: Sql) -> bool:
    """Truncating leaves no dead rows, but must not wait for a backup to end."""
    try:
        with db.connection.transaction():
            db.execute(f"lock table {table} nowait")
    except psycopg.errors.LockNotAvailable:
        return False
    db.execute(f"truncate {table}")
    return True


def _fill(db: Database, book: Book) -> None:
    table = book.portfolio.table("experience")
    columns = listed(map(identifier, db.rows(f"select * from {table} limit 0").columns))
    rows = replace(book, afresh=True).experience()
    db.execute(f"insert into {table} select {columns} from ({rows}) derived")


def unlike(db: Database, book: Book) -> int:
    """How many policies have stored rows other than those that are derived afresh."""
    stored, afresh = book.experience(), book.from_scratch().experience()
    if stored == afresh:
        return 0
    query = statement(
        "experience.unlike",
        columns=listed(map(identifier, db.rows(f"{stored} limit 0").columns)),
        stored=stored,
        afresh=afresh,
        checksum=checksums.checksum(db, book.portfolio.table("exposures")),
        figures_differ=checksums.differing("claims", "amount", "squares", "prior_exposure"),
    )
    return int(db.value(query))


def forget(db: Database, portfolio: str) -> None:
    """The table then has no say, until it is made again."""
    db.execute(statement("experience.forget"), [portfolio])
