"""The Python API: the commands' operations, with DataFrames in and out."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from rating_system.database import queries
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.operations import (
    comparing,
    explaining,
    governance,
    loading,
    portfolios,
    quoting,
    rate_tables,
)
from rating_system.runs import jobs
from rating_system.runs.runner import Outcome
from rating_system.store.history.journal import Request
from rating_system.store.results import inspection

Data = str | Path | pd.DataFrame


class Rating:
    """A rating database: the one at `url`, or RATING_DATABASE_URL's, or the embedded one.

    A refusal raises `RatingError`. Warnings go to the `rating` logger, and into each `Outcome`.
    """

    def __init__(self, url: str | None = None) -> None:
        self._server = Server(url) if url else Server.from_environment()

    def apply(self, file: str | Path) -> Outcome:
        """Register or revise a portfolio."""
        return portfolios.apply(self._server, Path(file))

    def load(
        self,
        portfolio: str,
        exposures: Data | None = None,
        claims: Data | None = None,
        *,
        skip_bad_rows: bool = False,
        again: bool = False,
        triangle: Data | None = None,
        valued_on: date | None = None,
    ) -> Outcome:
        """Load files or frames, with the columns that the portfolio maps: all of it, or nothing."""
        if exposures is None and claims is None and triangle is None:
            raise RatingError("give exposures, claims or a triangle")
        with ExitStack() as stack:
            paths = [
                None if data is None else stack.enter_context(_as_file(data))
                for data in (exposures, claims, triangle)
            ]
            inputs = loading.inputs_of(paths[0], paths[1])
            options = loading.Options(
                skip_bad_rows, again, valued_on=_as_day(valued_on), triangle=paths[2]
            )
            return loading.load(self._server, portfolio, inputs, options)

    def revert(self, portfolio: str, load_id: int) -> Outcome:
        return loading.revert(self._server, portfolio, int(load_id))

    def run(self, job: str, portfolio: str, **options: object) -> Outcome:
        """Run a job or a pipeline, with options such as `version=2` or `year=2024`."""
        plain = {
            name: value.item() if hasattr(value, "item") else value
            for name, value in options.items()
        }
        return jobs.run_job(self._server, Request.of(portfolio, job, **plain))

    def approve(
        self,
        portfolio: str,
        version: int,
        reason: str,
        *,
        effective_from: date | None = None,
        force: bool = False,
    ) -> str:
        return governance.approve(
            self._server, portfolio, int(version), reason, effective_from, force
        )

    def reject(self, portfolio: str, version: int, reason: str) -> str:
        return governance.reject(self._server, portfolio, int(version), reason)

    def rollback(self, portfolio: str, reason: str, version: int | None = None) -> str:
        return governance.rollback(self._server, portfolio, reason, version and int(version))

    def verify(self, portfolio: str, version: int | None = None) -> Outcome:
        return self.run("verify", portfolio, version=version)

    def quote(
        self,
        portfolio: str,
        applicants: Data,
        *,
        version: int | None = None,
        on: date | None = None,
    ) -> pd.DataFrame:
        """Rate applicants, in their order."""
        with _as_file(applicants) as path:
            return quoting.quote(self._server, portfolio, path, version, on).frame()

    def explain(
        self,
        portfolio: str,
        policy_id: str,
        *,
        version: int | None = None,
        year: int | None = None,
        on: date | None = None,
        as_of: int | None = None,
    ) -> pd.DataFrame:
        """One policy's price, factor by factor."""
        return explaining.explain(
            self._server, portfolio, str(policy_id), version, year, on, as_of and int(as_of)
        ).frame()

    def compare(
        self,
        portfolio: str,
        old: int | None = None,
        new: int | None = None,
        *,
        year: int | None = None,
        cap: float | None = None,
        each_policy: bool = False,
    ) -> dict[str, pd.DataFrame]:
        """The tables `summary`, `distribution`, `moves`, `levels` and, if asked for, `policies`."""
        tables = comparing.compare(
            self._server, portfolio, old and int(old), new and int(new), year, cap, each_policy
        )
        return {name: rows.frame() for name, rows in tables.items()}

    def show(
        self, portfolio: str, table: str = "relativities", *, version: int | None = None
    ) -> pd.DataFrame:
        """One of the tables of `rating show --table`; by default of the newest version."""
        with self._server.session() as db:
            return inspection.listing(db, table, portfolio, version and int(version)).frame()

    def versions(self, portfolio: str) -> pd.DataFrame:
        with self._server.session() as db:
            return inspection.history(db, "versions", portfolio).frame()

    def runs(self, portfolio: str | None = None, *, limit: int = 50) -> pd.DataFrame:
        with self._server.session() as db:
            return inspection.history(db, "runs", portfolio, limit=limit).frame()

    def sql(self, query: str) -> pd.DataFrame:
        """Run one read-only query."""
        with self._server.session() as db:
            return queries.read(db, query).frame()

    def export_rates(self, portfolio: str, version: int | None = None) -> pd.DataFrame:
        return rate_tables.export(self._server, portfolio, version).frame()

    def import_rates(self, portfolio: str, table: Data) -> Outcome:
        with _as_file(table) as path:
            return rate_tables.import_rates(self._server, portfolio, path)

    def report(self, portfolio: str, output: str | Path, *, version: int | None = None) -> None:
        """Write a version's report, as .html or .xlsx."""
        from rating_system.operations import reporting

        reporting.report(self._server, portfolio, Path(output), version and int(version))


def _as_day(day: date | None) -> date | None:
    try:
        return None if day is None else date.fromisoformat(str(day)[:10])
    except ValueError:
        raise RatingError(f"{day!r} is not a date") from None


@contextmanager
def _as_file(data: Data) -> Iterator[Path]:
    """A frame goes through the one reader as Parquet, which keeps its types."""
    if not isinstance(data, pd.DataFrame):
        yield Path(data)
        return
    mixed = {name: "string" for name, kind in data.dtypes.items() if kind == np.dtype(object)}
    with tempfile.TemporaryDirectory(prefix="rating-") as folder:
        path = Path(folder) / "DataFrame"
        data.astype(mixed).rename(columns=str).to_parquet(path, index=False)
        yield path
