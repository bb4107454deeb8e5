"""Opening a connection, and putting the server's errors for users."""

import getpass
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg

from rating_system.database.connection import Database
from rating_system.database.secrets import redact
from rating_system.database.statements import statement
from rating_system.errors import RatingError

OLDEST_SERVER = 150000


class TransientError(RatingError):
    """A failure that may pass by itself, such as a lost connection or a deadlock."""


def actor() -> str:
    with suppress(KeyError, OSError):
        return os.environ.get("RATING_USER") or getpass.getuser()
    return f"uid {os.getuid()}"


def is_foreign(url: str) -> bool:
    """Whether it is SQLAlchemy's URL for a database other than PostgreSQL."""
    return bool(re.match(r"(?!postgres)[\w+]+://", url))


def conninfo(url: str) -> str:
    """The URL as libpq takes it. Its own complaints quote the text, password and all."""
    url = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url)
    try:
        settings = psycopg.conninfo.conninfo_to_dict(url)
    except psycopg.ProgrammingError:
        settings = {}
    # An unescaped @ or / in a password would put part of it in the host or the database name.
    misplaced = f"{settings.get('host')}{settings.get('port')}{settings.get('dbname')}"
    if not settings or "@" in misplaced:
        raise RatingError(
            "the database URL cannot be read; write postgresql://user:password@host:5432/name, "
            "with any @ / : % in the password percent-encoded"
        )
    return psycopg.conninfo.make_conninfo(url, connect_timeout=settings.get("connect_timeout", 15))


def connect(url: str) -> Database:
    with translated_errors():
        connection = psycopg.connect(
            conninfo(url),
            autocommit=True,
            prepare_threshold=None,
            client_encoding="utf8",
            fallback_application_name="rating",
        )
        if connection.info.server_version < OLDEST_SERVER:
            connection.close()
            raise RatingError("this server is too old: PostgreSQL 15 or later is needed")
        db = Database(connection)
        db.execute(statement("runs.session_settings"), {"actor": actor()})
        # So that a killed client's query ends and lets go of its locks. Not every system has it.
        with suppress(psycopg.errors.InvalidParameterValue):
            db.execute("set client_connection_check_interval = '1s'")
        return db


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise translated(error) from None


def translated(error: psycopg.Error) -> RatingError:
    message = redact(error.diag.message_primary or " ".join(str(error).split()))
    state = error.sqlstate or ""
    if isinstance(error, psycopg.errors.RaiseException):
        return RatingError(message)
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        return RatingError(f"{message}; this login's role does not allow that")
    if error.diag.message_hint:
        message += f" ({redact(error.diag.message_hint)})"
    lost = isinstance(error, psycopg.OperationalError) and not state
    passing = lost or state.startswith(("08", "40", "57P", "53300", "55P03"))
    return (TransientError if passing else RatingError)(f"database: {message}")
