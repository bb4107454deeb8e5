"""One coverage's earned rows and claims, as columns. Times are as `months` has them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Indexes, Mask, totals
from rating_system.development.curves import Split
from rating_system.development.months import Periods

# A claim is a shock loss at so many times the cost that one claim a year exceeds.
_SHOCK = 5
_NOTABLE = 0.1


@dataclass(frozen=True)
class Factor:
    """Code 0 is a blank. Code n is the nth of the `names`, or a number from the nth of `edges`."""

    names: tuple[str, ...] = ()
    edges: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return 1 + len(self.names or self.edges)

    def split(self, name: str, code: int) -> Split:
        if self.names:
            return Split(name, level=self.names[code - 1])
        return Split(name, least=self.edges[code - 1])

    def holds(self, split: Split, codes: Indexes) -> Mask:
        if split.level is not None:
            return np.asarray(codes == 1 + self.names.index(split.level))
        return np.asarray(codes > self.edges.index(split.least))


@dataclass(frozen=True)
class Risks:
    """The rating factors of some rows, or of the rows that some claims are on."""

    factors: Mapping[str, Factor]
    codes: Mapping[str, Indexes]
    # What the plan takes the size of their claims to be in proportion to.
    offset: Array

    def classes(self, splits: Sequence[Split]) -> Indexes:
        """As `Curve.classes` numbers them."""
        numbers = np.zeros(len(self.offset), int)
        for bit, split in enumerate(splits):
            numbers += self.factors[split.factor].holds(split, self.codes[split.factor]) << bit
        return numbers

    def only(self, kept: Mask) -> "Risks":
        codes = {name: each[kept] for name, each in self.codes.items()}
        return Risks(self.factors, codes, self.offset[kept])


@dataclass(frozen=True)
class Rows:
    year: Indexes
    periods: Periods
    # Exposure, times any offset of the frequency.
    volume: Array
    risks: Risks
    # What is known so far, by measure.
    losses: Mapping[str, Array]
    # The exposure of the terms that began in the twelve months which ended a year ago.
    of_whole_terms: Array

    @property
    def months(self) -> int:
        return int(np.ceil(self.periods.oldest.max(initial=0)))

    def by_month(self) -> dict[int, Array]:
        """Each year's volume."""
        years, rows = np.unique(self.year, return_inverse=True)
        table = self.periods.spread(self.volume, rows, (len(years), self.months))
        return dict(zip(map(int, years), table, strict=True))


@dataclass(frozen=True)
class Moves:
    """Each claim's running `total` after each of its transactions, in order of claim and time."""

    claim: Indexes
    ago: Array
    total: Array

    @property
    def amounts(self) -> Array:
        is_first = np.diff(self.claim, prepend=-1) != 0
        return np.where(is_first, self.total, np.diff(self.total, prepend=0.0))

    def by_claim(self, claims: int) -> Array:
        return totals(self.claim, self.amounts, claims)

    def layer(self, low: float = -np.inf, high: float = np.inf) -> "Moves":
        """The part of each total that lies between the two."""
        return replace(self, total=self.total.clip(low, high) - max(low, 0))

    def only(self, kept: Mask) -> "Moves":
        return Moves(self.claim[kept], self.ago[kept], self.total[kept])


@dataclass(frozen=True)
class Claims:
    cut: date
    year: Indexes
    # NaN for a file without loss dates.
    lost: Array
    reported: Array
    # NaN while a claim is open. None where that is not mapped.
    closed: Array | None
    # Whether it is on some row.
    is_matched: Mask
    risks: Risks
    # What claims stand at, and what has been paid of that where there are case reserves.
    amounts: Moves | None
    paid: Moves | None
    # The months at whose end the amounts are known. Before the first transaction, or between
    # valuations of all claims, they are not.
    seen: Sequence[int]
    # The same for their number.
    counted: Sequence[int]

    def __len__(self) -> int:
        return len(self.year)

    @property
    def reports(self) -> Moves:
        return Moves(np.arange(len(self)), self.reported, np.ones(len(self)))

    def only(self, kept: Mask) -> "Claims":
        def theirs(moves: Moves | None) -> Moves | None:
            own = moves and moves.only(kept[moves.claim])
            return own and replace(own, claim=(kept.cumsum() - 1)[own.claim])

        return replace(
            self,
            year=self.year[kept],
            lost=self.lost[kept],
            reported=self.reported[kept],
            closed=None if self.closed is None else self.closed[kept],
            is_matched=self.is_matched[kept],
            risks=self.risks.only(kept),
            amounts=theirs(self.amounts),
            paid=theirs(self.paid),
        )

    def new_levels(self) -> Iterator[Split]:
        """Those with a part in the last year's claims, and next to none over two years ago."""
        is_late, is_early = self.lost < 12, self.lost >= 24
        for name, factor in self.risks.factors.items() if is_late.any() and is_early.any() else ():
            codes = self.risks.codes[name]
            late, early = (totals(codes, x, factor.size) / x.sum() for x in (is_late, is_early))
            is_new = (late > _NOTABLE) & (early < _NOTABLE * late)
            yield from (factor.split(name, int(code) + 1) for code in np.flatnonzero(is_new[1:]))

    def by_year(self, figures: Array, years: "pd.Index[int]") -> "pd.Series[float]":
        """The total of a figure for each claim."""
        return pd.Series(figures).groupby(self.year).sum().reindex(years, fill_value=0.0)

    @property
    def shock(self) -> float:
        """The cost beyond which a claim says nothing of any other year's."""
        return _SHOCK * self.yearly_largest()

    def yearly_largest(self, share: float = 0.0) -> float:
        """The cost that one claim a year exceeds, or that share of the claims if that is more."""
        costs = np.sort(self.amounts.by_claim(len(self)) if self.amounts else [])[::-1]
        rank = max(int(np.ptp(self.year)) + 1, int(share * np.count_nonzero(costs > 0)))
        return float(costs[rank]) if rank < len(costs) and costs[rank] > 0 else np.inf
