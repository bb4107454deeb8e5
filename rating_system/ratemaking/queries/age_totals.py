"""The book by age and year, for off-balance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, literal, product, statement
from rating_system.errors import RatingError
from rating_system.portfolio.analyses import OffBalance
from rating_system.ratemaking.age_mix import Year
from rating_system.ratemaking.queries.losses import Losses, require_amounts
from rating_system.rating.queries.pricing import Pricing

MOST_AGES = 200


def by_year(db: Database, book: Book, settings: OffBalance) -> dict[int, Year]:
    """Each year's exposure by age, with who renewed and who entered."""
    assert settings.factor
    book = book.earned()
    # Without a marker, a first-time buyer is a policy that the book has never held before.
    is_first = Sql("year <= all(years)")
    first_time = book.passing(settings.first_time) if settings.first_time else is_first
    query = statement(
        "ages.movements", rows=book.rows(), age=book.alias(settings.factor), first_time=first_time
    )
    frame = db.frame(query)
    if frame.empty:
        raise RatingError(f"off_balance.factor: no row has both an exposure and {settings.factor}")
    if frame["age"].max() - frame["age"].min() > MOST_AGES:
        raise RatingError(
            f"off_balance.factor: {settings.factor} spans over {MOST_AGES} years, "
            "so it is not an age"
        )
    ages = np.arange(frame["age"].min(), frame["age"].max() + 1, dtype=float)
    years = {}
    for year in frame["year"].unique():
        rows = frame[frame["year"] == year].drop(columns="year").set_index("age")
        sums = rows.reindex(ages).astype(float).fillna(0)
        if not book.spec.exposures.policy_id:
            sums[["renewing", "entering", "first_time_entering"]] = 0.0
        years[int(year)] = Year(ages, **{name: np.asarray(sums[name]) for name in sums.columns})
    return years


def totals(db: Database, pricing: Pricing, year: int, age: str | None = None) -> pd.DataFrame:
    """A year's exposure, losses and plan premium by age; `priced` ones have a price."""
    pricing = pricing.earned()
    book = pricing.book
    require_amounts(db, pricing)
    losses = Losses.of(db, book, pricing)
    # The age is the portfolio's present factor, which the version need not have.
    current = replace(book, spec=book.portfolio.spec, prefix="now")
    rows = pricing.rows(book.rows(beside=current))
    query = statement(
        "ages.totals",
        rated=book.computing(rows, Sql(f"year = {year}"), rate=losses.rate),
        age=Sql(f"floor({current.alias(age)})") if age else literal(0.0),
        loss=product(losses.reported(db), losses.by_row(lambda c, y: losses.bases[c].in_all(y))),
    )
    with db.favouring_hashes(few_groups=True):
        return db.frame(query).astype(float).set_index("age").fillna(0)
