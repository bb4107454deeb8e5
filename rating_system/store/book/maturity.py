"""Which years are not over, so that their claims so far are not taken for all there will be."""

from rating_system.database.connection import Database
from rating_system.database.statements import (
    Sql,
    literal,
    statement,
)
from rating_system.store.book import portfolios
from rating_system.store.book.rows import Book

# A few long terms do not keep a whole year open.
_UNEXPIRED_SHARE = 0.02


def unfinished_years(db: Database, book: Book) -> list[int]:
    """Years with cover still to run, other than those that `[development]` makes whole."""
    spec, today = book.portfolio.spec, portfolios.today(db, book.spec.name)
    running = [year for year in book.years(db) if year >= today.year]
    if spec.is_dated:
        places: dict[str, Sql | float] = {
            "exposures": book.table("exposures"),
            "today": literal(today),
            "share": _UNEXPIRED_SHARE,
        }
        running = db.column(statement("book.unexpired_years", **places))
    return sorted(year for year in running if spec.development.of_amounts(year) == 1)


def settled_year(db: Database, book: Book, wanted: int | None) -> tuple[int, str | None]:
    """The year asked for, or the latest that is over and that the plan was fitted to.

    With it comes a caution, if there is anything to say about the choice.
    """
    latest, unfinished = book.year(db, wanted), unfinished_years(db, book)
    spans = [book.spec.models[name].years for name in book.spec.plan_models]
    last = min((span[1] for span in spans if span), default=latest)
    usable = [year for year in book.years(db) if year not in unfinished and year <= last]
    year = usable[-1] if wanted is None and usable else latest
    if year in unfinished:
        return (
            year,
            f"{year} is not over, so its losses are too low; give it factors in [development]",
        )
    if year != latest:
        why = "is not over" if latest in unfinished else "is beyond the models' years"
        return year, f"{latest} {why}, so {year} is used"
    return year, None
