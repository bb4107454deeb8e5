from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rating_system.models.glm.banding import best_runs, even_edges, risk_tiers


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(0.1, 9)), min_size=3, max_size=8))
def test_no_other_cuts_leave_less_variance(pairs):
    values, weights = np.array(pairs).T

    def variance(cuts):
        runs = [slice(*ends) for ends in pairwise([0, *cuts, len(values)])]
        return sum(
            weights[run] @ (values[run] - np.average(values[run], 0, weights[run])) ** 2
            for run in runs
        )

    least = min(map(variance, combinations(range(1, len(values)), 2)))
    assert variance(best_runs(values, weights, 3)) == pytest.approx(least, abs=1e-8)


def test_tiers_rise_with_risk():
    assert list(risk_tiers(np.array([2.0, 0, 0.1, 5, 2.1]), np.ones(5), 3)) == [1, 0, 0, 2, 1]


def test_bands_hold_like_weights():
    assert even_edges(np.arange(100.0), np.ones(100), 4) == (25, 50, 75)
