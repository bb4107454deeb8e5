import os
import pwd
import shutil
import stat

import psycopg
import pytest

from rating_system.database import embedded
from rating_system.database.embedded import Embedded
from rating_system.errors import RatingError
from tests.books import MOTOR
from tests.command_line import Rating, finish, spawn, wait_until
from tests.servers import remove_home


def test_concurrent_first_commands_share_one_private_durable_server(home):
    query = (
        "select pg_postmaster_start_time(), "
        "current_setting('fsync'), current_setting('listen_addresses')"
    )
    environment = os.environ | {"LANG": "xx_XX.UTF-8", "LC_ALL": "xx_XX.UTF-8"}
    started = [spawn("sql", query, "--format", "csv", env=environment) for _ in range(3)]
    results = [finish(process) for process in started]
    assert [result.status for result in results] == [0, 0, 0], results
    assert len({result.out for result in results}) == 1
    assert results[0].out.endswith(",on,\n")

    embedded = Embedded()
    assert stat.S_IMODE(embedded.sockets.stat().st_mode) == 0o700
    server = embedded.process()
    assert server.uids().effective != 0
    if os.geteuid() == 0:
        assert server.uids().effective == pwd.getpwnam("nobody").pw_uid


def test_it_comes_back_from_a_stop_a_kill_and_a_cleared_socket(home):
    rating, embedded = Rating(), Embedded()
    assert "not running" in rating.refused("db", "status")
    rating.apply(MOTOR)
    assert rating.value("select rolsuper from pg_roles where rolname = current_user") is False

    assert "stopped" in rating("db", "stop").out
    # A stale pid file whose number now belongs to some other process.
    (embedded.data / "postmaster.pid").write_text(f"{os.getpid()}\n{embedded.data}\n0\n")
    assert rating.value("select portfolio from bi.portfolio") == "book"

    embedded.process().kill()
    wait_until(lambda: embedded.process() is None)
    assert rating.value("select portfolio from bi.portfolio") == "book"

    shutil.rmtree(embedded.sockets)
    assert rating.value("select portfolio from bi.portfolio") == "book"
    assert rating.rows("db", "status")[0]["portfolios"] == 1
    with psycopg.connect(rating("db", "url").out.strip()) as outside:
        assert outside.execute("select count(*) from bi.portfolio").fetchone() == (1,)

    rating("db", "stop")
    (embedded.data / "PG_VERSION").write_text("12\n")
    assert "belongs to PostgreSQL 12" in rating.refused("db", "start")


def test_a_private_home_with_an_awkward_name_works_and_stays_private(home, monkeypatch):
    private = home / "private"
    private.mkdir(mode=0o700)
    awkward = private / ("my 보험 $HOME 'data' " + "x" * 100)
    monkeypatch.setenv("RATING_HOME", str(awkward))
    try:
        assert Rating().value("select 1") == 1
        assert stat.S_IMODE(private.stat().st_mode) == 0o700
    finally:
        remove_home(awkward)


as_root = pytest.mark.skipif(os.geteuid() != 0, reason="it acts as two users")


@as_root
@pytest.mark.parametrize("has_data", [False, True])
def test_root_is_refused_in_another_users_home_and_touches_nothing(home, has_data):
    if has_data:
        (home / "postgres").mkdir(mode=0o700)
        (home / "postgres/PG_VERSION").write_text("18")
    for path in (home, *home.rglob("*")):
        os.chown(path, 12345, 12345)
    before = sorted(home.rglob("*"))
    for command in (["db", "backup", "x.dump"], ["db", "start"], ["runs"]):
        assert "belongs to the user 12345" in Rating().refused(*command)
    assert sorted(home.rglob("*")) == before


def test_a_process_with_another_tmp_joins_the_server_or_is_refused(home, monkeypatch):
    long_home = home / ("long" * 30)
    for folder in (home, long_home):
        with embedded.Embedded(folder).locked():
            embedded.Embedded(folder).start()
    monkeypatch.setattr(embedded, "_tmp_identity", lambda: "another")
    try:
        for folder in (home, long_home):
            other = embedded.Embedded(folder)
            other.sockets, server = home / "private-tmp", other.process()
            # In another container, its process cannot be seen either.
            for process in (other.process, lambda: None):
                other.process = process
                monkeypatch.setattr(embedded.time, "sleep", lambda _: None)
                with other.locked():
                    if folder == home:
                        other.start()
                        assert Rating(other.url()).execute("select 1") == [(1,)]
                    else:
                        with pytest.raises(RatingError, match="cannot reach it"):
                            other.start()
                assert server.is_running()
                assert embedded.Embedded(folder).process() == server
    finally:
        remove_home(long_home)
