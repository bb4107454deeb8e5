"""A version as one plain query, for a policy system or a warehouse."""

from rating_system.book import loads, portfolios
from rating_system.database.server import Server
from rating_system.database.statements import Sql
from rating_system.errors import RatingError
from rating_system.findings import Finding, log_findings
from rating_system.governance.queries import versions
from rating_system.rating.queries.portable.inputs import Inputs
from rating_system.rating.queries.portable.plain import quoted
from rating_system.rating.queries.portable.query import Query
from rating_system.rating.queries.scoring import Scoring

TABLE = "applicants"


def as_query(
    server: Server,
    portfolio: str,
    version: int | None = None,
    table: str = TABLE,
    renewals: bool = False,
) -> str:
    if not all(part and part.isprintable() for part in table.split(".")):
        raise RatingError(f"{table!r} is not a table's name")
    with server.session() as db:
        registered = portfolios.get(db, portfolio)
        chosen = versions.get(db, registered, version, "live or newest")
        scoring = Scoring.of(db, chosen)
        stated = chosen.spec.exposures.end_inclusive
        inclusive = loads.applicants_end_inclusive(db, registered, stated)
    if scoring.pricing.tariff.has_caps and not renewals:
        log_findings(
            [
                Finding(
                    "new_business_only",
                    "the query prices new business; with --renewals it applies the caps too",
                )
            ]
        )
    inputs = Inputs(chosen.spec, bool(inclusive), Sql(".".join(map(quoted, table.split(".")))))
    query = Query(scoring.pricing, inputs, renewals, scoring.cards)
    state = f"sealed as {chosen.seal[:12]}" if chosen.seal else "which is not approved"
    return query.text(table, f"Version {chosen.number} of {portfolio}, {state}")
