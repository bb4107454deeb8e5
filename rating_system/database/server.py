"""Reaching the database: the one that is named, or the embedded one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psycopg

from rating_system.database import schema
from rating_system.database.connecting import connect, translated_errors
from rating_system.database.connection import Database
from rating_system.database.embedded import Embedded
from rating_system.database.secrets import redact
from rating_system.database.statements import statement


@dataclass(frozen=True)
class Server:
    """`url` is None for the embedded server."""

    url: str | None = None

    def __repr__(self) -> str:
        return f"Server({redact(self.url) if self.url else 'embedded'})"

    @classmethod
    def from_environment(cls) -> "Server":
        return cls(os.environ.get("RATING_DATABASE_URL") or None)

    def address(self) -> str:
        """A connection string, with the embedded server started and set up if need be."""
        if self.url:
            return self.url
        embedded = Embedded()
        if not embedded.is_ready():
            with embedded.locked():
                embedded.start()
                with connect(embedded.url()) as db:
                    if schema.revision(db) is None:
                        schema.upgrade(embedded.url())
                embedded.mark_ready()
        return embedded.url()

    def connect(self) -> Database:
        return connect(self.address())

    @contextmanager
    def session(self) -> Iterator[Database]:
        """A connection to a current schema, with the database's errors put for users."""
        with translated_errors(), self.connect() as db:
            schema.require_current(db)
            # A reader or a standby cannot do the upkeep, and leaves it to the next who can.
            with suppress(
                psycopg.errors.InsufficientPrivilege, psycopg.errors.ReadOnlySqlTransaction
            ):
                db.execute(statement("runs.mark_dead"))
                db.execute(statement("versions.activate_due"))
            yield db
