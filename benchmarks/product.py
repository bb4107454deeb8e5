"""The product's side of each comparison."""

import logging
from pathlib import Path
from typing import Any

from benchmarks.measuring import clock

logging.getLogger("rating").setLevel(logging.ERROR)
# Imports are not the work, so they come before the clock starts.
_IMPORTED_FOR = {"nightly": ["inbox", "score", "monitor"], "annual": ["refit"]}


def load(portfolio: str, exposures: Path, claims: Path | None = None) -> int:
    import rating_system.book.operations.loading

    rating = rating_system.Rating()
    with clock():
        return rating.load(portfolio, exposures, claims).run_id


def run(portfolio: str, *commands: tuple[str, dict[str, Any]]) -> int:
    """Run jobs in turn, and return the last one's run."""
    from importlib import metadata

    from rating_system import Rating

    rating, entries = Rating(), metadata.entry_points(group="rating_system.jobs")
    for job, _ in commands:
        for name in _IMPORTED_FOR.get(job, [job]):
            entries[name].load()
    with clock():
        outcomes = [rating.run(job, portfolio, **options) for job, options in commands]
    return outcomes[-1].run_id


def settle() -> None:
    """Do now what the server would otherwise do in the middle of someone's measurement."""
    import os

    import psycopg

    with psycopg.connect(os.environ["RATING_DATABASE_URL"], autocommit=True) as db:
        db.execute("vacuum (analyze, skip_locked)")


def multipliers() -> list[float]:
    """The seconds that one exact multiplier takes, for books from the smallest to the largest."""
    import time

    from rating_system.capital import exact_distribution
    from rating_system.capital.collective_risk import Coverage

    books = [
        [Coverage("few", 5, 1e4, 1.5e5, 0.05, 0.02)],
        [Coverage(str(n), 2e5 * n, 3e5, 7e5, 0.03 * n, 0.005 * n) for n in range(1, 8)],
        [Coverage("many", 1e7, 100, 300, 1e-7, 0.01)],
    ]
    seconds = []
    for book in books:
        started = time.perf_counter()
        exact_distribution.distribution(book, [0.99], [0.999], with_shares=True)
        seconds.append(time.perf_counter() - started)
    return seconds
