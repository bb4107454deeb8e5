"""The demo: a real book, and the commands that take it from a file to live rates."""

from collections.abc import Iterator
from pathlib import Path

from rating_system.store import inspection
from rating_system.store.server import Server

FOLDER = Path(__file__).parent
Command = list[str | Path]


def shown(word: str | Path) -> str:
    return word.name if isinstance(word, Path) else word


def script(server: Server) -> Iterator[str | Command]:
    """Things to say, and commands to run. Each is run before the next is asked for."""
    yield (
        "The RAND Health Insurance Experiment: 20,190 real person-years, public domain.\n"
        "It had no premiums, so each coverage is given a made-up flat rate."
    )
    yield ["apply", FOLDER / "rand.toml"]
    yield ["load", "demo", "--exposures", FOLDER / "rand.csv.gz"]
    yield ["run", "refit", "demo"]
    with server.session() as db:
        version = str(inspection.version_number(db, "demo", None))
    yield ["approve", "demo", version, "--reason", "The demo"]
    yield ["run", "score", "demo"]
    yield ["show", "demo"]
    yield (
        "Try next:\n"
        "  rating explain demo 125024\n"
        '  rating sql "select * from bi.experience"\n'
        "  rating runs"
    )
