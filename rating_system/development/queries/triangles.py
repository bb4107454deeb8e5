"""The book's triangles: from a file, from its claims' dates, or from its dated loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array, ratio
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.columns import Claims
from rating_system.development.months import MOST_YEARS
from rating_system.development.queries import loaded_triangles, valuations
from rating_system.development.queries.columns import Columns
from rating_system.development.triangle import Measure, Triangle, ages_of, label
from rating_system.development.valuation import Valuation
from rating_system.development.valuation_date import DAY, months_after, months_between

# A valuation within this many months of an anniversary stands for it.
_NEAR = 0.6
# A loaded triangle is of the book's own risks if its years keep this near in step with the book's.
_SAME_BOOK = 1.2
# It has the book's own losses if no year's total is further from the book's than this.
_SAME_TOTALS = 0.02
Covers = Mapping[int, Array]


def yearly_loads(db: Database, portfolio: str) -> dict[int, Valuation]:
    """The latest series of loads that were valued whole years apart; empty if there is none."""
    snapshots = valuations.snapshots(db, portfolio)
    for last in reversed(snapshots.values()):
        nearest: dict[int, tuple[float, int]] = {}
        for load, each in snapshots.items():
            months = months_between(each.read_on, last.read_on)
            years = round(months / 12)
            if months >= 0 and (off := abs(months - 12 * years)) <= _NEAR:
                nearest[years] = min(nearest.get(years, (off, load)), (off, load))
        if any(years + 1 in nearest for years in nearest):
            return {load: snapshots[load] for _, (_, load) in sorted(nearest.items(), reverse=True)}
    return {}


@dataclass(frozen=True)
class Triangles:
    """`book` is earned, at `valuation`."""

    db: Database
    book: Book
    valuation: Valuation

    def of(
        self, coverage: str, measure: Measure, claims: Claims | None, cover: Covers
    ) -> Triangle | None:
        """From the first source that has it. `cover` is that of the book's years, by month."""
        spec = self.book.spec
        is_mapped = spec.has_counts if measure == "claim_count" else spec.has_amounts
        own = self._of_claims(claims, measure, cover) if claims and is_mapped else None
        if loaded := self.loaded(coverage, measure, cover):
            return _without_shocks(loaded, own) if loaded.is_alike else loaded
        return own or (self._of_loads(coverage, measure, cover) if is_mapped else None)

    @property
    def coverages(self) -> list[str]:
        return sorted({*self.totals["coverage"], *self._cells["coverage"].dropna()})

    @cached_property
    def totals(self) -> pd.DataFrame:
        return _totals(self.db, self.book)

    def diagonal(self, coverage: str, measure: Measure) -> Triangle | None:
        """The book as it stands."""
        own = self.reported(coverage, measure).dropna().reset_index()
        if own.empty:
            return None
        cells = own.assign(age=ages_of(own["year"], self.valuation.on))
        return Triangle(
            "stated", self.valuation.on, Triangle.table(cells[cells["age"] > 0], measure)
        )

    def reported(self, coverage: str, measure: Measure) -> "pd.Series[float]":
        return self._by_year(coverage)[measure]

    def bases(self, coverage: str) -> pd.DataFrame:
        """Each year's earned `premium` and `exposure`."""
        own = self._by_year(coverage)[["premium", "exposure"]]
        earned = {} if self.book.spec.is_dated else self.valuation.cover.earned
        return own.mul([earned.get(year, 1.0) for year in own.index], axis="index")

    def loaded_premiums(self, coverage: str) -> "pd.Series[float]":
        cells = self._own_cells(coverage).dropna(subset="premium")
        return cells.sort_values("age").groupby("year")["premium"].last()

    def _by_year(self, coverage: str) -> pd.DataFrame:
        return self.totals[self.totals["coverage"] == coverage].set_index("year").sort_index()

    @cached_property
    def _cells(self) -> pd.DataFrame:
        names = ["coverage", "year", "age", "claim_count", "claim_amount", "premium"]
        cells = pd.DataFrame(loaded_triangles.cells(self.db, self.book.spec.name), columns=names)
        if self.valuation.source in ("stated", "given"):
            cells = cells[cells["age"] <= ages_of(cells["year"], self.valuation.on) + _NEAR]
        return cells.astype(dict.fromkeys(names[3:], float))

    def _own_cells(self, coverage: str) -> pd.DataFrame:
        own = self._cells[self._cells["coverage"] == coverage]
        return own if len(own) else self._cells[self._cells["coverage"].isna()]

    def loaded(self, coverage: str, measure: Measure, cover: Covers) -> Triangle | None:
        """Of a triangle by quarter or month, the ages that are whole years from its last."""
        cells = self._own_cells(coverage).dropna(subset=measure)
        if cells.empty:
            return None
        # A last diagonal that is off the others' cycle has no age-to-age factors of its own.
        linked = cells.merge(cells.assign(age=cells["age"] + 12)[["year", "age"]])
        linked = linked if len(linked) else cells
        last = linked.iloc[(12 * linked["year"] + linked["age"]).argmax()]
        cells = cells[(cells["age"] - last["age"]) % 12 == 0]
        on = loaded_triangles.valued_on(int(last["year"]), int(last["age"]))
        is_current = abs(months_between(on, self.valuation.on)) <= _NEAR
        is_own = is_current and self._is_by_loss_year
        books = self.reported(coverage, measure)
        ratios = (
            cells.sort_values("age").groupby("year")[measure].last() / books[books > 0]
        ).dropna()
        is_anothers = not ratios.max() <= _SAME_BOOK * ratios.min()
        return Triangle(
            "file",
            on,
            Triangle.table(cells, measure),
            cover if is_own and not is_anothers else {},
            is_the_books=is_own,
            is_anothers=is_anothers,
            is_unlike_the_book=is_own and bool(((ratios - 1).abs() > _SAME_TOTALS).any()),
        )

    @property
    def _is_by_loss_year(self) -> bool:
        return self.valuation.cover.by_loss_year or not self.book.spec.is_dated

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.db, self.book, self.valuation)

    def _of_claims(self, claims: Claims, measure: Measure, cover: Covers) -> Triangle | None:
        """Up to the last of the valuations that are a year apart, where they come in batches."""
        is_money, at = measure == "claim_amount", self.valuation
        moves, seen = (
            (claims.amounts, claims.seen) if is_money else (claims.reports, claims.counted)
        )
        if moves is None or not moves.total.any():
            return None
        start = min((ago for ago in seen if ago + 12 in seen), default=seen[0])
        on = months_after(at.cut, -start) - DAY
        last = max(claims.year.max(), *at.cover.lags, 0)
        years = np.arange(claims.year.min(), min(last, on.year) + 1)
        is_shock = is_money & (moves.by_claim(len(claims)) > claims.shock)
        back = np.minimum((moves.ago - start) // 12, MOST_YEARS).astype(int)
        places = 1 * is_shock[moves.claim], claims.year[moves.claim] - claims.year.min(), back
        sums = np.zeros((2, int(last - claims.year.min()) + 1, MOST_YEARS + 1))
        np.add.at(sums, tuple(each[back >= 0] for each in places), moves.amounts[back >= 0])
        sums = np.flip(np.flip(sums, 2).cumsum(2), 2)
        backs = [n for n in range(on.year - claims.year.min() + 1) if start + 12 * n in seen]
        cells = pd.DataFrame(
            [(year, n, *sums[:, row, n]) for row, year in enumerate(years) for n in backs],
            columns=["year", "ago", measure, "shock"],
        )
        cells = cells.assign(age=ages_of(cells["year"], on) - 12 * cells["ago"]).query("age > 0")
        if cells.empty:
            return None
        is_of_rows = self._is_by_loss_year or bool(np.isnan(claims.lost).any())
        return Triangle(
            "claims",
            on,
            Triangle.table(cells, measure),
            {year: each[start:] for year, each in cover.items() if is_of_rows},
            lags=at.cover.lags if is_of_rows and not start else {},
            is_the_books=is_of_rows and not start,
            shocks=Triangle.table(cells, "shock"),
        )

    @cached_property
    def loads(self) -> Mapping[int, Valuation]:
        return yearly_loads(self.db, self.book.spec.name)

    @cached_property
    def _of_each_load(self) -> list[pd.DataFrame]:
        def then(load: int, at: Valuation) -> pd.DataFrame:
            cover = replace(at.cover, by_loss_year=self.valuation.cover.by_loss_year)
            at = replace(at.to_date, on=at.read_on, known_on=at.read_on, cover=cover)
            totals = _totals(self.db, replace(self.book, as_of=load).valued(at))
            if not self.book.spec.is_dated:
                totals["exposure"] *= [at.cover.earned.get(year, 1.0) for year in totals["year"]]
            return totals

        return [then(load, at) for load, at in self.loads.items()]

    def _of_loads(self, coverage: str, measure: Measure, cover: Covers) -> Triangle | None:
        if not self.loads:
            return None
        last, parts = list(self.loads.values())[-1], []
        is_current = last.read_on == self.valuation.read_on and not self.valuation.cuts_claims
        on = self.valuation.on if is_current else last.read_on
        for at, totals in zip(self.loads.values(), self._of_each_load, strict=True):
            own = totals[totals["coverage"] == coverage]
            ago = round(months_between(at.read_on, last.read_on) / 12)
            # A load that had no claims yet says nothing of how they grow.
            if own[measure].fillna(0).any():
                own = own.assign(age=ages_of(own["year"], on) - 12 * ago)
                # Nor does an older year that it had none for.
                parts.append(own[(own[measure] != 0) | (own["age"] <= 12) | (ago == 0)])
        if len(parts) < 2:
            return None
        cells = pd.concat(parts)
        cells = cells[cells["age"].between(0, 12 * MOST_YEARS, "right")]
        values, earned = (Triangle.table(cells, name) for name in (measure, "exposure"))
        lags = (self.valuation if is_current else last).cover.lags
        if not (is_current and cover):
            cover, plain = {}, {}
        else:
            plain = self.columns.of(coverage)[0].by_month()
        loaded = ratio(earned.to_numpy(float), Triangle("loads", on, values, plain).earned_share)
        return Triangle("loads", on, values, cover, loaded, lags, is_current)


def _without_shocks(loaded: Triangle, of_claims: Triangle | None) -> Triangle:
    """A loaded triangle of the book's own losses has the shock losses that its claims show."""
    if of_claims is None or of_claims.shocks is None:
        return loaded
    shocks = of_claims.shocks.rename(columns=lambda age: float(label(age)))
    shocks = shocks.reindex_like(loaded.cells).fillna(0).where(loaded.cells.notna())
    return replace(loaded, cells=loaded.cells - shocks, shocks=shocks)


def _totals(db: Database, book: Book) -> pd.DataFrame:
    totals = db.frame(
        statement("columns.totals", rows=book.rows(), in_scope=book.within(book.spec.plan_models))
    )
    return totals.astype({"year": int} | dict.fromkeys(totals.columns[2:], float))
