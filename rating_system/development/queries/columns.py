"""Reading each coverage's earned rows and claims once, as columns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Indexes
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NULL,
    TRUE,
    Sql,
    among,
    first_of,
    identifier,
    listed,
    literal,
    statement,
)
from rating_system.development.columns import Claims, Factor, Moves, Risks, Rows
from rating_system.development.months import MOST_YEARS, Periods, months_ago
from rating_system.development.reporting_delay import MONTH_DAYS
from rating_system.development.triangle import MEASURES
from rating_system.development.valuation import Valuation
from rating_system.portfolio import COVERAGE

# Transactions come in batches if each day has this many, and are monthly from so many days a year.
_BATCH, _MONTHLY = 10, 9
# A number without bands is cut at these shares of the exposure.
_DECILES = np.arange(1, 10) / 10
_EVERY_MONTH = range(12 * MOST_YEARS)


def has_dates(book: Book) -> bool:
    return bool(book.spec.claims and set(book.spec.claims.days) - {"loss_date"})


def factors_of(book: Book) -> list[str]:
    """The plan's, where rows or claims have the dates for a mix to matter."""
    spec, claims = book.spec, book.spec.claims
    if not (spec.is_dated or (claims and claims.loss_date and has_dates(book))):
        return []
    models = [spec.models[name] for name in spec.plan_models]
    terms = (t for model in models for t in (*spec.terms_of(model), *spec.controls_of(model)))
    names = [*(f for term in terms for f in term.factors), *(f for m in models for f in m.fixed)]
    return [name for name in dict.fromkeys(names) if name not in (COVERAGE, *spec.year_factors)]


@dataclass(frozen=True)
class Columns:
    """`book` is earned, at `valuation`. Only what is within the plan's `where` is read."""

    db: Database
    book: Book
    valuation: Valuation

    def of(self, coverage: str) -> tuple[Rows, Claims | None]:
        frame = self._rows[self._rows["coverage"] == coverage]
        factors = {name: self._factor(name, frame) for name in self.factors}
        year, cut = frame["year"].to_numpy(int), self.valuation.cut
        periods = Periods.of_years(year, cut)
        if self.book.spec.is_dated:
            periods = Periods.of_days(frame["newest"], frame["oldest"], cut)
        losses: dict[str, Array] = {name: frame[name].fillna(0).to_numpy() for name in MEASURES}
        rows = Rows(
            year,
            periods,
            frame["volume"].to_numpy(),
            self._risks(frame, factors),
            losses,
            frame["of_whole_terms"].fillna(0).to_numpy(),
        )
        return rows, self._claims_of(coverage, factors) if has_dates(self.book) else None

    @cached_property
    def factors(self) -> list[str]:
        return factors_of(self.book)

    def hide_unpaid_claims(self) -> bool:
        query = statement("columns.hidden_until_paid", claims=self.book.transactions())
        return bool(self.db.value(query))

    def _keys(self) -> dict[str, Sql]:
        """Each factor's level, the position of its band, or its value."""
        book, factors = self.book, self.book.spec.all_factors
        return {
            book.alias(name): book.band(name)[0] if factors[name].bands else book.alias(name)
            for name in self.factors
        }

    def _read(self, query: Sql, *numbers: str) -> pd.DataFrame:
        kinds = {
            self.book.alias(n): self.book.spec.all_factors[n].is_category for n in self.factors
        }
        texts = ["coverage", *(alias for alias, is_text in kinds.items() if is_text)]
        with self.db.favouring_hashes(few_groups=True):
            return self.db.columns(
                query, [*numbers, *(x for x in kinds if x not in texts)], texts, True
            )

    def _offset(self, *targets: str) -> Sql:
        book, models = self.book, map(self.book.spec.model_of, self.book.spec.plan_models)
        cases = (
            (among(Sql("coverage"), m.coverages) if m.coverages else TRUE, book.offset(m.offset))
            for m in models
            if m.offset and m.target in targets
        )
        return Sql(f"coalesce({first_of(cases, literal(1.0))}, 0)")

    @property
    def _places(self) -> dict[str, Sql]:
        return {
            "rows": self.book.rows(),
            "in_scope": self.book.within(self.book.spec.plan_models),
            "keys": Sql(
                "".join(f", {sql} as {identifier(alias)}" for alias, sql in self._keys().items())
            ),
            "size": self._offset("severity", "pure_premium"),
            "cut": literal(self.valuation.cut),
        }

    @cached_property
    def _rows(self) -> pd.DataFrame:
        query = statement(
            "columns.rows",
            frequency=self._offset("frequency", "incidence"),
            groups=listed(map(literal, range(1, 5 + len(self.factors)))),
            **self._places,
        )
        return self._read(
            query, "year", "newest", "oldest", "volume", "size", "of_whole_terms", *MEASURES
        )

    def _factor(self, name: str, rows: pd.DataFrame) -> Factor:
        factor, values = self.book.spec.all_factors[name], rows[self.book.alias(name)]
        if factor.is_category:
            return Factor(names=tuple(sorted(values.unique())))
        edges = np.array(factor.bands or ())
        if not factor.bands and len(known := values.dropna()):
            weights = rows["volume"][known.index] + 1e-12
            edges = np.quantile(known, _DECILES, weights=weights, method="inverted_cdf")
        return Factor(edges=(-math.inf, *np.unique(edges).tolist()))

    def _risks(self, frame: pd.DataFrame, factors: Mapping[str, Factor]) -> Risks:
        def codes(name: str, factor: Factor) -> Indexes:
            values = frame[self.book.alias(name)]
            if isinstance(values.dtype, pd.CategoricalDtype):
                places = pd.Index(factor.names).get_indexer(values.cat.categories)
                return np.asarray(places[values.cat.codes] + 1)
            if self.book.spec.all_factors[name].bands:
                return np.asarray((values.fillna(-1).to_numpy(int) + 1) % factor.size)
            return np.where(values.isna(), 0, np.searchsorted(factor.edges, values, "right"))

        found = {name: codes(name, factor) for name, factor in factors.items()}
        return Risks(factors, found, frame["size"].fillna(0).to_numpy())

    @cached_property
    def _claims(self) -> pd.DataFrame:
        book, own = self.book, self.book.derivation()
        is_text = {
            book.alias(name): book.spec.all_factors[name].is_category for name in self.factors
        }
        levels = (
            Sql(f", coalesce({x}, '') as {x}" if text else f", {x}") for x, text in is_text.items()
        )
        query = statement(
            "columns.claims",
            claims=book.claims(),
            key=statement("columns.key") if own.has_transactions else NULL,
            levels=Sql("".join(levels)),
            with_claims=Sql("claim_count > 0") if own.has_days else TRUE,
            in_force=book.in_force(),
            preference=book.preference,
            **self._places,
        )
        found = self._read(query, "key", "year", "lost", "reported", "closed", "amount", "size")
        first = self.valuation.on.year - MOST_YEARS
        return found[found["year"].between(first + 1, self.valuation.on.year)].sort_values(
            "key", kind="stable"
        )

    @cached_property
    def _moves(self) -> pd.DataFrame:
        places = {"key": statement("columns.key"), "cut": literal(self.valuation.cut)}
        has_reserves = self.book.derivation().has_reserves
        places["outstanding"] = Sql("coalesce(outstanding, 0)" if has_reserves else "0")
        query = statement("columns.moves", claims=self.book.transactions(), **places)
        found = self.db.columns(query, ["key", "day", "place", "amount", "outstanding"], (), True)
        return found.iloc[np.lexsort((found["place"], -found["day"], found["key"]))]

    def _claims_of(self, coverage: str, factors: Mapping[str, Factor]) -> Claims | None:
        frame, cut = self._claims[self._claims["coverage"] == coverage], self.valuation.cut
        mapping = self.book.spec.claims
        if frame.empty or mapping is None:
            return None
        lost, reported, closed = (
            _when(frame[name], cut) for name in ("lost", "reported", "closed")
        )
        seen: Sequence[int] = _EVERY_MONTH
        moves = Moves(np.arange(len(frame)), reported, frame["amount"].to_numpy())
        reserves = np.zeros(len(frame))
        if mapping.transaction_date:
            claim = pd.Index(frame["key"]).get_indexer(pd.Index(self._moves["key"]))
            own, claim = self._moves[claim >= 0], claim[claim >= 0]
            totals = own["amount"] if mapping.cumulative else own["amount"].groupby(claim).cumsum()
            ago, seen = _as_seen(own, cut)
            moves, reserves = Moves(claim, ago, totals.to_numpy()), own["outstanding"].to_numpy()
            if not mapping.report_date:
                np.fmax.at(reported, claim, ago)
        reported = np.fmin(reported, lost)
        return Claims(
            cut,
            frame["year"].to_numpy(int),
            lost,
            reported,
            np.minimum(closed, reported) if mapping.closed_date else None,
            frame["size"].notna().to_numpy(),
            self._risks(frame, factors),
            replace(moves, total=moves.total + reserves) if mapping.amount else None,
            moves if mapping.outstanding and mapping.transaction_date else None,
            seen,
            _EVERY_MONTH if mapping.report_date else seen,
        )


def _when(days: "pd.Series[float]", cut: date) -> Array:
    """The middle of each day."""
    return months_ago(days - 0.5, cut)


def _as_seen(moves: pd.DataFrame, cut: date) -> tuple[Array, Sequence[int]]:
    """When each move was, with each batch in a month of its own, and the months that are seen."""
    ago, days = (
        _when(moves["day"], cut),
        moves["day"][(moves["amount"] != 0) | (moves["outstanding"] != 0)],
    )
    if days.empty:
        return ago, _EVERY_MONTH
    last, first = (int(months_ago(day - 0.5, cut)) for day in (days.min(), days.max()))
    a_year = days.nunique() / max((days.max() - days.min()) / 365, 1)
    if len(days) < _BATCH * days.nunique() or a_year > 2 * _MONTHLY:
        return ago, _EVERY_MONTH[: first + 1]

    def month(day: "pd.Series[float]") -> Indexes:
        return np.asarray(((day - days.min()) / MONTH_DAYS).round().clip(lower=0) + last, int)

    batches = np.unique(month(days)).tolist()
    return month(moves["day"]).astype(float), _EVERY_MONTH[
        : batches[-1] + 1
    ] if a_year >= _MONTHLY else batches
