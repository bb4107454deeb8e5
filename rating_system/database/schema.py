"""The schema's revision, and upgrading it."""

from importlib import resources

import psycopg

from rating_system.database import citus, roles, views
from rating_system.database.connecting import connect, translated
from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.errors import RatingError


def revisions() -> list[str]:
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


def upgrade(url: str) -> list[str]:
    """Migrate, then bring views, grants and Citus placement into line. Returns things to note."""
    import sqlalchemy
    from alembic import command, config

    with connect(url) as db:
        db.execute(statement("schema.lock"))
        _refuse_newer(revision(db) or "")
        if (encoding := db.value("show server_encoding")) != "UTF8":
            raise RatingError(f"the database's encoding is {encoding}; create it with UTF8")
        db.connection.autocommit = False
        engine = sqlalchemy.create_engine(
            "postgresql+psycopg://", creator=lambda: db.connection, poolclass=sqlalchemy.StaticPool
        )
        settings = config.Config()
        settings.set_main_option("script_location", _migrations().replace("%", "%%"))
        try:
            with engine.begin() as connection:
                citus.one_connection_a_node(db)
                db.execute("create schema if not exists rating")
                settings.attributes["connection"] = connection
                command.upgrade(settings, "head")
                citus.distribute_schema(db)
                views.install(db)
                return roles.grant(db)
        except sqlalchemy.exc.DBAPIError as error:
            assert isinstance(error.orig, psycopg.Error)
            raise translated(error.orig) from None


def _migrations() -> str:
    return str(resources.files("rating_system.migrations"))
