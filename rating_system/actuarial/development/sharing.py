"""Setting a year's factor against what the pattern by month says is known of its rows."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rating_system.actuarial.development.calendar import months_between
from rating_system.actuarial.development.monthly import Lean, Monthly, Stood, lean_of
from rating_system.actuarial.development.pattern import lag_of
from rating_system.actuarial.development.valuation import Developed, Tally, Valuation

# A year's factor is left as it is, unless its mix of risks moves it by more than this.
_SAME_MIX = 0.005


@dataclass(frozen=True)
class Sharing:
    """`rows` has one coverage's `exposure`, and what it is `expected` to give, by `year`
    and by the months since the `oldest` and the `newest` of its days."""

    rows: pd.DataFrame
    developed: Developed
    tally: Tally
    at: Valuation

    @property
    def usual(self) -> dict[int, float]:
        """By young year: the share of it that its factor takes to be known."""
        return {year: self._allowed(year) * self._lean(year).own for year in self._young}

    @property
    def further(self) -> dict[int, float]:
        """What a young year's factor is multiplied by, where its cost falls unlike other years'.

        What recurs, such as a rise in sums insured at a common renewal date, is in the factor.
        """
        found, years = {}, set(self.rows["year"])
        for year in set(self._young) - set(self.developed.too_young):
            now = self._as_it_stood(year, 0)
            usual = lean_of(self._as_it_stood(each, year - each) for each in years if each < year)
            more = self._allowed(year) * usual * now.losses / now.known if now.known > 0 else 1.0
            if abs(more - 1) > _SAME_MIX:
                found[year] = more * self._lean(year).own / self._lean(year).usual
        return found

    @property
    def _table(self) -> Monthly:
        return self.developed.monthly(self.tally)

    @property
    def _young(self) -> list[int]:
        is_young = self.rows["newest"] < len(self._table.shares)
        return sorted(map(int, set(self.rows["year"][is_young])))

    def _lean(self, year: int) -> Lean:
        return self._table.leans.get(year, Lean())

    def _allowed(self, year: int) -> float:
        """What its factor takes to be known of its cover."""
        own, tally = self.developed, self.tally
        if year in own.too_young:
            return 1 / (own.of_counts(year) if tally == "claim_count" else own.of_amounts(year))
        peers = own.peers.get(tally, {}).get(year)
        if peers is None and year in self.at.cover.lags:
            return self._table.at(self.at.cover.lags[year])
        stood = [self._as_it_stood(each, year - each) for each in peers or ()]
        if weight := sum(each.cover for each in stood):
            return sum(each.cover * each.share for each in stood) / weight
        if not self.at.cover.by_loss_year:
            return self._as_it_stood(year, 0).share
        return self._table.at(lag_of(months_between(date(year, 1, 1), self.at.cut)))

    def _as_it_stood(self, year: int, years_ago: int) -> Stood:
        own = self.rows[self.rows["year"] == year]
        newest, oldest = (np.asarray(own[end] - 12 * years_ago) for end in ("newest", "oldest"))
        had_run = (oldest / (oldest - newest)).clip(0, 1)
        cost, cover = (np.asarray(own[name]) * had_run for name in ("expected", "exposure"))
        return Stood.of(cost, cover, self._table.over(newest.clip(0), oldest.clip(0)))
