"""Where the embedded server's programs come from."""

import socket

import pytest

from rating_system.database import programs
from rating_system.errors import RatingError


@pytest.fixture
def bare_machine(home, monkeypatch):
    """Nothing is installed, and nothing has been fetched."""
    monkeypatch.setattr(programs, "_USUAL", ())
    monkeypatch.setattr(programs, "data_folder", lambda: home / "data")
    monkeypatch.setenv("PATH", "")
    return programs.binaries.__wrapped__


def installed(folder, version):
    folder.mkdir(mode=0o755)
    for name in ("postgres", "initdb", "pg_ctl", "pg_restore"):
        (folder / name).write_text(f"#!/bin/sh\necho 'postgres (PostgreSQL) {version} (Debian)'\n")
        (folder / name).chmod(0o755)
    return folder


def test_an_installed_server_is_used_if_its_version_fits(bare_machine, home, monkeypatch):
    older, fitting = installed(home / "older", "15.18"), installed(home / "fitting", "18.1")
    (home / "bin").mkdir()
    (home / "bin/postgres").symlink_to(fitting / "postgres")
    monkeypatch.setenv("PATH", f"{older}:{home / 'bin'}")
    assert bare_machine() == fitting
    assert not (home / "data").exists()


def test_without_a_network_it_says_what_to_install(bare_machine, home, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for name in ("https_proxy", "HTTPS_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{deaf.getsockname()[1]}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        with pytest.raises(RatingError, match=r"postgresql-18.*RATING_DATABASE_URL"):
            bare_machine()
    assert not list((home / "data").glob("postgresql-*"))
