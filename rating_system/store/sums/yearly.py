"""The book's totals by coverage and year, for the collective risk model."""

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.store.book.rows import Book, Costing


def yearly_totals(db: Database, book: Book) -> pd.DataFrame:
    """Developed totals by coverage and year."""
    first, last = book.spec.capital.years or (0, 9999)
    totals = db.frame(
        statement("capital.yearly", counted=book.counted(Costing()), first=first, last=last)
    )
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
