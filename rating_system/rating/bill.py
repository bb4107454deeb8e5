"""The customer's bill: from the premium for a unit of exposure to the money for a term.

    premium × exposure × off-balance, raised to the minimum, held within the cap, and rounded

The cap overrules the minimum, and rounding breaks neither, nor leaves nothing to pay.
Only a renewal has a cap.
"""

import math
from dataclasses import dataclass, replace
from itertools import compress

from rating_system.errors import MethodError

CAPS = ("max_increase", "max_decrease")
LIMITS = ("minimum", *CAPS, "round")
RULES = (*LIMITS, "make_up", "renewal_make_up")
# An amount this share of a step short of a half, or of a whole step, has reached it.
SLACK = 1e-7
# A whole number of these, divided out, is the nearest float to the decimal amount.
MILLIONTHS = 1e6


@dataclass(frozen=True)
class Charging:
    """One coverage's rules. The minimum is for a unit of exposure, and so is pro rata."""

    minimum: float = 0.0
    max_increase: float | None = None
    max_decrease: float | None = None
    round: float | None = None
    # What gives back that which the minimum raises.
    make_up: float = 1.0
    # What makes up for the caps, among the renewals alone.
    renewal_make_up: float = 1.0

    def __post_init__(self) -> None:
        if (self.max_decrease or 0) > 1:
            raise MethodError("max_decrease is a fraction: write 0.1 for 10%")
        if self.round is not None and not self.millionths:
            raise MethodError("round is a step of money, such as 0.01 or 5")

    @property
    def has_caps(self) -> bool:
        return self.max_increase is not None or self.max_decrease is not None

    @property
    def millionths(self) -> float:
        return float(round((self.round or 0) * MILLIONTHS))

    @property
    def as_stated(self) -> "Charging":
        return replace(self, make_up=1.0, renewal_make_up=1.0)

    def beyond(self, usual: "Charging") -> dict[str, float]:
        return {n: getattr(self, n) for n in RULES if getattr(self, n) != getattr(usual, n)}

    def amounts(
        self, premium: float, exposure: float = 1.0, expiring: float | None = None
    ) -> dict[str, float]:
        """The amount after each step that there is, with `charged` last."""
        size, least = abs(exposure), self.minimum * abs(exposure)
        low, high, factor = 0.0, math.inf, self.make_up
        if expiring:
            low = low if self.max_decrease is None else expiring * (1 - self.max_decrease)
            high = high if self.max_increase is None else expiring * (1 + self.max_increase)
            factor *= self.renewal_make_up
        steps = {"make_up": premium * size * factor}
        steps["minimum"] = max(steps["make_up"], least)
        steps["cap"] = min(max(steps["minimum"], low), high)
        steps["rounding"] = self._rounded(steps["cap"], least, low, high)
        there = (factor != 1, self.minimum, expiring and self.has_caps, self.round)
        shown = dict(compress(steps.items(), there)) | {"charged": steps["rounding"]}
        return {name: math.copysign(amount, exposure) for name, amount in shown.items()}

    def _rounded(self, amount: float, least: float, low: float, high: float) -> float:
        """A cap so narrow that it holds no whole step leaves the amount as it is."""
        if not self.round:
            return amount
        first = math.ceil(low / self.round - SLACK)
        last = math.floor(high / self.round + SLACK) if high < math.inf else math.inf
        nearest = math.floor(amount / self.round + 0.5 + SLACK)
        steps = min(max(nearest, math.ceil(least / self.round - SLACK), first, amount > 0), last)
        return amount if first > last else steps * self.millionths / MILLIONTHS
