"""Development that comes from outside the book: another's triangle, and factors by year."""

import pandas as pd
import pytest

from tests.books import MOTOR
from tests.command_line import write
from tests.timed_books import CLAIMS, TERMS, TimedBook, load, price
from tests.triangles import cells, paid_by_age
from tests.two_classes import PAID, TwoClasses

pytestmark = pytest.mark.unread("underwrite", "report")

BOOK, ON = TimedBook(payments=PAID["slowly"]), "2023-12-31"
BY_RATIO = 'method = "bornhuetter_ferguson"\nexpected_loss_ratio = 0.8'


def market(growth):
    """A larger book with the same delays, whose size steps up at each new year."""
    moves = TimedBook("2015-01-01", payments=BOOK.payments).transactions(ON)
    moves["amount"] *= 3 * growth ** (moves.lost.dt.year - 2017)
    return cells(paid_by_age(moves, range(2017, 2024)))


def reviewed(rating, triangle, keys=""):
    text = TERMS.replace("[exposures]", '[exposures]\npremium = "premium"')
    rating.apply(f"{text}[review]\neffective = 3\n[checks]\n[development]\n{keys}")
    rows = BOOK.rows(ON)
    load(rating, rows.assign(premium=125 * rows.policies), BOOK.claims(ON), "--valued-on", ON)
    rating.load(triangle, table="triangle")
    return rating("run", "annual", "book")


@pytest.mark.parametrize("has_premiums", [False, True])
@pytest.mark.parametrize(
    "keys", [BY_RATIO, 'method = "cape_cod"', 'method = "bornhuetter_ferguson"']
)
def test_what_is_expected_is_the_books_own_beside_anothers_triangle(rating, keys, has_premiums):
    triangle = market(1.15)
    told = reviewed(rating, triangle.assign(premium=5e6) if has_premiums else triangle, keys)
    assert "borrowed_triangle" in told.codes
    assert "failed_check" not in told.codes
    assert price(rating) == pytest.approx(100, rel=0.01)


def test_a_triangle_that_grows_fast_fails_the_balance(rating):
    assert reviewed(rating, market(2.0)).says("failed_check", "balance", "+100% a year")


@pytest.mark.parametrize(("ratio", "is_told"), [(0.8, False), (0.6, True)])
def test_a_year_that_is_taken_far_from_its_own_claims_is_told_of(rating, ratio, is_told):
    own = cells(paid_by_age(BOOK.transactions(ON), range(2019, 2024)))
    told = reviewed(rating, own, BY_RATIO.replace("0.8", str(ratio)))
    assert told.says("expected_losses", "2023 at -") == is_told
    assert "borrowed_triangle" not in told.codes


@pytest.mark.parametrize("trend", ["", "trend = 0"])
def test_expected_losses_without_a_trend_are_told_of_unless_that_is_stated(rating, trend):
    told = reviewed(rating, market(1.0), f'method = "cape_cod"\n{trend}')
    assert ("untrended_expectation" in told.codes) == (not trend)


@pytest.mark.parametrize(
    ("late", "basis", "earned"),
    [(3, "run", ""), (9, "run", "earned = true"), (3, "whole", ""), (3, "whole", "earned = false")],
)
def test_factors_by_year_are_all_read_on_one_basis(rating, late, basis, earned):
    """In July, both policy years have cover to run, and a claim in four comes at once."""
    book, on = TimedBook(delays=(0, late, late, late)), "2023-07-31"
    rows, losses = book.rows(on), book.losses(on)
    terms = pd.merge_asof(
        losses.sort_values("lost"), rows, left_on="lost", right_on="from", by="id"
    )
    by_year = terms.groupby(terms["from"].dt.year)
    known = by_year.told.agg(lambda told: (told <= on).sum())
    whole = 12 * CLAIMS * rows.groupby(rows["from"].dt.year).size()
    factors = (by_year.size() if basis == "run" else whole) / known
    stated = "".join(f"claim_count.{year} = {factor}\n" for year, factor in factors.items())
    rating.apply(f"{TERMS}[development]\n{stated}{earned}")
    load(rating, rows, book.claims(on), "--valued-on", on)

    told = rating("run", "refit", "book")
    assert (told.says("assumed_earning", "development.earned")) == (basis == "whole" and not earned)
    used = rating.sql("select * from bi.version_development").set_index("year").count_factor
    assert dict(used) == pytest.approx(dict(by_year.size() / known), rel=0.01)


@pytest.mark.parametrize(
    ("count", "amount", "is_whole"),
    [(1.6, 2.2, False), (2.0, 1.8, True)],
    ids=["amounts grow", "amounts fall"],
)
def test_counts_and_amounts_are_read_on_one_basis(rating, count, amount, is_whole):
    """Every term starts at the new year, so 2023 has earned 182 days of 365."""
    on = "2023-07-01"
    rows, claims = (each.query("id == 'P1'") for each in (BOOK.rows(on), BOOK.claims(on)))
    rating.apply(f"{TERMS}[development]\nclaim_count.2023 = {count}\nclaim_amount.2023 = {amount}")
    load(rating, rows, claims, "--valued-on", on)

    assert ("assumed_earning" in rating("run", "refit", "book").codes) == is_whole
    used = rating.sql("select * from bi.version_development where year = 2023").iloc[0]
    share = 182 / 365 if is_whole else 1
    expected = (count * share, amount * share)
    assert (used.count_factor, used.amount_factor) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [(TERMS, "", "there are none"), (MOTOR, "claim_count.2023 = 1.2", "undated rows are not cut")],
    ids=["no factors", "no dates"],
)
def test_a_basis_that_cannot_apply_is_refused(rating, text, keys, message):
    portfolio = write(f"{text}[development]\nearned = true\n{keys}", "portfolio.toml")
    assert message in rating.refused("apply", portfolio)


def test_classes_with_the_same_cover_are_not_said_to_be_moved(rating):
    book = TwoClasses({"old": "2021-01-01", "new": "2021-01-01"}, paid="after a quarter")
    assert not {"young_cover", "guessed_young_cover"} & book.reviewed(rating).codes
    book.assert_priced(rating)
