"""The demo: a real book, and the commands of one year's review of its rates."""

import gzip
import os
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from rating_system.database.server import Server
from rating_system.database.statements import statement

FILES = Path(__file__).parent
_EARLIER, _LATEST = "1977-1980.csv", "1981.csv"


class Unshown(list[str]):
    """A command whose output is left out of the story."""


def script(server: Server) -> Iterator[str | list[str]]:
    """Things to say, and commands to run. Each is run before the next is asked for."""
    folder, name = _folder(), _free_name(server)
    _write_files(folder, name)
    yield (
        "The RAND Health Insurance Experiment: 20,190 real person-years, in the public domain.\n"
        "First, last year's review sets the rates in use. Its output is left out."
    )
    yield Unshown(["apply", f"{folder}/rand.toml"])
    yield Unshown(["load", name, "--exposures", f"{folder}/{_EARLIER}"])
    yield Unshown(["run", "annual", name])
    yield Unshown(["approve", name, "1", "--reason", "The review of 1980"])

    yield "A year's claims come in, and the review is run again."
    yield ["load", name, "--exposures", f"{folder}/{_LATEST}"]
    yield ["run", "annual", name]
    yield ["show", name, "--table", "checks"]

    yield "Hospital costs have outrun last year's trend. The checks pass, and the actuary signs."
    yield ["approve", name, "2", "--reason", "As indicated"]
    yield ["run", "nightly", name]
    yield ["status", name]
    yield (
        f"Open {folder}/{name}-v2.html in a browser.\n"
        f"Then try these, with the `rating` in {Path(sys.executable).parent}:\n"
        f"  rating explain {name} 629226 --renewal\n"
        '  rating sql "select * from bi.indication"\n'
        "  rating init YOUR_FILE.csv"
    )


def _free_name(server: Server) -> str:
    """A second demo leaves the first as it is, and any portfolio of the user's."""
    with server.session() as db:
        taken = db.column(statement("listings.every_portfolio"))
    names = ("demo" if number == 1 else f"demo_{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def _folder() -> Path:
    """Where the demo's files go, so that they can be read and changed."""
    if not os.access(Path.cwd(), os.W_OK):
        return Path(tempfile.mkdtemp(prefix="rating-demo-"))
    Path("rating-demo").mkdir(exist_ok=True)
    return Path("rating-demo")


def _write_files(folder: Path, name: str) -> None:
    text = (FILES / "rand.toml").read_text("utf-8")
    (folder / "rand.toml").write_text(text.replace('"demo"', f'"{name}"'), "utf-8")
    header, *rows = gzip.decompress((FILES / "rand.csv.gz").read_bytes()).decode().splitlines(True)
    year = header.split(",").index("year")
    for file, is_latest in ((_EARLIER, False), (_LATEST, True)):
        own = (row for row in rows if (row.split(",")[year] == "5") == is_latest)
        (folder / file).write_text("".join([header, *own]), "utf-8")
