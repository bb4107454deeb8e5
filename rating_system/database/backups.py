"""Backup and restore, over a connection like any other command's."""

import os
from contextlib import suppress
from pathlib import Path

import psycopg

from rating_system import unpacking_errors
from rating_system.database import archives, dumps, roles, schema, views
from rating_system.database.connecting import connect, translated_errors
from rating_system.database.connection import Database
from rating_system.database.statements import of_server, statement
from rating_system.errors import RatingError, listing

SCHEMAS = ("rating", "book", "bi")


def backup(url: str, path: Path) -> list[str]:
    """The file appears whole, or not at all. Returns things to note."""
    with translated_errors(), connect(url) as db:
        if (revision := schema.revision(db)) is None:
            raise RatingError("the database has no rating schema to back up")
        if path.exists():
            raise RatingError(f"{path} exists already; a backup never replaces a file")
        # A standby cannot, and neither can an earlier schema.
        with suppress(psycopg.errors.ReadOnlySqlTransaction, psycopg.errors.UndefinedFunction):
            roles.follow(db)
        unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            unfinished.touch(0o600)
            with unfinished.open("wb") as file:
                archives.write(db, file, revision)
                file.flush()
                os.fsync(file.fileno())
            unfinished.rename(path)
        except OSError as error:
            raise RatingError(f"{path} cannot be written: {error.strerror}") from None
        finally:
            unfinished.unlink(missing_ok=True)
        own = sorted(set(db.column(statement("schema.views"))) - views.names())
    return [f"your own views in bi are not in the backup: {listing(own)}"] if own else []


def restore(url: str, path: Path, complete: schema.Completion) -> list[str]:
    """Replace an unused schema with a backup's, and upgrade it, in one transaction."""
    with path.open("rb") as file:
        start = file.read(len(dumps.MARK))
    if not start.startswith((archives.MARK, dumps.MARK)):
        raise RatingError(f"{path} is not a backup of a rating database")
    with translated_errors(), connect(url) as db:
        _require_unused(db)
        try:
            with translated_errors(), schema.changing(db) as notes:
                before = db.column(statement("backups.objects"))
                schema.lock_everything(db)
                db.execute("drop schema if exists rating, book, bi cascade")
                (dumps if start == dumps.MARK else archives).replay(db, path)
                schema.bring_up_to_date(db, notes, complete)
                _require_kept(db, before)
        except (RatingError, *unpacking_errors.UNPACKING) as error:
            cause = error if isinstance(error, RatingError) else f"it is damaged ({error})"
            raise RatingError(f"{path} was not restored, and nothing changed: {cause}") from None
        # A backup holds no statistics, and without them the first jobs get very slow plans.
        for table in db.column(statement("schema.tables")):
            db.execute(f"analyze {of_server(table)}")
    return notes


def _require_unused(db: Database) -> None:
    is_set_up = schema.revision(db) is not None
    if is_set_up and db.value(statement("schema.portfolio_count")):
        raise RatingError("this database has portfolios; restore into a new one")
    if not is_set_up and db.value(statement("schema.has_any"), [list(SCHEMAS)]):
        raise RatingError("this database has another schema named rating, book or bi")


def _require_kept(db: Database, before: list[str]) -> None:
    if lost := sorted(set(before) - set(db.column(statement("backups.objects")))):
        raise RatingError(
            f"{listing(lost)} would be dropped with the schemas that it replaces; "
            "restore into a new database, and make them again there"
        )
