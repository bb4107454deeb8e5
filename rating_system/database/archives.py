"""The backup format: a zip file of each table in COPY's text, and a list of them.

The schema itself is not in it. Migrations make that, up to the backup's revision, and the list
describes the tables that they do not make.
"""

import json
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from graphlib import TopologicalSorter
from pathlib import Path
from typing import IO, Any

import psycopg

from rating_system.database import schema
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, listed, of_server, statement
from rating_system.errors import RatingError

MARK = b"PK"
FORMAT = 1
_LIST = "backup.json"
_BLOCK_BYTES = 1 << 20
Table = dict[str, Any]


def write(db: Database, file: IO[bytes], revision: str) -> None:
    with (
        _one_moment(db) as tables,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for number, table in enumerate(tables):
            rows = Sql(f"select {_columns(table)} from {of_server(table['name'])}")
            with (
                archive.open(f"{number}.tsv", "w", force_zip64=True) as member,
                db.connection.cursor().copy(f"copy ({rows}) to stdout") as copy,
            ):
                block = bytearray()
                for row in copy:
                    block += row
                    if len(block) > _BLOCK_BYTES:
                        member.write(block)
                        block.clear()
                member.write(block)
        contents = {"format": FORMAT, "revision": revision, "tables": tables}
        archive.writestr(_LIST, json.dumps(contents, indent=1))


@contextmanager
def _one_moment(db: Database) -> Iterator[list[Table]]:
    """Locks come before the snapshot, so that no table is dropped, emptied or swapped under it."""
    while True:
        names = db.column(statement("backups.names"))
        with (
            suppress(psycopg.errors.LockNotAvailable, psycopg.errors.UndefinedTable),
            db.connection.transaction(),
        ):
            db.execute("set transaction isolation level repeatable read, read only")
            # The server leaves the schema out of any name that the search path would find.
            db.execute("set local row_security = off; set local search_path = ''")
            # Waiting with some of the locks in hand could deadlock a load.
            db.execute(f"lock {listed(map(of_server, names))} in access share mode nowait")
            if db.column(statement("backups.names")) == names:
                yield db.dicts(statement("backups.tables"))
                return
        time.sleep(0.05)


def replay(db: Database, path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if _LIST not in archive.namelist():
            raise RatingError("it is not a backup of a rating database")
        contents = json.loads(archive.read(_LIST))
        if contents["format"] > FORMAT or contents["revision"] not in schema.revisions():
            raise RatingError("a newer release of rating-system made it; install that")
        schema.migrate(db, contents["revision"])
        # A backup of schema 0011 names the scores' table as its own search path did.
        db.execute("set local search_path = book, rating, bi, public")
        made, tables = set(db.column(statement("backups.names"))), contents["tables"]
        for number in _in_order(db, tables):
            table = tables[number]
            with archive.open(f"{number}.tsv") as rows:
                (_fill_made if table["name"] in made else _make)(db, table, rows)
        db.execute("set local search_path to default")
    for command in db.column(statement("backups.counters")):
        db.execute(of_server(command))


def _in_order(db: Database, tables: Sequence[Table]) -> list[int]:
    """A table comes after those that it refers to."""
    numbers = {table["name"]: number for number, table in enumerate(tables)}
    needs = db.pairs(statement("backups.references"))
    order = TopologicalSorter({name: needs.get(name, []) for name in numbers}).static_order()
    return [numbers[name] for name in order if name in numbers]


def _fill_made(db: Database, table: Table, rows: IO[bytes]) -> None:
    name = of_server(table["name"])
    db.execute(f"set constraints all immediate; alter table {name} disable trigger user")
    _fill(db, table, rows)
    db.execute(f"alter table {name} enable trigger user")


def _make(db: Database, table: Table, rows: IO[bytes]) -> None:
    name = of_server(table["name"])
    db.execute(f"create table {name} ({listed(map(of_server, table['definitions']))})")
    _fill(db, table, rows)
    for command in table["finish"]:
        db.execute(of_server(command))


def _fill(db: Database, table: Table, rows: IO[bytes]) -> None:
    query = f"copy {of_server(table['name'])} ({_columns(table)}) from stdin"
    with db.connection.cursor().copy(query) as copy:
        while block := rows.read(_BLOCK_BYTES):
            copy.write(block)


def _columns(table: Table) -> Sql:
    return listed(map(of_server, table["columns"]))
