"""Editions of a portfolio's scores: filling one, publishing it, and dropping old ones."""

from dataclasses import dataclass
from datetime import date

from rating_system.book import tables
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, literal, statement

COLUMNS = Sql(
    "exposure, frequency, severity, pure_premium, premium, score, year, start_date, policy_id, "
    "coverage, decision, reason, risk_id, charged"
)


@dataclass(frozen=True)
class Edition:
    edition: int
    version: int
    seal: str | None
    year: int
    load_id: int
    rows: int
    # The day to which the book was known, if the prices of unchanged policies depend on it.
    known_on: date | None = None
    # As it was published: a hash of the version's rates, and the number of the book's valuation.
    rates: str | None = None
    valuation_id: int | None = None
    # Whether its rows were written to outside any run.
    is_edited: bool = False

    def can_become(self, other: "Edition") -> bool:
        """Whether rescoring changed policies is enough. Unsealed rates may have changed too."""
        same = (self.version, self.seal, self.year) == (other.version, other.seal, other.year)
        is_sound = self.seal is not None and not self.is_edited
        return same and is_sound and self.known_on == other.known_on


def table(portfolio_id: int, edition: int) -> Sql:
    return Sql(f"book.score_{portfolio_id}_{edition}")


def current(db: Database, portfolio: str) -> Edition | None:
    found = db.dicts(statement("scores.current"), [portfolio])
    return Edition(**found[0]) if found else None


def following(db: Database, portfolio: str) -> int:
    return int(db.value(statement("scores.following"), [portfolio]))


def prepare(db: Database, portfolio: str, edition: int) -> None:
    """Attach the empty partition that a later run will fill.

    A query plans its partitions before it takes its snapshot. Were a partition attached in the
    transaction that publishes it, a query could see the edition and not the rows.
    """
    db.execute(statement("scores.prepare"), [portfolio, edition])


def filling(portfolio_id: int, portfolio: str, edition: int, scores: Sql) -> Sql:
    return Sql(
        f"insert into {table(portfolio_id, edition)} (portfolio, edition, {COLUMNS}) "
        f"select {literal(portfolio)}, {edition}, {COLUMNS} from ({scores}) scores"
    )


def index(db: Database, portfolio_id: int, edition: int) -> None:
    tables.index(db, table(portfolio_id, edition), ["policy_id"])
    tables.analyze(db, table(portfolio_id, edition), ["policy_id", "decision"])


def forget(db: Database, portfolio_id: int, edition: int, policies: Sql) -> int:
    return db.execute(f"delete from {table(portfolio_id, edition)} where {policies}")


def publish(db: Database, portfolio: str, edition: Edition, run_id: int) -> None:
    db.execute(
        statement("scores.publish"), {"portfolio": portfolio, "run_id": run_id, **vars(edition)}
    )


def oldest_load(db: Database, portfolio: str) -> int | None:
    """The earliest of the loads that the scores, the renewals and the monitor's sums stand at."""
    found: int | None = db.value(statement("scores.caught_up"), {"portfolio": portfolio})
    return found


def forget_changes(db: Database, portfolio: str) -> None:
    """Drop the notes of changed policies that all of those are past."""
    db.execute(statement("scores.forget_changes"), [portfolio, oldest_load(db, portfolio)])


def drop_old(db: Database, portfolio: str, keep: int) -> None:
    """Hide all but the newest editions. A later run drops them, once no snapshot can want them."""
    db.execute(statement("scores.expire"), [portfolio, keep])


def decisions(
    db: Database, portfolio_id: int, edition: int, policies: Sql
) -> dict[str, tuple[int, str]]:
    """How many rows have each decision, with one of the reasons."""
    query = statement("scores.decisions", table=table(portfolio_id, edition), policies=policies)
    return {decision: (rows, reason) for decision, rows, reason in db.rows(query).values}
