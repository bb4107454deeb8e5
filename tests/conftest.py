"""Each test gets a database of its own on a real PostgreSQL server.

The server is an embedded one, or the one that RATING_TEST_DATABASE_URL names through a role that
may create databases and roles. With RATING_TEST_CITUS_URL, tests take turns on that cluster.
"""

import gc
import os
import shutil
import tempfile
import uuid
from contextlib import contextmanager, nullcontext
from pathlib import Path

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure

from rating_system.database import roles, schema
from rating_system.database.connecting import connect
from rating_system.database.embedded import Embedded
from rating_system.runs.pipelines import PIPELINES
from tests.command_line import As, Rating
from tests.warm_connections import close_idle, warm_connections

pytest.register_assert_rewrite("tests.quotes")

SERVER = "RATING_TEST_DATABASE_URL"
CITUS = "RATING_TEST_CITUS_URL"
PASSWORD = "s3cr3t-Pa55"
NEED_A_SERVER = {"template", "empty_database_url", "home"}
# The folders whose tests are about connections themselves.
COLD = ("database", "runs")
# The folders in which no test reads the report of `annual`.
WITHOUT_REPORTS = ("book", "governance", "jobs", "rating", "simulated")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")
    parser.addoption(
        "--no-server", action="store_true", help="only the tests that need no database"
    )


def pytest_xdist_auto_num_workers():
    """One more than the cores, since some tests only wait."""
    return os.cpu_count() + 1


def pytest_collection_modifyitems(config, items):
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
    with embedded.locked():
        embedded.start()
    with psycopg.connect(embedded.url("postgres"), autocommit=True) as admin:
        admin.execute("alter role rating createdb")
        # Tests of durability start servers of their own.
        for setting in ("fsync", "full_page_writes", "synchronous_commit", "jit"):
            admin.execute(f"alter system set {setting} = off")
        # Each database that is dropped is looked for in every buffer.
        admin.execute("alter system set shared_buffers = '128MB'")
    embedded.stop()
    with embedded.locked():
        embedded.start()
    schema.upgrade(embedded.url())
    os.environ[SERVER] = embedded.url()


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not go through them again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


def with_settings(url, **changes):
    return psycopg.conninfo.make_conninfo(url, **changes)


def create_database(template="template0"):
    name = f"rating_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(os.environ[SERVER], autocommit=True) as admin:
        admin.execute(
            f"create database {name} template {template} encoding 'UTF8' strategy file_copy"
        )
    return name, with_settings(os.environ[SERVER], dbname=name)


def drop_database(name):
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
    with psycopg.connect(os.environ.get(CITUS) or os.environ[SERVER], autocommit=True) as admin:
        for name in made:
            admin.execute(f"drop role {name}")


@pytest.fixture(scope="session")
def template():
    if os.environ.get(CITUS):
        yield None
        return
    name, url = create_database()
    schema.upgrade(url)
    yield name
    drop_database(name)


@pytest.fixture
def database_url(template, request):
    if url := os.environ.get(CITUS):
        with psycopg.connect(url, autocommit=True) as db:
            db.execute("drop schema if exists bi, book, rating cascade")
        schema.upgrade(url)
        yield url
        return
    name, url = create_database(template)
    with nullcontext() if request.path.parent.name in COLD else warm_connections():
        yield url
    drop_database(name)


@pytest.fixture
def empty_database_url():
    if os.environ.get(CITUS):
        pytest.skip("needs a server on which databases can be created")
    name, url = create_database()
    yield url
    close_idle()
    drop_database(name)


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
def rating(workplace, database_url, login, monkeypatch):
    """Commands run with no more rights than the working roles have, and `execute` as the owner."""
    monkeypatch.setenv("RATING_DATABASE_URL", login("operator", "approver"))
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
def lighter_reports(request, monkeypatch):
    """A report is a third of `annual` on a small book. With --slow, each is made in full."""
    folder = request.path.parent.name
    if request.config.getoption("--slow") or folder == "reports":
        return
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **__: file.write("<svg/>"))
    if folder in WITHOUT_REPORTS:
        steps = PIPELINES["annual"]
        monkeypatch.setitem(
            PIPELINES, "annual", lambda run: (x for x in steps(run) if x[0] != "report")
        )
