"""On-level factors, against policies that are written and earned day by day."""

import numpy as np
import pytest

from rating_system.ratemaking import on_level_premium


@pytest.mark.parametrize("term", [0, 0.25, 0.5, 1, 2, 3])
def test_it_is_what_evenly_written_policies_earn(term):
    random = np.random.default_rng(1)
    times, changes = np.sort(random.uniform(2016, 2022, 9)), random.uniform(-0.2, 0.3, 9)
    starts = np.arange(2015, 2023, 1e-5)
    levels = np.concatenate([[1], np.cumprod(1 + changes)])
    charged = levels[np.searchsorted(times, starts)]
    for year in (2019, 2020, 2021):
        overlap = np.minimum(starts + term, year + 1) - np.maximum(starts, year)
        earned = np.maximum(overlap, 0) if term else starts // 1 == year
        found = on_level_premium.on_level(year, list(zip(times, changes, strict=True)), term)
        assert found == pytest.approx(levels[-1] / np.average(charged, weights=earned), rel=1e-4)


def test_no_change_changes_nothing():
    assert on_level_premium.on_level(2020, [], 1) == 1
