"""Published scores against those that their version gives afresh."""

from dataclasses import replace

from rating_system.book import checksums
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.queries import valuations
from rating_system.governance.queries.versions import Version
from rating_system.rating.queries import editions
from rating_system.rating.queries.editions import Edition
from rating_system.rating.queries.scoring import Scoring

_FIGURES = ("exposure", "frequency", "severity", "pure_premium", "premium", "score", "money")


def unlike(db: Database, version: Version, edition: Edition) -> int:
    """How many policies differ, or are in only one of the two."""
    scoring = Scoring.of(db, version, edition.load_id)
    book = replace(scoring.pricing.book, afresh=True)
    if edition.valuation_id:
        book = book.valued(valuations.numbered(db, edition.valuation_id))
    query = statement(
        "scores.unlike",
        columns=editions.COLUMNS,
        published=editions.table(version.portfolio.id, edition.edition),
        afresh=scoring.on(book).select(book.rows_in(edition.year)),
        figures_differ=checksums.differing(*_FIGURES),
    )
    return int(db.value(query))
