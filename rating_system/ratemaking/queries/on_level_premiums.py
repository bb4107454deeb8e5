"""The priced rows' premium by coverage and year, at the current rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from rating_system.database.connection import Database
from rating_system.database.statements import Sql, first_of, floats, literal, statement
from rating_system.development.valuation_date import months_after
from rating_system.ratemaking import on_level_premium
from rating_system.rating.queries.pricing import Pricing, covering

_LOADED = Sql("premium::float8")
_SUMS = ("exposure", "cost", "earned", "current", "covered")


@dataclass(frozen=True)
class Premiums:
    """Each row is rerated by `live`. Without one, it has the premium that it was loaded with, and
    any of its coverage's `changes` that came after its term began."""

    pricing: Pricing
    live: Pricing | None = None
    changes: Mapping[str, Sequence[tuple[date, float]]] = field(default_factory=dict)

    def earned(self) -> "Premiums":
        return replace(self, pricing=self.pricing.earned(), live=self.live and self.live.earned())

    def by_year(self, db: Database, where: Sql) -> pd.DataFrame:
        """`current` is grossed up for the rows that have none, in proportion to their cost."""
        pricing, live = self.pricing, self.live
        rows = pricing.rows(pricing.book.rows(beside=live.book if live else None))
        rated = pricing.book.computing(
            live.rows(rows) if live else rows,
            where,
            cost=Sql(f"exposure * {pricing.pure_premium}"),
            current=Sql(f"exposure * {live.price}") if live else self._on_level,
        )
        with db.favouring_hashes(few_groups=True):
            sums = db.frame(statement("premiums.by_year", rated=rated))
        sums = sums.astype(dict.fromkeys(_SUMS, float))
        share = (sums["covered"] / sums["cost"]).where(lambda share: share > 0)
        return sums.assign(current=sums["current"] / share, covered=sums["covered"].fillna(0))

    def in_force(self, db: Database, year: int) -> pd.DataFrame:
        """Whole terms: those of the last twelve months if the book is still being written on its
        valuation date, and otherwise the year's, as they are scored."""
        at, terms = self.pricing.book.valuation, Sql(f"year = {year:d}")
        is_running = at and at.cover.last_start and at.cover.last_start >= months_after(at.on, -1)
        if at and is_running and self.pricing.book.spec.is_dated and not at.cover.has_long_rows:
            first = literal(months_after(at.cut, -12))
            terms = Sql(f"start_date between {first} and {literal(at.on)}")
        return self.by_year(db, Sql(f"{terms} and exposure > 0"))

    @property
    def _on_level(self) -> Sql:
        def factor(changes: Sequence[tuple[date, float]]) -> Sql:
            days = Sql(f"{literal([day.isoformat() for day, _ in changes])}::date[]")
            each = floats(on_level_premium.factors([change for _, change in changes]))
            return Sql(f"{each}[width_bucket(written_on, {days}) + 1]")

        cases = ((covering(name), factor(own)) for name, own in self.changes.items() if own)
        return Sql(f"{_LOADED} * {first_of(cases, literal(1.0))}")
