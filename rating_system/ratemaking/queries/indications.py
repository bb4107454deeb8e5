"""Indications, written and read back, and the capital that they price."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.governance.queries.versions import Version
from rating_system.ratemaking.cap_off_balance import Outcome
from rating_system.ratemaking.indication import Indication, in_total
from rating_system.rating.tariff import ALL

_AVERAGED = (
    "loss_ratio",
    "credibility",
    "indicated_change",
    "selected_change",
    "adequacy",
    "std_error",
)
_OWN = ("claims", "pure_premium", "complement", "average_premium", "indicated_rate", "is_selected")


@dataclass(frozen=True)
class Applied:
    # The change, if it was stated.
    selected: float | None
    credibility: float
    complement: float | None
    fixed_ratio: float | None


def store(
    db: Database,
    version: Version,
    found: Mapping[str, Indication],
    outcomes: Mapping[str, Outcome],
    basis: str,
    run_id: int,
) -> None:
    """Several coverages have a row for them all as well."""
    key = version.key | {"run_id": run_id}
    for coverage, each in found.items():
        years = each.years.reset_index().to_dict("records")
        db.insert("rating.indication_year", years, coverage=coverage, **key)
    rows = [
        _row(each) | _renewed([outcomes[at]] if at in outcomes else []) | {"coverage": at}
        for at, each in found.items()
    ]
    if len(rows) > 1:
        total = _total(list(found.values())) | _renewed(list(outcomes.values()))
        rows.append(total | {"coverage": "(all)" if ALL in found else ALL})
    key |= {} if version.is_open else {"selected_change": None, "adequacy": None}
    key |= {"is_followed": any(each.judged.is_followed for each in found.values())}
    db.insert("rating.indication", rows, basis=basis, is_applied=version.is_open, **key)


def _renewed(outcomes: list[Outcome]) -> dict[str, object]:
    expiring = sum(x.expiring for x in outcomes)
    renewed = sum(x.renewed for x in outcomes)
    return {
        "renewal_change": renewed / expiring - 1 if expiring else None,
        "shortfall": sum(x.shortfall for x in outcomes) if outcomes else None,
    }


def _row(own: Indication) -> dict[str, object]:
    in_force = own.on_level.in_force.premium if own.on_level else None
    return {name: getattr(own, name) for name in (*_AVERAGED, *_OWN)} | {
        "current_premium": in_force,
        "fixed_ratio": own.judged.fixed_ratio,
    }


def _total(several: list[Indication]) -> dict[str, object]:
    books = [each.on_level.in_force for each in several if each.on_level]
    premium = sum(book.premium for book in books if not book.has_ended)
    return {name: in_total(several, name) for name in _AVERAGED} | {
        "claims": sum(each.claims for each in several),
        "current_premium": premium if len(books) == len(several) else None,
        "is_selected": False,
    }


def applied(db: Database, version: Version) -> dict[str, Applied]:
    """By coverage; none unless an indication set the version's premium."""
    found = db.rows(statement("indications.applied"), version.key).values
    return {coverage: Applied(*figures) for coverage, *figures in found}


def capital_shares(db: Database, version: Version) -> pd.DataFrame:
    asked = {"portfolio": version.portfolio.name, "load_id": version.load_id}
    return db.frame(statement("indications.capital_shares"), asked)
