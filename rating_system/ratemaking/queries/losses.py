"""A plan's losses on the one basis, as SQL over the book's rows."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import NULL, TRUE, Sql, all_of, first_of, literal, statement
from rating_system.development.queries import known
from rating_system.errors import RatingError
from rating_system.models.queries import plan_figures
from rating_system.portfolio.bases import basis_of
from rating_system.ratemaking.loss_basis import Basis
from rating_system.rating.queries.pricing import Pricing, covering


@dataclass(frozen=True)
class Losses:
    """Without a pricing, every row is in scope, and exposure stands for what is expected."""

    book: Book
    pricing: Pricing | None
    bases: Mapping[str, Basis]
    years: list[int]

    @classmethod
    def of(cls, db: Database, book: Book, pricing: Pricing | None) -> "Losses":
        """The models are the version's, and development and the index are the portfolio's today."""
        book, pricing = book.earned(), pricing and pricing.earned()
        years, plan = book.years(db), pricing.tariff.plan if pricing else ()
        losses = cls(book, pricing and pricing.unadjusted(), {}, years)
        bases = {
            coverage: basis_of(
                book.portfolio.spec,
                [book.spec.model_of(m.name) for m in plan if m.prices(coverage)],
                years,
                book.developed(coverage),
            )
            for coverage in plan_figures.coverages(db, book)
        }
        for coverage, shares in losses._known(db):
            raised = pd.Series(book.developed(coverage).raised).reindex(shares.index).fillna(1.0)
            bases[coverage] = replace(
                bases[coverage],
                count_development=dict(1 / shares["typical_claims"]),
                amount_development=dict(raised / shares["typical_cost"]),
                known=dict(shares["cost"]),
                smoothing=dict((shares["cost"] / shares["typical_cost"]).loc[lambda x: x != 1]),
            )
        return replace(losses, bases=bases)

    def _known(self, db: Database) -> Iterator[tuple[str, pd.DataFrame]]:
        """By year: the known share of what the version expects, where rows differ in theirs."""
        book, indicated = self.book, self.pricing and self.pricing.indicated
        curves = (
            x
            for each in (book.valuation.developed.values() if book.valuation else ())
            for x in each.curves.values()
        )
        is_by_row = any(
            x.splits or (known.by_days(book) and (x.shares or x.effects)) for x in curves
        )
        if not is_by_row or book.portfolio.spec.development.is_by_year:
            return
        rate = self.rate_of(indicated) if indicated else literal(1.0)
        rows = book.computing(
            self.rows,
            all_of([self.in_scope, Sql("exposure > 0")]),
            rate=rate,
            frequency=indicated.frequency if indicated else NULL,
            typical_claims=known.known(book, "claim_count", is_smoothed=True).sql,
            typical_cost=known.known(book, "claim_amount", is_smoothed=True).sql,
            cost=known.known(book, "claim_amount").sql,
        )
        shares = book.answer(db, statement("ledger.known", rows=rows)).frame()
        for coverage, own in shares.groupby("coverage"):
            yield (
                str(coverage),
                own.drop(columns="coverage").set_index("year").astype(float).round(10),
            )

    @property
    def is_money(self) -> bool:
        """Otherwise the losses are claim counts."""
        return self.book.spec.has_amounts and (not self.pricing or self.pricing.tariff.has_amounts)

    @property
    def is_capped(self) -> bool:
        return any(basis.cap for basis in self.bases.values())

    @property
    def rows(self) -> Sql:
        return self.pricing.rows(self.book.rows()) if self.pricing else self.book.rows()

    @property
    def in_scope(self) -> Sql:
        """A filter on the year refers nobody, and still leaves that year's losses out."""
        if not (self.pricing and self.pricing.tariff.is_scoped):
            return self.pricing.in_scope if self.pricing else TRUE
        spec, conditions = self.book.spec, [self.pricing.in_scope]
        for model in self.pricing.tariff.plan:
            where = spec.model_of(model.name).where
            if years := {name: each for name, each in where.items() if name in spec.year_factors}:
                conditions.append(
                    Sql(f"({self.book.passing(years)} or not {self.pricing.applies(model)})")
                )
        return all_of(conditions)

    @property
    def rate(self) -> Sql:
        """What is expected of a unit of exposure, before any adjustment."""
        return self.rate_of(self.pricing) if self.pricing else literal(1.0)

    def rate_of(self, pricing: Pricing) -> Sql:
        return pricing.pure_premium if self.is_money else pricing.frequency

    @property
    def is_priced(self) -> Sql:
        return all_of([self.in_scope, Sql(f"{self.rate} is not null")])

    def by_row(self, figure: Callable[[str, int], float | None]) -> Sql:
        """A figure for each coverage and year, as each row finds it; null where there is none."""

        def yearly(coverage: str) -> Sql:
            figures = {year: figure(coverage, year) for year in self.years}
            known = {y: x for y, x in figures.items() if x is not None and math.isfinite(x)}
            return first_of((Sql(f"year = {y}"), literal(float(x))) for y, x in known.items())

        return first_of((covering(coverage), yearly(coverage)) for coverage in self.bases)

    def caps(self, moved: Mapping[tuple[str, int], float] | None = None) -> Sql:
        """The cap, or those that are given, in the money in which each claim was reported."""

        def cap(coverage: str, year: int) -> float | None:
            basis = self.bases[coverage]
            own = basis.cap if moved is None else moved.get((coverage, year))
            return own and own / basis.per_claim(year)

        return self.by_row(cap) if self.is_capped else NULL

    def excess(self, caps: Sql) -> Sql:
        return Sql(f"({statement('ledger.excess', cap=caps)})") if self.is_capped else literal(0.0)

    def capped_totals(self, db: Database, caps: Sql) -> pd.DataFrame:
        """The priced rows' losses as reported, and their excess, by coverage and year."""
        query = statement(
            "ledger.capped_totals",
            rows=self.rows,
            excess=self.excess(caps),
            is_priced=self.is_priced,
        )
        return db.frame(query).astype({"reported": float, "excess": float}).fillna(0)

    def reported(self, db: Database) -> Sql:
        """A row's losses as reported, but capped, and with its coverage's large-loss load."""
        if not self.is_capped:
            return Sql("claim_amount::float8")
        totals = self.capped_totals(db, self.caps())
        loads = {
            str(name): self.bases[str(name)].large_loss_load(each)
            for name, each in totals.groupby("coverage")
        }
        load = self.by_row(lambda coverage, _: loads.get(coverage, 1.0))
        return Sql(f"((claim_amount::float8 - {self.excess(self.caps())}) * {load})")


def require_amounts(db: Database, pricing: Pricing) -> None:
    if not (pricing.book.spec.has_amounts and pricing.tariff.has_amounts):
        raise RatingError(
            "balancing needs claim amounts, in the book and in the version's plan; "
            "map them, and refit"
        )
    pricing.book.require_loaded(db, [*pricing.needs, "claim_amount"])
