"""The book's totals by coverage and year, for the collective risk model."""

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.store.book.rows import Book, Costing


def yearly_totals(db: Database, book: Book) -> pd.DataFrame:
    """By coverage and year, on the plan's basis: in scope and developed, but not capped."""
    first, last = book.spec.capital.years or (0, 9999)
    query = statement(
        "capital.yearly",
        rows=book.rows(Costing()),
        first=first,
        last=last,
        in_scope=book.within(book.spec.plan_models),
    )
    totals = db.frame(query)
    numbers = ["exposure", "premium", "claims", "amount", "spread", "degrees"]
    totals[numbers] = totals[numbers].astype(float).fillna(0)
    counts, amounts = (
        totals["year"].map(f)
        for f in (book.spec.development.of_counts, book.spec.development.of_amounts)
    )
    return totals.assign(
        claims=totals["claims"] * counts,
        amount=totals["amount"] * amounts,
        spread=totals["spread"] * (amounts / counts) ** 2,
    )
