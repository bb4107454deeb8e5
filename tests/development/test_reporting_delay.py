import numpy as np
import pytest

from rating_system.development.curves import Curve
from rating_system.development.reporting_delay import Pattern, lag_of
from rating_system.development.selections import Shares


def known(age, mean_delay):
    """By brute force: the share of a year's losses so far that exponential delays let through."""
    losses = np.linspace(0, min(age, 12), 2001)
    return 1 - np.exp((losses - age) / mean_delay).mean()


@pytest.mark.parametrize("mean_delay", [1, 4, 12])
@pytest.mark.parametrize("age", [6, 9, 12, 15, 21, 30])
def test_a_pattern_by_year_serves_at_any_age(mean_delay, age):
    links = {a: known(a + 12, mean_delay) / known(a, mean_delay) for a in range(12, 120, 12)}
    found = Pattern.of_links(links).at(lag_of(age))
    assert found == pytest.approx(known(age, mean_delay), abs=0.01)


def test_a_selected_factor_follows_the_curves_shape_and_moves_only_what_is_before_it():
    """The curve is a quarter of the way from 6 to 18 months by 9, on the log scale."""
    shares = Shares(np.array([3, 6, 9, 18, 30.0]), np.array([0.25, 0.5, 0.5 * 1.8**0.25, 0.9, 1]))
    moved = shares.with_links({12: 3.0})
    assert moved.shares == pytest.approx([0.15, 0.3, 0.3 * 3**0.25, 0.9, 1])


def test_a_link_from_a_part_of_a_year_takes_in_the_rest_of_it():
    assert Pattern.of_links({9: 2.0}).at(lag_of(9)) == pytest.approx(1 / 1.5)


@pytest.mark.parametrize("mean_delay", [1, 4, 12])
@pytest.mark.parametrize("first_age", [3, 6, 10.2, 12])
def test_a_pattern_by_month_is_read_off_one_by_year(mean_delay, first_age):
    ages = np.arange(first_age, 120, 12)
    pattern = Pattern.through((lag_of(age), known(age, mean_delay)) for age in ages)
    found = [*Curve.read_off(pattern).shares, *[1] * 36][:36]
    right = 1 + mean_delay * np.diff(np.exp(-np.arange(37) / mean_delay))
    assert found == pytest.approx(right, abs=0.06)
    assert max(found) <= 1
