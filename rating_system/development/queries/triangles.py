"""The book's triangles: from a file, from its claims' dates, or from its dated loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.exposure_spans import Spans
from rating_system.development.queries import loaded_triangles, valuations
from rating_system.development.queries.monthly_emergence import MOST_YEARS, MonthlyEmergence
from rating_system.development.triangle import Measure, Triangle, label
from rating_system.development.valuation import DAY, Valuation
from rating_system.development.valuation_date import months_after, months_between

# A valuation within this many months of an anniversary stands for it.
_NEAR = 0.6
# A loaded triangle is of the book's own risks if its years keep this near in step with the book's.
_SAME_BOOK = 1.2
# It has the book's own losses if no year's total is further from the book's than this.
_SAME_TOTALS = 0.02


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

    def of(self, coverage: str, measure: Measure) -> Triangle | None:
        """From the first source that has it."""
        is_mapped = (
            self.book.spec.has_counts if measure == "claim_count" else self.book.spec.has_amounts
        )
        sources = (self._loaded, self._of_claims, self._of_loads) if is_mapped else (self._loaded,)
        return next(filter(None, (source(coverage, measure) for source in sources)), None)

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
        cells = own.assign(age=_ages(own["year"], self.valuation.on))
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
            cells = cells[cells["age"] <= _ages(cells["year"], self.valuation.on) + _NEAR]
        return cells.astype(dict.fromkeys(names[3:], float))

    def _own_cells(self, coverage: str) -> pd.DataFrame:
        own = self._cells[self._cells["coverage"] == coverage]
        return own if len(own) else self._cells[self._cells["coverage"].isna()]

    def _loaded(self, coverage: str, measure: Measure) -> Triangle | None:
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
        spans = self.moves.spans(coverage) if is_own and not is_anothers else None
        cells = cells.assign(ago=((_ages(cells["year"], on) - cells["age"]) / 12).round())
        values, earned = Triangle.table(cells, measure), _earned_then(spans, cells, on + DAY)
        found = Triangle(
            "file",
            on,
            values,
            earned,
            is_the_books=is_own,
            is_anothers=is_anothers,
            is_unlike_the_book=is_own and bool(((ratios - 1).abs() > _SAME_TOTALS).any()),
        )
        is_ours = is_own and not found.is_unlike_the_book and measure == "claim_amount"
        return _without_shocks(found, self._of_claims(coverage, measure)) if is_ours else found

    @property
    def _is_by_loss_year(self) -> bool:
        return self.valuation.cover.by_loss_year or not self.book.spec.is_dated

    @cached_property
    def moves(self) -> MonthlyEmergence:
        return MonthlyEmergence(self.db, self.book, self.valuation)

    def _of_claims(self, coverage: str, measure: Measure) -> Triangle | None:
        if not (course := self.moves.of(coverage, measure)):
            return None
        at, on, moves = self.valuation, course.on, course.moves
        held = self._by_year(coverage).index
        years = range(moves["year"].min(), min(max([moves["year"].max(), *held]), on.year) + 1)
        of_year, known = moves["year"].to_numpy(), moves["known"].to_numpy()
        figures = moves[["value", "shock"]].to_numpy(float)
        cells = pd.DataFrame(
            [
                (year, ago // 12, *np.nansum(figures[(of_year == year) & (known >= ago)], 0))
                for year in years
                for ago in course.seen
                if ago % 12 == 0
            ],
            columns=["year", "ago", measure, "shock"],
        )
        cells = cells.assign(age=_ages(cells["year"], on) - 12 * cells["ago"]).query("age > 0")
        if cells.empty:
            return None
        is_own = on == at.on and (self._is_by_loss_year or not course.has_days)
        found = Triangle(
            "claims",
            on,
            Triangle.table(cells, measure),
            months=course.months,
            lags=at.cover.lags if is_own else {},
            is_the_books=is_own,
            shocks=Triangle.table(cells, "shock"),
        )
        if found.months:
            return found
        spans = course.spans if self._is_by_loss_year or not course.has_days else None
        return replace(found, earned=_earned_then(spans, cells, on + DAY))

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

    def _of_loads(self, coverage: str, measure: Measure) -> Triangle | None:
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
                own = own.assign(age=_ages(own["year"], on) - 12 * ago)
                # Nor does an older year that it had none for.
                parts.append(own[(own[measure] != 0) | (own["age"] <= 12) | (ago == 0)])
        if len(parts) < 2:
            return None
        cells = pd.concat(parts)
        cells = cells[cells["age"].between(0, 12 * MOST_YEARS, "right")]
        values, earned = (Triangle.table(cells, name) for name in (measure, "exposure"))
        lags = (self.valuation if is_current else last).cover.lags
        return Triangle("loads", on, values, earned, lags=lags, is_the_books=is_current)


def _without_shocks(loaded: Triangle, of_claims: Triangle | None) -> Triangle:
    """A loaded triangle of the book's own losses has the shock losses that its claims show."""
    if of_claims is None or of_claims.shocks is None:
        return loaded
    shocks = of_claims.shocks.rename(columns=lambda age: float(label(age)))
    shocks = shocks.reindex_like(loaded.cells).fillna(0).where(loaded.cells.notna())
    return replace(loaded, cells=loaded.cells - shocks, shocks=shocks)


def _totals(db: Database, book: Book) -> pd.DataFrame:
    totals = db.frame(
        statement("triangles.totals", rows=book.rows(), in_scope=book.within(book.spec.plan_models))
    )
    return totals.astype({"year": int} | dict.fromkeys(totals.columns[2:], float))


def _ages(years: "pd.Series[int]", on: date) -> "pd.Series[float]":
    return months_between(date(on.year, 1, 1), on + DAY) + 12.0 * (on.year - years)


def _earned_then(spans: Spans | None, cells: pd.DataFrame, cut: date) -> pd.DataFrame:
    """A table of the share of each cell's year that had been earned."""
    years = dict(spans.years(cut.toordinal())) if spans else {}

    def share(year: int, ago: float, age: float) -> float:
        if not (own := years.get(year)):
            return min(age / 12, 1)
        day = months_after(cut, -12 * int(ago)).toordinal()
        return float(own.earned(day).sum() / own.exposure.sum())

    shares = list(map(share, cells["year"], cells["ago"], cells["age"]))
    return Triangle.table(cells.assign(earned=shares), "earned")
