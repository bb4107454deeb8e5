"""Our age-to-age factors, σ and tail, against the `chainladder` package's."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rating_system.development.age_to_age import AgeToAgeFactors, fitted_tail
from rating_system.development.triangle import Triangle

pytestmark = pytest.mark.filterwarnings("ignore")


def triangle(values):
    years, ages = range(2021 - len(values), 2021), 12.0 * np.arange(1, len(values) + 1)
    return Triangle("file", date(2020, 12, 31), pd.DataFrame(values, years, ages))


def theirs(values, average="volume", periods=None):
    import chainladder

    rows, columns = np.nonzero(~np.isnan(values))
    cells = pd.DataFrame({"origin": 1990 + rows, "valued": 1990 + rows + columns}).astype(str)
    own = chainladder.Triangle(
        cells.assign(value=values[rows, columns]),
        origin="origin",
        development="valued",
        columns="value",
        cumulative=True,
        origin_format="%Y",
        development_format="%Y",
    )
    is_medial = average == "medial" or None
    development = chainladder.Development(
        periods or -1,
        "volume" if average == "volume" else "simple",
        "mack",
        drop_high=is_medial,
        drop_low=is_medial,
    ).fit_transform(own)
    return development, chainladder.TailCurve().fit(development).tail_.to_numpy().item()


@pytest.mark.parametrize("seed", range(9))
def test_factors_sigmas_and_tails_are_the_packages(seed):
    random = np.random.default_rng(seed)
    size = random.integers(7, 11)
    values = np.cumsum(random.gamma(20, 5, (size, size)) * 0.5 ** np.arange(size), 1)
    values[np.add(*np.indices(values.shape)) >= size] = np.nan
    average, periods = ("volume", "simple", "medial")[seed % 3], (None, 4, 5)[seed // 3]
    ours, (right, tail) = (
        AgeToAgeFactors(triangle(values), average, periods),
        theirs(values, average, periods),
    )

    assert ours.ratios == pytest.approx(right.ldf_.values.ravel())
    assert fitted_tail(ours.ratios) == pytest.approx(tail)
    # Of three ratios a medial average keeps one, for which the package has a rule of its own.
    told = slice(-3 if average == "medial" else None)
    assert ours.sigmas[told] == pytest.approx(right.sigma_.values.ravel()[told])
    assert ours.std_errors[told] == pytest.approx(right.std_err_.values.ravel()[told])


def test_latest_years_that_began_from_nothing_give_no_link():
    values = np.array([[40, 60, 66], [0, 60, np.nan], [10, np.nan, np.nan]])
    found = AgeToAgeFactors(triangle(values), "volume", 1).ratios
    assert found == pytest.approx([np.nan, 1.1], nan_ok=True)
