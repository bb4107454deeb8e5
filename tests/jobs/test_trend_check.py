"""Trends that are more likely a fault of the data than a fact about the risk."""

import numpy as np
import pytest

from tests.books import GROUPED, grouped, motor, portfolio
from tests.shared_data import load_reference, needs_shared

TRENDED = '[review]\neffective = "3 months"\n'


def checked(rating, counts, sizes=None, policies=20_000, keys=TRENDED):
    years = range(2024 - len(counts), 2024)
    figures = dict(zip(years, zip(counts, sizes or [1] * len(counts), strict=True), strict=True))
    rows = grouped(years, one=lambda y: (policies, 0.2 * figures[y][0], 1000 * figures[y][1]))
    rating.refit(GROUPED + keys, rows)
    rating("run", "off-balance", "book")
    rating("run", "checks", "book")
    checks = rating.frame("show", "book", "--table", "checks")
    return next(checks[checks.name == "trend"].itertuples(), None)


@pytest.mark.parametrize(
    ("counts", "sizes", "keys"),
    [
        ([1, 0.93, 0.52, 0.2], None, TRENDED),
        ([1, 0.93, 0.52, 0.2], None, ""),
        ([1, 0.95, 0.85, 0.7], None, TRENDED),
        ([1, 1, 1, 0.97, 0.92, 0.8], None, TRENDED),
        ([1, 1, 1, 0.7, 0.7], None, TRENDED),
        ([0.95, 0.88, 0.8, 0.7, 0.58], None, TRENDED),
        ([1] * 5, [1, 1.05, 1.08, 1.0, 0.8], TRENDED),
    ],
    ids=["steep", "untrended", "gentle", "long", "a step", "nearly straight", "unpaid"],
)
def test_undeveloped_years_are_refused(rating, counts, sizes, keys):
    assert "look undeveloped" in checked(rating, counts, sizes, keys=keys).detail
    assert "trend (" in rating.refused("approve", "book", 1, "--reason", "as indicated")


def test_a_steep_rise_fails_until_it_is_selected(rating):
    sizes = [1.3**n for n in range(4)]
    found = checked(rating, [1] * 4, sizes)
    assert (found.outcome, found.value) == ("failed", pytest.approx(0.3))
    assert "undeveloped" not in found.detail
    assert checked(rating, [1] * 4, sizes, keys=TRENDED + "[trend]\nselected = 0.3") is None
    rating("run", "trend", "book")
    rating("approve", "book", 2, "--reason", "inflation is that high")


@pytest.mark.parametrize(
    ("counts", "sizes", "policies"),
    [
        ([0.85**n for n in range(5)], None, 200_000),
        ([1] * 5, [1.15**n for n in range(5)], 200_000),
        ([1, 1, 1, 1.3, 1], None, 200_000),
        ([1.5, 1, 0.75, 0.6], None, 40),
        ([1] * 3, [1.3, 1, 0.7], 400),
    ],
    ids=["a steady fall", "inflation", "a storm", "too few claims to tell", "a few claims' total"],
)
def test_a_likely_trend_or_one_within_chance_passes(rating, counts, sizes, policies):
    assert checked(rating, counts, sizes, policies).outcome == "passed"


def test_a_noisy_book_of_little_credibility_passes(rating):
    rating.apply(portfolio([], more=TRENDED))
    for seed in np.arange(4):
        rating.load(motor(120, seed, years=(2020, 2021, 2022, 2023)))
        rating("run", "refit", "book")
        assert rating.check("trend").outcome == "passed"


@needs_shared
@pytest.mark.slow
def test_the_spanish_books_frequency_falls_too_fast_to_be_real(rating):
    load_reference(rating, "spanish", "spanish_motor.csv.gz")
    rating("run", "refit", "spanish")
    assert "look undeveloped" in rating.refused("approve", "spanish", 1, "--reason", "it balances")
