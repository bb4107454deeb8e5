"""Bringing the book into line with its portfolio file, and with what an approver has accepted.

An approver cannot write rows, so what is accepted is carried out before an operator's next run.
"""

from rating_system.book import experience, pending_lookups, portfolios, totals
from rating_system.book.rows import Book
from rating_system.database import citus
from rating_system.development.queries import current_valuation, valuations
from rating_system.portfolio import Portfolio
from rating_system.runs.run import Run


def catch_up(run: Run) -> str:
    db, name = run.db, run.request.portfolio
    citus.beside_replicas(db)
    before = portfolios.catch_up(db, name, run.id)
    portfolios.reshape(db, portfolios.get(db, name), before)
    revalue(run, before)
    changed = pending_lookups.load_accepted(db, run.portfolio, run.id)
    if changed:
        run.report(*totals.refresh(db, Book.of(portfolios.get(db, name)), keeps_factors=True))
    return f"what was accepted is in force, and {changed:,} rows took new values"


def revalue(run: Run, before: Portfolio) -> None:
    book, spec = Book.of(run.portfolio), run.portfolio.spec

    def reading(each: Portfolio) -> tuple[object, ...]:
        return each.exposures, each.claims, each.coverages, each.review.valuation_date

    is_read_alike = reading(before) == reading(spec)
    keeps_factors = is_read_alike and before.development == spec.development
    if is_read_alike and valuations.latest(run.db, spec.name):
        experience.kept(
            run.db, current_valuation.refreshed(run.db, book, run.report, keeps_factors)
        )
    else:
        run.report(*totals.refresh(run.db, book, keeps_factors=keeps_factors))
