"""Setting a year's factor against what the pattern by month says is known of its rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.actuarial.development.pattern import Lean, Monthly, lean_of
from rating_system.actuarial.development.valuation import Cover, Developed, Tally

# A year's factor is left as it is, unless its mix of risks moves it by more than this.
_SAME_MIX = 0.005


@dataclass(frozen=True)
class Sharing:
    """`rows` has one coverage's `exposure`, and what it is `expected` to give, by `year`
    and by the months since the `oldest` and the `newest` of its days."""

    rows: pd.DataFrame
    developed: Developed
    tally: Tally
    cover: Cover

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
            known, whole, _ = self._as_it_stood(year, 0)
            usual = lean_of(self._as_it_stood(each, year - each) for each in years if each < year)
            more = self._allowed(year) * usual * whole / known if known > 0 else 1.0
            if abs(more - 1) > _SAME_MIX:
                found[year] = more * self._lean(year).own / self._lean(year).usual
        return found

    @property
    def _table(self) -> Monthly:
        return self.developed.monthly(self.tally)

    @property
    def _young(self) -> list[int]:
        return sorted(
            map(int, set(self.rows["year"][self.rows["newest"] < len(self._table.shares)]))
        )

    def _lean(self, year: int) -> Lean:
        return self._table.leans.get(year, Lean())

    def _allowed(self, year: int) -> float:
        """What its factor takes to be known of its cover."""
        own, tally = self.developed, self.tally
        if year in own.too_young:
            return 1 / (own.of_counts(year) if tally == "claim_count" else own.of_amounts(year))
        if tally not in own.own and year in self.cover.lags:
            return self._table.at(self.cover.lags[year])
        return self._as_it_stood(year, 0)[2]

    def _as_it_stood(self, year: int, years_ago: int) -> tuple[float, float, float]:
        """What was expected to be known and in all, and the share known of its exposure."""
        own = self.rows[self.rows["year"] == year]
        newest, oldest = (np.asarray(own[end] - 12 * years_ago) for end in ("newest", "oldest"))
        had_run = (oldest / (oldest - newest)).clip(0, 1)
        cost, cover = (np.asarray(own[name]) * had_run for name in ("expected", "exposure"))
        shares = self._table.over(newest.clip(0), oldest.clip(0))
        return float(cost @ shares), float(cost.sum()), float(cover @ shares / (cover.sum() or 1.0))
