import numpy as np
import pytest

from rating_system.models.credibility import PolicySums, buhlmann_straub_k
from rating_system.models.validation import buckets, gini


def test_the_gini_index_by_hand():
    # The Lorenz curve passes through (½, ¼), so the area under it is ⅜.
    assert gini(np.array([1.0, 2]), np.ones(2), np.array([1.0, 3])) == pytest.approx(0.25)
    assert gini(np.ones(2), np.ones(2), np.array([1.0, 3])) == pytest.approx(0)


def test_ties_share_a_bucket():
    assert list(buckets(np.array([3.0, 1, 1, 2]), np.ones(4), 4)) == [2, 0, 0, 1]


def test_the_credibility_constant_by_hand():
    # Claims of (0, 2) and (4, 6), one expected a year: s² = 2, and a = 8 − 2 / 2.
    sums = PolicySums(
        policies=2,
        policy_years=4,
        claims=12,
        expected=4,
        expected_squared=8,
        yearly_squares=56,
        policy_squares=52,
    )
    assert buhlmann_straub_k(sums) == pytest.approx(2 / 7)
