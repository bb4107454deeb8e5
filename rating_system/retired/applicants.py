"""An applicant's own columns."""

from rating_system.database.statements import Sql
from rating_system.store.book.rows import Book


def stated(book: Book, factor: str) -> Sql:
    return book.stated(factor)
