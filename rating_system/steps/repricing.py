"""What in a new portfolio file would change a price under rates that are approved already.

A version keeps its own factors and their formulas. The book has only one value of each field, and
one key for each lookup, so those come from the file in force, as do a renewal's term and ageing.
"""

from collections.abc import Iterator
from dataclasses import replace

from rating_system.database.connection import Database
from rating_system.ingest.columns import field_columns, key_columns, own_key_columns
from rating_system.ingest.sources.source import heading
from rating_system.portfolio import Portfolio
from rating_system.store.book import lookups
from rating_system.store.book.ageing import Ageing
from rating_system.store.book.lookups import Standing
from rating_system.store.book.portfolios import Registered
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions

_OF_A_ROW = (
    "policy_id", "risk_id", "coverage", "year", "start_date", "end_date", "exposure",
    "policy_count", "premium",
)  # fmt: skip


def repriced_by(db: Database, portfolio: Registered, new: Portfolio) -> list[str]:
    """The keys whose change would. A retired version counts, since it can be made live again."""
    tables, found = lookups.standing(db, portfolio.spec), set()
    for version in (x for x in versions.every(db, portfolio) if x.seal and x.status != "rejected"):
        pricing = Pricing(version.book(), versions.tariff(db, version, check_seal=False))
        before, after = (dict(_settings(db, pricing, x, tables)) for x in (portfolio.spec, new))
        found |= {key for key in before | after if before.get(key) != after.get(key)}
    return sorted(found)


def _settings(
    db: Database, pricing: Pricing, spec: Portfolio, tables: list[Standing]
) -> Iterator[tuple[str, object]]:
    """By key, all that a version's prices take from a file other than its own."""
    factors, looks_back = pricing.factors, pricing.looks_back
    fields = {*_OF_A_ROW, *pricing.needs, *(["claim_count"] if looks_back else [])}
    for column in field_columns(spec, "exposures"):
        field, _, coverage = column.name.partition("@")
        if field in fields:
            yield f"{f'coverages.{coverage}' if coverage else 'exposures'}.{field}", column.reading
    for column in field_columns(spec, "claims") if looks_back and spec.claims else ():
        if column.field != "amount":
            yield f"claims.{column.field}", column.reading
    yield "exposures.end_inclusive", spec.exposures.end_inclusive
    yield "exposures.earned", spec.exposures.earned
    yield "review.term_months", spec.review.term_months

    book = replace(pricing.book, portfolio=replace(pricing.book.portfolio, spec=spec))
    aged, read = Ageing.of(db, book).columns, set()
    for name, factor in factors.items():
        yield f"factors.{name}.ages", factor.stored_as in aged
        read |= {factor.column or "", *(factor.formula.columns if factor.formula else ())}
    stored = {factor.stored_as for factor in factors.values()}
    in_use = {table.name for table in tables if stored & set(table.columns)}
    for name, lookup in spec.lookups.items():
        overruled = set(map(heading, lookup.columns or ())) & set(map(heading, read))
        if name in in_use or overruled:
            keys = key_columns(spec, name), own_key_columns(spec, name)
            yield f"lookups.{name}", (keys, overruled)
