"""Relativities by year, and levels in a stated order."""

import pandas as pd
import pytest

from tests.books import GROUPED, MOTOR, grouped, motor

YEARS = range(2020, 2024)
ORDERED = GROUPED.replace(
    'factors.risk.column = "risk"',
    'factors.risk = { column = "risk", order = ["low", "mid", "high"], base = "low" }',
)


def test_a_relativity_that_turns_round_is_warned_of(rating):
    rows = grouped(
        YEARS,
        usual=lambda year: (20_000, 0.1 * 1.1 ** (year - 2020), 1000),
        fickle=lambda year: (10_000, (0.07 if year == 2023 else 0.15) * 1.1 ** (year - 2020), 1000),
    )
    warned = rating.refit(GROUPED, rows)
    assert warned.says("unstable_relativity", "'fickle'", "0.70", "2023")
    found = rating.frame("show", "book", "--table", "stability").set_index("level")
    assert list(found.relativity["fickle"]) == pytest.approx([1.5, 1.5, 1.5, 0.7], rel=1e-3)
    assert list(found.relativity["usual"]) == [1] * 4
    assert list(found.is_reversed["fickle"]) == [False] * 3 + [True]


def test_noise_is_no_reversal(rating):
    assert "unstable_relativity" not in rating.refit(MOTOR, motor(1000, years=YEARS)).codes
    assert rating.value("select count(*) from bi.relativity_year") == 4 * (3 + 3 + 2)


def test_monotone_follows_the_stated_order(rating):
    rates = {"high": 0.2, "low": 0.1, "mid": 0.3}
    rows = grouped([2023], **{name: lambda _, x=x: (1000, x, 1000) for name, x in rates.items()})
    rating.refit(ORDERED + 'monotone.risk = "increasing"', rows)
    found = rating.relativities("risk")
    assert list(found.index) == ["low", "mid", "high"]
    assert list(found) == pytest.approx([1, 2.5, 2.5])

    rating.load(rows.replace("high", "hihg"))
    assert "lacks the book's level 'hihg'" in rating.refused("run", "refit", "book")


def test_a_reversal_is_seen_through_an_interaction_with_a_model_year(rating):
    rows = grouped(
        YEARS,
        usual=lambda _: (20_000, 0.1, 1000),
        fickle=lambda year: (10_000, 0.07 if year == 2023 else 0.15, 1000),
    )
    newer = rows.assign(built=2020, claims=rows.claims * (rows.risk == "usual") // 10 + rows.claims)
    text = GROUPED.replace('["risk"]', '["risk", "built", "risk:built"]')
    text = 'factors.built = { column = "built", type = "number" }' + text
    ran = rating.refit(text, pd.concat([rows.assign(built=2010), newer]))
    assert ran.says("unstable_relativity", "'fickle'", "0.67", "2023")
