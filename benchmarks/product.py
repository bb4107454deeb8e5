"""The product's side of each comparison: the same calls that its commands make."""

import logging
import os
from pathlib import Path

from benchmarks.measuring import clock

logging.getLogger("rating").setLevel(logging.ERROR)


def load(portfolio: str, path: Path) -> None:
    from rating_system.database.server import Server
    from rating_system.operations import loading

    with clock():
        loading.load(Server.from_environment(), portfolio, [("exposures", path)], loading.Options())


def run(portfolio: str, *commands: tuple[str, dict[str, object]]) -> int:
    """Run jobs in turn, and return the last one's run."""
    from importlib import metadata

    from rating_system.database.server import Server
    from rating_system.runs import jobs
    from rating_system.store.history.journal import Request

    entries = metadata.entry_points(group="rating_system.jobs")
    for job, _ in commands:
        for name in ("inbox", "score", "monitor") if job == "nightly" else (job,):
            entries[name].load()
    with clock():
        for job, options in commands:
            outcome = jobs.run_job(
                Server(os.environ["RATING_DATABASE_URL"]), Request(portfolio, job, options)
            )
    return outcome.run_id


def multipliers() -> list[float]:
    """The seconds that one exact multiplier takes, for books from the smallest to the largest."""
    import time

    from rating_system.actuarial.capital import exact
    from rating_system.actuarial.capital.model import Coverage

    books = [
        [Coverage("few", 5, 1e4, 1.5e5, 0.05, 0.02)],
        [Coverage(str(n), 2e5 * n, 3e5, 7e5, 0.03 * n, 0.005 * n) for n in range(1, 8)],
        [Coverage("many", 1e7, 100, 300, 1e-7, 0.01)],
    ]
    seconds = []
    for book in books:
        started = time.perf_counter()
        exact.distribution(book, [0.99], [0.999], with_shares=True)
        seconds.append(time.perf_counter() - started)
    return seconds
