"""Large claims: the cap under which claims are developed, and what is over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Mask, ratio
from rating_system.development.columns import Claims, Moves

# The default cap is so many times the cost that this share of the claims exceeds.
_CAP_TIMES, _CAP_SHARE = 2, 0.005


@dataclass(frozen=True)
class LargeClaims:
    claims: Claims
    amounts: Moves
    # None for the default cap, and infinite for none.
    stated_cap: float | None

    @cached_property
    def default_cap(self) -> float:
        return _CAP_TIMES * self.claims.yearly_largest(_CAP_SHARE)

    @property
    def cap(self) -> float:
        return self.stated_cap or self.default_cap

    @cached_property
    def _costs(self) -> Array:
        return self.amounts.by_claim(len(self.claims))

    @cached_property
    def _is_shock(self) -> Mask:
        return self._costs > self.claims.shock

    @property
    def has_excess(self) -> bool:
        return bool(self._costs.max() > self.cap)

    def usual(self, moves: Moves) -> Moves:
        """Capped, and without shock losses: the day on which one was paid would set the curve."""
        return moves.only(~self._is_shock[moves.claim]).layer(high=self.cap)

    @property
    def top_layer(self) -> Moves:
        """What shows how the excess is paid. Claims over the cap are few, so it starts below."""
        return self.amounts.layer(self.cap / _CAP_TIMES, max(self.cap, self.default_cap))

    def ultimates(self, known: "pd.Series[float]", lags: "pd.Series[float]") -> "pd.Series[float]":
        """By year, from the share known of the usual amounts, and the excess's share over that.

        The rest counts as it stands, and more excess is expected at the rate of all the years.
        """
        usual = self.usual(self.amounts).by_claim(len(self.claims))
        over = self._costs - usual
        whole = self.claims.by_year(usual, known.index) / known
        seen = known * lags.reindex(known.index).fillna(1.0)
        rate = float(ratio(np.sum(over[~self._is_shock]), whole @ seen, 0.0))
        more = self.claims.by_year(over, known.index) + whole * (1 - seen) * rate
        return pd.Series(whole + more, dtype=float)
