"""Rate versions: finding one, and its tariff as rows and back."""

import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib import metadata
from itertools import groupby
from typing import Any, Literal, TypeVar

from rating_system.book.portfolios import Registered
from rating_system.book.rows import Book
from rating_system.database.connection import Database, as_json
from rating_system.database.statements import Sql, identifier, listed, statement
from rating_system.development.queries import valuations
from rating_system.development.valuation import Valuation
from rating_system.errors import RatingError
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.rating import version_rules
from rating_system.rating.scorecard import Scorecard, Tilt
from rating_system.rating.tariff import Rate, RateModel, RateTable, Tariff
from rating_system.rating.terms import INTERCEPT

Record = TypeVar("Record", "Version", Rate, Scorecard)
Default = Literal["live", "candidate", "live or newest", "newest"]
_LIBRARIES = ("rating-system", "numpy", "scipy", "pandas", "tabmat", "pyarrow", "psycopg")
_PREFERENCE: dict[Default, Sql] = {
    "live": Sql("where status = 'live'"),
    "candidate": Sql("where status = 'candidate' and approved_at is null order by version desc"),
    "live or newest": Sql("where status <> 'rejected' order by status = 'live' desc, version desc"),
    "newest": Sql("order by version desc"),
}


@dataclass(frozen=True)
class Version:
    portfolio: Registered
    number: int
    status: str
    origin: str
    # The portfolio file, and the last load, as they were when the version was made.
    spec: Portfolio
    load_id: int | None
    seal: str | None
    rules: int = 1
    valuation: Valuation | None = None
    # Where it came from, if another database made it.
    provenance: Mapping[str, Any] | None = field(default=None, compare=False)

    @property
    def key(self) -> dict[str, Any]:
        return {"portfolio": self.portfolio.name, "version": self.number}

    @property
    def is_open(self) -> bool:
        """Whether its rates may still change."""
        return self.status == "candidate" and self.seal is None

    def limited(self, tariff: Tariff) -> Tariff:
        """The tariff with the portfolio's `[premium]`. Without one, an import keeps its own."""
        own = tariff.chargings if self.origin == "import" else {}
        stated = self.portfolio.spec.premium
        chargings = stated.chargings if stated else own
        return replace(tariff, chargings={at: each.as_stated for at, each in chargings.items()})

    def book(self, as_of: int | None = None) -> Book:
        """The book under this version's definitions of the factors."""
        return Book(self.portfolio, self.spec, as_of, made_under=self.rules, made_at=self.valuation)

    def as_fitted(self) -> Book:
        """The book exactly as this version's models saw it."""
        return self.book(self.load_id).valued(self.valuation).earned()


def find(
    db: Database, portfolio: Registered, number: int | None, default: Default
) -> Version | None:
    which = _PREFERENCE[default] if number is None else Sql(f"where version = {number:d}")
    for row in db.dicts(statement("versions.find", which=which), [portfolio.name]):
        spec, valuation = stored(row["source"], portfolio.name), row["valuation"]
        row |= {"spec": spec, "valuation": valuations.of_json(valuation)}
        return _built(Version, row | {"portfolio": portfolio, "number": row["version"]})
    return None


def get(
    db: Database, portfolio: Registered, number: int | None, default: Default = "live"
) -> Version:
    """The numbered version, or else the default one."""
    if version := find(db, portfolio, number, default):
        return version
    name, newest = portfolio.name, find(db, portfolio, None, "newest")
    if newest is None:
        raise RatingError(f"{name} has no rate version yet; make one with `rating run refit`")
    if number is not None:
        raise RatingError(f"{name} has no version {number}; the newest is {newest.number}")
    if default == "live":
        raise RatingError(f"{name} has no live version; approve one, or name one with --version")
    raise RatingError(f"{name} has no open candidate; run refit, or name a version with --version")


def every(db: Database, portfolio: Registered) -> list[Version]:
    numbers = db.column(statement("removal.versions"), [portfolio.name])
    return [get(db, portfolio, number) for number in numbers]


@cache
def _software() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return libraries | {"python": platform.python_version()}


def create(db: Database, book: Book, origin: str, run_id: int) -> Version:
    software = _software() | {"postgresql": db.value("show server_version")}
    made = [json.dumps(software), version_rules.CURRENT, valuations.as_json(book.valuation)]
    number = db.value(
        statement("versions.create"), [book.spec.name, origin, run_id, book.last_load(db), *made]
    )
    return get(db, book.portfolio, number)


def write(db: Database, version: Version, table: str, records: Iterable[Any]) -> None:
    """Replace a candidate's rows in one of the tables that set prices."""
    listed = as_json(records, **version.key)
    db.execute(statement("versions.write"), [*version.key.values(), table, listed])


def write_tariff(
    db: Database, version: Version, tariff: Tariff, statistics: Mapping[str, object] | None = None
) -> None:
    models = [
        (vars(statistics[model.name]) if statistics else {})
        | {"model": model.name, "offset_name": model.offset}
        | {name: getattr(model, name) for name in ("target", "in_plan", "coverages", "ranges")}
        for model in tariff.models
    ]
    rates = [
        vars(rate) | {"model": model.name, "term": str(table.term), "level": rate.level}
        for model in tariff.models
        for table in (RateTable(INTERCEPT, (model.base,)), *model.tables)
        for rate in table.rates
    ]
    write(db, version, "model", models)
    write(db, version, "relativity", rates)
    write_plan_factors(db, version, tariff)


def write_plan_factors(db: Database, version: Version, tariff: Tariff) -> None:
    factors = tariff.plan_factors()
    records = (
        {"name": name, "coverage": at, "value": value} for (name, at), value in factors.items()
    )
    write(db, version, "plan_factor", records)


def rows(
    db: Database, version: Version, table: str, order: str = "position"
) -> list[dict[str, Any]]:
    return _rows(db, f"rating.{table}", order, version.key)


def _rows(db: Database, table: str, order: str, key: Mapping[str, Any]) -> list[dict[str, Any]]:
    columns = listed(map(identifier, order.split(", ")))
    return db.dicts(statement("versions.rows", table=identifier(table), order=columns), key)


def hash_of(db: Database, version: Version) -> str:
    """That of all that sets its prices, as it now is."""
    return str(db.value(statement("versions.seal"), version.key))


def is_intact(db: Database, version: Version) -> bool:
    return version.seal in (None, hash_of(db, version))


def tariff(db: Database, version: Version, check_seal: bool = True) -> Tariff:
    if check_seal and not is_intact(db, version):
        raise RatingError(
            f"the stored rates of version {version.number} are not those that were approved, so "
            "they will not be used; run `rating verify`, and restore a backup"
        )
    return stored_tariff(db, version.key, version.spec)


def stored_tariff(db: Database, key: Mapping[str, Any], spec: Portfolio) -> Tariff:
    """A tariff from the `bi` views, which a reader's login can see too."""

    def view(name: str, order: str = "position") -> list[dict[str, Any]]:
        return _rows(db, f"bi.{name}", order, key)

    tables: dict[str, list[RateTable]] = {}
    relativities = view("rate")
    for (model, text), own in groupby(relativities, lambda row: (row["model"], row["term"])):
        term = INTERCEPT if text == str(INTERCEPT) else spec.terms([text])[0]
        rates = (_built(Rate, row | {"levels": tuple(row["levels"])}) for row in own)
        tables.setdefault(model, []).append(RateTable(term, tuple(rates)))
    models = (
        RateModel(
            row["model"],
            row["target"],
            tables[row["model"]][0].rates[0],
            tuple(tables[row["model"]][1:]),
            None if row["coverages"] is None else tuple(row["coverages"]),
            row["offset_name"],
            {name: (float(low), float(high)) for name, (low, high) in row["ranges"].items()},
            row["in_plan"],
        )
        for row in view("model")
    )
    factors = view("plan_factor", "name, coverage")
    found = Tariff.of(
        tuple(models), {(row["name"], row["coverage"]): row["value"] for row in factors}
    )
    return replace(
        found, is_scoped=view("version", "version")[0]["rules"] >= version_rules.ONE_SCOPE
    )


def scorecards(db: Database, version: Version) -> Sequence[Scorecard]:
    return [
        _built(Scorecard, row | {"tilt": row["tilt"] and Tilt(**row["tilt"])})
        for row in rows(db, version, "scorecard", "coverage")
    ]


def _built(kind: type[Record], row: Mapping[str, Any]) -> Record:
    return kind(**{each.name: row[each.name] for each in fields(kind)})
