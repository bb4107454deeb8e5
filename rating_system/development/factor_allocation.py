"""Setting a year's factor against what the pattern by month says is known of its rows."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rating_system.development.averaging import averaged
from rating_system.development.monthly_pattern import Lean, Monthly, Stood, lean_of
from rating_system.development.reporting_delay import lag_of
from rating_system.development.valuation import Developed, Peers, Tally, Valuation
from rating_system.development.valuation_date import months_between

# A year's factor is left as it is, unless its mix of risks moves it by more than this.
_SAME_MIX = 0.005


class Taken(NamedTuple):
    """The share that a year's factor takes to be known: of cover, and of what is expected of it."""

    of_cover: float = 1.0
    of_cost: float = 1.0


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
        return {year: self._taken(year).of_cover * self._lean(year).own for year in self._young}

    @property
    def further(self) -> dict[int, float]:
        """What a young year's factor is multiplied by, where its cost falls unlike other years'.

        What recurs, such as a rise in sums insured at a common renewal date, is in the factor.
        """
        found = {}
        for year in set(self._young) - set(self.developed.too_young):
            now = self._as_it_stood(year, 0)
            more = self._taken(year).of_cost * now.losses / now.known if now.known > 0 else 1.0
            if abs(more - 1) > _SAME_MIX:
                found[year] = more * self._lean(year).own / self._lean(year).usual
        return found

    def further_when_expected(self, is_pooled: bool) -> dict[int, float]:
        """The same, where what is unknown is taken at its expected cost: only that part grows.

        A ratio that is pooled over the years, as Cape Cod's is, grows too.
        """
        further, taken = self.further, self.usual
        if not further:
            return {}
        known = {year: taken.get(year, 1.0) for year in map(int, set(self.rows["year"]))}
        truly = {year: share / further.get(year, 1.0) for year, share in known.items()}
        cost = self.rows.groupby("year")["expected"].sum()
        ratio = (cost @ pd.Series(known)) / (cost @ pd.Series(truly)) if is_pooled else 1.0
        return {
            year: float(1 + known[year] - truly[year] + (ratio - 1) * (1 - truly[year]))
            for year in further
        }

    @property
    def _table(self) -> Monthly:
        return self.developed.monthly(self.tally)

    @cached_property
    def _records(self) -> np.ndarray:
        return np.asarray(self.rows.to_records(index=False))

    @cached_property
    def _young(self) -> list[int]:
        is_young = self.rows["newest"] < len(self._table.shares)
        return sorted(map(int, set(self.rows["year"][is_young])))

    def _lean(self, year: int) -> Lean:
        return self._table.leans.get(year, Lean())

    def _taken(self, year: int) -> Taken:
        """Age by age, as the years that gave each stood at its start and at its end."""
        peers, years = self._peers(year) or Peers(), set(self.rows["year"])
        earlier = {each: self._as_it_stood(each, year - each) for each in years if each < year}
        ends = {p: self._as_it_stood(p, year - p - 1) for p in peers.years if p in earlier}
        links = [(earlier[each], end) for each, end in ends.items() if end.known > 0]
        if year in self.developed.too_young or not any(start.known for start, _ in links):
            return Taken(share := self._allowed(year), share * lean_of(earlier.values()))

        link = partial(averaged, is_by_volume=peers.is_by_volume)
        start, end = (Stood(*np.transpose(each)) for each in zip(*links, strict=True))
        of_cover = link(start.cover * start.share, start.cover * end.share)
        # Timing takes the rest of a running year's cover out of its factor, but no change of mix.
        growth = link(end.known * start.cover / end.cover, end.known)
        of_cost = link(start.known, end.known) / growth
        later = self._taken(year - 1) if year - 1 in self._young else Taken()
        return Taken(float(later.of_cover / of_cover), float(later.of_cost / of_cost))

    def _peers(self, year: int) -> Peers | None:
        return self.developed.peers.get(self.tally, {}).get(year)

    def _allowed(self, year: int) -> float:
        """Where no other year's cover is in its factor: what that takes to be known of its own."""
        own, peers = self.developed, self._peers(year)
        if year in own.too_young:
            return 1 / (own.of_counts if self.tally == "claim_count" else own.of_amounts)(year)
        if peers is None and year in self.at.cover.lags:
            return self._table.at(self.at.cover.lags[year])
        if (peers and year in peers.years) or not self.at.cover.by_loss_year:
            return self._as_it_stood(year, 0).share
        return self._table.at(lag_of(months_between(date(year, 1, 1), self.at.cut)))

    def _as_it_stood(self, year: int, years_ago: int) -> Stood:
        own = self._records[self._records["year"] == year]
        newest, oldest = (own[end] - 12 * years_ago for end in ("newest", "oldest"))
        had_run = (oldest / (oldest - newest)).clip(0, 1)
        cost, cover = (own[name] * had_run for name in ("expected", "exposure"))
        return Stood.of(cost, cover, self._table.over(newest.clip(0), oldest.clip(0)))
