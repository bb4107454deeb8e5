"""Judging the underwriting rules by what they would have done to a year that they never saw."""

from collections.abc import Sequence
from dataclasses import dataclass

from rating_system.governance.checks.outcome import Check
from rating_system.rating.factor_levels import year_name
from rating_system.rating.tariff import ALL

_NO_GAIN = 1e-6


@dataclass(frozen=True)
class Backtest:
    """Its figures are None where the rule could not be tried."""

    coverage: str
    year: int | None
    premium_change: float | None
    claims_change: float | None
    expected_gain: float | None
    std_error: float | None


def backtest(tried: Sequence[Backtest], limit: float) -> Check:
    """The value is the share of the promised fall in the loss ratio that did not come.

    Two standard errors are allowed for chance, but a rule that gains nothing misses all of it.
    """
    found = []
    for each in tried:
        if (
            each.year is not None
            and each.premium_change
            and each.claims_change is not None
            and each.expected_gain is not None
        ):
            gain = 1 - (1 + each.claims_change) / max(1 + each.premium_change, _NO_GAIN)
            missed = 1.0
            if min(gain, each.expected_gain) > _NO_GAIN:
                missed = max(1 - (gain + 2 * (each.std_error or 0)) / each.expected_gain, 0)
            where = "" if each.coverage == ALL else f"{each.coverage}: "
            declined, expected = -each.premium_change, -each.expected_gain
            detail = (
                f"{where}in {year_name(each.year)}, declining {declined:.1%} of the business "
                f"moves the loss ratio by {-gain:+.1%}, where {expected:+.1%} was expected"
            )
            found.append((missed, detail))
    if not found:
        return Check.skipped("backtest", "no rule drawn up on an earlier year declined anyone")
    missed, detail = max(found)
    return Check.of("backtest", missed, limit, detail)
