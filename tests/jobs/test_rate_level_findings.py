"""Books whose rates meet their losses and are still wrong: a check must say why."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped

YEARS, TO = range(2019, 2024), "[trend]\nto = 2025-07-01\n"
SIZES = '[models.severity]\ntarget = "severity"\nterms = ["risk"]\n'
COVERED = GROUPED.replace("[exposures]", '[exposures]\ncoverage = "cover"')


def steady(size=1000, policies=50_000):
    return lambda _: (policies, 0.1, size)


def verdict(rating, text, rows, claims=None):
    """What the balance check fails for, once the level is set; nothing if it passes."""
    rating.refit(text, rows, claims)
    rating("run", "trend" if "[trend]" in text else "off-balance", "book")
    check = rating.check("balance")
    return check.detail if check.outcome == "failed" else ""


@pytest.mark.parametrize(("year", "share"), [(2019, 0), (2021, 0.5), (2023, 0.85), (2023, 0.92)])
def test_a_year_whose_claims_are_not_all_in(rating, year, share):
    rows = grouped(
        YEARS, a=lambda y: (500_000, 0.1 * (share if y == year else 1), 1000 * 1.06 ** (y - 2019))
    )
    assert f"{year} is {1 - share:.0%} below" in verdict(rating, GROUPED + TO, rows)


def test_a_dear_year_is_only_a_warning(rating):
    rows = grouped(YEARS, a=lambda year: (50_000, 0.1, 1400 if year == 2021 else 1000))
    assert not verdict(rating, GROUPED + TO, rows)
    assert rating("run", "trend", "book").says("atypical_year", "2021", "40% above")


def test_unmatched_claims_that_gather_in_the_last_year(rating):
    rows = pd.DataFrame(product(range(120), YEARS), columns=["id", "year"])
    claims = rows.assign(amount=1000, id=rows.id.mask((rows.year == 2023) & (rows.id < 20), -1))
    text = """
        name = "book"
        validation.holdout = "none"
        exposures = { policy_id = "id", year = "year" }
        claims = { policy_id = "id", year = "year", amount = "amount" }
        models.frequency.target = "frequency"
    """
    assert "16.7% of the losses of 2023 match no" in verdict(rating, text + TO, rows, claims)


@pytest.mark.parametrize(
    ("claims", "paid", "fitted", "true"),
    [(5000, 0, 200, 100), (0, 5e6, 100, 200), (0, -2.5e6, 100, 50)],
    ids=["nil claims", "amounts without a count", "recoveries"],
)
def test_what_a_fit_leaves_out_falls_on_one_level(rating, claims, paid, fitted, true):
    """The other level costs 1,000, and the two are brought to their losses together."""
    rows = grouped([2023], a=steady(10_000), b=lambda _: (25_000, 0.2, 1000))
    rows = pd.concat([rows, rows[rows.risk == "b"].assign(claims=claims, paid=paid)])
    price = fitted * (1000 + true) / (1000 + fitted)
    detail = verdict(rating, GROUPED + SIZES, rows)
    assert f"moves the price of risk 'b' by {price / true - 1:+.1%}" in detail
    assert rating.prices(risk=["b"]) == pytest.approx([price])


def test_nil_claims_that_fall_evenly_are_put_right_by_the_level(rating):
    rows = grouped([2023], a=steady(), b=steady(3000))
    assert not verdict(rating, GROUPED + SIZES, pd.concat([rows, rows.assign(paid=0)]))
    assert rating.prices(risk=["a", "b"]) == pytest.approx([50, 150])


def test_a_model_that_takes_two_coverages_for_one(rating):
    fire = grouped([2023], a=steady(3000), b=steady(3000)).assign(cover="fire")
    glass = grouped([2023], a=steady(), b=steady(policies=200_000)).assign(cover="glass")
    rows = pd.concat([fire, glass])
    # Its claims average 2,000 for a and 1,400 for b, and within a coverage they are alike.
    assert f"would move risk 'a' by {1400 / 2000 - 1:+.1%}" in verdict(
        rating, COVERED + SIZES, rows
    )
    assert not verdict(rating, COVERED + SIZES.replace('"risk"', '"risk", "coverage"'), rows)
    assert rating.prices(2, risk=["a", "b"], cover=["glass"] * 2) == pytest.approx([100, 100])


def test_losses_that_were_restated_after_the_fit(rating):
    rating.refit(GROUPED + SIZES, grouped(YEARS, a=steady(900), b=steady(1100)))
    rating.load(grouped([2024], a=steady(900), b=steady(1100)))
    assert rating.check("balance").outcome == "passed"
    rating.load(rows := grouped([*YEARS, 2024], a=steady(700), b=steady(1300)))
    rating("run", "off-balance", "book")
    assert f"{0.2 * 5 / 6:.1%} of the losses have been restated" in rating.check("balance").detail
    assert not verdict(rating, GROUPED + SIZES, rows)


def closed_book():
    """Each pattern of claims of a book that is half at 10% a year and half at 40%."""
    for pattern in product((0, 1), repeat=len(YEARS)):
        share = np.mean([np.prod(np.where(pattern, p, 1 - p)) for p in (0.1, 0.4)])
        for year, claims in zip(YEARS, np.multiply(pattern, round(1e6 * share)), strict=True):
            yield str(pattern), year, round(1e6 * share), claims, 1000 * claims


def test_claim_free_years_that_the_book_is_too_young_for(rating):
    rows = pd.DataFrame(closed_book(), columns=["id", "year", "policies", "claims", "paid"])
    text = GROUPED.replace("[exposures]", '[exposures]\npolicy_id = "id"').replace(
        'factors.risk.column = "risk"',
        'factors.risk = { history = "claim_free_years", bands = [1, 2] }',
    )
    assert "the models and the trend in 2021" in verdict(rating, text + TO, rows)
    assert not verdict(rating, text + "years = [2021, 2023]\n" + TO, rows)
    rating.go_live(2)
    rating("run", "score", "book")
    mean = "select sum(exposure * pure_premium) / sum(exposure) from bi.policy_score"
    assert rating.value(mean) == pytest.approx(250, rel=1e-4)


def test_a_control_whose_mix_moves_is_a_warning(rating):
    rows = grouped(YEARS, a=steady(), b=lambda year: (12_500 * (year - 2019), 0.2, 1000))
    text = GROUPED.replace("terms =", "controls =") + TO
    assert rating.refit(text, rows).says("control_mix", "+50.0%")


def test_a_level_that_was_set_on_a_load_that_has_been_reverted(rating):
    rating.refit(GROUPED, grouped(YEARS, a=steady()))
    rating.load(grouped([2023], a=steady(900)))
    assert rating("run", "off-balance", "book").says("restated_losses", "2.0%")
    rating("revert", "book", 2)
    assert "set on load 2, since reverted" in rating.check("complete").detail
    rating("run", "off-balance", "book")
    assert rating.check("complete").outcome == "passed"


def noisy(seed, recovery=None):
    """Five like years of 2,000 policies, whose claims have a heavy tail."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(product(range(2000), YEARS), columns=["id", "year"])
    rows["risk"] = np.where(rows.id % 2, "a", "b")
    claims = rows[random.random(len(rows)) < 0.04][["id", "year"]]
    claims["amount"] = random.lognormal(5, 2, len(claims)).round(2)
    if recovery:
        claims = pd.concat([claims, pd.DataFrame([{"id": 0, "year": 2019, "amount": -recovery}])])
    return rows, claims


ITEMISED = f"""
name = "book"
validation.holdout = "none"
exposures = {{ policy_id = "id", year = "year" }}
claims = {{ policy_id = "id", year = "year", amount = "amount" }}
factors.risk.column = "risk"
models.frequency.target = "frequency"
{SIZES}"""


@pytest.mark.parametrize("seed", range(3))
def test_heavy_tails_and_one_large_recovery_are_no_cause_to_fail(rating, seed):
    assert not verdict(rating, ITEMISED, *noisy(seed, recovery=30_000))


def test_one_large_recovery_does_not_move_a_steadied_trend(rating):
    for recovery in (None, 30_000):
        verdict(rating, ITEMISED + TO, *noisy(0, recovery))
    first, second = rating.sql("select * from bi.level_trend order by version").measured_change
    assert second == pytest.approx(first, abs=0.01)
    assert "verifies" in rating("verify", "book", 2).out
