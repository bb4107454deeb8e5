"""Comparing two versions on the book."""

from rating_system.book import portfolios
from rating_system.database.connection import Rows
from rating_system.database.server import Server
from rating_system.governance.queries import versions
from rating_system.governance.queries.impacts import Rerating
from rating_system.reports.queries import listings
from rating_system.runs import jobs
from rating_system.runs.queries.journal import Request


def compare(
    server: Server,
    portfolio: str,
    baseline: int | None = None,
    version: int | None = None,
    year: int | None = None,
    cap: float | None = None,
    each_policy: bool = False,
) -> dict[str, Rows]:
    """The tables of `inspection.IMPACTS` and, if asked for, `policies` with each one's prices."""
    request = Request.of(
        portfolio, "compare", baseline=baseline, version=version, year=year, cap=cap
    )
    run_id = jobs.run_job(server, request).run_id
    with server.session() as db:
        tables = {name: listings.impact(db, name, run_id) for name in listings.IMPACTS}
        if each_policy:
            found = tables["summary"].dicts()[0]
            registered = portfolios.get(db, portfolio)
            old, new = (
                versions.get(db, registered, found[name]) for name in ("baseline", "version")
            )
            tables["policies"] = Rerating.of(db, old, new, year).each_policy(
                db, cap, found["rebalancing"]
            )
    return tables
