"""Handing a closed connection's server process to the next one, with its session reset.

A test gives some twenty commands, and a new process for each would spend a fifth of the suite's
time on reading the catalogue again. Tests marked `own_database` do without this.
"""

import os
from collections import defaultdict
from contextlib import contextmanager, suppress
from unittest import mock

import psycopg
from psycopg.pq import ConnStatus, TransactionStatus

from rating_system.database.connecting import conninfo

# The product's own connections have this option too.
KEPT_WARM = {"fallback_application_name": "tests"}
_RESET = "reset all; reset role; unlisten *; select pg_advisory_unlock_all(); discard temp"
_idle = defaultdict(list)


@contextmanager
def warm_connections():
    cold = psycopg.connect

    class Warm(psycopg.Connection):
        def close(self):
            if self.closed:
                return
            if self.pgconn.transaction_status == TransactionStatus.IDLE:
                with suppress(psycopg.Error):
                    self.autocommit = True
                    self.execute(_RESET)
                    _idle[self.key].append(self.pgconn)
                    self.pgconn = psycopg.pq.PGconn(None)
            super().close()

    def connect(url, autocommit=False, **options):
        if not (name := options.get("fallback_application_name")):
            return cold(url, autocommit=autocommit, **options)
        key = url, name, *(item for item in os.environ.items() if item[0].startswith("PG"))
        if _idle[key] and (pgconn := _idle[key].pop()).status == ConnStatus.OK:
            connection = Warm(pgconn)
        else:
            connection = Warm.connect(url, **options)
        connection.autocommit, connection.prepare_threshold = autocommit, None
        connection.key = key
        return connection

    with mock.patch.object(psycopg, "connect", connect):
        yield


def close_idle(but=()):
    kept = [*but, *map(conninfo, but)]
    for key in [key for key in _idle if key[0] not in kept or key[2:]]:
        for pgconn in _idle.pop(key):
            pgconn.finish()
