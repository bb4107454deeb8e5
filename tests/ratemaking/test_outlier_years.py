"""A year that is out of line is found, and chance alone seldom makes one."""

import numpy as np
import pandas as pd
import pytest

from rating_system.ratemaking.outlier_years import oddest

YEARS = np.arange(2019, 2024)


def drawn(random, claims, sigma, last=1.0):
    """Lognormal claims that grow by 4% a year, of which the last year has only a share."""
    counts = random.poisson(claims * np.where(YEARS[-1] == YEARS, last, 1))
    each = [1.04**n * random.lognormal(0, sigma, count) for n, count in enumerate(counts)]
    sums = {"amount": [x.sum() for x in each], "squares": [x @ x for x in each]}
    return pd.DataFrame(
        {**sums, "claims": counts, "indicated": 1.0, "expected_claims": 1.0, "time": YEARS + 0.5},
        YEARS,
    )


@pytest.mark.parametrize(("claims", "sigma"), [(20, 1.0), (500, 1.5), (500, 2.5), (3000, 1.0)])
def test_chance_makes_a_short_year_in_under_2_books_in_100(claims, sigma):
    random = np.random.default_rng(claims)
    found = [oddest(drawn(random, claims, sigma), 0, 0.05) for _ in range(300)]
    assert sum(odd.gap < 0 for odd in found if odd) < 6


def test_a_last_year_with_half_of_its_claims_is_found_in_9_books_in_10():
    random = np.random.default_rng(0)
    found = [oddest(drawn(random, 500, 1.0, last=0.5), 0, 0.05) for _ in range(100)]
    assert sum(odd.year == 2023 and odd.gap < 0 for odd in found if odd) >= 90
