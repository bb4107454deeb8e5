"""Makes a release's fixture: `python -m tests.release.record tests/release/0002`.

Run it on that release's commit. The folder gets the backups, what was read from the first, and the
interface. A file in `portfolios` is never changed, since earlier fixtures were made from it.
"""

import gzip
import json
import os
import socket
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

from rating_system.database.server import Server
from tests.command_line import Rating, write
from tests.release import books, interface, outputs
from tests.servers import new_home, remove_home


def applied(rating, name):
    rating("apply", write((outputs.PORTFOLIOS / f"{name}.toml").read_text(), f"{name}.toml"))
    # So that no path of this machine is stored.
    rating.execute("update rating.portfolio set folder = '.' where folder <> '.'")


def motor(rating):
    """Version 1 is retired, 2 is imported and live, 3 is open, and 4 waits for its day."""
    applied(rating, "motor")
    rows = books.motor(range(2020, 2024))
    rating.load(rows, name="motor")
    rating.load(rows.tail(20).assign(area="south"), name="motor")
    rating.load(rows.tail(9).assign(paid=99_999, claims=1), name="motor")
    rating("revert", "motor", 3)
    rating.load(rows.tail(2).assign(exposure=["?", 1]), "--skip-bad-rows", name="motor")
    rating("run", "annual", "motor")
    first = ("--force", "--effective-from", "2024-01-01")
    rating("approve", "motor", 1, "--reason", "the first rates", *first)
    rating("run", "nightly", "motor")
    table = rating.frame("export", "motor")
    table.loc[table.level == "van", "relativity"] *= 1.1
    rating("import", "motor", write(table, "rates.csv"))
    rating("run", "underwrite", "motor")
    rating("approve", "motor", 2, "--reason", "vans cost more", "--force")
    rating.load(rows.tail(250).assign(claims=3, paid=4000), name="motor")
    rating("run", "monitor", "motor")
    rating("revert", "motor", 6)
    rating("run", "score", "motor")
    rating("run", "annual", "motor")
    rating("run", "refit", "motor")
    later = ("--force", "--effective-from", "2999-01-01")
    rating("approve", "motor", 4, "--reason", "for a later day", *later)
    rating("compare", "motor", 2, 3, "--cap", 0.9)


def health(rating):
    """Version 1 is live again after a rollback from 2, and 3 is rejected."""
    applied(rating, "health")
    rows, claims = books.health(range(2020, 2023))
    rating.load(rows, name="health")
    rating.load(claims, table="claims", name="health")
    rating("run", "annual", "health")
    rating("approve", "health", 1, "--reason", "the first rates")
    rating.load(claims.head(30).assign(amount=claims.amount * 2), table="claims", name="health")
    rating.load(claims.head(2).assign(id="nobody"), table="claims", name="health")
    for _ in range(2):
        rating("run", "refit", "health")
    rating("approve", "health", 2, "--reason", "restated claims")
    rating("reject", "health", 3, "--reason", "the same again")
    rating("rollback", "health", "--reason", "too soon")
    rating("run", "nightly", "health")
    rating("run", "score", "health", "--queue")


def family(rating):
    """Version 1 is live and renewed, with a policy erased since, and 2 is open."""
    applied(rating, "family")
    files = ("--output", "rows.csv", "--claims", "claims.csv")
    rating("simulate", "health", "--dated", "--wide", "--policies", 150, "--years", 3, *files)
    rows, claims, places = books.family(pd.read_csv("rows.csv"), pd.read_csv("claims.csv"))
    rating("load", "family", "--lookup", f"places={write(places, 'places.csv')}")
    rating.load(rows, name="family")
    rating.load(claims, "--valued-on", "2024-12-31", table="claims", name="family")
    rating("run", "annual", "family")
    rating("approve", "family", 1, "--reason", "the first rates", "--effective-from", "2025-01-01")
    rating("erase", "family", "F1", "--reason", "at their request")
    rating("run", "nightly", "family")
    rating("run", "annual", "family")


def automatic(rating, folder):
    """In a backup of its own, since the others' outputs do not depend on it."""
    applied(rating, "automatic")
    rating.load(books.interacting(), name="automatic")
    rating("run", "refit", "automatic")
    rating("db", "backup", folder / "automatic.backup")


def record(rating, folder):
    motor(rating)
    health(rating)
    family(rating)
    found = {"views": outputs.views(rating.url), "prices": outputs.prices(rating)}
    (folder / "outputs.json.gz").write_bytes(gzip.compress(json.dumps(found).encode(), mtime=0))
    rating("db", "backup", folder / "database.backup")
    rating("export", "family", 1, "--format", "json", "--output", folder / "family.json")
    parts = interface.described(rating.url) | {"python": interface.python_names()}
    lines = (
        json.dumps([part, name, about]) + "\n"
        for part, described in parts.items()
        for name, about in described.items()
    )
    (folder / "interface.jsonl").write_text("".join(lines))


def on_a_new_server(make, folder):
    home = new_home()
    os.environ.pop("RATING_DATABASE_URL", None)
    os.environ.update(RATING_HOME=str(home), RATING_USER="analyst")
    try:
        with (
            tempfile.TemporaryDirectory() as scratch,
            mock.patch.object(socket, "gethostname", lambda: "host"),
        ):
            os.chdir(scratch)
            make(Rating(Server().address()), folder)
    finally:
        remove_home(home)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(exist_ok=True)
    for make in (record, automatic):
        on_a_new_server(make, folder)
