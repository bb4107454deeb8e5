"""A version's prices, decisions and losses, added up by the levels of one factor."""

import pandas as pd

from rating_system.database.arithmetic import Number
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, statement
from rating_system.development.queries.known import known
from rating_system.ratemaking.queries.losses import Losses
from rating_system.rating.queries.scoring import Scoring
from rating_system.underwriting.disparity import DRIVER


def priced(db: Database, scoring: Scoring, factor: str, year: int) -> pd.DataFrame:
    """A driver is all the plan's tables on the same factors."""
    pricing, book = scoring.pricing, scoring.pricing.book
    subjects = dict.fromkeys(lookup.table.term.subject for lookup in pricing.lookups)
    names = {identifier(f"log{n}"): subject for n, subject in enumerate(subjects)}

    def log_of(subject: str) -> Sql:
        return pricing.log_relativity(lambda lookup: lookup.table.term.subject == subject)

    logs: dict[str, Sql] = {alias: log_of(subject) for alias, subject in names.items()}
    groups = {"level": book.level(factor), "policies": Sql("policy_count")}
    query = statement(
        "groups.priced",
        scores=scoring.select(book.rows_in(year), **groups, **logs),
        drivers=Sql(
            "".join(f", sum(exposure * {x}) filter (where price > 0) as {x}" for x in names)
        ),
    )
    sums = db.frame(query).rename(columns={alias: DRIVER + name for alias, name in names.items()})
    return sums.astype(dict.fromkeys(sums.columns[2:], float))


def losses(db: Database, scoring: Scoring, factor: str) -> pd.DataFrame:
    """Of every year, on the level's basis: in money or, without amounts, in claims."""
    basis = Losses.of(db, scoring.pricing.book, scoring.pricing)
    actual = (
        basis.reported(db) if basis.is_money else Sql(f"{scoring.pricing.counted_claims}::float8")
    )
    rate = Number(basis.rate) * known(
        basis.book, "claim_amount" if basis.is_money else "claim_count"
    )
    own = {"level": basis.book.level(factor), "actual": actual, "rate": rate.sql}
    rated = basis.book.computing(basis.rows, basis.in_scope, **own)
    sums = db.frame(statement("groups.losses", rated=rated))
    return sums.astype({"actual": float, "expected": float})
