"""Each test gets an empty database on a real PostgreSQL server.

The server is an embedded one, or the one that RATING_TEST_DATABASE_URL names through a role that
may create databases and roles, and set session_replication_role. With RATING_TEST_CITUS_URL, tests
take turns on that cluster.
"""

import gc
import os
from contextlib import ExitStack
from functools import cache

import psycopg
import pytest
from hypothesis import HealthCheck, settings

from rating_system.database import schema
from rating_system.database.connecting import connect
from rating_system.database.embedded import Embedded
from rating_system.reports.document import Chart
from rating_system.runs.pipelines import PIPELINES
from tests.command_line import As, Rating
from tests.databases import CITUS, SERVER, Emptier, logins, new_database
from tests.servers import new_home, remove_home, started_without_durability
from tests.warm_connections import close_idle, warm_connections

pytest.register_assert_rewrite("tests.quotes")

NEED_A_SERVER = {"template", "empty_database_url", "home"}
# The folders in which no test reads the checks of a forced approval.
ABOUT_PRICES = ("book", "jobs", "rating", "simulated")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="all tests, each in full, as in CI")
    parser.addoption("--sweep", action="store_true", help="draw hundreds of books, and not tens")
    parser.addoption(
        "--no-server", action="store_true", help="only the tests that need no database"
    )


def pytest_xdist_auto_num_workers():
    """One more than the cores, since some tests only wait."""
    return os.cpu_count() + 1


def pytest_collection_modifyitems(config, items):
    # Each worker is given one stretch of the tests. It starts with its share of the slow ones.
    workers, size = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)), len(items)
    slow = [item for item in items if item.get_closest_marker("slow")]
    items[:] = [item for item in items if not item.get_closest_marker("slow")]
    for number in range(workers):
        start = number * size // workers + workers
        items[start:start] = slow[number::workers]
    if config.getoption("--no-server"):
        items[:] = [item for item in items if not NEED_A_SERVER & set(item.fixturenames)]


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("it takes long; add --slow")


def pytest_configure(config):
    """Start one server for all the workers, which inherit its address."""
    # The workers fill the cores already, and numerical threads would only spin against each other.
    for library in ("OMP", "OPENBLAS") if config.getoption("numprocesses", None) else ():
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Memory that glibc gives back to the system is soon asked for again, a page at a time.
    for limit in ("TRIM_THRESHOLD", "MMAP_THRESHOLD"):
        os.environ.setdefault(f"MALLOC_{limit}_", str(1 << 25))
    if os.environ.get(SERVER) or os.environ.get(CITUS) or config.getoption("--no-server"):
        return
    embedded = Embedded(new_home())
    config.add_cleanup(lambda: remove_home(embedded.home))
    os.environ[SERVER] = started_without_durability(embedded)


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not go through them again."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)


@pytest.fixture(scope="session")
def template():
    """Gives the name of a database for tests to copy, which `fill(url, …)` has filled once."""

    @cache
    def filled_by(fill, *arguments):
        name, url = made.enter_context(new_database())
        fill(url, *arguments)
        return name

    with ExitStack() as made:
        yield filled_by


@pytest.fixture(scope="session")
def reused(template):
    """The URL of a worker's own database, that of its working login, and what empties it."""
    with (
        new_database(template(schema.upgrade)) as (name, url),
        connect(url) as db,
        logins(url) as login,
    ):
        db.execute(f"alter database {name} set default_statistics_target = 10")
        yield url, login("operator", "approver"), Emptier(db)


def is_reusing(request):
    return not os.environ.get(CITUS) and not request.node.get_closest_marker("own_database")


@pytest.fixture
def database_url(template, request):
    if url := os.environ.get(CITUS):
        with psycopg.connect(url, autocommit=True) as db:
            db.execute("drop schema if exists bi, book, rating cascade")
        schema.upgrade(url)
        yield url
    elif is_reusing(request):
        url, working, empty = request.getfixturevalue("reused")
        with warm_connections():
            yield url
        close_idle(but=(url, working))
        empty()
    else:
        with new_database(template(schema.upgrade)) as (_, url):
            yield url


@pytest.fixture
def empty_database_url():
    with new_database() as (_, url):
        yield url


@pytest.fixture
def login(database_url):
    with logins(database_url) as make:
        yield make


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    monkeypatch.setenv("RATING_HOME", str(tmp_path))
    monkeypatch.setenv("RATING_USER", "analyst")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rating(workplace, database_url, login, request, monkeypatch):
    """Commands run with no more rights than the working roles have, and `execute` as the owner."""
    reusing = is_reusing(request)
    url = request.getfixturevalue("reused")[1] if reusing else login("operator", "approver")
    monkeypatch.setenv("RATING_DATABASE_URL", url)
    return Rating(database_url)


@pytest.fixture
def switch(workplace, database_url, login):
    """Gives the command line under a new login in the roles named or, with none, the owner's."""

    def to(*kinds):
        return As(login(*kinds) if kinds else database_url)

    return to


@pytest.fixture
def operator(switch):
    return switch("operator")


@pytest.fixture
def approver(switch):
    return switch("approver")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An unused RATING_HOME, for tests of the embedded server itself."""
    folder = new_home()
    monkeypatch.delenv("RATING_DATABASE_URL", raising=False)
    monkeypatch.setenv("RATING_HOME", str(folder))
    monkeypatch.chdir(tmp_path)
    yield folder
    remove_home(folder)


@pytest.fixture(autouse=True)
def without_unread_work(request, monkeypatch):
    """What a test does not read is left to --slow, and so to CI."""
    if request.config.getoption("--slow"):
        return
    if unread := {step for mark in request.node.iter_markers("unread") for step in mark.args}:
        steps = PIPELINES["annual"]
        monkeypatch.setitem(
            PIPELINES, "annual", lambda run: (x for x in steps(run) if x[0] not in unread)
        )
    if not request.node.get_closest_marker("charts"):
        blank = property(lambda _: lambda: "<svg/>", lambda *_: None)
        monkeypatch.setattr(Chart, "draw", blank, raising=False)
    if request.path.parent.name in ABOUT_PRICES:
        monkeypatch.setattr(Rating, "force", Rating.force_unchecked)
