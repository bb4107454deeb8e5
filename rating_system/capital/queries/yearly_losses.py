"""The book's totals by coverage and year, for the collective risk model."""

import numpy as np
import pandas as pd

from rating_system.book.capped_claims import Costing
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import statement


def yearly_totals(db: Database, book: Book) -> pd.DataFrame:
    """By coverage and year, on the plan's basis: in scope and developed, but not capped."""
    first, last = book.spec.capital.years or (0, 9999)
    query = statement(
        "capital.yearly",
        rows=book.earned().rows(Costing(is_linear=True)),
        first=first,
        last=last,
        in_scope=book.within(book.spec.plan_models),
    )
    with db.favouring_hashes(few_groups=True):
        totals = db.frame(query)
    numbers = ["exposure", "premium", "claims", "amount", "spread", "degrees"]
    totals[numbers] = totals[numbers].astype(float).fillna(0)
    keys = [(book.developed(name), year) for name, year in totals[["coverage", "year"]].values]
    counts = np.array([developed.of_counts(year) for developed, year in keys])
    amounts = np.array([developed.of_amounts(year) for developed, year in keys])
    return totals.assign(
        claims=totals["claims"] * counts,
        amount=totals["amount"] * amounts,
        spread=totals["spread"] * (amounts / counts) ** 2,
    )
