"""What in a new portfolio file would change a price under rates that are approved already.

A version keeps its own factors and their formulas. The book has only one value of each field, and
one key for each lookup, so those come from the file in force, as do a renewal's term and ageing.
"""

from collections.abc import Iterator
from dataclasses import replace

from rating_system.book import lookups, portfolios
from rating_system.book.ages import Ageing, stated_ages
from rating_system.book.lookups import LoadedLookup
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.errors import RatingError, listing
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.ingest.columns import field_columns, key_columns, own_key_columns
from rating_system.ingest.sources.source import heading
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.rating.queries.pricing import Pricing

_OF_A_ROW = (
    "policy_id", "risk_id", "coverage", "year", "start_date", "end_date", "exposure",
    "policy_count", "premium",
)  # fmt: skip


def repriced_by(
    db: Database, portfolio: Registered, new: Portfolio, only: Version | None = None
) -> list[str]:
    """The keys whose change would, since the file that an approver last agreed to.

    A retired version counts, since it can be made live again.
    """
    old, found = stored(portfolios.agreed(db, portfolio.name), portfolio.name), set()
    if old.model_copy(update={"checks": new.checks}) == new:
        return []
    tables, may_age_otherwise = lookups.in_force(db, old), stated_ages(old) != stated_ages(new)
    for version in [only] if only else versions.every(db, portfolio):
        if version.seal and version.status != "rejected":
            pricing = Pricing(version.book(), versions.tariff(db, version, check_seal=False))
            before, after = (dict(_settings(pricing, each, tables)) for each in (old, new))
            if may_age_otherwise:
                before, after = before | _ages(db, pricing, old), after | _ages(db, pricing, new)
            found |= {key for key in before | after if before.get(key) != after.get(key)}
    return sorted(found)


def require_agreed(db: Database, portfolio: Registered, only: Version | None = None) -> None:
    """PostgreSQL cannot read a file, so one that was stored by SQL may not have waited."""
    if repriced := repriced_by(db, portfolio, portfolio.spec, only):
        raise RatingError(
            f"the stored file of {portfolio.name} would move prices under approved rates, by its "
            f"{listing(repriced)}, and no approver has accepted it; apply the earlier file again, "
            f"or have an approver run `rating accept {portfolio.name}`"
        )


def _ages(db: Database, pricing: Pricing, spec: Portfolio) -> dict[str, bool]:
    book = replace(pricing.book, portfolio=replace(pricing.book.portfolio, spec=spec))
    aged = Ageing.of(db, book).columns
    return {f"factors.{name}.ages": x.stored_as in aged for name, x in pricing.factors.items()}


def _settings(
    pricing: Pricing, spec: Portfolio, tables: list[LoadedLookup]
) -> Iterator[tuple[str, object]]:
    """By key, what else a version's prices take from a file other than its own."""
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

    read = set()
    for factor in factors.values():
        read |= {factor.column or "", *(factor.formula.columns if factor.formula else ())}
    columns = {factor.stored_as for factor in factors.values()}
    in_use = {table.name for table in tables if columns & set(table.columns)}
    for name, lookup in spec.lookups.items():
        overruled = set(map(heading, lookup.columns or ())) & set(map(heading, read))
        if name in in_use or overruled:
            keys = key_columns(spec, name), own_key_columns(spec, name)
            yield f"lookups.{name}", (keys, overruled)
