"""The coverages of a book whose exposure rows name none."""

from rating_system.book import loads
from rating_system.book.corrections import Change
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, among, literal, statement
from rating_system.portfolio import COVERAGE
from rating_system.rating.tariff import ALL


def follow_claims(portfolio: Registered) -> bool:
    return portfolio.spec.is_wide and not portfolio.spec.coverages


def coverages(db: Database, portfolio: Registered) -> list[str]:
    """Those that the portfolio lists, or else that the claims have named so far."""
    if not follow_claims(portfolio):
        return list(portfolio.spec.coverages) or [ALL]
    # A spelling is also known from imported rates, and from loads that have been reverted.
    known = loads.loaded_levels(db, portfolio.name).get(COVERAGE, [])
    unreverted = [
        load["load_id"] for load in db.dicts(statement("loads.standing"), [portfolio.name])
    ]
    is_named = statement("shaping.is_named", claims=portfolio.table("claims"))
    return sorted(name for name in known if db.value(is_named, [name, unreverted])) or [ALL]


def restate(change: Change) -> int:
    """Give each row every coverage and no other, and say how many rows that changed."""
    wanted = coverages(change.db, change.portfolio)
    with change.rewriting({COVERAGE: Sql("wanted.name")}) as (stage, columns):
        places = {"stage": stage, "columns": columns, "table": change.table}
        added = change.db.execute(statement("shaping.copied", coverages=literal(wanted), **places))
    return added + change.retire(Sql(f"not {among(Sql('t.coverage'), wanted)}"))
