"""The valuation date, earned exposure, and claims that move."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped
from tests.command_line import write
from tests.timed_books import PAYMENTS, TERMS, TimedBook, load, price, review

pytestmark = pytest.mark.unread("underwrite", "report")

BOOK = TimedBook()
ON_ROWS = """
name = "book"
validation.holdout = "none"
models.frequency.target = "frequency"
[exposures]
policy_id = "id"
start_date = "from"
end_date = "to"
claim_count = "n"
"""


def valuation(rating):
    return tuple(
        rating.sql("select valuation_date, valued_by from bi.version order by version").iloc[-1]
    )


def earned(rating):
    return (
        rating.sql("select year, exposure from bi.rate_level").set_index("year").exposure.to_dict()
    )


def test_the_date_is_stated_or_given_or_read_and_a_version_keeps_it(rating):
    rows, claims = BOOK.rows("2021-09-30"), BOOK.claims("2021-09-30")
    printed = rating.refit(TERMS, rows, claims).out
    assert "valued on 2021-09-30, where the claims' dates end" in printed
    rating.load(claims, "--valued-on", "2021-10-15", table="claims")
    rating("run", "refit", "book")
    assert valuation(rating) == ("2021-10-15", "given")
    load(rating, BOOK.rows("2021-12-31"), BOOK.claims("2021-12-31"))
    rating("run", "refit", "book")
    assert valuation(rating) == ("2021-12-31", "claims")
    rating.apply(TERMS + "[review]\nvaluation_date = 2020-12-31")
    rating("run", "refit", "book")
    assert valuation(rating) == ("2020-12-31", "stated")
    for version in (1, 2, 3, 4):
        assert "verifies" in rating("verify", "book", version).out


def test_running_terms_are_cut_and_divided_by_the_calendar(rating):
    rating.apply(TERMS)
    rows = {
        "id": ["a", "b"],
        "from": ["2023-07-02", "2024-01-01"],
        "to": ["2024-07-02", "2025-01-01"],
    }
    claims = {"id": "a", "no": [1, 2], "lost": ["2023-12-31", "2024-01-01"], "amount": [10, 20]}
    load(rating, rows | {"policies": 1}, claims, "--valued-on", "2024-03-31")
    assert review(rating) == pytest.approx(30 / (183 + 90 + 90) * 365)
    assert earned(rating) == pytest.approx({2023: 183 / 365, 2024: 180 / 365})
    assert list(rating.sql("select actual from bi.rate_level order by year").actual) == [10, 20]


@pytest.mark.parametrize("is_earned", [False, True])
def test_an_exposure_column_may_be_written_or_earned(rating, is_earned):
    on = pd.Timestamp("2021-09-30")
    rows = BOOK.rows(on)
    end = rows["to"].clip(upper=on + pd.Timedelta(days=1)) if is_earned else rows["to"]
    rows["years"] = rows.policies * (end - rows["from"]) / (rows["to"] - rows["from"])
    rating.apply(TERMS.replace('policy_count = "policies"', 'exposure = "years"'))
    assert ("assumed_earning" in load(rating, rows, BOOK.claims(on)).codes) == is_earned
    assert review(rating) == pytest.approx(100, rel=0.003)


def test_factors_by_year_that_make_up_for_unearned_cover_do_so_once(rating):
    rows, claims = BOOK.rows("2021-12-31"), BOOK.claims("2021-12-31")
    # The terms of 2021 have run for 78 of their 144 months.
    rating.refit(TERMS + f"[development]\nclaim_count.2021 = {144 / 78}", rows, claims)
    assert review(rating) == pytest.approx(100, rel=0.003)


@pytest.mark.parametrize("never", ["", "9999-12-31", "31/12/9999", "2999-12-31"])
def test_an_open_row_earns_up_to_the_valuation_date(rating, never):
    rating.apply(ON_ROWS)
    rows = {"id": ["a", "b"], "from": "2021-01-01", "to": [never, "2022-01-01"], "n": [6, 2]}
    rating.load(rows, "--valued-on", "2023-12-31")
    assert list(rating.frame("show", "book", "--table", "experience").exposure) == [2, 1, 1]
    assert "undated_claims" in rating("run", "refit", "book").codes
    assert rating.quote({"id": ["c"]}, "--version", 1).frequency[0] == pytest.approx(2)


def test_an_open_row_with_its_own_exposure_keeps_it(rating):
    rows = {
        "id": ["a", "b"],
        "from": "2024-01-01",
        "to": ["", "2024-07-01"],
        "n": 1,
        "years": [1, 0.5],
    }
    rating.refit(ON_ROWS + 'exposure = "years"', rows)
    found = rating.rows("sql", "select exposure, claim_count from bi.experience")
    assert found == [{"exposure": 1.5, "claim_count": 2}]
    assert rating.quote({"id": ["c"]}, "--version", 1).frequency[0] == pytest.approx(2 / 1.5)


def test_an_open_row_of_many_policies_has_earned_all_of_its_exposure(rating):
    rows = {"id": ["a", "b"], "from": ["2023-01-01", "2024-10-01"], "to": "", "n": [20, 5]}
    rating.apply(ON_ROWS + 'exposure = "years"')
    loaded = rating.load(rows | {"years": [200, 50]}, "--valued-on", "2024-12-31")
    assert "assumed_earning" in loaded.codes
    rating("run", "refit", "book")
    assert rating.quote({"id": ["c"]}, "--version", 1).frequency[0] == pytest.approx(0.1)


def test_a_row_of_several_years_has_its_attained_age_in_the_fit_and_the_scores(rating):
    text = TERMS.replace(
        "[exposures]",
        'models.frequency.terms = ["age"]\n'
        'factors.age = { column = "born", type = "age", bands = [50] }\n[exposures]',
    )
    rows = {
        "id": ["a"],
        "from": "2019-01-01",
        "to": "2030-01-01",
        "born": "1972-05-27",
        "policies": 10,
    }
    # It turns 50 after 3.4 years, and has 0.6 more by the valuation.
    lost = ["2019-03-01"] * 17 + ["2022-05-26"] * 17 + ["2022-05-27"] * 18
    rating.apply(text)
    load(
        rating,
        rows,
        {"id": "a", "no": range(52), "lost": lost, "amount": 1},
        "--valued-on",
        "2022-12-31",
    )
    rating("run", "refit", "book")
    assert rating.relativities("age").to_dict() == pytest.approx({"<50": 1, "50+": 3})
    rating.go_live()
    scores = rating.sql("select year, exposure, frequency from bi.policy_score order by start_date")
    np.testing.assert_allclose(scores, [[2022, 4, 1], [2022, 6, 3]])
    found = rating.frame("explain", "book", "a").query("factor == 'age'").level
    assert list(found) == ["<50", "50+"]


@pytest.mark.parametrize(
    ("inclusive", "day", "matched"), [("false", 20, 1), ("true", 20, 1), ("true", 21, 0)]
)
def test_a_loss_on_the_day_that_a_policy_ends_is_its_own(rating, inclusive, day, matched):
    rating.apply(TERMS.replace("[claims]", f"end_inclusive = {inclusive}\n[claims]"))
    rows = {"id": ["c"], "from": "2023-03-15", "to": "2023-09-20", "policies": 1}
    load(rating, rows, {"id": ["c"], "no": 1, "lost": f"2023-09-{day}", "amount": 9000})
    assert rating.value("select claim_count from bi.experience") == matched


def test_with_a_row_after_it_that_loss_is_the_next_rows(rating):
    rating.apply(TERMS)
    rows = {
        "id": "c",
        "from": ["2022-03-15", "2023-03-15"],
        "to": ["2023-03-15", "2024-03-15"],
        "policies": 1,
    }
    load(rating, rows, {"id": ["c"], "no": 1, "lost": "2023-03-15", "amount": 9000})
    assert list(rating.frame("show", "book", "--table", "experience").claim_count) == [0, 1]


def test_the_uncounted_day_is_29_february(rating):
    rating.apply(ON_ROWS + "end_inclusive = false")
    days = {"2024-02-28": "2024-02-29", "2024-02-29": "2024-03-01", "2020-02-29": "2021-03-01"}
    rating.load({"id": list("abc"), "from": list(days), "to": list(days.values()), "n": 0})
    stored = rating.execute("select round(365 * exposure) from book.exposures_1 order by policy_id")
    assert stored == [(1,), (0,), (365,)]


def test_a_part_of_a_year_is_left_out_where_losses_follow_the_seasons(rating):
    book = TimedBook(
        first="2018-01-01", seasons={month: 2.5 if month < 4 else 0.5 for month in range(1, 13)}
    )
    rating.apply(TERMS + "[review]\neffective = 0")
    load(rating, book.rows("2023-03-31"), book.claims("2023-03-31"))
    warned = rating("run", "annual", "book")
    assert warned.says("year_left_out", "2023", "seasons")
    assert price(rating) == pytest.approx(100, rel=0.005)


def test_payments_add_up_over_loads_and_a_days_are_restated_together(rating):
    def paid():
        return tuple(rating.sql("select claim_count, claim_amount from bi.experience").iloc[0])

    def pay(*moves):
        rows = pd.DataFrame(moves, columns=["moved", "amount"])
        return rating.load(
            rows.assign(id="P1", no=7, lost="2019-01-10", told="2019-01-20"), table="claims"
        )

    rating.apply(PAYMENTS)
    rating.load(BOOK.rows("2019-01-01"))
    pay(("", 0))
    assert paid() == (1, 0)
    pay(("2019-02-01", 100), ("2019-02-01", 100), ("2019-03-01", -30))
    assert paid() == (1, 170)
    assert pay(("2019-02-01", 50)).says("replaced_rows", "2")
    assert paid() == (1, 20)
    rating("revert", "book", 4)
    assert paid() == (1, 170)
    early = write(
        "id,no,lost,told,moved,amount\nP1,8,2019-05-01,2019-04-01,2019-06-01,1\n", "early.csv"
    )
    refusal = rating.refused("load", "book", "--claims", early)
    assert "'told': '2019-04-01' is before the loss" in refusal


def as_known(last):
    def size(year):
        return 10_000 * 1.05 ** (year - 2020) / (1.15 if year == last else 1)

    return grouped(range(2020, last + 1), a=lambda year: (1e5, 0.1, size(year)))


@pytest.mark.parametrize("effective", ['"6 months"', "2025-07-01"])
def test_the_period_priced_and_factors_by_age_move_on_by_themselves(rating, effective):
    rating.apply(
        GROUPED + f"[review]\neffective = {effective}\n"
        "[development]\nby_age.12 = 1.15\n[checks]\nauto_approve = true"
    )
    for version, last in ((1, 2024), (2, 2025)):
        rating.load(as_known(last))
        assert "is live" in rating("run", "annual", "book").out
        found = rating.prices(version, risk=["a"])[0]
        assert found == pytest.approx(1000 * 1.05 ** (last - 2018), rel=1e-4)
    found = rating.sql("select priced_for from bi.version order by 1").priced_for
    assert list(found) == ["2026-07-01", "2027-07-01"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            "[development]\nclaim_amount.2024 = 1.15\n[review]\neffective = 6",
            "factors by year in [development] are stale",
        ),
        ("[development]\nby_age.12 = 1.15\n[trend]\nto = 2026-07-01", "trend.to is stale"),
        (
            "[development]\nby_age.12 = 1.15\n[review]\neffective = 6\nvaluation_date = 2024-12-31",
            "valuation_date is stale",
        ),
    ],
)
def test_what_was_right_for_last_years_review_fails_this_years(rating, keys, cause):
    rating.apply(GROUPED + keys + "\n[checks]\nauto_approve = true")
    rating.load(as_known(2024))
    assert "is live" in rating("run", "annual", "book").out
    rating.load(as_known(2025))
    assert "was not approved" in rating("run", "annual", "book").out
    assert cause in rating.check("complete").detail


def test_six_month_policies_are_priced_nine_months_after_the_rates_start(rating):
    rating.refit(
        GROUPED + "[review]\neffective = 2017-01-01\nterm_months = 6",
        grouped([2015], a=lambda _: (9, 1, 1)),
    )
    assert rating.value("select priced_for from bi.version") == str(date(2017, 10, 1))


def test_undated_years_after_the_valuation_are_in_no_fit(rating):
    rows = grouped([2022, 2023, 2024], a=lambda year: (1e4, 0.1 * (year < 2024), 1000))
    text = GROUPED + "[review]\nvaluation_date = 2023-12-31"
    assert rating.refit(text, rows).says("year_left_out", "2024")
    assert rating.prices(risk=["a"]) == pytest.approx([100])


def test_an_open_rows_premium_is_for_all_its_time(rating):
    rating.apply(ON_ROWS + 'premium = "premium"')
    rows = {"id": ["a"], "from": "2021-01-01", "to": "", "n": 0, "premium": 900}
    rating.load(rows, "--valued-on", "2023-12-31")
    premiums = rating.frame("show", "book", "--table", "experience").premium.astype(float)
    assert list(premiums) == pytest.approx([300] * 3)


def test_a_death_ends_its_row_and_is_in_its_own_year_however_short_the_row(rating):
    rating.apply(ON_ROWS.replace('target = "frequency"', 'target = "incidence"'))
    ends = ["2021-02-01", "2023-05-01", "2040-07-01"]
    rating.load(
        {"id": list("abc"), "from": "2020-07-01", "to": ends, "n": [1, 1, 0]},
        "--valued-on",
        "2023-12-31",
    )
    assert list(rating.frame("show", "book", "--table", "experience").claim_count) == [0, 1, 0, 1]


@pytest.mark.parametrize("is_open", [False, True])
def test_claims_that_run_past_an_earned_exposure_are_left_out(rating, is_open):
    rows, cut = BOOK.rows("2021-06-30"), pd.Timestamp("2021-07-01")
    rows["years"] = (
        rows.policies * (rows["to"].clip(upper=cut) - rows["from"]) / (rows["to"] - rows["from"])
    )
    rows["to"] = rows["to"].mask(is_open & (rows["to"] > cut))
    rating.apply(TERMS.replace("[claims]", 'exposure = "years"\n[claims]'))
    assert load(rating, rows, BOOK.claims("2021-11-30")).says("valuation_date", "2021-06-30")
    assert review(rating) == pytest.approx(100, rel=0.003)


def test_a_year_with_only_the_ends_of_endorsed_terms_is_not_the_one_scored(rating):
    rows = pd.DataFrame({"id": range(9), "from": "2024-07-01", "to": "2025-07-01", "n": 1})
    rows.loc[0, "to"], rows.loc[1, "from"] = "2025-02-01", "2023-01-01"
    rating.refit(ON_ROWS, pd.concat([rows, rows.tail(1).assign(id=0, **{"from": "2025-02-01"})]))
    assert "scored 9 rows of 2024" in rating.go_live().out
