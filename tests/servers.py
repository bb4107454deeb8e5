"""Embedded servers for tests."""

import shutil
import tempfile
from pathlib import Path

import psycopg

from rating_system.database import schema
from rating_system.database.embedded import Embedded


def new_home():
    """A directory that the server's user can reach, which pytest's own are not under root."""
    home = Path(tempfile.mkdtemp(prefix="rating-test-", dir="/tmp"))
    home.chmod(0o755)
    return home


def remove_home(home):
    embedded = Embedded(home)
    embedded.stop()
    for folder in (embedded.data.resolve(), embedded.sockets, home):
        shutil.rmtree(folder, ignore_errors=True)


def started_without_durability(embedded):
    """Gives its URL. Tests of durability start servers of their own."""
    with embedded.locked():
        embedded.start()
    with psycopg.connect(embedded.url("postgres"), autocommit=True) as admin:
        admin.execute("alter role rating createdb")
        admin.execute("grant set on parameter session_replication_role to rating")
        for setting in ("fsync", "full_page_writes", "synchronous_commit", "jit", "autovacuum"):
            admin.execute(f"alter system set {setting} = off")
        # Each database that is dropped is looked for in every buffer.
        admin.execute("alter system set shared_buffers = '128MB'")
    embedded.stop()
    with embedded.locked():
        embedded.start()
    schema.upgrade(embedded.url())
    return embedded.url()
