"""Valuations, written and read back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.valuation import Valuation
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored


@dataclass(frozen=True)
class Reviewed:
    """What an approved version was made under."""

    version: int
    spec: Portfolio
    valuation: Valuation


@cache
def _adapter() -> TypeAdapter[Valuation]:
    return TypeAdapter(Valuation)


def as_json(valuation: Valuation | None) -> str | None:
    return _adapter().dump_json(valuation).decode() if valuation else None


def of_json(kept: Any) -> Valuation | None:
    return _adapter().validate_python(kept) if kept else None


def latest(db: Database, portfolio: str, as_of: int | None = None) -> Valuation | None:
    return of_json(db.value(statement("valuation.latest"), [portfolio, as_of]))


def numbered(db: Database, valuation_id: int) -> Valuation | None:
    return of_json(db.value(statement("valuation.numbered"), [valuation_id]))


def store(db: Database, portfolio: str, load_id: int | None, valuation: Valuation) -> None:
    db.execute(statement("valuation.store"), [portfolio, load_id, as_json(valuation)])


def snapshots(db: Database, portfolio: str) -> dict[int, Valuation]:
    """By load, in the order of their dates."""
    found = db.pairs(statement("valuation.snapshots"), [portfolio])
    return {load: _adapter().validate_python(kept) for load, kept in found.items()}


def reviews(db: Database, portfolio: str) -> Iterator[Reviewed]:
    for version, source, valued in db.rows(statement("valuation.approved"), [portfolio]).values:
        yield Reviewed(version, stored(source, portfolio), _adapter().validate_python(valued))
