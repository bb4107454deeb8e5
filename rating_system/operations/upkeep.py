"""Starting, stopping and checking the database."""

from rating_system.database.connection import Rows
from rating_system.database.embedded import Embedded
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.store.results import inspection


def _embedded(server: Server) -> Embedded:
    if server.url:
        raise RatingError(
            "RATING_DATABASE_URL is set, and that server is not ours to start or stop"
        )
    return Embedded()


def start(server: Server) -> str:
    embedded = _embedded(server)
    server.address()
    return f"the embedded server is running, with its data in {embedded.data}"


def stop(server: Server) -> str:
    embedded = _embedded(server)
    if embedded.data.exists():
        with embedded.locked():
            if embedded.stop():
                return "the embedded server is stopped"
    return "the embedded server was not running"


def status(server: Server) -> Rows:
    """A health check starts nothing: a stopped server is a finding."""
    if not server.url and not Embedded().is_ready():
        raise RatingError(
            "the embedded server is not running; any command, or `rating db start`, starts it"
        )
    with server.session() as db:
        return inspection.history(db, "status", None)
