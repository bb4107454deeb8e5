"""Derive afresh all that is kept of the loaded rows, as after an edit that `verify` has shown."""

from rating_system.book import experience, stored_cells, totals
from rating_system.book.rows import Book
from rating_system.monitoring.queries import level_totals
from rating_system.runs.run import Run


def rebuild(run: Run) -> str:
    experience.forget(run.db, run.request.portfolio)
    level_totals.forget(run.db, run.request.portfolio)
    stored_cells.forget(run.db, run.request.portfolio)
    with run.step("total the book"):
        run.report(*totals.refresh(run.db, Book.of(run.portfolio)))
    return "the experience and its totals are derived afresh; `rating run score` renews the scores"
