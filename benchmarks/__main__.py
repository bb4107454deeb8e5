"""`make bench`: print the performance table, measured on a scratch embedded server."""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_USUAL_ROWS, _LARGE_ROWS = 1_000_000, 10_000_000
# These take about ten minutes together. The other parts run by name.
_USUAL = ("quick", "health", "motor", "script", "french", "dated", "renewals")


def _parts() -> dict[str, Callable[[Any], Iterator[Any]]]:
    """Imported late: a measured process loads this module, and needs few of them."""
    from benchmarks import (
        accuracy,
        disturbed,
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
        "health": health.times,
        "motor": motor.compare,
        "script": motor.script,
        "french": french.compare,
        "hard_factors": growth.hard_factors,
        "every_job": growth.every_job,
        "dated": growth.dated,
        "renewals": renewals.times,
        "level": lambda bench: level.errors(bench.folder),
        "disturbed": lambda bench: disturbed.rows(bench.folder),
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="the sizes that the targets are for")
    parser.add_argument("--rows", type=int, help="another size for the largest book")
    parser.add_argument("--only", nargs="+", choices=parts, default=_USUAL)
    parser.add_argument("--books", nargs="+", default=(), help="for accuracy: only these")
    options = parser.parse_args()
    rows = options.rows or (_LARGE_ROWS if options.large else _USUAL_ROWS)

    folder = Path(tempfile.mkdtemp(prefix="rating-bench-"))
    folder.chmod(0o755)
    os.environ["RATING_HOME"] = str(folder)
    try:
        os.environ["RATING_DATABASE_URL"] = Server().address()
        with Server().connect() as db:
            db.execute("create schema peer")
        if rows < _LARGE_ROWS:
            print("The targets are for the sizes of --large, where fixed costs count for less.\n")
        print("| Work | The product | Beside | Result |\n| --- | --- | --- | --- |")
        for part in options.only:
            for row in parts[part](Bench(folder, rows, options.books)):
                print(f"| {' | '.join(map(str, row))} |", flush=True)
    finally:
        Embedded().stop()
        for made in (Embedded().sockets, Embedded().data.resolve(), folder):
            shutil.rmtree(made, ignore_errors=True)


if __name__ == "__main__":
    main()
