"""From a pure premium to the premium, for a unit of exposure.

cost    = pure premium × weighting × (1 + claims handling + capital)
          + catastrophe + reinsurance + fixed
premium = cost / (1 − variable − profit) × loading × selection

The variable expense holds commission, and any premium tax that the insurer pays.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rating_system.errors import MethodError

SHARES_OF_LOSSES = ("claims_handling", "capital")
AMOUNTS = ("catastrophe", "reinsurance", "fixed")
SHARES_OF_PREMIUM = ("variable", "profit")
EXPENSES = (*SHARES_OF_LOSSES, *AMOUNTS, *SHARES_OF_PREMIUM)
# These are stored by coverage. A tariff has one loading for all of them.
LINES = ("weighting", *EXPENSES, "selection")


@dataclass(frozen=True)
class Charges:
    """What one coverage's premium has beyond its pure premium."""

    # What the indication's years, weights and complement make of the pure premium.
    weighting: float = 1.0
    claims_handling: float = 0.0
    capital: float = 0.0
    catastrophe: float = 0.0
    reinsurance: float = 0.0
    fixed: float = 0.0
    variable: float = 0.0
    profit: float = 0.0
    loading: float = 1.0
    # What makes the book move by the selected change.
    selection: float = 1.0

    def __post_init__(self) -> None:
        if self.variable + self.profit >= 1:
            raise MethodError("variable and profit take the whole premium; write 0.05 for 5%")

    @property
    def mark_up(self) -> float:
        """What a cost is multiplied by."""
        return self.loading * self.selection / (1 - self.variable - self.profit)

    @property
    def slope(self) -> float:
        """The premium for each unit of pure premium."""
        return self.weighting * (1 + self.claims_handling + self.capital) * self.mark_up

    @property
    def flat(self) -> float:
        """The premium for each unit of exposure, whatever the risk."""
        return (self.catastrophe + self.reinsurance + self.fixed) * self.mark_up

    @property
    def at_cost(self) -> "Charges":
        """Without the indication's two factors."""
        return replace(self, weighting=1.0, selection=1.0)

    def premium(self, pure_premium: float, exposure: float = 1.0) -> float:
        return self.slope * pure_premium + self.flat * exposure

    def pure_premium(self, premium: float) -> float:
        """That which a premium pays for."""
        return (premium - self.flat) / self.slope

    def lines(self, pure_premium: float) -> dict[str, float]:
        """The amounts that lead from the pure premium to the premium, without those of zero."""
        losses = pure_premium * self.weighting
        lines = {"weighting": losses - pure_premium}
        lines |= {name: losses * getattr(self, name) for name in SHARES_OF_LOSSES}
        lines |= {name: getattr(self, name) for name in AMOUNTS}
        gross = (pure_premium + sum(lines.values())) / (1 - self.variable - self.profit)
        lines |= {name: gross * getattr(self, name) for name in SHARES_OF_PREMIUM}
        lines["loading"] = gross * (self.loading - 1)
        lines["selection"] = gross * self.loading * (self.selection - 1)
        return {name: amount for name, amount in lines.items() if abs(amount) > 1e-12 * abs(gross)}

    def beyond(self, usual: "Charges") -> Mapping[str, float]:
        """The lines in which it differs. There is always one, so that it is seen to be there."""
        own = (name for name in LINES if getattr(self, name) != getattr(usual, name))
        return {name: getattr(self, name) for name in (*own, "selection")}
