"""Books that are disturbed as real ones are get the right price, or fail a check that says why."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped
from tests.command_line import write
from tests.timed_books import PAYMENTS, TimedBook, load, months_on, price
from tests.two_classes import TwoClasses

pytestmark = pytest.mark.unread("underwrite", "report")

ON = "2023-12-31"
BOOK = TimedBook(delays=(0, 1, 3, 8), payments={1: 0.7, 5: 0.3})
TRENDED = "[review]\neffective = 3\n[checks]\n"
RESERVED = PAYMENTS + 'outstanding = "reserve"\n'


def reviewed(rating, moves, text=PAYMENTS, keys=""):
    rating.apply(text + TRENDED + keys)
    load(rating, BOOK.rows(ON), moves, "--valued-on", ON)
    return rating("run", "annual", "book")


@pytest.mark.parametrize("month", ["2020-10", "2023-03"])
def test_a_storm_recurs_once_in_the_books_years(rating, month):
    moves = BOOK.transactions(ON)
    storm = moves[moves.lost.dt.to_period("M") == month]
    more = (storm.assign(no=storm.no + 10_000 * n) for n in (1, 2, 3))
    told = reviewed(rating, pd.concat([moves, *more]))
    assert "odd_months" in told.codes
    assert "failed_check" not in told.codes
    assert price(rating) == pytest.approx(100 * (1 + 3 / 60), rel=0.01)
    assert "verifies" in rating("verify", "book").out


def test_a_step_that_lasts_fails_the_balance_until_the_years_start_after_it(rating):
    moves = BOOK.transactions(ON)
    moves["amount"] *= np.where(moves.lost >= "2021-01-01", 0.7, 1)
    assert reviewed(rating, moves).says("failed_check", "stepped by -30% in January 2021")
    years = "".join(f"models.{m}.years = [2021, 2023]\n" for m in ("frequency", "severity"))
    rating.apply(PAYMENTS.replace("[exposures]", years + "[exposures]") + TRENDED)
    assert "failed_check" not in rating("run", "annual", "book").codes
    assert price(rating) == pytest.approx(70, rel=0.005)


def test_claims_that_cost_nothing_are_in_their_own_classs_severity(rating):
    book = TwoClasses({"old": "2019-01-01", "new": "2019-01-01"}, paid="in two parts")
    moves = book.moves
    moves["amount"] *= ~((moves.kind == "new") & (moves.no // 4 % 2 == 0))
    rating.apply(book.text(PAYMENTS))
    load(rating, book.rows, moves)
    assert "failed_check" not in rating("run", "annual", "book").codes
    assert rating.prices(1, kind=["old", "new"]) == pytest.approx([100, 50], rel=0.015)
    assert "verifies" in rating("verify", "book").out


@pytest.mark.unread("checks")
def test_a_lognormal_of_a_new_classs_young_claims_is_right_too(rating):
    book = TwoClasses(paid="after a quarter", delays=(0, 0, 0, 0))
    rating.apply(book.text(PAYMENTS).replace('= "severity"', '= "severity", family = "lognormal"'))
    load(rating, book.rows, book.moves)
    rating("run", "annual", "book")
    book.assert_priced(rating)


@pytest.mark.parametrize("is_capped", [True, False])
@pytest.mark.unread("checks")
def test_the_default_cap_keeps_one_vast_claim_out_of_its_class(rating, is_capped):
    book = TwoClasses({"old": "2019-01-01", "new": "2019-01-01"})
    moves = book.moves
    total = 2 * TimedBook().ultimates(ON).claim_amount.sum()
    moves.loc[(moves.kind == "new") & (moves.no == 500), "amount"] += total / 10
    keys = "" if is_capped else ", large_loss_cap = false"
    rating.apply(book.text(PAYMENTS).replace('= "severity"', f'= "severity"{keys}'))
    load(rating, book.rows, moves)
    rating("run", "annual", "book")
    right = [110, 110] if is_capped else [100, 120]
    assert rating.prices(1, kind=["old", "new"]) == pytest.approx(right, rel=0.015)


def with_reserves(strength):
    """A claim is paid a year after its report. Its reserve is 600 up to October, and then this."""
    claims = (
        TimedBook(delays=(0, 1, 3, 8)).losses(ON).assign(closed=lambda x: months_on(x.told, 12))
    )
    day = pd.Timestamp("2023-10-20")
    opened = claims.assign(
        moved=claims.told, amount=0, reserve=np.where(claims.told > day, strength, 600)
    )
    revised = claims.query("told < @day < closed").assign(moved=day, amount=0, reserve=strength)
    moves = pd.concat(
        [
            opened,
            revised[[strength != 600] * len(revised)],
            claims.assign(moved=claims.closed, reserve=0),
        ]
    )
    moves = moves.assign(closed=moves.closed.where(moves.moved == moves.closed))
    return moves[moves.moved <= ON]


@pytest.mark.parametrize("on", [ON, "2022-06-30"])
def test_a_claim_stands_at_its_payments_and_its_latest_reserve(rating, on):
    keys = f'closed_date = "closed"\n[review]\nvaluation_date = {on}\n'
    rating.apply(RESERVED + keys)
    load(rating, BOOK.rows(ON), moves := with_reserves(600))
    rating("run", "annual", "book")
    known = moves[moves.moved <= on].sort_values("moved").groupby("no")
    loaded = rating.value("select amount from bi.loss_bridge where step = 'loaded'")
    assert float(loaded) == known.amount.sum().sum() + known.reserve.last().sum()
    assert price(rating) == pytest.approx(100, rel=0.005)


def test_paid_and_incurred_amounts_that_disagree_fail_the_balance(rating):
    moves = with_reserves(900)
    early = moves[moves.moved == moves.told].assign(
        moved=lambda x: months_on(x.told, 1), amount=200, reserve=np.nan
    )
    early["reserve"] = np.where(early.moved > "2023-10-20", 900, 600)
    moves["amount"] *= 0.8
    told = reviewed(rating, pd.concat([moves, early[early.moved <= ON]]), RESERVED)
    assert told.says("failed_check", "incurred and paid amounts")


@pytest.mark.parametrize("keys", ["", 'method = "chain_ladder"'])
def test_a_book_of_one_year_is_developed(rating, keys):
    book = TimedBook("2023-01-01", delays=(0, 0, 0, 1))
    rating.apply(f"{PAYMENTS}[development]\n{keys}")
    load(rating, book.rows(ON), book.transactions(ON))
    rating("run", "develop", "book")
    found = rating.value("select ultimate from bi.ultimate where measure = 'claim_amount'")
    assert found == pytest.approx(book.ultimates(ON).claim_amount.sum(), rel=0.005)


def test_a_claim_cannot_close_before_its_loss(rating):
    rating.apply(RESERVED + 'closed_date = "closed"')
    moves = with_reserves(600).head(2).assign(closed=["2001-01-01", None])
    refused = rating.refused("load", "book", "--claims", write(moves, "claims.csv"))
    assert "line 2, column 'closed'" in refused


@pytest.mark.parametrize("is_new", [True, False])
def test_a_class_that_is_new_in_a_young_year_of_undated_rows_fails_the_balance(rating, is_new):
    rows = grouped(range(2020, 2024), a=lambda _: (1e4, 0.1, 1000), b=lambda _: (1e4, 0.1, 1000))
    rows.loc[rows.year == 2023, ["claims", "paid"]] *= 0.8
    rating.apply(GROUPED + "[checks]\n[development]\nclaim_count.2023 = 1.25")
    rating.load(rows[(rows.risk == "a") | (rows.year == 2023) | (not is_new)])
    assert rating("run", "annual", "book").says("failed_check", "'b' is new") == is_new


PAYING = TwoClasses(
    {"old": "2019-01-01", "new": "2023-03-01"},
    paid="in two parts",
    on="2023-10-31",
    is_trended=True,
    dearer=3,
)


def with_premiums(rating, keys):
    """Both classes pay 125 a policy, and a tenth more from 2022."""
    rows = PAYING.rows
    rows["premium"] = 125 * rows.policies * np.where(rows["from"] >= "2022-01-01", 1.1, 1)
    rating.apply(
        PAYING.text(PAYMENTS).replace("[exposures]", '[exposures]\npremium = "premium"') + keys
    )
    load(rating, rows, PAYING.moves, "--valued-on", PAYING.on)
    for job in ("develop", "refit", "trend"):
        rating("run", job, "book")


def test_underwriting_ranks_a_class_that_opened_in_the_running_year(rating):
    with_premiums(rating, "[underwriting]")
    rating("run", "underwrite", "book")
    classes = rating.sql("select * from bi.risk_class order by loss_ratio")
    assert classes.loss_ratio.iloc[-1] == pytest.approx(300 / 137.5, rel=0.02)
    assert "new" in classes.levels.iloc[-1]


def test_capital_is_for_the_book_in_force_and_takes_no_change_of_rates_for_a_trend(rating):
    with_premiums(rating, "[capital]\nbootstrap = 0")
    assert "capital_trend" not in rating("run", "capital", "book").codes
    in_force = 480 * (12 * 100 + 8 * 300)
    losses = rating.sql("select * from bi.risk_multiplier").expected_loss
    assert list(losses) == pytest.approx([in_force] * len(losses), rel=0.01)


@pytest.mark.charts
def test_the_report_has_the_indications_error_and_draws_the_model(rating):
    """With claims of one size, the error of the rate level is that of their number."""
    moves = with_reserves(600)
    rating.apply(RESERVED + 'closed_date = "closed"\n[expenses]\n[indication]')
    load(rating, BOOK.rows(ON), moves)
    for job in ("develop", "refit", "off-balance", "indicate"):
        rating("run", job, "book")
    error = rating.value("select std_error from bi.indication")
    assert error == pytest.approx(moves.no.nunique() ** -0.5, rel=0.15)
    rating("report", "book", "--output", "report.html")
    page = Path("report.html").read_text()
    for told in (
        f"standard error of {error:.1%}",
        "How much is known",
        "claims and their size",
        "at which claims close",
    ):
        assert told in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kinds", "keys"),
    [
        (("storm", "new_channel"), ()),
        (("backlog", "nil_claims"), ("closed_date",)),
        (("stronger_reserves", "injuries"), ("closed_date", "outstanding")),
    ],
)
def test_a_noisy_book_with_two_disturbances_is_priced_within_5_per_cent(rating, kinds, keys):
    from benchmarks import disturbed

    result = disturbed.reviewed(kinds, 100, keys, Path())
    assert abs(result.error) < disturbed.LIMIT
    assert not result.causes
