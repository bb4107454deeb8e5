"""The first release, from the repository's history, on a database of its own."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg

from benchmarks.measuring import Measure, measure

COMMIT = "535cae41266c930d11323c725239f7632c525d52"


@dataclass(frozen=True)
class Release:
    """It shares this environment's libraries, and the server with its settings."""

    code: Path
    url: str

    @classmethod
    def installed(cls, folder: Path, administrator: str) -> "Release":
        url = psycopg.conninfo.make_conninfo(os.environ["RATING_DATABASE_URL"], dbname="released")
        release = cls(folder / "release", url)
        if not release.code.exists():
            source = f"git+{Path(__file__).parents[1].as_uri()}@{COMMIT}"
            install = ["pip", "install", "--quiet", "--no-deps", "--target", release.code, source]
            subprocess.run([sys.executable, "-m", *map(str, install)], check=True)
            with psycopg.connect(administrator, autocommit=True) as db:
                db.execute("create database released owner rating")
            own = {"PYTHONPATH": str(release.code), "RATING_DATABASE_URL": url}
            upgrade = [sys.executable, "-m", "rating_system", "db", "upgrade"]
            subprocess.run(
                upgrade, env=os.environ | own, cwd=folder, check=True, stdout=subprocess.PIPE
            )
        return release

    def measure(self, function: Callable[..., Any], *arguments: Any) -> Measure:
        return measure(self._inside, function, arguments)

    def _inside(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        sys.path.insert(0, str(self.code))
        os.environ["RATING_DATABASE_URL"] = self.url
        import rating_system

        if not Path(rating_system.__file__).is_relative_to(self.code):
            raise RuntimeError("the product was imported before the release")
        return function(*arguments)
