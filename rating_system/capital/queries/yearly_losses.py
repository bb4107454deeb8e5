"""The book's totals by coverage and year, for the collective risk model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rating_system.book.capped_claims import Costing
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import NULL, Sql, statement
from rating_system.ratemaking import on_level_premium
from rating_system.ratemaking.trend import in_years
from rating_system.rating.queries.pricing import Pricing


def yearly_totals(db: Database, book: Book, pricing: Pricing | None = None) -> pd.DataFrame:
    """By coverage and year, on the plan's basis: in scope and developed, but not capped.

    `expected` is in proportion to the claims that a `pricing` expects, and `on_level` is the
    premium with the portfolio's later changes of rates.
    """
    pricing = pricing and replace(pricing, book=replace(pricing.book, prefix="rated")).earned()
    rows = book.earned().rows(Costing(is_linear=True), beside=pricing.book if pricing else None)
    first, last = book.spec.capital.years or (0, 9999)
    query = statement(
        "capital.yearly",
        rows=pricing.rows(rows) if pricing else rows,
        rate=Sql(f"coalesce({pricing.frequency}, {pricing.pure_premium})") if pricing else NULL,
        first=first,
        last=last,
        in_scope=book.within(book.spec.plan_models),
    )
    with db.favouring_hashes(few_groups=True):
        totals = db.frame(query)
    numbers = ["exposure", "expected", "premium", "claims", "amount", "spread", "degrees"]
    totals[numbers] = totals[numbers].astype(float).fillna(0)
    keys = [(book.developed(name), year) for name, year in totals[["coverage", "year"]].values]
    counts = np.array([developed.of_counts(year) for developed, year in keys])
    amounts = np.array([developed.of_amounts(year) for developed, year in keys])

    def on_level(coverage: str, year: int) -> float:
        if not (rules := book.spec.indication):
            return 1.0
        changes = [(in_years(each.date), each.change) for each in rules.changes_of(coverage)]
        term = 0.0 if rules.policy_years else book.spec.review.term_months / 12
        return on_level_premium.on_level(year, changes, term)

    return totals.assign(
        on_level=totals["premium"] * list(map(on_level, totals["coverage"], totals["year"])),
        claims=totals["claims"] * counts,
        amount=totals["amount"] * amounts,
        spread=totals["spread"] * (amounts / counts) ** 2,
    )
