import math

import numpy as np
import pandas as pd
import pytest

from rating_system.errors import MethodError
from rating_system.ratemaking.trend import cost_trend
from rating_system.ratemaking.trend_selection import TrendAssumptions, applied_trend

TIMES = np.arange(2019.5, 2024)


def measured(logs, claims):
    """Claims of one size, so that chance gives a year the variance 1 / claims."""
    amounts = np.exp(logs)
    periods = {"exposure": 1.0, "amount": amounts, "squares": amounts**2 / claims}
    return cost_trend(pd.DataFrame(periods, index=TIMES), by_quarter=False)


def test_exact_totals_keep_their_slope_however_few_the_claims():
    applied = applied_trend(
        TrendAssumptions(2025.5), measured(0.08 * np.arange(5), 10), 2023.5, None
    )
    assert (applied.future, applied.credibility) == pytest.approx((0.08, 1))


@pytest.mark.parametrize(("claims", "variance"), [(100, 0.01), (1e6, 0.05**2 * 4 / 3)])
def test_the_error_is_the_claims_or_the_scatters_if_that_is_more(claims, variance):
    trend = measured(0.05 * np.array([1, -1, 0, -1, 1]), claims)
    assert trend.std_error == pytest.approx(math.sqrt(variance / 10), rel=0.01)


def test_what_is_not_credible_goes_to_the_prior_or_the_index():
    trend = measured(0.05 * np.array([1, -1, 0, -1, 1]), 40)
    index = {2019: 1, 2020: 1.06}
    for assumptions in (
        TrendAssumptions(2025.5, prior=0.06),
        TrendAssumptions(2025.5, price_index=index),
    ):
        applied = applied_trend(assumptions, trend, 2023.5, None)
        assert applied.credibility == pytest.approx(0.5, rel=0.01)
        assert applied.factor == pytest.approx(1.06, rel=1e-3)


def test_nothing_measured_and_nothing_stated_is_no_trend_and_a_far_date_is_refused():
    assert applied_trend(TrendAssumptions(2025.5), None, 2023.5, None) is None
    with pytest.raises(MethodError, match="182 years from 2023"):
        applied_trend(TrendAssumptions(2205.5, selected=0.01), None, 2023.5, None)
