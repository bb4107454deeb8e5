"""Backups of the first release, which are in pg_dump's format.

pg_restore only turns the file into a script. We send that, so that it shares one transaction with
the upgrade.
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

from rating_system.database.connection import Database
from rating_system.database.programs import binaries
from rating_system.database.statements import of_server
from rating_system.errors import RatingError

MARK = b"PGDMP"
_COPY = re.compile(rb"COPY \S+ .*FROM stdin;\n")
# psql's own commands, and a setting that servers before 17 lack.
_NOT_FOR_US = re.compile(rb"\\(un)?restrict \w+\n|SET transaction_timeout = 0;\n")


def replay(db: Database, path: Path) -> None:
    options = ["--no-owner", "--no-privileges", "--file=-", str(path.resolve())]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [binaries() / "pg_restore", *options], stdout=subprocess.PIPE, stderr=log
        ) as script,
    ):
        assert script.stdout
        _send(db, iter(script.stdout))
        # A damaged file ends early, and what was read of it must not be committed.
        if script.wait():
            log.seek(0)
            raise RatingError(" ".join(log.read().decode(errors="replace").split()))
    db.execute("reset search_path; reset check_function_bodies; reset client_min_messages")
    if not db.value("select to_regclass('rating.alembic_version')"):
        raise RatingError("it is not a backup of a rating database")


def _send(db: Database, lines: Iterator[bytes]) -> None:
    commands = b""
    for line in lines:
        if _COPY.fullmatch(line):
            db.execute(of_server(commands.decode()))
            commands = b""
            with db.connection.cursor().copy(line) as copy:
                rows = takewhile(b"\\.\n".__ne__, lines)
                while block := b"".join(islice(rows, 10_000)):
                    copy.write(block)
        elif not _NOT_FOR_US.fullmatch(line):
            commands += line
    db.execute(of_server(commands.decode()))
