"""The benchmarks that go round the jobs, to the code inside, still measure what the jobs do."""

import numpy as np
import pytest

from benchmarks import level


def test_the_level_that_is_measured_is_the_one_that_the_jobs_charge(rating, tmp_path):
    claims, _ = level.Kind(500, 1.5).book(np.random.default_rng(0))
    assert level.ours(claims) == pytest.approx(level.by_the_jobs(tmp_path, "noisy", claims), 1e-9)
