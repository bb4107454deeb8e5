"""The Python API: the commands' operations, with DataFrames in and out."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from rating_system.api_arguments import Data, as_file, as_path, checked, plain
from rating_system.book.operations import loading, registration
from rating_system.database import user_queries
from rating_system.database.connecting import is_foreign
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.governance.operations import approval, comparison, removal, version_files
from rating_system.rating.operations import explanation, quotes, rate_tables, sql_export
from rating_system.reports.operations import portfolio_status
from rating_system.reports.queries import listings
from rating_system.runs import jobs
from rating_system.runs.queries.journal import Request
from rating_system.runs.runner import Outcome

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine


class Rating:
    """A rating database: the one at `url`, or RATING_DATABASE_URL's, or the embedded one.

    A refusal raises `RatingError`. Warnings go to the `rating` logger, and into each `Outcome`.
    """

    def __init__(self, url: "str | URL | Engine | None" = None) -> None:
        """Of a SQLAlchemy engine, the URL is taken."""
        text = _as_text(getattr(url, "url", url)) if url else ""
        if is_foreign(text):
            raise RatingError(
                "the rating database is PostgreSQL; give any other to `load`, as its source"
            )
        self._server = Server(text) if text else Server.from_environment()

    @checked
    def apply(self, file: str | Path) -> Outcome:
        """Register or revise a portfolio."""
        return registration.apply(self._server, as_path(file))

    @checked
    def load(
        self,
        portfolio: str,
        exposures: Data | Sequence[Data] | None = None,
        claims: Data | Sequence[Data] | None = None,
        *,
        skip_bad_rows: bool = False,
        again: bool = False,
        triangle: Data | None = None,
        valued_on: date | None = None,
        lookups: Mapping[str, Data] | None = None,
        exposures_query: str | None = None,
        claims_query: str | None = None,
        source: "str | URL | Engine | None" = None,
    ) -> Outcome:
        """Load files, frames or queries on `source`: all of it, or nothing."""
        if (exposures is not None and exposures_query) or (claims is not None and claims_query):
            raise RatingError("give a file or a query for each table, not both")
        if not isinstance(lookups, Mapping | None):
            raise RatingError("lookups: give a dict of files or frames, by name")
        with ExitStack() as stack:

            def file(data: Data) -> Path:
                return stack.enter_context(as_file(data))

            def origin(
                data: Data | Sequence[Data] | None, query: str | None
            ) -> loading.Origin | None:
                if query:
                    engine = source if hasattr(source, "connect") else source and _as_text(source)
                    return loading.Query(query, cast("Engine | str | None", engine))
                if isinstance(data, list | tuple):
                    return tuple(map(file, data))
                return None if data is None else file(cast(Data, data))

            inputs = loading.inputs_of(
                origin(exposures, exposures_query), origin(claims, claims_query)
            )
            options = loading.Options(
                skip_bad_rows,
                again,
                valued_on=valued_on,
                triangle=None if triangle is None else file(triangle),
                lookups={name: file(data) for name, data in (lookups or {}).items()},
            )
            if not (inputs or options.triangle or options.lookups):
                raise RatingError("give exposures, claims, lookups or a triangle")
            return loading.load(self._server, portfolio, inputs, options)

    @checked
    def revert(self, portfolio: str, load_id: int) -> Outcome:
        return loading.revert(self._server, portfolio, load_id)

    @checked
    def run(self, job: str, portfolio: str, **options: object) -> Outcome:
        """Run a job or a pipeline, with options such as `version=2` or `year=2024`."""
        options = {name: plain(value) for name, value in options.items()}
        return jobs.run_job(self._server, Request.of(portfolio, job, **options))

    @checked
    def approve(
        self,
        portfolio: str,
        version: int,
        reason: str,
        *,
        effective_from: date | None = None,
        force: bool = False,
    ) -> str:
        return approval.approve(self._server, portfolio, version, reason, effective_from, force)

    @checked
    def reject(self, portfolio: str, version: int, reason: str) -> str:
        return approval.reject(self._server, portfolio, version, reason)

    @checked
    def rollback(self, portfolio: str, reason: str, version: int | None = None) -> str:
        return approval.rollback(self._server, portfolio, reason, version)

    @checked
    def verify(self, portfolio: str, version: int | None = None) -> Outcome:
        return self.run("verify", portfolio, version=version)

    @checked
    def quote(
        self,
        portfolio: str,
        applicants: Data,
        *,
        version: int | None = None,
        on: date | None = None,
    ) -> pd.DataFrame:
        """Rate applicants, in their order. Each row has its applicant's index."""
        with as_file(applicants) as path:
            quoted = quotes.quote(self._server, portfolio, path, version, on).frame()
        if isinstance(applicants, pd.DataFrame):
            quoted.index = applicants.index[quoted["line"].to_numpy() - 1]
        return quoted

    @checked
    def explain(
        self,
        portfolio: str,
        policy_id: str,
        *,
        version: int | None = None,
        year: int | None = None,
        on: date | None = None,
        as_of: int | None = None,
        renewal: bool = False,
    ) -> pd.DataFrame:
        """One policy's price, factor by factor."""
        return explanation.explain(
            self._server, portfolio, policy_id, version, year, on, as_of, renewal
        ).frame()

    @checked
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
        tables = comparison.compare(self._server, portfolio, old, new, year, cap, each_policy)
        return {name: rows.frame() for name, rows in tables.items()}

    @checked
    def show(
        self, portfolio: str, table: str = "relativities", *, version: int | None = None
    ) -> pd.DataFrame:
        """One of the tables of `rating show --table`; by default of the newest version."""
        with self._server.session() as db:
            return listings.listing(db, table, portfolio, version).frame()

    @checked
    def versions(self, portfolio: str) -> pd.DataFrame:
        with self._server.session() as db:
            return listings.history(db, "versions", portfolio).frame()

    @checked
    def status(self, portfolio: str | None = None) -> pd.DataFrame:
        """Where each portfolio stands, and the command to run next."""
        return portfolio_status.status(self._server, portfolio).frame()

    @checked
    def runs(self, portfolio: str | None = None, *, limit: int = 50) -> pd.DataFrame:
        with self._server.session() as db:
            return listings.history(db, "runs", portfolio, limit=limit).frame()

    @checked
    def sql(self, query: str) -> pd.DataFrame:
        """Run one read-only query."""
        with self._server.session() as db:
            return user_queries.read(db, query).frame()

    @checked
    def export_rates(self, portfolio: str, version: int | None = None) -> pd.DataFrame:
        return rate_tables.export(self._server, portfolio, version).frame()

    @checked
    def import_rates(self, portfolio: str, table: Data) -> Outcome:
        with as_file(table) as path:
            return version_files.import_file(self._server, portfolio, path)

    @checked
    def export_version(
        self, portfolio: str, output: str | Path, version: int | None = None
    ) -> None:
        """Write a whole version as JSON, for `import_rates` in another database."""
        as_path(output).write_text(
            version_files.export(self._server, portfolio, version) + "\n", "utf-8"
        )

    @checked
    def export_sql(
        self,
        portfolio: str,
        version: int | None = None,
        *,
        table: str = sql_export.TABLE,
        renewals: bool = False,
    ) -> str:
        """A version's prices as one plain query on `table`."""
        return sql_export.as_query(self._server, portfolio, version, table, renewals)

    @checked
    def accept(self, portfolio: str, *, reason: str) -> str:
        """Put in force what waits for an approver: looser checks, a file, or a lookup's values."""
        return approval.accept(self._server, portfolio, reason)

    @checked
    def erase(self, portfolio: str, policy_id: str, *, reason: str) -> Outcome:
        return removal.erase(self._server, portfolio, policy_id, reason)

    @checked
    def remove(self, portfolio: str, *, reason: str | None = None) -> Outcome:
        return removal.remove(self._server, portfolio, reason)

    @checked
    def purge(
        self,
        portfolio: str,
        *,
        before: date | None = None,
        everything: bool = False,
        reason: str | None = None,
    ) -> Outcome:
        return removal.purge(self._server, portfolio, before, everything, reason)

    @checked
    def report(self, portfolio: str, output: str | Path, *, version: int | None = None) -> None:
        """Write a version's report, as .html or .xlsx."""
        from rating_system.reports.operations import version_report

        version_report.report(self._server, portfolio, as_path(output), version)


def _as_text(url: object) -> str:
    render = getattr(url, "render_as_string", None)
    return str(render(hide_password=False) if render else url)
