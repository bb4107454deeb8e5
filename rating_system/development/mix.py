"""A plain multiplicative model of the rating factors, by which a month's claims are judged.

It prices nothing. It only keeps a change in the mix from being taken for a change in time.
"""

from dataclasses import dataclass, replace

import numpy as np

from rating_system.arrays import Array, Indexes, ratio, totals
from rating_system.development.columns import Risks, Rows
from rating_system.development.months import Periods
from rating_system.development.odd_months import Series

_MOST_ROUNDS, _SETTLED = 50, 1e-3
# A level with under this share of the losses moves slowly, and never to zero.
_SLIGHT = 0.01
# Claims of one size are judged as if they had a coefficient of variation of 0.1.
_LEAST_DISPERSION = 0.01


@dataclass(frozen=True)
class Units:
    """What claims, or their cost, are expected of: rows of exposure, or else the claims."""

    periods: Periods
    volume: Array
    risks: Risks
    classes: Indexes
    # By class and month: the share that should be known.
    known: Array


@dataclass(frozen=True)
class Mix:
    relativities: dict[str, Array]
    series: Series

    @classmethod
    def of(
        cls, units: Units, risks: Risks, lost: Array, amounts: Array, is_count: bool, by_month: bool
    ) -> "Mix":
        """Fitted to claims' `amounts`, margin by margin. Only `by_month` are odd months sought."""
        months, prior = units.known.shape[1], float(amounts.mean())
        actual = totals(lost.astype(int), amounts, months)
        margins = {n: totals(risks.codes[n], amounts, f.size) for n, f in risks.factors.items()}
        relativities = {name: np.ones(len(each)) for name, each in margins.items()}
        rates, series = units.volume.copy(), Series(actual, actual, prior)

        def settled(series: Series) -> Series:
            for _ in range(_MOST_ROUNDS):
                by_class = units.periods.spread(rates, units.classes, units.known.shape)
                expected = (by_class * units.known).sum(0) * prior
                series = Series(actual, expected, series.dispersion, series.parts)
                known = prior * units.periods.mean(units.known * series.path, units.classes)
                moved = 0.0
                for name, own in relativities.items():
                    codes = units.risks.codes[name]
                    fitted = np.bincount(codes, rates * known, len(own))
                    steps = (margins[name] + prior) / (fitted + prior * own)
                    rates[:], own[:] = rates * steps[codes], own * steps
                    moved = max(moved, float(np.abs(steps - 1) @ fitted / amounts.sum()))
                if moved < _SETTLED:
                    break
            if is_count:
                return series
            # A young month varies more, since each of its claims may or may not be paid yet.
            squares = totals(lost.astype(int), (amounts - rates * known) ** 2, months)
            usual = max(squares.sum() / amounts.sum(), _LEAST_DISPERSION * prior)
            own = ratio(squares, expected * series.path, 0.0).clip(usual)
            return Series(actual, expected, own, series.parts)

        series = settled(series)
        if by_month and (series := series.selected()).parts:
            series = settled(settled(series).with_parts(()).selected())
        return cls(relativities, series)

    def rates(self, risks: Risks) -> Array:
        rates = np.ones(len(risks.offset))
        for name, own in self.relativities.items():
            rates *= own[risks.codes[name]]
        return rates


def weighted(rows: Rows, losses: Array) -> Rows:
    """With each row's volume in proportion to what it should cost, by the rows' `losses` so far.

    Each year has an effect of its own, which takes in how far it has developed.
    """
    volume, years = rows.volume * rows.risks.offset, np.unique(rows.year, return_inverse=True)[1]
    losses, rates = losses.clip(0), np.ones(len(volume))
    prior = _SLIGHT * losses.sum()
    for _ in range(_MOST_ROUNDS if prior and rows.risks.codes else 0):
        known = volume * ratio(totals(years, losses, 0), totals(years, volume * rates, 0))[years]
        before = rates
        for codes in rows.risks.codes.values():
            steps = (totals(codes, losses, 0) + prior) / (totals(codes, known * rates, 0) + prior)
            rates = rates * steps[codes]
        if np.abs(rates - before) @ known < _SETTLED * losses.sum():
            break
    return replace(rows, volume=volume * rates)
