"""`make bench`: print the performance table, measured on a scratch embedded server."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

PARTS = (
    "quick",
    "health",
    "large_book",
    "script",
    "french",
    "hard_factors",
    "every_job",
    "renewals",
    "level",
    "schedule_p",
    "territory",
    "accuracy",
)


def main() -> None:
    from benchmarks.comparisons import Comparisons
    from rating_system.database.embedded import Embedded
    from rating_system.database.server import Server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="the large book's size")
    parser.add_argument("--only", nargs="+", choices=(*PARTS, "accuracy_within"), default=PARTS)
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
            for row in getattr(Comparisons(folder, options.rows, options.books), part)():
                print(f"| {' | '.join(map(str, row))} |", flush=True)
    finally:
        Embedded().stop()
        for made in (Embedded().sockets, Embedded().data.resolve(), folder):
            shutil.rmtree(made, ignore_errors=True)


if __name__ == "__main__":
    main()
