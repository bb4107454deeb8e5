"""Which periods a trend is measured over."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from rating_system.errors import MethodError
from rating_system.ratemaking import seasonality
from rating_system.ratemaking.loss_ledger import Ledger
from rating_system.ratemaking.trend import LEAST_PERIODS, LEAST_QUARTERS, Trend, cost_trend, trends


@dataclass(frozen=True)
class Periods:
    """`table` is indexed by each period's start in years, and is as `trends` takes it."""

    coverage: str
    basis: str
    table: pd.DataFrame

    def trends(self) -> Iterator[Trend]:
        return trends(self.table, by_quarter=self.basis != "year")


@dataclass(frozen=True)
class Window:
    """What decides the years that can be relied on."""

    unfinished: Collection[int] = ()
    # The years that the portfolio states for trends; these are used even if unfinished.
    stated: tuple[int, int] | None = None
    # Parts of years, of a coverage whose losses follow the seasons.
    out_of_season: Collection[int] = ()

    def of(self, ledger: Ledger) -> "Window":
        """Seasons that the claims model has evened out need no more care."""
        if ledger.basis.smoothing:
            return replace(self, out_of_season=())
        return replace(
            self, out_of_season=set(seasonality.out_of_season(ledger)) - {*self.unfinished}
        )

    @property
    def left_out(self) -> set[int]:
        return {*self.unfinished, *self.out_of_season}

    def for_level(self, ledger: Ledger) -> list[int]:
        """The basis's years that are over or, if none is, all of them."""
        years = [year for year in ledger.years.index if ledger.basis.holds(year)]
        return [year for year in years if year not in self.left_out] or years

    def for_trend(self, ledger: Ledger, running_too: bool = False) -> list[int]:
        """The stated years; else the basis's, and those before them too if it has too few."""
        years = list(ledger.years.index[ledger.years["amount"].notna()])
        years = [year for year in years if running_too or year not in self.out_of_season]
        if self.stated:
            return [year for year in years if self.stated[0] <= year <= self.stated[1]]
        years = [year for year in years if running_too or year not in self.unfinished]
        own = [year for year in years if ledger.basis.holds(year)]
        earlier = [y for y in years if ledger.basis.history_from <= y < ledger.basis.first]
        return own if len(own) >= LEAST_PERIODS else [*earlier, *own]

    def from_stated_year(self, ledger: Ledger) -> Ledger:
        """A slope says nothing of the years before its own, so the rate level leaves them out."""
        if not self.stated or not any(y >= self.stated[0] for y in self.for_level(ledger)):
            return ledger
        first = max(ledger.basis.first, self.stated[0])
        return replace(ledger, basis=replace(ledger.basis, first=first))

    def with_moving_cap(self, ledger: Ledger, base_year: int | None = None) -> Ledger:
        """The cap is as stated in the base year, or else in the last that is used."""
        if not (years := self.for_level(ledger)):
            return ledger
        times = ledger.years["time"]
        year = base_year if base_year is not None and base_year in times.index else years[-1]
        return ledger.following_sizes(self.for_trend(ledger), times[year])

    def periods_of(self, ledgers: Collection[Ledger]) -> list[Periods]:
        last_loss = pd.Series([ledger.sizes["last"].max() for ledger in ledgers]).max()
        return [self.of(each).periods(each, last_loss) for each in ledgers if len(each.years)]

    def periods(self, ledger: Ledger, last_loss: float) -> Periods:
        """Quarters of loss if claims are dated, or of start if rows are; years if too few are."""
        if thin := seasonality.thinning(ledger):
            last_loss = thin.start
        # Quarters of loss stop at the last loss by themselves; periods of cover do not.
        quarterly = {
            "loss_quarter": ledger.by_loss_quarter(self.for_trend(ledger, True), last_loss),
            "start_quarter": ledger.by_start_quarter(self.for_trend(ledger)),
        }
        for basis, table in quarterly.items():
            with suppress(MethodError):
                found = Periods(ledger.coverage, basis, table)
                if len(table) >= LEAST_QUARTERS and list(found.trends()):
                    return found
        years = [y for y in self.for_trend(ledger) if ledger.years["exposure"][y] > 0]
        return Periods(
            ledger.coverage, "year", ledger.by_year(years).set_axis([y + 0.0 for y in years])
        )

    def cost_trend(self, ledger: Ledger) -> Trend:
        """The slope that a rate level is trended by: of its years or, with too few, of quarters."""
        try:
            return cost_trend(ledger.by_year(self.for_trend(ledger)), by_quarter=False)
        except MethodError:
            periods = self.periods(ledger, ledger.sizes["last"].max())
            if periods.basis == "year":
                raise
            return cost_trend(periods.table, by_quarter=True)
