"""Registered portfolios, and their own tables."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from rating_system.book import tables
from rating_system.book.claim_source import Derivation
from rating_system.database import citus
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, literal, statement
from rating_system.development.queries import valuations
from rating_system.development.valuation import Valuation
from rating_system.errors import RatingError, suggestion
from rating_system.findings import Finding
from rating_system.ingest.columns import TABLES, key_columns
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.portfolio.supervision import Checks
from rating_system.rating.queries import editions


@dataclass(frozen=True)
class Registered:
    """A portfolio as it was last applied, with the checks that are in force."""

    id: int
    spec: Portfolio
    folder: Path
    # That of its experience table, if it has one.
    derivation: Derivation | None = None
    valuation: Valuation | None = None
    is_distributed: bool = False
    # Whether a policy's coverage is known to have at most one row in a year.
    has_plain_years: bool = False

    @property
    def name(self) -> str:
        return self.spec.name

    def table(self, kind: str) -> Sql:
        return identifier(f"book.{kind}_{self.id}")


def find(db: Database, name: str) -> Registered | None:
    for row in db.dicts(statement("portfolios.find"), [name]):
        spec = stored(row["source"], name).model_copy(update={"checks": checks_of(row["checks"])})
        kept = (Derivation(**each) for each in db.dicts(statement("experience.derivation"), [name]))
        derivation, valuation = next(kept, None), valuations.latest(db, name)
        own = row["portfolio_id"], spec, Path(row["folder"])
        return as_loaded(db, Registered(*own, derivation, valuation, citus.is_citus(db)))
    return None


def as_loaded(db: Database, portfolio: Registered) -> Registered:
    """With what the loads so far say of its rows."""
    is_plain = portfolio.spec.is_yearly and not has_parts(db, portfolio.name)
    return replace(portfolio, has_plain_years=is_plain and bool(portfolio.spec.exposures.policy_id))


def has_parts(db: Database, name: str) -> bool:
    """Whether any load has given an undated policy-year several rows."""
    return bool(db.value(statement("loads.has_parts"), [name]))


def readable(db: Database, name: str) -> Registered | None:
    """A stored file that cannot be read must not stop the one that would correct it."""
    with suppress(RatingError):
        return find(db, name)
    return None


def get(db: Database, name: str) -> Registered:
    if found := find(db, name):
        return found
    raise unknown(db, name)


def require(db: Database, name: str) -> None:
    """Refuse an unknown name, with no more rights than a reader has."""
    if not db.value(statement("portfolios.exists"), [name]):
        raise unknown(db, name)


def names(db: Database) -> list[str]:
    return db.column(statement("portfolios.names"))


def unknown(db: Database, name: str) -> RatingError:
    known = names(db)
    hint = suggestion(name, known) if known else "register one with `rating apply FILE.toml`"
    return RatingError(f"there is no portfolio {name!r}; {hint}")


def apply(db: Database, spec: Portfolio, source: str, folder: Path, waits: bool = False) -> str:
    """Register or revise a portfolio, and say which it was. One that `waits` is only proposed."""
    is_new = not db.value(statement("portfolios.exists"), [spec.name])
    if before := readable(db, spec.name):
        keep_identity(db, before, spec)
    fields = [spec.name, source, str(folder), spec.schedule.timezone, proposal(before, spec), waits]
    changed = db.value(statement("portfolios.apply"), fields)
    portfolio = get(db, spec.name)
    for kind in TABLES if is_new else ():
        tables.create(db, portfolio.table(kind))
    editions.prepare(db, portfolio.name, editions.following(db, spec.name))
    reshape(db, portfolio, before.spec if before else portfolio.spec)
    return "registered" if is_new else "revised" if changed else "unchanged"


def reshape(db: Database, portfolio: Registered, before: Portfolio) -> None:
    """Give its tables the keys and the columns that its file now needs."""
    for kind in TABLES:
        if key_of(before, kind) != (key := key_of(portfolio.spec, kind)):
            # Superseded rows were keyed the old way, so this index cannot be unique.
            tables.index(db, portfolio.table(kind), key)
    _add_factor_columns(db, portfolio)


def checks_of(table: object) -> Checks:
    try:
        return Checks.model_validate(table or {})
    except ValidationError:
        raise RatingError(f"the stored [checks] cannot be read: {table}") from None


def proposal(before: Registered | None, spec: Portfolio) -> str | None:
    """The file's checks as JSON; None if they are those in force."""
    stated = json.dumps(spec.checks.stated)
    return None if before and json.dumps(before.spec.checks.stated) == stated else stated


def agreed(db: Database, name: str) -> str:
    """The file that was in force at the last approval or acceptance."""
    return str(db.value(statement("portfolios.agreed"), [name]))


def last_applied(db: Database, name: str) -> str:
    """The file that waits for an approver, or else the one in force."""
    return str(db.value(statement("portfolios.last_applied"), [name]))


def waiting(db: Database, name: str) -> list[str]:
    """What waits for an approver."""
    return db.column(statement("portfolios.waiting"), {"portfolio": name})


def can_catch_up(db: Database, name: str) -> bool:
    """Whether the book is behind what an approver has accepted, and this login may change it."""
    return bool(db.value(statement("portfolios.can_catch_up"), [name]))


def catch_up(db: Database, name: str, run_id: int) -> Portfolio:
    """Note that this run brings the book up to date, and give the file that it was last under."""
    return stored(db.value(statement("portfolios.catch_up"), [run_id]), name)


def _add_factor_columns(db: Database, portfolio: Registered) -> None:
    spec = portfolio.spec
    factors: dict[str, str] = {f.stored_as: f.storage for f in spec.stored_factors}
    factors |= {key.name: "text" for name in spec.lookups for key in key_columns(spec, name)}
    for kind in ("exposures", "experience") if portfolio.derivation else ("exposures",):
        table = portfolio.table(kind)
        present = db.rows(f"select * from {table} limit 0").columns
        for column in (column for column in factors if column not in present):
            tables.add_column(db, table, column, factors[column])


def key_of(spec: Portfolio, kind: str) -> list[str]:
    """The columns that tell a table's current rows apart."""
    if kind == "claims" and spec.claims and spec.claims.claim_id:
        moves = ["transaction_date", "part"] if spec.claims.transaction_date else []
        return ["policy_id", "coverage", "claim_id", *moves]
    risk = ["risk_id"] if kind == "exposures" and spec.exposures.risk_id else []
    return ["policy_id", "coverage", *risk, "year", "part"]


def key_index(table: Sql, key: list[str], number: int) -> Sql:
    """One current row a key. Superseded rows are indexed too, for reading as of a load."""
    return statement("tables.key_index", table=literal(table), columns=literal(key), number=number)


def _identity(spec: Portfolio, kind: str) -> dict[str, bool]:
    """The choices that decide which stored row a new one restates."""
    keys = {
        "exposures": ("policy_id", "coverage", "risk_id", "start_date"),
        "claims": ("policy_id", "coverage", "claim_id", "loss_date", "transaction_date"),
    }
    return {key: getattr(getattr(spec, kind), key, None) is not None for key in keys[kind]}


def keep_identity(db: Database, before: Registered, spec: Portfolio) -> None:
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


def refuse_removed(db: Database, name: str) -> None:
    if db.value(statement("portfolios.is_removed"), [name]):
        raise RatingError(f"{name} has been removed; an approver's `rating accept` brings it back")


def about_zone(db: Database, name: str) -> list[Finding]:
    return [
        Finding(
            "odd_setting",
            f"the server does not know the zone {zone!r}, so rates start on days by UTC; apply "
            "another",
        )
        for zone in db.column(statement("portfolios.unknown_zone"), [name])
    ]
