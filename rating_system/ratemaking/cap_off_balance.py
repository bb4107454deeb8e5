"""The factors that make up, among the rest, for what a minimum and caps give away."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array
from rating_system.findings import Finding, above_or_below
from rating_system.rating.bill import Charging

# A minimum that would take more than this off everyone else's premium is not made up for.
LEAST_MAKE_UP = 0.5
_EXACT, _NOTABLE, _FAR = 1e-9, 0.001, 0.05


@dataclass(frozen=True)
class Limited:
    """Amounts that add up to `total`, each held to its limits.

    A row of `floors` or `ceilings` is the amount and the limit of a group whose ratio is alike.
    """

    total: float
    floors: Array
    ceilings: Array

    def raised(self, factor: float) -> float:
        below = (self.floors[:, 1] - factor * self.floors[:, 0]).clip(0).sum()
        above = (factor * self.ceilings[:, 0] - self.ceilings[:, 1]).clip(0).sum()
        return float(factor * self.total + below - above)

    def factor_for(self, target: float) -> float:
        """That which raises the target or, failing that, the nearest to 1 that comes closest."""
        from scipy.optimize import brentq

        if abs(gap := self.raised(1.0) - target) <= _EXACT * target:
            return 1.0
        limits = self.floors if gap > 0 else self.ceilings
        ratios = np.append(limits[:, 1] / limits[:, 0], 1.0)
        end = float(ratios[ratios > 0].min() if gap > 0 else ratios.max())
        if limits[:, 0].sum() < (1 - _EXACT) * self.total or not ratios.all():
            end *= 1e-6 if gap > 0 else 1e6
        if (self.raised(end) - target) * gap >= 0:
            return end
        log = brentq(lambda x: self.raised(math.exp(x)) - target, 0, math.log(end), xtol=1e-13)
        return math.exp(log)

    @property
    def make_up(self) -> float:
        """That which leaves the total as it was, if it can within reason."""
        is_possible = self.raised(LEAST_MAKE_UP) < self.total
        return self.factor_for(self.total) if is_possible else 1.0


@dataclass(frozen=True)
class Outcome:
    """One coverage's renewals, in money. `expiring` and what follows are of those that have one."""

    indicated: float
    charged: float
    expiring: float
    renewed: float
    renewed_indicated: float
    # The change that they are to be held to, if any.
    selected: float | None = None

    @property
    def wanted(self) -> float:
        if self.selected is None:
            return self.indicated
        return self.indicated - self.renewed_indicated + (1 + self.selected) * self.expiring

    @property
    def shortfall(self) -> float:
        return round(self.wanted - self.charged, 6) + 0.0

    def findings(self, rules: Charging) -> Iterator[Finding]:
        if abs(share := self.shortfall / self.wanted) >= _NOTABLE:
            yield Finding(
                "premium_gap",
                f"the minimum, caps and rounding leave a {'shortfall' if share > 0 else 'surplus'} "
                f"of {abs(self.shortfall):,.0f} on its renewals, or {abs(share):.1%}",
                -share,
            )
        if self.selected is not None and abs(self.wanted / self.indicated - 1) >= 10 * _NOTABLE:
            yield Finding(
                "renewals_held",
                f"at the new rates its renewals would move by "
                f"{self.renewed_indicated / self.expiring - 1:+.1%}, with their ages, their claims "
                f"and any earlier change; they are held to the selected {self.selected:+.1%}, "
                'unless premium.make_up = "limits"',
                self.wanted / self.indicated - 1,
            )
        if abs(rules.make_up - 1) >= _FAR:
            yield Finding(
                "cap_off_balance",
                f"those above the minimum pay {rules.make_up - 1:+.1%}, to make up for it",
                rules.make_up - 1,
            )
        if abs(rules.renewal_make_up - 1) >= _FAR:
            yield Finding(
                "cap_off_balance",
                f"within their caps, renewals pay {above_or_below(rules.renewal_make_up - 1)} the "
                "price of new business",
                rules.renewal_make_up - 1,
            )
        if rules.has_caps and not self.expiring:
            yield Finding(
                "missing_premium",
                "it has no expiring premium to cap against; map exposures.premium",
            )
