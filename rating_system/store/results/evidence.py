"""The stored figures by which a candidate is judged."""

from collections.abc import Iterator
from typing import Any

from rating_system.database.connection import Database
from rating_system.database.statements import (
    statement,
)
from rating_system.errors import listing
from rating_system.store.rates import versions
from rating_system.store.rates.versions import Version


def most_iterations(db: Database, version: Version) -> int:
    return int(db.value(statement("checks.iterations"), version.key))


def holdouts(db: Database, version: Version, live: Version) -> list[dict[str, Any]]:
    """Each plan model that was validated on a holdout beside `live`."""
    return db.dicts(statement("checks.holdouts"), version.key | {"live": live.number})


def failed(db: Database, version: Version) -> list[str]:
    return db.column(statement("checks.failed"), version.key)


def omissions(db: Database, version: Version) -> Iterator[str]:
    """What the portfolio asks for that the version lacks, and what it saw that is now undone."""
    spec, tariff = version.portfolio.spec, versions.tariff(db, version)
    if spec.underwriting.has_rules and not versions.scorecards(db, version):
        yield "it has no scorecard, so the underwriting rules do not apply; run `underwrite`"
    if spec.off_balance.loading and not tariff.loading:
        yield "it has no loading; run `off-balance`"
    if spec.trend.to and not tariff.trends:
        yield "it is not trended; run `trend`"
    reverted = db.column(
        statement("checks.reverted_since"), version.key | {"load": version.load_id}
    )
    if reverted and version.origin == "refit":
        yield f"it was fitted on load {listing(reverted)}, which has been reverted since"
