"""Every loss is in the price or accounted for, and `checks` and `verify` hold the level to that."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped, within_a_year

BOOK = """
name = "book"
validation.holdout = "none"
exposures = { policy_id = "id", year = "year" }
claims = { policy_id = "id", loss_date = "day", amount = "amount" }

[factors]
channel = { column = "channel" }
age = { column = "age", type = "number" }

[models.frequency]
target = "frequency"

[models.severity]
target = "severity"
"""
CAPPED = BOOK + "large_loss_cap = 2000\n"


def book(years=(2021, 2022, 2023)):
    """1,000 policies a year, of which 100 have a claim of 1,000, through the year."""
    rows = pd.DataFrame([(n, year) for year in years for n in range(1000)], columns=["id", "year"])
    claims = rows[rows.id < 100].assign(amount=1000)
    days = pd.to_datetime(claims.year.astype(str)) + pd.to_timedelta(claims.id * 3.64, "D")
    return rows.assign(channel="retail", age=20 + rows.id % 50), claims.assign(day=days.dt.date)


def with_a_large_claim():
    rows, claims = book()
    claims.loc[claims.index[0], "amount"] = 41_000
    return rows, claims


def price(rating, version=1):
    return rating.prices(version, channel=["retail"], age=[40])[0]


def test_the_bridge_by_hand(rating):
    rows, claims = with_a_large_claim()
    rows.loc[rows.id.between(90, 189), "channel"] = "fleet"
    rows["age"] = rows.age.mask((rows.id == 1) & (rows.year == 2022))
    claims = pd.concat([claims, claims.tail(1).assign(id="nobody", amount=123.45)])
    text = CAPPED.replace(
        '"frequency"\n', '"frequency"\nterms = ["age"]\nwhere.channel.exclude = ["fleet"]\n'
    )
    more = """indexed = true
        [price_index]
        2021 = 80
        2022 = 100
        2023 = 100
        [development]
        claim_count.2023 = 1.1
        [trend]
        to = 2024-07-01
        selected = 0.1
        prior_sd = 1e-9  # The indexed years get no real trend.
        [off_balance]
        expense_loading = 0.25
    """
    rating.refit(text + more, rows, claims)
    rating("run", "trend", "book")
    bridge = dict(rating.execute("select step, amount from bi.loss_bridge order by position"))
    excess = -float(bridge.pop("capped"))
    # At today's prices the claims of 2021 are a quarter larger, and so is its cap.
    assert (
        excess
        == float(bridge.pop("loaded back"))
        == pytest.approx(1.25 * (41_000 - 2000), rel=1e-3)
    )
    # 2023 has 1 / 1.1 of the others' say. Its 900 policies had 99,000 of the capped losses.
    capped, policies = np.array([113_750, 89_000, 99_000]), np.array([900, 899, 900])
    say = np.array([1, 1, 1 / 1.1])
    weighted = float(bridge.pop("weighted"))
    losses = 385_550 + weighted
    right = 385_550 * (say @ capped / capped.sum() / (say @ policies / policies.sum()) - 1)
    assert weighted == pytest.approx(right, abs=20)
    assert bridge == {
        "loaded": Decimal("340123.45"),
        "unmatched": Decimal("-123.45"),
        "out of scope": -30_000,
        "excluded": -1000,
        "developed": 9000,
        "indexed": 130_000 / 4,
        "trended": 35_050,
        "imbalance": 0,
        "loading": pytest.approx(Decimal(losses / 4), abs=Decimal("0.01")),
        "charged": pytest.approx(Decimal(losses * 1.25), abs=Decimal("0.01")),
    }
    assert rating.quote(rows, "--version", 1).premium.sum() == pytest.approx(losses * 1.25)
    level = rating.sql(
        "select sum(weight * ratio * trend) as x, sum(expected) e from bi.rate_level"
    )
    assert level.x[0] * level.e[0] == pytest.approx(losses)
    assert rating.check("balance").outcome == "passed"


@pytest.mark.parametrize(
    ("section", "right"), [("", 340 / 3), ("[off_balance]\nbase_year = 2023", 100 * 340 / 301)]
)
def test_balancing_keeps_the_large_loss_load(rating, section, right):
    rating.refit(CAPPED + section, *with_a_large_claim())
    rating("run", "off-balance", "book")
    assert price(rating) == pytest.approx(right)
    paper = rating.value("select loss from bi.off_balance")
    assert paper == pytest.approx(100_000 * 340 / 301)


def test_one_large_claim_makes_no_trend(rating):
    rating.refit(CAPPED + "[trend]\nto = 2026-07-01", *with_a_large_claim())
    rating("run", "trend", "book")
    assert 340 / 3 * (100 / 101) ** 2 < price(rating) < 340 / 3


def test_rows_outside_a_filter_are_referred_and_in_no_fit_no_level_and_no_capital(rating):
    rows = grouped(
        range(2021, 2024), a=lambda _: (48_000, 0.1, 1000), b=lambda _: (2000, 0.2, 2000)
    )
    text = GROUPED.replace('terms = ["risk"]', 'where.risk.exclude = ["b"]')
    text = text.replace("[exposures]", '[exposures]\nseverity_sd = "size"')
    more = '[models.severity]\ntarget = "severity"\n[capital]\nbootstrap = 0\n'
    rating.refit(text + more + '[grids.all]\nvalues.risk = ["a", "b"]', rows)
    for job in ("off-balance", "underwrite", "capital"):
        rating("run", job, "book")
    quoted = rating.quote({"risk": ["a", "b"]}, "--version", 1)
    assert list(quoted.severity[:1]) == pytest.approx([1000])
    for table in (quoted, rating.frame("show", "book", "--table", "grids")):
        assert list(table.pure_premium.fillna(0)) == pytest.approx([100, 0])
    assert quoted.reason[1] == "risk 'b' is outside the rows that this version was fitted on"
    assert rating.check("balance").outcome == "passed"
    assert rating.value("select max(expected_loss) from bi.risk_multiplier") == pytest.approx(4.8e6)


def test_unmatched_claims_fail_the_check(rating):
    rows, claims = book()
    claims["id"] = claims.id.where(claims.id % 2 == 0, 5000)
    assert rating.refit(BOOK, rows, claims).says("unmatched_claims", "50.0%")
    rating("run", "off-balance", "book")
    assert rating.check("balance").outcome == "failed"
    assert rating.check("balance").detail.startswith("50.0% of the losses match no exposure row")


def test_the_run_off_of_an_underwriting_year_is_in_the_price_and_still_fails_the_check(rating):
    rows, claims = book([2023])
    rating.refit(BOOK, rows, claims.assign(day=pd.to_datetime(claims.day) + pd.Timedelta(182, "D")))
    assert "underwriting_years" in rating("run", "off-balance", "book").codes
    assert price(rating) == pytest.approx(100)
    assert rating.check("balance").outcome == "failed"
    assert "verifies" in rating("verify", "book", 1).out


def test_claims_that_came_before_their_years_exposure_are_not(rating):
    rows, claims = book(range(2020, 2024))
    rating.refit(BOOK, rows[rows.year < 2023], claims[(claims.year < 2023) | (claims.id < 10)])
    rating("run", "off-balance", "book")
    assert price(rating) == pytest.approx(100)


def test_losses_that_the_version_cannot_price_or_that_the_files_dispute_fail_the_check(rating):
    rows, claims = book()
    text = BOOK.replace('"frequency"\n', '"frequency"\nterms = ["age"]\n')
    rating.refit(text, rows.assign(age=rows.age.mask(rows.id < 20)), claims)
    assert rating.check("balance").detail.startswith("20.0% of the losses are on rows that")
    text = BOOK.replace('year = "year"', 'year = "year", claim_amount = "paid"')
    rating.refit(text, rows.assign(paid=1250 * (rows.id < 100)))
    assert rating.check("balance").detail.startswith("20.0% of the losses are in row totals")


@within_a_year
def test_a_level_on_a_year_that_is_not_over_fails_the_check(rating):
    rating.refit(GROUPED, grouped([date.today().year], a=lambda _: (1e4, 0.1, 1000)))
    assert "which is not over" in rating.check("balance").detail


def test_a_cap_that_spares_one_level_fails_the_check(rating):
    rows, claims = book()
    rows["channel"] = np.where(rows.id % 2, "retail", "fleet")
    claims.loc[claims.id % 4 == 0, "amount"] = 9000
    warning = rating.refit(CAPPED + 'terms = ["channel"]', rows, claims)
    # Retail costs 1,000 a claim, and carries the load of 3,000 / 1,250.
    assert warning.says("uneven_large_losses", "'retail'", "+140.0%")
    assert rating.check("balance").outcome == "failed"


def test_a_subsidy_that_spreads_is_no_trend_and_fails_the_check(rating):
    years = range(2021, 2024)
    rows = grouped(
        years, a=lambda _: (1e5, 0.1, 1000), b=lambda y: (1e4 * 3 ** (y - 2021), 0.3, 1000)
    )
    rating.refit(GROUPED + "selected.risk.max = 1\n[trend]\nto = 2025-07-01", rows)
    rating("run", "trend", "book")
    assert rating.prices(risk=["a", "b"]) == pytest.approx([rows.paid.sum() / 430_000] * 2)
    assert "not charged as indicated" in rating.check("balance").detail


def test_verify_retraces_the_level_as_it_was_set_and_shows_any_change(rating):
    text = CAPPED + "[trend]\nto = 2026-07-01\n"
    rows, claims = with_a_large_claim()
    rating.refit(text, rows, claims)
    rating.apply(text + "[development]\nclaim_amount.2023 = 1.2")
    rating("run", "trend", "book")
    rating.apply(BOOK)
    rating.load(claims.assign(amount=5), table="claims")
    assert "its rate level follows from the book as of load 2" in rating("verify", "book", 1).out
    for table, column, row, message in (
        ("plan_factor", "value", "name = 'off_balance'", "what the prices raise is stored as"),
        ("plan_factor", "value", "name = 'trend'", "trend of all is stored as"),
        ("rate_level", "actual", "year = 2022", "actual of all in 2022 is stored as"),
    ):
        rating.execute(f"update rating.{table} set {column} = {column} * 2 where {row}")
        assert message in rating.refused("verify", "book", 1)
        rating.execute(f"update rating.{table} set {column} = {column} / 2 where {row}")


def test_it_is_verifys_own_arithmetic_that_would_catch_a_fault_in_the_level(rating, monkeypatch):
    monkeypatch.setattr("rating_system.ratemaking.rate_level.RateLevel.large_loss_load", 1.0)
    rating.refit(CAPPED, *with_a_large_claim())
    rating("run", "off-balance", "book")
    assert "what the prices raise is stored as 301000" in rating.refused("verify", "book", 1)
