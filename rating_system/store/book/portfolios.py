"""Registered portfolios, and their own tables."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rating_system.actuarial.development.valuation import Valuation
from rating_system.database import citus, roles
from rating_system.database.connection import Database
from rating_system.database.statements import (
    Sql,
    identifier,
    listed,
    literal,
    of_server,
    statement,
)
from rating_system.errors import RatingError, suggestion
from rating_system.ingest.columns import TABLES, key_columns
from rating_system.portfolio import Portfolio, parse
from rating_system.store.book import editions, valuations
from rating_system.store.book.derivation import Derivation

_TYPES = {"text": Sql('text collate "C"'), "number": Sql("float8"), "date": Sql("date")}


@dataclass(frozen=True)
class Registered:
    """A portfolio as it was last applied."""

    id: int
    spec: Portfolio
    folder: Path
    # That of its experience table, if it has one.
    derivation: Derivation | None = None
    valuation: Valuation | None = None

    @property
    def name(self) -> str:
        return self.spec.name

    def table(self, kind: str) -> Sql:
        return identifier(f"book.{kind}_{self.id}")


def find(db: Database, name: str) -> Registered | None:
    for identity, source, folder in db.rows(statement("portfolios.find"), [name]).values:
        kept = [Derivation(**row) for row in db.dicts(statement("experience.derivation"), [name])]
        valuation = valuations.latest(db, name)
        return Registered(identity, parse(source), Path(folder), next(iter(kept), None), valuation)
    return None


def get(db: Database, name: str) -> Registered:
    if found := find(db, name):
        return found
    raise unknown(db, name)


def require(db: Database, name: str) -> None:
    """Refuse an unknown name, with no more rights than a reader has."""
    if not db.value(statement("portfolios.exists"), [name]):
        raise unknown(db, name)


def unknown(db: Database, name: str) -> RatingError:
    names = db.column(statement("portfolios.names"))
    hint = suggestion(name, names) if names else "register one with `rating apply FILE.toml`"
    return RatingError(f"there is no portfolio {name!r}; {hint}")


def apply(db: Database, spec: Portfolio, source: str, folder: Path) -> str:
    """Register or revise a portfolio, and say which it was."""
    before = find(db, spec.name)
    if before:
        _keep_identity(db, before, spec)
    checks = spec.checks
    changed = db.execute(
        statement("portfolios.apply"),
        {
            "portfolio": spec.name,
            "source": source,
            "folder": str(folder),
            "timezone": spec.schedule.timezone,
            "needs_checks": checks is not None,
            "needs_second_person": checks is not None and checks.second_person,
        },
    )
    portfolio = get(db, spec.name)
    if not before:
        for kind, shape in (("exposures", "exposure_shape"), ("claims", "claim_shape")):
            create_like(db, portfolio.table(kind), identifier(f"book.{shape}"))
        editions.prepare(db, portfolio.id, portfolio.name, 1)
    for kind in TABLES:
        if before and key_of(before.spec, kind) != (key := key_of(spec, kind)):
            for index in db.column(statement("portfolios.indexes"), [portfolio.table(kind)]):
                db.execute(f"drop index {of_server(index)}")
            # Superseded rows were keyed the old way, so this index cannot be unique.
            db.execute(f"create index on {portfolio.table(kind)} ({listed(map(identifier, key))})")
    _add_factor_columns(db, portfolio)
    return "registered" if not before else "revised" if changed else "unchanged"


def create_like(db: Database, table: Sql, shape: Sql, unlogged: bool = False) -> None:
    kind = Sql("unlogged table" if unlogged else "table")
    db.execute(f"create {kind} {table} (like {shape} including defaults)")
    roles.adopt(db, table)
    citus.distribute(db, table)


def _add_factor_columns(db: Database, portfolio: Registered) -> None:
    spec = portfolio.spec
    factors: dict[str, str] = {f.stored_as: f.storage for f in spec.factors.values() if f.column}
    factors |= {key.name: "text" for name in spec.lookups for key in key_columns(spec, name)}
    for kind in ("exposures", "experience") if portfolio.derivation else ("exposures",):
        table = portfolio.table(kind)
        present = db.rows(f"select * from {table} limit 0").columns
        for column in (column for column in factors if column not in present):
            new = Sql(f"{identifier(column)} {_TYPES[factors[column]]}")
            db.execute(f"alter table {table} add column {new}")


def key_of(spec: Portfolio, kind: str) -> list[str]:
    """The columns that tell a table's standing rows apart."""
    if kind == "claims" and spec.claims and spec.claims.claim_id:
        moves = ["transaction_date", "part"] if spec.claims.transaction_date else []
        return ["policy_id", "coverage", "claim_id", *moves]
    risk = ["risk_id"] if kind == "exposures" and spec.exposures.risk_id else []
    return ["policy_id", "coverage", *risk, "year", "part"]


def key_index(table: Sql, key: list[str], number: int) -> Sql:
    """One standing row a key. Superseded rows are indexed too, for reading as of a load."""
    columns = listed(map(identifier, key))
    return statement("portfolios.key_index", number=number, table=table, columns=columns)


def _identity(spec: Portfolio, kind: str) -> dict[str, bool]:
    """The choices that decide which stored row a new one restates."""
    keys = {
        "exposures": ("policy_id", "coverage", "risk_id", "start_date"),
        "claims": ("policy_id", "coverage", "claim_id", "loss_date", "transaction_date"),
    }
    return {key: getattr(getattr(spec, kind), key, None) is not None for key in keys[kind]}


def _keep_identity(db: Database, before: Registered, spec: Portfolio) -> None:
    for kind in ("exposures", "claims"):
        old, new = _identity(before.spec, kind), _identity(spec, kind)
        if old == new:
            continue
        if db.value(f"select true from {before.table(kind)} where to_load is null limit 1"):
            key = next(key for key in old if old[key] != new[key])
            raise RatingError(
                f"{kind}.{key} cannot be {'added' if new[key] else 'removed'}: it identifies the "
                f"rows already loaded into {literal(spec.name)}. Revert those loads first, or "
                "give the portfolio a new name"
            )


def today(db: Database, portfolio: str) -> date:
    """Today in the portfolio's time zone."""
    day: date = db.value(statement("portfolios.today"), [portfolio])
    return day
