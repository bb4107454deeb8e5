"""Backup and restore, with the PostgreSQL 18 client programs that the embedded server brings."""

import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from rating_system.database import schema
from rating_system.database.connecting import connect, conninfo, translated_errors
from rating_system.database.embedded import binaries
from rating_system.database.secrets import redact
from rating_system.database.statements import (
    of_server,
    statement,
)
from rating_system.errors import RatingError

SCHEMAS = ("rating", "book", "bi")


def backup(url: str, path: Path) -> None:
    """Write the product's three schemas. The file appears whole, or not at all."""
    with translated_errors(), connect(url) as db:
        if schema.revision(db) is None:
            raise RatingError("the database has no rating schema to back up")
    if path.exists():
        raise RatingError(f"{path} exists already; a backup never replaces a file")
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    unfinished.touch(0o600)
    try:
        options = ["--format=custom", *(f"--schema={name}" for name in SCHEMAS)]
        _run("pg_dump", url, [*options, f"--file={unfinished.resolve()}"])
        unfinished.rename(path)
    finally:
        unfinished.unlink(missing_ok=True)


def restore(url: str, path: Path) -> list[str]:
    """Replace an unused schema with a backup's in one transaction, then upgrade it."""
    listing = _run("pg_restore", None, ["--list", str(path.resolve())])
    if "TABLE rating alembic_version" not in listing:
        raise RatingError(f"{path} is not a backup of a rating database")
    with translated_errors(), connect(url) as db:
        is_set_up = schema.revision(db) is not None
        if is_set_up and db.value(statement("schema.portfolio_count")):
            raise RatingError("this database has portfolios; restore into a new one")
        if not is_set_up and db.value(statement("schema.has_any"), [list(SCHEMAS)]):
            raise RatingError("this database has another schema named rating, book or bi")
    _replay(url, path)
    with translated_errors(), connect(url) as db:
        # A backup holds no statistics, and without them the first jobs get very slow plans.
        for table in db.column(statement("schema.tables")):
            db.execute(f"analyze {of_server(table)}")
    return schema.upgrade(url)


def _replay(url: str, path: Path) -> None:
    """Pipe the backup to psql, leaving out the one setting that servers before 17 lack."""
    script: list[str | Path] = [
        binaries() / "pg_restore",
        "--no-owner",
        "--no-privileges",
        "--file=-",
        path.resolve(),
    ]
    command, environment = _command(
        "psql", url, ["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    )
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(script, stdout=subprocess.PIPE, stderr=log) as source,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=log
        ) as sink,
    ):
        assert source.stdout
        assert sink.stdin
        with suppress(BrokenPipeError), sink.stdin:
            sink.stdin.write(
                f"begin; drop schema if exists {', '.join(SCHEMAS)} cascade;\n".encode()
            )
            sink.stdin.write(
                source.stdout.read(1 << 16).replace(b"SET transaction_timeout = 0;", b"", 1)
            )
            shutil.copyfileobj(source.stdout, sink.stdin)
            # A damaged file ends early, and what was read of it must not be committed.
            if source.wait() == 0:
                sink.stdin.write(b"commit;\n")
        source.stdout.close()
        if sink.wait() or source.wait():
            log.seek(0)
            errors = [
                line
                for line in log.read().decode(errors="replace").splitlines()
                if "error" in line.lower()
            ]
            raise RatingError(
                f"{path} was not restored, and nothing changed: {redact('; '.join(errors[:3]))}"
            )


def _command(program: str, url: str | None, options: list[str]) -> tuple[list[str], dict[str, str]]:
    """The password goes in the environment: a command line is visible to other users."""
    environment = dict(os.environ)
    if url:
        settings = psycopg.conninfo.conninfo_to_dict(conninfo(url))
        if password := settings.pop("password", None):
            environment["PGPASSWORD"] = str(password)
        options = [
            *options,
            "--no-password",
            f"--dbname={psycopg.conninfo.make_conninfo('', **settings)}",
        ]
    return [str(binaries() / program), *options], environment


def _run(program: str, url: str | None, options: list[str]) -> str:
    command, environment = _command(program, url, options)
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        raise RatingError(redact(done.stderr.strip()))
    return done.stdout
