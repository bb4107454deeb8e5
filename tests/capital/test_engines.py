import numpy as np
import pytest
from scipy import stats

from rating_system.capital import estimation, exact_distribution, simulation
from rating_system.capital.collective_risk import Coverage
from rating_system.capital.estimation import History, Setting
from rating_system.errors import MethodError

# Cho and Cho (2013), Tables 2 to 4.
CLAIMS = [1163235, 84207, 166518, 541728, 1544914, 117794, 307437]
NOMINAL = (
    [330334, 662279, 68034, 614416, 96878, 725744, 88414],
    [682642, 1356466, 140357, 1571623, 191572, 1596872, 191572],
)
REAL = (
    [354173.6, 701643.9, 70981.1, 638045.9, 99407.1, 785211.3, 95369.2],
    [731437, 1435270, 146629, 1630951, 196723, 1726268, 206640],
)
PRINTED = {
    0.4099: (
        *NOMINAL,
        [0.00163, 0.11360, 0.08475, 0.01500, 0.08404, 0.04735, 0.24942],
        [0.00168, 0.00635, 0.00822, 0.04505, 0.01090, 0.01375, 0.00472],
    ),
    0.4169: (
        *REAL,
        [0.01234, 0.07205, 0.04573, 0.01844, 0.11706, 0.08164, 0.31431],
        [0.01375, 0.00041, 0.00360, 0.02529, 0.00467, 0.00173, 0.00106],
    ),
    0.3277: (*REAL, [0.00066, 0.09434, 0.08287, 0.08981, 0.00945, 0.17280, 0.09066], [3.08e-6] * 7),
}


def book_of(*columns):
    return [Coverage(str(number), *row) for number, row in enumerate(zip(*columns, strict=True))]


@pytest.mark.parametrize("multiplier", PRINTED)
def test_the_papers_printed_parameters_give_the_exact_multipliers(multiplier):
    (tail,) = exact_distribution.distribution(book_of(CLAIMS, *PRINTED[multiplier]), [0.99]).tails
    assert round(tail.multiplier, 4) == multiplier


@pytest.mark.parametrize(("contagion", "mixing"), [(0.04, 1e-7), (1e-7, 0.04), (1e-7, 0.5)])
def test_a_vast_book_has_the_gamma_tail_of_its_one_uncertainty(contagion, mixing):
    (tail,) = exact_distribution.distribution(
        [Coverage("all", 1e10, 1, 1, contagion, mixing)], [0.995]
    ).tails
    gamma = stats.gamma(1 / max(contagion, mixing), scale=max(contagion, mixing))
    assert tail.var / 1e10 == pytest.approx(gamma.ppf(0.995), rel=2e-4)
    right = gamma.expect(lb=gamma.ppf(0.995), conditional=True)
    assert tail.tvar / 1e10 == pytest.approx(right, rel=2e-4)


BOOKS = {
    "five heavy-tailed claims": [Coverage("a", 5, 1e4, 1.5e5, 0.05, 0.02)],
    "a claim in most years": [Coverage("a", 1.5, 1e4, 2e4, 1e-7, 1e-7)],
    "ten million claims and no uncertainty": [Coverage("a", 1e7, 100, 300, 1e-7, 1e-7)],
    "ten million claims and mixing alone": [
        Coverage("a", 1e7, 100, 300, 1e-7, 0.01),
        Coverage("b", 1e6, 500, 300, 1e-7, 0.05),
    ],
    "a small coverage beside a large one": [
        Coverage("a", 1e6, 10, 20, 0.002, 0.001),
        Coverage("b", 8, 1e5, 4e5, 0.3, 0.1),
    ],
    "wild parameters": [Coverage("a", 200, 1, 3, 2.0, 1.0), Coverage("b", 50, 4, 0, 1.0, 0.3)],
}


@pytest.mark.parametrize("name", BOOKS)
def test_each_engine_holds_against_the_other(name):
    levels, probabilities = [0.9, 0.99], [0.5, 0.95]
    computed = exact_distribution.distribution(BOOKS[name], levels, probabilities, with_shares=True)
    drawn, _ = simulation.distribution(BOOKS[name], levels, probabilities, 200_000, seed=1)
    for ours, theirs in zip(computed.tails, drawn.tails, strict=True):
        assert ours.multiplier == pytest.approx(theirs.multiplier, abs=3.5 * theirs.std_error)
        assert sum(ours.shares) == pytest.approx(ours.tvar)
        right = np.array(theirs.shares) / theirs.tvar
        assert np.array(ours.shares) / ours.tvar == pytest.approx(right, abs=0.02)
    assert computed.quantiles == pytest.approx(drawn.quantiles, rel=0.03)


def test_the_grid_is_fine_enough_for_a_heavy_tail():
    book = BOOKS["five heavy-tailed claims"]
    ordinary, fine = (
        exact_distribution.distribution(book, [0.99], [0.999], points=n).tails[0]
        for n in (exact_distribution.POINTS, 8 * exact_distribution.POINTS)
    )
    assert (ordinary.var, ordinary.tvar) == pytest.approx((fine.var, fine.tvar), rel=1e-4)


def test_a_book_that_seldom_has_a_claim_has_no_value_at_risk():
    (tail,) = exact_distribution.distribution(
        [Coverage("a", 0.004, 1000, 2000, 1e-7, 1e-7)], [0.99]
    ).tails
    assert (tail.var, tail.tvar) == (0, pytest.approx(400))


def test_moments_that_miss_their_closed_forms_are_refused(monkeypatch):
    true = exact_distribution.total_variance
    monkeypatch.setattr(exact_distribution, "total_variance", lambda book: 1.001 * true(book))
    with pytest.raises(MethodError, match="misses its closed forms"):
        exact_distribution.distribution(
            BOOKS["ten million claims and no uncertainty"], [0.99], points=256
        )


def test_detrended_is_nearly_unbiased_on_trending_books_and_the_classical_estimate_is_not():
    random, time, contagion, mixing = np.random.default_rng(11), np.arange(6.0), 0.01, 0.004
    found = {estimation.nominal: [], estimation.detrended: []}
    for _ in range(3000):
        premium = 1.1**time
        claims = random.poisson(
            5000 * premium * 1.08**time * random.gamma(1 / contagion, contagion, 6)
        )
        size = 1000 * 1.06**time * random.gamma(1 / mixing, mixing, 6)
        history = History(
            "a",
            time,
            premium,
            claims.astype(float),
            size * random.gamma(claims / 4, 4),
            4 * size**2,
        )
        for method, estimates in found.items():
            coverage = method(history, Setting({})).coverage
            estimates.append((coverage.contagion / contagion, coverage.mixing / mixing))
    assert np.mean(found[estimation.detrended], axis=0) == pytest.approx([1, 1], abs=0.05)
    assert np.mean(found[estimation.nominal], axis=0).min() > 2.5
