"""Backups, restores and upgrades, beside other work."""

import select
import socket
import socketserver
import ssl
import subprocess
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest

from rating_system.database import backups, dumps, schema
from rating_system.database.connecting import connect
from rating_system.database.server import Server
from rating_system.runs import jobs
from rating_system.runs.queries.journal import Request
from tests.books import MOTOR, motor
from tests.command_line import As, wait_until
from tests.databases import with_settings

pytestmark = pytest.mark.own_database

ROWS = motor(500, years=(2021, 2022, 2023))
RELEASED = Path(__file__).parents[1] / "release/0001/database.backup"


@pytest.fixture
def fresh(empty_database_url):
    return As(empty_database_url)


def views(url):
    with connect(url) as db:
        names = db.column("select viewname from pg_views where schemaname = 'bi'")
        return {n: sorted(map(repr, db.rows(f"select * from bi.{n}").values)) for n in names}


def book_tables(who):
    return who.execute("""
        select relname, relispartition,
               array(select regexp_replace(pg_get_indexdef(indexrelid), ' ON .* USING', '')
                     from pg_index where indrelid = c.oid),
               array(select row(attname, atttypid, attcollation, attnotnull, atthasdef)::text
                     from pg_attribute where attrelid = c.oid and attnum > 0 order by attnum)
        from pg_class c where relnamespace = 'book'::regnamespace and relkind = 'r' order by 1""")


@pytest.mark.unread("report")
def test_an_operators_backup_restores_whole_and_goes_on_working(rating, switch, fresh):
    rating.apply(MOTOR + '[capital]\nbootstrap = 0\n[off_balance]\nfactor = "age"')
    rating.load(ROWS.assign(area=ROWS.area.replace("north", 'n\\o\tr"th 北')))
    rating("run", "annual", "book")
    rating.go_live()
    rating.execute("create view bi.mine as select 1")
    assert "not in the backup: mine" in switch("operator")("db", "backup", "book.dump").err
    rating.execute("drop view bi.mine")
    assert "never replaces a file" in rating.refused("db", "backup", "book.dump")
    assert "has portfolios" in rating.refused("db", "restore", "book.dump")
    assert "permission denied" in switch("reader").refused("db", "backup", "more.dump")
    assert sorted(path.name for path in Path().glob("*dump*")) == ["book.dump"]

    fresh("db", "upgrade")
    whole, members = Path("book.dump").read_bytes(), zipfile.ZipFile("book.dump").filelist
    largest = max(members, key=lambda member: member.compress_size).header_offset
    # A member's name, its rows, and the method by which the archive's list says it is packed.
    places = (largest + 30, largest + 1000, whole.rindex(b"PK\x01\x02") + 10)
    flipped = (whole[:at] + bytes([255 - whole[at]]) + whole[at + 1 :] for at in places)
    for damaged in (whole[:-3000], *flipped, RELEASED.read_bytes()[:-3000]):
        Path("damaged.dump").write_bytes(damaged)
        assert "nothing changed" in fresh.refused("db", "restore", "damaged.dump")
    assert "is not a backup" in fresh.refused("db", "restore", "portfolio.toml")
    assert fresh.rows("runs") == []
    fresh("db", "restore", "book.dump")
    assert views(fresh.url) == views(rating.url)
    assert book_tables(fresh) == book_tables(rating)

    fresh.load(ROWS.head(3).assign(exposure=0.1))
    for job in ("verify", "nightly", "score", "refit", "verify"):
        fresh("run", job, "book")


def test_a_backup_taken_before_an_upgrade_restores(rating, fresh):
    with connect(fresh.url) as db:
        dumps.replay(db, RELEASED)
    fresh("db", "backup", "before.dump")
    fresh("db", "upgrade")
    As(rating.url)("db", "restore", "before.dump")
    assert views(rating.url) == views(fresh.url)


def test_a_restore_drops_no_view_of_a_users(rating, fresh):
    rating.apply(MOTOR)
    rating("db", "backup", "book.dump")
    fresh("db", "upgrade")
    fresh.execute("create view public.mine as select * from bi.version")
    for backup in ("book.dump", RELEASED):
        assert "public.mine would be dropped" in fresh.refused("db", "restore", backup)
    assert fresh.execute("select * from public.mine") == []


@pytest.fixture
def tls_only(tmp_path):
    """Gives a URL that reaches a database only through TLS, and the certificate to trust."""
    files = str(tmp_path / "server.crt"), str(tmp_path / "server.key")
    making = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run(
        [*making, "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*files)
    behind = []

    class Front(socketserver.BaseRequestHandler):
        def handle(self):
            if self.request.recv(8) != (8).to_bytes(4) + (80877103).to_bytes(4):
                return
            self.request.sendall(b"S")
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as client,
                socket.socket(socket.AF_UNIX) as server,
            ):
                server.connect(behind[0])
                while True:
                    source = (
                        client
                        if client.pending()
                        else select.select([client, server], [], [])[0][0]
                    )
                    if not (block := source.recv(1 << 16)):
                        return
                    (server if source is client else client).sendall(block)

    def url_of(url):
        settings = psycopg.conninfo.conninfo_to_dict(url)
        if not settings.get("host", "").startswith("/"):
            pytest.skip("the server under test has its own TLS settings")
        behind[:] = [f"{settings['host']}/.s.PGSQL.{settings.get('port', 5432)}"]
        own = {"host": "localhost", "hostaddr": "127.0.0.1", "port": front.server_address[1]}
        return with_settings(
            url, **own, sslmode="verify-full", sslrootcert=files[0], gssencmode="disable"
        )

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Front) as front:
        threading.Thread(target=front.serve_forever, daemon=True).start()
        yield url_of
        front.shutdown()


def test_backup_and_restore_honour_the_urls_tls_settings(rating, fresh, tls_only):
    url = tls_only(fresh.url)
    As(url)("db", "restore", RELEASED)
    As(url)("db", "backup", "book.dump")
    As(tls_only(rating.url))("db", "restore", "book.dump")
    assert views(rating.url) == views(fresh.url)
    for unsafe in ({"host": "another-name"}, {"sslmode": "disable"}):
        result = As(with_settings(url, **unsafe)).attempt("db", "backup", "unsafe.dump")
        assert (result.status, "connection failed" in result.err) == (1, True)


def test_backups_during_constant_scoring_each_hold_one_whole_edition(rating, fresh):
    rating.refit(MOTOR + "[schedule]\nkeep_scores = 1", ROWS)
    rating.go_live()
    done = threading.Event()

    def score():
        while not done.is_set():
            jobs.run_job(Server(rating.url), Request("book", "score", {}))

    with ThreadPoolExecutor() as pool:
        scoring = pool.submit(score)
        try:
            for number in range(20):
                backups.backup(rating.url, Path(f"{number}.dump"))
        finally:
            done.set()
        scoring.result()
    fresh("db", "restore", "19.dump")
    assert fresh.value("select count(*) from bi.policy_score_history") == 500
    fresh("verify", "book")


def test_a_snapshot_keeps_its_scores_however_many_scorings_it_outlives(rating):
    rating.refit(MOTOR + "[schedule]\nkeep_scores = 1", ROWS)
    rating.go_live()
    with psycopg.connect(rating.url) as reader:
        reader.execute("set transaction isolation level repeatable read; select from bi.portfolio")
        for _ in range(3):
            rating("run", "score", "book")
        assert reader.execute("select count(*) from bi.policy_score").fetchone() == (500,)
    assert rating.value("select count(*) from bi.policy_score_history") == 500
    tables = "select count(*) from pg_tables where tablename ~ '^score_'"
    # The published edition, the one before it and the empty next.
    wait_until(lambda: rating("run", "score", "book") and rating.value(tables) == 3)


def test_an_upgrade_with_nothing_to_do_waits_for_no_reader(rating, switch):
    with psycopg.connect(rating.url) as reader:
        reader.execute("select from bi.policy_score, bi.version, bi.job_run")
        assert "the schema is at" in switch()("db", "upgrade").out


def test_an_upgrade_that_a_reader_holds_up_lets_other_readers_by_and_names_it(fresh, monkeypatch):
    with connect(fresh.url) as db:
        dumps.replay(db, RELEASED)
    monkeypatch.setattr(schema, "PATIENCE_SECONDS", 2)
    with psycopg.connect(fresh.url) as reader, ThreadPoolExecutor() as pool:
        reader.execute("select from bi.version")
        upgrading = pool.submit(fresh.refused, "db", "upgrade")
        while not upgrading.done():
            assert fresh.execute("select count(*) from bi.version") == [(7,)]
        assert f"(process {reader.info.backend_pid})" in upgrading.result()
    fresh("db", "upgrade")


def test_a_search_path_with_our_schemas_spoils_no_backup_new_or_old(rating, fresh):
    name = rating.value("select current_database()")
    rating.execute(f"alter database {name} set search_path = bi, rating, book, public")
    rating.refit(MOTOR, ROWS)
    rating.go_live()
    rating("db", "backup", "new.zip")
    with zipfile.ZipFile("new.zip") as new, zipfile.ZipFile("old.zip", "w") as old:
        assert b"table book.score attach" in new.read("backup.json")
        for member in new.namelist():
            old.writestr(member, new.read(member).replace(b"book.score attach", b"score attach"))
    fresh("db", "restore", "old.zip")
    assert views(fresh.url) == views(rating.url)
