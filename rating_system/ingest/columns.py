"""The columns that a portfolio reads from each of its files."""

from collections.abc import Collection, Iterator
from typing import Any, Literal

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column, Kind
from rating_system.portfolio import Factor, Portfolio
from rating_system.portfolio.factors import stored_name
from rating_system.portfolio.shaping import BY_COVERAGE, PERIL_FIELDS

Table = Literal["exposures", "claims"]
TABLES: tuple[Table, ...] = ("exposures", "claims")

_FIELDS: dict[str, dict[str, Any]] = {
    "policy_id": {"kind": "id", "blank": "refuse"},
    "claim_id": {"kind": "id", "blank": "refuse"},
    "risk_id": {"kind": "id"},
    "coverage": {"kind": "level", "blank": "refuse"},
    "year": {"kind": "count", "blank": "refuse", "negative": False},
    "start_date": {"kind": "date", "blank": "refuse"},
    "end_date": {"kind": "date", "may_be_open": True},
    "loss_date": {"kind": "date", "blank": "refuse"},
    "report_date": {"kind": "date", "blank": "refuse"},
    "transaction_date": {"kind": "date"},
    "closed_date": {"kind": "date", "may_be_open": True},
    "exposure": {"kind": "number", "blank": "refuse", "adds_up": True},
    "policy_count": {"kind": "count", "blank": "refuse", "negative": False, "adds_up": True},
    "premium": {"kind": "money", "adds_up": True},
    "sum_insured": {"kind": "money", "adds_up": True},
    "claim_count": {"kind": "count", "blank": "zero", "negative": False, "adds_up": True},
    "claim_amount": {"kind": "money", "blank": "zero", "adds_up": True},
    "amount": {"kind": "money", "blank": "zero", "adds_up": True},
    "outstanding": {"kind": "money", "blank": "zero", "adds_up": True},
    "severity_sd": {"kind": "number", "negative": False},
}
_KINDS: dict[str, Kind] = {"text": "level", "number": "number", "date": "date"}


def field_columns(portfolio: Portfolio, table: Table) -> list[Column]:
    """A coverage's own column is named `field@coverage`."""
    section = getattr(portfolio, table)
    if section is None:
        raise RatingError(f"{portfolio.name} has no [claims] section to say what the columns are")
    headings = {name: getattr(section, name, None) for name in _FIELDS}
    for coverage, peril in portfolio.coverages.items() if table == "exposures" else ():
        headings |= {f"{name}@{coverage}": getattr(peril, name) for name in PERIL_FIELDS}

    def column(name: str, heading: str) -> Column:
        field, _, coverage = name.partition("@")
        # A coverage that a row does not hold is left blank.
        blank: dict[str, Any] = {"blank": "keep"} if coverage else {}
        return Column(
            name, heading, **_FIELDS[field] | blank, formula=portfolio.formula_of(heading)
        )

    return [column(n, x) for n, x in headings.items() if isinstance(x, str) and x != BY_COVERAGE]


def factor_column(factor: Factor, optional: bool = False) -> Column:
    kind = _KINDS[factor.storage]
    return Column(
        factor.stored_as, factor.column or "", kind, optional=optional, formula=factor.formula
    )


def key_columns(portfolio: Portfolio, lookup: str) -> list[Column]:
    """Those of the exposures by which a lookup is joined."""
    formulas = {
        heading: portfolio.formula_of(heading) for heading in portfolio.lookups[lookup].keys
    }
    return [Column(stored_name(x, "key", f), x, "id", formula=f) for x, f in formulas.items()]


def own_key_columns(portfolio: Portfolio, lookup: str) -> list[Column]:
    """The same, in the lookup's own file."""
    headings = portfolio.lookups[lookup].own_keys
    return [Column(f"key{n}", heading, "id", "refuse") for n, heading in enumerate(headings)]


def remapped(then: Portfolio, now: Portfolio, fields: Collection[str]) -> Iterator[str]:
    """What the book now holds otherwise. Only factors keep a column for each mapping."""
    old, new = (
        {column.name: column.reading for column in field_columns(spec, "exposures")}
        for spec in (then, now)
    )
    changed = {name.partition("@")[0] for name in old if old[name] != new.get(name)}
    yield from sorted(changed & set(fields))
    for name in then.lookups.keys() & now.lookups.keys():
        if any(keys(then, name) != keys(now, name) for keys in (key_columns, own_key_columns)):
            yield f"the key of the lookup {name}"


def columns_of(
    portfolio: Portfolio, table: Table, earlier: Portfolio | None = None
) -> list[Column]:
    """What a load reads: the portfolio's columns, and those an `earlier` version still rates on."""
    factors: dict[str, Column] = {}
    if table == "exposures":
        for optional, source in ((True, earlier), (False, portfolio)):
            read = source.stored_factors if source else []
            factors |= {factor.stored_as: factor_column(factor, optional) for factor in read}
        factors |= {
            key.name: key for name in portfolio.lookups for key in key_columns(portfolio, name)
        }
    return [*field_columns(portfolio, table), *factors.values()]
