import numpy as np
import pytest
from scipy import stats

from rating_system.actuarial.monitoring import significance


def test_counts_without_overdispersion_get_the_poissons_tails():
    actual, expected = np.array([70.0, 130]), np.full(2, 100.0)
    found = significance.count_p_values(actual, expected, expected, np.ones(2), tolerance=0)
    tails = [stats.poisson.cdf(70, 100), stats.poisson.sf(129, 100)]
    assert found == pytest.approx(2 * np.array(tails), rel=1e-3)


def test_the_stability_index_by_hand():
    index = significance.stability_index(np.array([50.0, 50]), np.array([8.0, 2]))
    assert index == pytest.approx(0.3 * np.log(4))
