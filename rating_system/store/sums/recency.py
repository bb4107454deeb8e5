"""Within a young year, less is known of the cover that ran last.

A class that opened in October would otherwise look cheap beside those that were there all year.
"""

from dataclasses import replace

from rating_system.actuarial.tariff.rates import ALL
from rating_system.database.arithmetic import ONE, Number
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, statement
from rating_system.store.book.costing import by_coverage
from rating_system.store.book.rows import Book
from rating_system.store.prices.unreported import Reporting


def recency(db: Database, book: Book, scope: Sql, measure: str) -> Number:
    """What each earned row's development is, as a multiple of its year's."""
    at, reporting = book.valuation, Reporting.of(book)
    if not (at and at.cover.by_loss_year and reporting) or measure == "severity":
        return ONE
    reporting = replace(reporting, is_money=measure == "pure_premium")
    if not reporting.is_delayed:
        return ONE
    known, usual = reporting.of_rows(), dict[str, dict[int, float]]({ALL: {}})
    query = statement("cells.known", known=known, rows=book.rows(), scope=scope)
    # Rounded, so that the order of a sum does not change the SQL by which stored cells are known.
    for coverage, year, share in db.rows(query).values:
        usual.setdefault(coverage, {})[year] = round(share, 12)
    return Number(by_coverage(usual)) / Number(Sql(f"greatest({known}, 1e-4)"))
