"""Databases and logins for tests."""

import itertools
import os
import uuid
from contextlib import contextmanager

import psycopg
import pytest

from rating_system.database import roles
from rating_system.database.connecting import connect
from tests.warm_connections import close_idle

SERVER = "RATING_TEST_DATABASE_URL"
CITUS = "RATING_TEST_CITUS_URL"
PASSWORD = "s3cr3t-Pa55"
_RELATIONS = """
    select oid::regclass::text, relkind from pg_class
    where relkind in ('r', 'p', 'v', 'S') and relpersistence <> 't'
      and relnamespace::regnamespace::text in ('rating', 'book', 'public')
      and relname <> 'alembic_version'
"""


def with_settings(url, **changes):
    return psycopg.conninfo.make_conninfo(url, **changes)


@contextmanager
def new_database(template="template0"):
    """Gives its name and URL, and drops it afterwards with its roles."""
    if os.environ.get(CITUS):
        pytest.skip("needs a server on which databases can be created")
    name = f"rating_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(os.environ[SERVER], autocommit=True) as admin:
        admin.execute(
            f"create database {name} template {template} encoding 'UTF8' strategy file_copy"
        )
    yield name, with_settings(os.environ[SERVER], dbname=name)
    close_idle()
    with psycopg.connect(os.environ[SERVER], autocommit=True) as admin:
        admin.execute(f"drop database {name}")
        admin.execute(f"drop role if exists {', '.join(f'{role}_{name}' for role in roles.ROLES)}")


@contextmanager
def logins(url):
    """Makes logins in some of a database's roles, such as `operator`, and gives their URLs."""
    made = []

    def make(*kinds):
        made.append(f"test_{'_'.join(kinds)}_{uuid.uuid4().hex[:8]}")
        with connect(url) as db:
            own = [name for name in roles.names(db) if name.split("_")[1] in kinds]
            db.execute(f"create role {made[-1]} login password '{PASSWORD}'")
            for role in own:
                db.execute(f"grant {role} to {made[-1]}")
        return with_settings(url, user=made[-1], password=PASSWORD)

    yield make
    if made:
        with psycopg.connect(os.environ.get(CITUS) or os.environ[SERVER], autocommit=True) as admin:
            admin.execute(f"drop role {', '.join(made)}")


class Emptier:
    """Takes a database back to how it was at first, in a fraction of the time of making one."""

    def __init__(self, db):
        self.db, self.relations, self.times = db, db.pairs(_RELATIONS), itertools.count(1)
        # A test that leaves a transaction open then fails, and does not hang.
        db.execute("set lock_timeout = '1min'")

    def _of_kind(self, kind):
        return [name for name, own in self.relations.items() if own == kind]

    def __call__(self):
        db = self.db
        for name, kind in db.pairs(_RELATIONS).items():
            if name not in self.relations:
                db.execute(f"drop {'view' if kind == 'v' else 'table'} if exists {name} cascade")
        used = db.column(
            "select name from unnest(%s::text[]) name where pg_relation_size(name) > 0",
            [self._of_kind("r")],
        )
        with db.connection.transaction():
            # Neither the foreign keys nor the guards of history then look at the rows.
            db.execute("set local session_replication_role = replica")
            db.execute("; ".join(f"delete from {name}" for name in used))
            db.execute(
                "select setval(name, 1, false) from unnest(%s::text[]) name", [self._of_kind("S")]
            )
        # So that the next test's rows lie in the order in which it writes them. Now and then it is
        # of every table, since the catalogue fills with those that were dropped.
        db.execute(f"vacuum {', '.join(used) if next(self.times) % 20 else ''}")
