"""Writing a version's report."""

from pathlib import Path

from rating_system.database.server import Server
from rating_system.reports.queries.review import review
from rating_system.reports.writing import write


def report(server: Server, portfolio: str, output: Path, version: int | None = None) -> int:
    """Returns the version's number: by default the newest's."""
    with server.session() as db, review(db, portfolio, version) as stored:
        write(stored, output)
        return stored.version
