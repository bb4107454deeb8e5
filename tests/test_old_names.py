import subprocess
import sys
from unittest import mock

import rating_system.store
from rating_system.database import connecting
from rating_system.store import editions as old_editions
from rating_system.store import server as old_server
from rating_system.store.book import editions


def test_a_module_that_moved_whole_is_the_same_module():
    assert old_editions is editions


def test_a_name_is_read_and_set_where_it_now_lives(monkeypatch):
    assert old_server.conninfo is connecting.conninfo
    monkeypatch.setattr(old_server, "OLDEST_SERVER", 1)
    assert connecting.OLDEST_SERVER == 1
    monkeypatch.undo()
    assert connecting.OLDEST_SERVER == 150000


def test_a_path_that_is_now_a_package_works_as_a_programs_first_import():
    program = "from rating_system.store.book import *; print(Book.__module__)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "rating_system.store.book.rows\n", done.stderr


def test_patches_nest_and_a_split_module_lists_its_names():
    with mock.patch.object(old_server, "actor", lambda: "outer"):
        with mock.patch.object(old_server, "actor", lambda: "inner"):
            assert connecting.actor() == "inner"
        assert connecting.actor() == "outer"
    assert {"Server", "conninfo"} <= set(dir(old_server))


def test_an_old_module_is_an_attribute_of_its_package():
    assert rating_system.store.versions.Version.__module__ == "rating_system.store.rates.versions"
