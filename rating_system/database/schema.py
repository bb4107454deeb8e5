"""The schema's revision, and upgrading it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources

import psycopg

from rating_system.database import citus, roles, views
from rating_system.database.connecting import connect, translated, translated_errors
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.errors import RatingError, listing

PATIENCE_SECONDS = 60
# The state of a warning that a migration has for the user.
_NOTE = "01R00"
# What a migration cannot work out in SQL. It is done in the same transaction.
Completion = Callable[[Database], None]


@cache
def revisions() -> Sequence[str]:
    """Every revision, oldest first: from file names, which spares importing Alembic."""
    files = resources.files("rating_system.migrations.versions").iterdir()
    return sorted({file.name[:4] for file in files if file.name[:4].isdigit()})


def revision(db: Database) -> str | None:
    try:
        return str(db.value(statement("schema.revision")))
    except (psycopg.errors.UndefinedFunction, psycopg.errors.InvalidSchemaName):
        return None


def require_current(db: Database) -> None:
    found, known = revision(db), revisions()
    if found is None:
        raise RatingError("the database has no rating schema yet; run `rating db upgrade`")
    _refuse_newer(found)
    if found != known[-1]:
        raise RatingError(
            f"the database's schema is at {found}, behind this release's {known[-1]}; "
            "back it up, then run `rating db upgrade`"
        )


def _refuse_newer(found: str) -> None:
    if found > revisions()[-1]:
        raise RatingError(
            f"the database's schema is at {found}, ahead of this release's {revisions()[-1]}; "
            "install the newer release of rating-system"
        )


def upgrade(url: str, complete: Completion | None = None) -> list[str]:
    """Migrate, then bring views, grants and Citus placement into line. Returns things to note."""
    with translated_errors(), connect(url) as db, changing(db) as notes:
        bring_up_to_date(db, notes, complete)
    return notes


@contextmanager
def changing(db: Database) -> Iterator[list[str]]:
    """A transaction of the schema's owner, with a list for things to note."""
    notes: list[str] = []

    def keep(notice: psycopg.errors.Diagnostic) -> None:
        if notice.sqlstate == _NOTE:
            notes.append(notice.message_primary or "")

    db.connection.add_notice_handler(keep)
    db.execute(statement("schema.lock"))
    _refuse_newer(revision(db) or "")
    if (encoding := db.value("show server_encoding")) != "UTF8":
        raise RatingError(f"the database's encoding is {encoding}; create it with UTF8")
    db.connection.autocommit = False
    citus.one_connection_a_node(db)
    # Functions run with the rights of whoever made them, which must not be an administrator's.
    db.execute(statement("schema.become_owner"))
    yield notes
    db.connection.commit()
    db.connection.autocommit = True


def bring_up_to_date(db: Database, notes: list[str], complete: Completion | None) -> None:
    """With nothing to migrate, it takes no lock that a reader could hold or want."""
    has_views = views.names() <= set(db.column(statement("schema.views")))
    is_current = has_views and _stored_revision(db) == revisions()[-1]
    if not is_current:
        lock_everything(db)
        migrate(db, "head")
    citus.distribute_schema(db)
    if not is_current:
        views.install(db, with_limits=not citus.is_citus(db))
    notes += roles.grant(db)
    if complete and not is_current:
        complete(db)


def _stored_revision(db: Database) -> str | None:
    """Unlike `revision`, it cannot fail, and so end the transaction."""
    return revision(db) if db.value(statement("schema.has_revision")) else None


def lock_everything(db: Database) -> None:
    """In a moment or not at all, since readers queue behind a lock that is being waited for."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with (
            suppress(psycopg.errors.QueryCanceled, psycopg.errors.DeadlockDetected),
            db.connection.transaction(),
        ):
            db.execute("set local statement_timeout = '400ms'")
            db.execute(statement("schema.lock_everything"))
            db.execute("set local statement_timeout = 0")
            return
        if time.monotonic() > deadline:
            holders = listing(db.column(statement("schema.holders")))
            raise RatingError(
                f"the database is in use by {holders or 'other sessions'}, so nothing was changed; "
                "try again once their transactions have ended"
            )
        time.sleep(1)


def migrate(db: Database, target: str) -> None:
    """Within the transaction that `db` has open."""
    import sqlalchemy
    from alembic import command, config

    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: db.connection, poolclass=sqlalchemy.StaticPool
    )
    # SQLAlchemy would end the transaction as it takes the connection, and as it gives it back.
    for ending in ("do_rollback", "do_commit"):
        setattr(engine.dialect, ending, lambda _: None)
    settings = config.Config()
    settings.set_main_option("script_location", _migrations().replace("%", "%%"))
    db.execute("create schema if not exists rating")
    try:
        with engine.begin() as settings.attributes["connection"]:
            command.upgrade(settings, target)
    except sqlalchemy.exc.DBAPIError as error:
        assert isinstance(error.orig, psycopg.Error)
        raise translated(error.orig) from None


def _migrations() -> str:
    return str(resources.files("rating_system.migrations"))
