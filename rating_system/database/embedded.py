"""The embedded PostgreSQL server: creating, starting and stopping it.

It listens only on Unix sockets in private directories. As root it runs as `nobody`; no user is
added and no permission is opened.
"""

import fcntl
import hashlib
import os
import pwd
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil
import psycopg

from rating_system.database import sizing
from rating_system.database.programs import (
    MAJOR,
    SHARED,
    binaries,
    data_folder,
    is_reachable,
    make_directories,
)
from rating_system.database.statements import statement
from rating_system.errors import RatingError

ROLE = DATABASE = "rating"
START_SECONDS = 300
_SOCKET = ".s.PGSQL.5432"
_LONGEST_SOCKET = 100


class Embedded:
    def __init__(self, home: Path | None = None) -> None:
        home = home or Path(os.environ.get("RATING_HOME") or data_folder())
        self.home = home.expanduser().resolve()
        self.data = self.home / "postgres"
        self._user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        # A socket's path is limited to about 100 bytes, so it cannot live under any home.
        key = hashlib.sha256(os.fsencode(self.home)).hexdigest()[:16]
        self.sockets = Path("/tmp") / f"rating-{os.geteuid()}-{key}"

    def url(self, role: str = ROLE, database: str = DATABASE) -> str:
        host = quote(str(self._reachable_sockets()))
        return f"postgresql://{role}@/{database}?host={host}&port=5432"

    def is_ready(self) -> bool:
        self._require_own()
        return (self.data / "ready").exists() and self._answers()

    def _require_own(self) -> None:
        """Another user's server would be stopped by us, or left with files that it cannot open."""
        ours = {os.geteuid(), self._user.pw_uid if self._user else os.geteuid()}
        try:
            owner = self.data.stat().st_uid
        except FileNotFoundError:
            owner = self.home.stat().st_uid if self._user and self.home.exists() else os.geteuid()
        except OSError as error:
            raise RatingError(f"RATING_HOME {self.home} cannot be used: {error.strerror}") from None
        # Root's server runs as nobody, who must not take it for their own, nor root theirs.
        lock = self.home / "lock"
        if owner in ours and lock.exists():
            owner, ours = lock.stat().st_uid, {os.geteuid()}
        if owner not in ours:
            raise RatingError(
                f"RATING_HOME {self.home} belongs to the user {_name_of(owner)}; run this as them"
            )

    def _reachable_sockets(self) -> Path:
        """A process with a /tmp of its own reaches the server through its data directory."""
        with suppress(OSError):
            if not (self.sockets / _SOCKET).exists() and (self.data / _SOCKET).exists():
                return self.data.resolve()
        return self.sockets

    def _fits_a_socket(self) -> bool:
        path = os.fsencode(self.data.resolve() / _SOCKET)
        return len(path) < _LONGEST_SOCKET and not set(path) & set(b",'\"\\\n")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Only one process at a time creates, starts or stops the server."""
        self._require_own()
        try:
            if not self.home.exists():
                make_directories(self.home)
            lock = (self.home / "lock").open("a")
        except OSError as error:
            raise RatingError(f"RATING_HOME {self.home} cannot be used: {error.strerror}") from None
        with lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def start(self) -> None:
        """Create and start whatever is missing. The caller holds the lock."""
        if not (self.data / "PG_VERSION").exists():
            self._create()
        if (found := (self.data / "PG_VERSION").read_text().strip()) != MAJOR:
            raise RatingError(
                f"{self.data} belongs to PostgreSQL {found}, and this release embeds {MAJOR}; "
                "back it up with the release that made it, and restore into a new RATING_HOME"
            )
        deadline = time.monotonic() + START_SECONDS
        attempts = 0
        while not self._answers():
            if self.process() is None:
                attempts += 1
                if self._launch():
                    continue
            elif not (self._reachable_sockets() / _SOCKET).exists() and self._is_serving():
                if not self._shares_tmp():
                    raise self._out_of_reach()
                # Something cleared the temporary directory, and only a restart brings it back.
                self.stop()
            # After a crash, the old server's backends take a few seconds to let go.
            if attempts > 20 and self._is_held():
                raise self._out_of_reach()
            if attempts > 20 or time.monotonic() > deadline:
                raise RatingError(f"the embedded server did not start:\n{self._log_tail()}")
            time.sleep(0.5)
        with psycopg.connect(self.url("postgres", "postgres"), autocommit=True) as admin:
            if not admin.execute(statement("schema.role_exists"), [ROLE]).rowcount:
                admin.execute(f"create role {ROLE} login createrole")
            if not admin.execute(statement("schema.database_exists"), [DATABASE]).rowcount:
                admin.execute(f"create database {DATABASE} owner {ROLE}")

    def mark_ready(self) -> None:
        (self.data / "ready").touch()

    def stop(self) -> bool:
        """Stop the server, and say whether it was running. The caller holds the lock."""
        if (server := self.process()) is None:
            if self._answers():
                raise self._out_of_reach()
            return False
        with suppress(psutil.NoSuchProcess):
            server.send_signal(2)  # SIGINT is PostgreSQL's fast shutdown.
        deadline = time.monotonic() + START_SECONDS
        while self.process() is not None:
            if time.monotonic() > deadline:
                raise RatingError(f"the embedded server did not stop:\n{self._log_tail()}")
            time.sleep(0.05)
        return True

    def process(self) -> psutil.Process | None:
        """The running server. A pid file can outlive it, and its number can be reused."""
        with suppress(OSError, ValueError, psutil.Error):
            server = psutil.Process(
                int((self.data / "postmaster.pid").read_bytes().split(b"\n")[0])
            )
            # The start time and the name of another user's process can be read; its directory not.
            started = int((self.data / "postmaster.pid").read_bytes().split(b"\n")[2])
            alive = server.status() != psutil.STATUS_ZOMBIE and server.name() == "postgres"
            with suppress(psutil.AccessDenied):
                return server if alive and self.data.samefile(server.cwd()) else None
            return server if alive and abs(server.create_time() - started) < 60 else None
        return None

    def _is_serving(self) -> bool:
        with suppress(OSError):
            return b"\nready" in (self.data / "postmaster.pid").read_bytes()
        return False

    def _answers(self) -> bool:
        if self._reachable_sockets() == self.sockets and not self._sockets_are_ours():
            return False
        return (
            psycopg.pq.PGconn.ping(self.url("postgres", "postgres").encode()) == psycopg.pq.Ping.OK
        )

    def _shares_tmp(self) -> bool:
        """Whether the server was started with the /tmp that this process has."""
        with suppress(FileNotFoundError):
            return (self.data / "running").read_text() == _tmp_identity()
        return False

    def _is_held(self) -> bool:
        """A server's processes hold this lock, also in a container whose pids we cannot see."""
        with suppress(FileNotFoundError), (self.data / "running").open() as running:
            try:
                fcntl.flock(running, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def _out_of_reach(self) -> RatingError:
        return RatingError(
            f"the server of {self.home} is running where this process cannot reach it, as with "
            "another /tmp; stop it there, or use a RATING_HOME with a shorter, plainer path"
        )

    def _sockets_are_ours(self) -> bool:
        if not self.sockets.exists():
            return False
        found = self.sockets.lstat()
        owners = {os.geteuid(), self._user.pw_uid if self._user else os.geteuid()}
        if found.st_uid not in owners or found.st_mode != stat.S_IFDIR | 0o700:
            raise RatingError(f"{self.sockets} is not this user's private directory; remove it")
        return True

    def _create(self) -> None:
        """Run initdb beside the final place, so that an interrupted one leaves no half server."""
        if self.data.is_symlink() or (self.data.exists() and any(self.data.iterdir())):
            raise RatingError(f"{self.data} holds no database; restore it, or move it away")
        parent = self.home if not self._user or is_reachable(self.home) else _shared()
        fresh = Path(tempfile.mkdtemp(prefix="postgres-", dir=parent))
        self._hand_over(fresh)
        options = ["--encoding=UTF8", "--locale=C", "--locale-provider=builtin"]
        options += ["--builtin-locale=C.UTF-8", "--username=postgres", "--auth=trust"]
        done = self._run(["initdb", *options], fresh, stdout=subprocess.PIPE)
        if done.returncode:
            shutil.rmtree(fresh)
            raise RatingError(f"initdb failed:\n{done.stdout.decode(errors='replace')}")
        with (fresh / "postgresql.conf").open("a") as settings:
            settings.write("\ninclude 'rating.conf'\n")
        if parent == self.home:
            fresh.rename(self.data)
        else:
            self.data.symlink_to(fresh)
            print(
                f"note: the server runs as nobody, who cannot reach {self.home}; "
                f"its data are in {fresh}",
                file=sys.stderr,
            )

    def _launch(self) -> bool:
        if self._is_held():
            return False
        if not self._sockets_are_ours():
            self.sockets.mkdir(mode=0o700)
        self._hand_over(self.sockets)
        sockets = (*self.sockets.iterdir(), *self.data.glob(f"{_SOCKET}*"))
        for stale in (self.data / "postmaster.pid", *sockets):
            stale.unlink(missing_ok=True)
        folders = [self.sockets, self.data.resolve()] if self._fits_a_socket() else [self.sockets]
        (self.data / "rating.conf").write_text(sizing.configuration(folders))
        self._hand_over(self.data / "rating.conf")
        (self.data / "running").write_text(_tmp_identity())
        self._hand_over(self.data / "running")
        with (self.home / "postgres.log").open("ab") as log, (self.data / "running").open() as held:
            fcntl.flock(held, fcntl.LOCK_EX)
            command = ["pg_ctl", "start", "--silent", f"--timeout={START_SECONDS}"]
            return not self._run(command, self.data.resolve(), log, [held.fileno()]).returncode

    def _run(
        self, command: list[str], data: Path, stdout: Any, kept_open: Sequence[int] = ()
    ) -> subprocess.CompletedProcess[bytes]:
        identity: dict[str, Any] = {}
        if self._user:
            identity = {"user": self._user.pw_uid, "group": self._user.pw_gid, "extra_groups": []}
        return subprocess.run(
            [binaries() / command[0], *command[1:]],
            env={"PGDATA": str(data), "LC_ALL": "C", "PATH": os.defpath},
            cwd="/",
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            pass_fds=kept_open,
            check=False,
            **identity,
        )

    def _hand_over(self, path: Path) -> None:
        if self._user:
            os.chown(path, self._user.pw_uid, self._user.pw_gid, follow_symlinks=False)

    def _log_tail(self) -> str:
        log = self.home / "postgres.log"
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        return "\n".join([*lines[-8:], f"(from {log})"])


def _name_of(user: int) -> str:
    with suppress(KeyError):
        return pwd.getpwuid(user).pw_name
    return str(user)


def _tmp_identity() -> str:
    found = Path("/tmp").stat()
    return f"{found.st_dev}:{found.st_ino}"


def _shared() -> Path:
    try:
        make_directories(SHARED)
    except OSError as error:
        raise RatingError(f"as root the server needs {SHARED}: {error.strerror}") from None
    return SHARED
