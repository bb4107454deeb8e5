import numpy as np
import pytest
from scipy import stats

from rating_system.monitoring import significance


def test_counts_without_overdispersion_get_the_poissons_tails():
    actual, expected = np.array([70.0, 130]), np.full(2, 100.0)
    found = significance.count_p_values(actual, expected, expected, np.ones(2), tolerance=0)
    tails = [stats.poisson.cdf(70, 100), stats.poisson.sf(129, 100)]
    assert found == pytest.approx(2 * np.array(tails), rel=1e-3)


def test_the_stability_index_by_hand():
    index = significance.stability_index(np.array([50.0, 50]), np.array([8.0, 2]))
    assert index == pytest.approx(0.3 * np.log(4))


@pytest.mark.parametrize("sigma", [1, 2, 2.5])
def test_heavy_tails_raise_false_alerts_no_more_often_than_promised(sigma):
    claims, mean = np.random.default_rng(7).lognormal(0, sigma, (3000, 300)), np.exp(sigma**2 / 2)
    counts, squares = np.full(3000, 300.0), ((claims - mean) ** 2).sum(axis=1)
    found = significance.size_p_values(claims.sum(axis=1), counts * mean, squares, counts, 0.1)
    assert (found < 0.002).mean() <= 0.002


@pytest.mark.parametrize("change", [0.7, 1.4])
def test_a_real_change_in_sizes_is_still_seen(change):
    claims = change * np.random.default_rng(7).gamma(2, 0.5, (200, 1000))
    counts, squares = np.full(200, 1000.0), ((claims - 1) ** 2).sum(axis=1)
    assert significance.size_p_values(claims.sum(axis=1), counts, squares, counts, 0.1).max() < 1e-3
