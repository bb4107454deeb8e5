"""What a shell offers for the word that is being typed."""

from contextlib import suppress


def portfolios() -> list[str]:
    """A key that is pressed starts no server, and shows no error."""
    from rating_system.database.connecting import connect, translated_errors
    from rating_system.database.embedded import Embedded
    from rating_system.database.server import Server
    from rating_system.database.statements import statement
    from rating_system.errors import RatingError

    with suppress(RatingError, OSError), translated_errors():
        server = Server.from_environment()
        if server.url or Embedded().is_ready():
            with connect(server.address()) as db:
                return [name for (name,) in db.rows(statement("listings.portfolios")).values]
    return []


def jobs() -> list[str]:
    from rating_system.runs import jobs

    return jobs.names()


def tables() -> list[str]:
    from rating_system.reports.queries.listings import LISTINGS

    return list(LISTINGS)
