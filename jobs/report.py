"""Write a version's report, as HTML and as a workbook, into the portfolio's reports folder."""

import re

from rating_system.database.embedded import Embedded
from rating_system.reports.queries.review import Review
from rating_system.reports.writing import write
from rating_system.runs.run import Run


def report(run: Run, version: int | None = None) -> str:
    chosen, portfolio = run.working_on(version, "newest"), run.portfolio
    stated = portfolio.spec.schedule.reports
    folder = portfolio.folder / stated if stated else Embedded().home / "reports"
    folder.mkdir(parents=True, exist_ok=True)
    # Two names can come to one file name, so an altered one also gets the portfolio's number.
    name = re.sub(r"[^\w-]+", "_", portfolio.name)[:60]
    name += "" if name == portfolio.name else f"-{portfolio.id}"
    review = Review(run.db, portfolio.name, chosen.number)
    for ending in ("html", "xlsx"):
        with run.step(ending):
            write(review, folder / f"{name}-v{chosen.number}.{ending}")
    return f"wrote {folder / name}-v{chosen.number}.html and .xlsx"
