"""PostgreSQL's own programs: those that are installed, or else conda-forge's, fetched once."""

import fcntl
import os
import re
import shutil
import stat
import subprocess
import sys
from functools import cache
from pathlib import Path

import platformdirs

from rating_system.errors import RatingError

MAJOR, FETCHED = "18", "18.6"
SHARED = Path("/var/lib/rating-system")
# Where Debian, Red Hat and Homebrew put a version that is not on the path.
_USUAL = (
    f"/usr/lib/postgresql/{MAJOR}/bin",
    f"/usr/pgsql-{MAJOR}/bin",
    f"/opt/homebrew/opt/postgresql@{MAJOR}/bin",
    f"/usr/local/opt/postgresql@{MAJOR}/bin",
)
_NEEDED = ("postgres", "initdb", "pg_ctl", "pg_restore")
_FETCH_SECONDS = 1800


def data_folder() -> Path:
    """Root's server runs as `nobody`, who cannot reach root's own folders."""
    return SHARED if os.geteuid() == 0 else platformdirs.user_data_path("rating-system")


@cache
def binaries() -> Path:
    """The folder of a PostgreSQL of the embedded server's major version."""
    servers = (Path(folder, "postgres") for folder in (*os.get_exec_path(), *_USUAL))
    folders = (each.resolve().parent for each in servers if each.is_absolute())
    return next(filter(_fits, folders), None) or _fetched(data_folder() / f"postgresql-{FETCHED}")


def _fits(folder: Path) -> bool:
    if not all(os.access(folder / name, os.X_OK) for name in _NEEDED):
        return False
    if os.geteuid() == 0 and not is_reachable(folder):
        return False
    said = subprocess.run([folder / "postgres", "--version"], capture_output=True, check=False)
    return bool(re.search(rf"\(PostgreSQL\) {MAJOR}\.", said.stdout.decode(errors="replace")))


def _fetched(prefix: Path) -> Path:
    """The programs hold their own path, so they are installed in place, and marked when whole."""
    whole = prefix / "installed"
    if whole.exists():
        return prefix / "bin"
    try:
        make_directories(prefix.parent)
        with (prefix.parent / "install.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not whole.exists():
                _install(prefix)
                whole.touch()
    except OSError as error:
        raise _unavailable(f"{prefix}: {error.strerror}") from None
    return prefix / "bin"


def _install(prefix: Path) -> None:
    """In a process of its own, since a notebook's event loop would not let the installer's run."""
    print(f"Installing PostgreSQL {FETCHED} from conda-forge into {prefix}, once.", file=sys.stderr)
    shutil.rmtree(prefix, ignore_errors=True)
    command = [
        sys.executable,
        "-P",
        "-m",
        "rating_system.database.conda_forge",
        FETCHED,
        str(prefix),
    ]
    try:
        # Its progress goes to standard error, and the cause of a failure to standard output.
        done = subprocess.run(
            command, stdout=subprocess.PIPE, text=True, timeout=_FETCH_SECONDS, umask=0o022
        )
        cause = (done.stdout.strip() or "the installer failed") if done.returncode else None
    except subprocess.TimeoutExpired:
        cause = "it took too long"
    if cause:
        shutil.rmtree(prefix, ignore_errors=True)
        raise _unavailable(cause)


def _unavailable(cause: str) -> RatingError:
    return RatingError(
        f"PostgreSQL {MAJOR} is not installed, and could not be fetched from conda-forge "
        f"({cause}). Install it, as the package postgresql-{MAJOR} or Homebrew's "
        f"postgresql@{MAJOR}, or set RATING_DATABASE_URL to a server of your own."
    )


def make_directories(path: Path) -> None:
    """Make what is missing, passable whatever the umask. What exists is left as it is."""
    for folder in reversed([p for p in (path, *path.parents) if not p.exists()]):
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)


def is_reachable(path: Path) -> bool:
    """By any user, such as `nobody`."""
    return all(folder.stat().st_mode & stat.S_IXOTH for folder in (path, *path.parents))
