"""`make bench`: print the performance table, measured on a scratch embedded server."""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any


def _parts() -> dict[str, Callable[[Any], Iterator[Any]]]:
    """Imported late: a measured process loads this module, and may be one of the release's."""
    from benchmarks import (
        accuracy,
        french,
        growth,
        health,
        level,
        motor,
        quick,
        renewals,
        schedule_p,
        territory,
    )

    return {
        "quick": lambda _: quick.times(),
        "health": health.compare,
        "large_book": motor.large_book,
        "script": motor.script,
        "french": french.compare,
        "hard_factors": growth.hard_factors,
        "every_job": growth.every_job,
        "dated": growth.dated,
        "renewals": renewals.times,
        "level": lambda bench: level.errors(bench.folder),
        "schedule_p": lambda _: schedule_p.errors(),
        "territory": lambda bench: territory.rows(bench.folder),
        "accuracy": lambda bench: accuracy.rows(bench.books, is_final=True),
        "accuracy_within": lambda bench: accuracy.rows(bench.books, is_final=False),
    }


def main() -> None:
    from benchmarks.bench import Bench
    from rating_system.database.embedded import Embedded
    from rating_system.database.server import Server

    parts = _parts()
    usual = [name for name in parts if name != "accuracy_within"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="the large book's size")
    parser.add_argument("--only", nargs="+", choices=parts, default=usual)
    parser.add_argument("--books", nargs="+", default=(), help="for accuracy: only these")
    options = parser.parse_args()

    folder = Path(tempfile.mkdtemp(prefix="rating-bench-"))
    folder.chmod(0o755)
    os.environ["RATING_HOME"] = str(folder)
    try:
        os.environ["RATING_DATABASE_URL"] = Server().address()
        with Server().connect() as db:
            db.execute("create schema peer")
        print("| Work | The product | Beside | Result |\n| --- | --- | --- | --- |")
        for part in options.only:
            for row in parts[part](Bench(folder, options.rows, options.books)):
                print(f"| {' | '.join(map(str, row))} |", flush=True)
    finally:
        Embedded().stop()
        for made in (Embedded().sockets, Embedded().data.resolve(), folder):
            shutil.rmtree(made, ignore_errors=True)


if __name__ == "__main__":
    main()
