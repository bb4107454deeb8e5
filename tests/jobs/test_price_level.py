"""Ways in which the level of the price could go wrong while every relativity looks right."""

from datetime import date

import pandas as pd
import pytest

from tests.books import MOTOR, SEVERITY, motor, portfolio, within_a_year

YEARLY = """
name = "book"
[exposures]
coverage = "cover"
year = "year"
exposure = "exposure"
claim_count = "claims"
claim_amount = "paid"
[models.frequency]
target = "frequency"
per_coverage = true
"""


def totals(cover, years, claims):
    rows = pd.DataFrame({"cover": cover, "year": years, "exposure": 1e5, "claims": claims})
    return rows.assign(paid=rows.claims * 100)


def test_each_coverage_takes_its_own_level_and_trend(rating):
    years = range(2021, 2024)
    rows = [totals("fire", years, [1000, 1100, 1210]), totals("theft", years, [1000, 900, 810])]
    rating.refit(YEARLY + "[trend]\nto = 2024-07-01", pd.concat(rows))
    rating("run", "trend", "book")
    after = rating.quote({"cover": ["fire", "theft"]}, "--version", 1).pure_premium
    assert list(after) == pytest.approx([1.331, 0.729], rel=1e-3)


@within_a_year
def test_a_year_that_is_not_over_sets_neither_the_balance_nor_the_trend(rating):
    now = date.today().year
    rows = totals("fire", range(now - 3, now + 1), [1000, 1000, 1000, 200])
    assert rating.refit(YEARLY, rows).says("unfinished_year", str(now))
    balanced = rating("run", "off-balance", "book")
    assert balanced.says("year_left_out", str(now), str(now - 1))
    assert rating.quote({"cover": ["fire"]}, "--version", 1).pure_premium[0] == pytest.approx(1)
    rating("run", "trend", "book")
    found = rating.sql("select * from bi.trend").annual_change
    assert list(found) == pytest.approx([0, 0, 0], abs=1e-9)


def test_the_mean_claim_comes_from_the_rows_that_the_model_saw(rating):
    rows = totals("fire", [2022, 2023], [1000, 1000]).assign(paid=[100_000, 300_000])
    rating.refit(YEARLY + "years = [2023, 2023]", rows)
    assert rating.quote({"cover": ["fire"]}, "--version", 1).pure_premium[0] == pytest.approx(3)


def test_a_premium_offset_counts_a_short_term_once(rating):
    rows = motor(500)
    rating.refit(portfolio([], 'offset = "premium"'), rows)
    quoted = rating.quote(rows, "--version", 1)
    assert list(quoted.frequency) == pytest.approx([rows.claims.sum() / rows.exposure.sum()] * 500)


def test_a_filter_that_names_no_real_level_is_refused(rating):
    rating.apply(portfolio(model='where = { area = { exclude = ["nort"] } }'))
    rating.load(motor(200))
    assert "where.area: no row has the level 'nort'" in rating.refused("run", "refit", "book")


def test_a_field_mapped_to_another_column_must_be_loaded_again(rating):
    rows = motor(500).assign(incurred=lambda rows: rows.paid * 2)
    rating.refit(MOTOR, rows)
    rating.apply(MOTOR.replace('"paid"', '"incurred"'))
    assert "did not read 'incurred'" in rating.refused("run", "refit", "book")
    rating.load(rows)
    rating("run", "refit", "book")
    old, new = (rating.quote(rows.head(1), "--version", v).severity[0] for v in (1, 2))
    assert new == pytest.approx(2 * old)


@pytest.mark.parametrize(
    ("section", "lack"),
    [
        ("[underwriting]\ncutoff = 10", "it has no scorecard"),
        ("[off_balance]\ntarget_loss_ratio = 0.7", "it has no loading"),
        ("[trend]\nto = 2025-07-01", "it is not trended"),
    ],
)
def test_a_version_that_lacks_what_the_portfolio_asks_for_says_so(rating, section, lack):
    rating.refit(portfolio(more=SEVERITY + section), motor(500))
    assert f"complete ({lack}" in rating.refused("approve", "book", 1, "--reason", "checked")


def test_a_stray_year_does_not_displace_the_published_scores(rating):
    rows = motor(300)
    rating.refit(MOTOR, rows)
    rating.go_live()
    assert rating.load(rows.head(1).assign(year=2203)).says("odd_years", "2203")
    assert rating("run", "nightly", "book").says("thin_scores", "2023")
    assert rating.value("select count(*) from bi.policy_score where year = 2023") == 300
    assert rating("run", "score", "book").says("thin_scores", "300")
