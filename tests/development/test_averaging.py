from datetime import date

import numpy as np
import pandas as pd
import pytest

from rating_system.development.age_to_age import factors_of
from rating_system.development.triangle import Triangle


def triangle(values):
    years, ages = range(2021 - len(values), 2021), 12.0 * np.arange(1, len(values) + 1)
    return Triangle("file", date(2020, 12, 31), pd.DataFrame(values, years, ages))


@pytest.mark.parametrize("seed", range(24))
def test_the_years_that_timing_averages_are_those_that_the_package_does(seed):
    random = np.random.default_rng(seed)
    size = random.integers(3, 9)
    values = np.cumsum(random.gamma(2, 50, (size, size)) * 0.6 ** np.arange(size), 1)
    diagonals = np.add(*np.indices(values.shape))
    values[random.integers(size - 1), 0] *= random.choice([1, 0, -1])
    values[(diagonals >= size) | (diagonals < random.choice([0, 0, size - 3]))] = np.nan
    average, periods = ("volume", "simple", "medial")[seed % 3], (None, 1, 2, 4)[seed % 4]
    links = factors_of(triangle(values), average, periods)
    found = links.averaging.links(values[:, :-1], values[:, 1:])
    assert found == pytest.approx(np.nan_to_num(links.ratios, nan=1))


def test_latest_years_that_began_from_nothing_give_no_link():
    values = np.array([[40, 60, 66], [0, 60, np.nan], [10, np.nan, np.nan]])
    assert factors_of(triangle(values), "volume", 1).ratios == pytest.approx(
        [np.nan, 1.1], nan_ok=True
    )
