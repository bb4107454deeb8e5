"""A link carries the timing of the cover that gave it, which is taken out for the book's own."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.timed_books import PAYMENTS, TERMS, TimedBook, load
from tests.triangles import cells, paid_by_age
from tests.two_classes import PAID, TwoClasses

pytestmark = pytest.mark.unread("underwrite", "report")


@pytest.mark.parametrize("source", ["triangle", "by_age"])
@pytest.mark.parametrize("on", ["2024-03-31", "2024-06-30", "2023-12-31"])
def test_an_even_books_pattern_by_year_is_timed_for_one_that_grew(rating, source, on):
    book = TwoClasses(paid="in two parts", is_trended=True, on=on)
    moves = TimedBook("2015-01-01", 0, book.delays, PAID[book.paid]).transactions("2023-12-31")
    years = paid_by_age(moves, range(2017, 2024))
    links = (f"by_age.{12 * n} = {years[2017][n] / years[2017][n - 1]}\n" for n in (1, 2))
    selected = "[development]\n" + "".join(links) if source == "by_age" else ""
    rating.apply(book.text(PAYMENTS) + selected)
    load(rating, book.rows, book.moves)
    if source == "triangle":
        rating.load(cells(years), table="triangle")
    assert not {"failed_check", "guessed_development"} & rating("run", "annual", "book").codes
    book.assert_priced(rating)


@pytest.mark.parametrize(("on", "is_told"), [("2023-12-31", False), ("2024-03-31", True)])
def test_a_factor_that_is_guessed_between_two_ages_is_told_of(rating, on, is_told):
    book = TimedBook(delays=(0, 1, 3, 8))
    rating.apply(TERMS + "[development]\nby_age.12 = 1.33")
    load(rating, book.rows(on), book.claims(on), "--valued-on", on)
    assert (rating("run", "refit", "book").says("guessed_development", "2023")) == is_told


@pytest.mark.parametrize("method", ["cape_cod", "bornhuetter_ferguson"])
def test_what_is_expected_allows_for_a_dear_class_that_opened_late(rating, method):
    book = TwoClasses(delays=(0, 0, 0, 0), paid="slowly", is_trended=True, dearer=3)
    rows = book.rows
    rows["premium"] = rows.policies * rows.kind.map({"old": 100, "new": 300})
    text = book.text(PAYMENTS).replace("[exposures]", '[exposures]\npremium = "premium"')
    rating.apply(f'{text}[development]\nmethod = "{method}"')
    load(rating, rows, book.moves)
    rating("run", "annual", "book")
    book.assert_priced(rating)


@pytest.mark.parametrize("source", ["claims", "triangle"])
@pytest.mark.parametrize(
    "averaged",
    ["periods = 1", 'average = "simple"', 'average = "medial"\nperiods = 3'],
)
def test_a_link_is_timed_by_the_years_that_it_is_the_average_of(rating, averaged, source):
    """To the limit that the drawn books with a dear class have."""
    book = TwoClasses({"old": "2019-01-01", "new": "2022-08-01"}, paid="slowly", dearer=3)
    rating.apply(f"{book.text(PAYMENTS)}[development]\n{averaged}")
    load(rating, book.rows, moves := book.moves)
    if source == "triangle":
        rating.load(cells(paid_by_age(moves, range(2019, 2024))), table="triangle")
    assert "failed_check" not in rating("run", "annual", "book").codes
    book.assert_priced(rating, 0.015)


@pytest.mark.parametrize(
    ("kept", "book"),
    [
        ("old", TwoClasses(paid="slowly", is_trended=True)),
        ("new", TwoClasses({"old": "2019-01-01", "new": "2022-08-01"}, paid="in two parts")),
    ],
)
@pytest.mark.unread("checks")
def test_cover_outside_the_plan_does_not_time_the_claims_within_it(rating, kept, book):
    text = book.text(PAYMENTS).replace('terms = ["kind"]', f'where = {{ kind = ["{kept}"] }}')
    rating.apply(text)
    load(rating, book.rows, book.moves)
    rating("run", "annual", "book")
    assert rating.prices(1, kind=[kept]) == pytest.approx([100], rel=0.01)


@pytest.mark.parametrize(
    ("every", "is_hidden"), [(0, True), (0, False), (6, True), (6, False)], ids=str
)
def test_claims_that_are_missing_until_paid_are_told_of(rating, every, is_hidden):
    book = TwoClasses(paid="after a quarter" if is_hidden else "at once", every=every)
    moves = book.moves
    rating.apply(book.text(PAYMENTS + "cumulative = true" * bool(every)))
    load(rating, book.rows, moves[moves.amount != 0])
    assert ("undeveloped_amounts" in rating("run", "develop", "book").codes) == is_hidden


@pytest.mark.unread("checks")
def test_a_loaded_link_from_a_running_year_is_timed_for_the_cover_that_followed(rating):
    book = TwoClasses({"old": "2019-01-01", "new": "2022-08-01"}, paid="slowly", on="2023-09-30")
    rating.apply(book.text(PAYMENTS))
    load(rating, book.rows, moves := book.moves, "--valued-on", book.on)

    def paid(year, by):
        return moves.amount[(moves.lost.dt.year == year) & (moves.moved <= f"{by}-09-30")].sum()

    ages = [(y, 12 * (by - y) + 9, paid(y, by)) for y in range(2019, 2024) for by in range(y, 2024)]
    rating.load(pd.DataFrame(ages, columns=["year", "age", "claim_amount"]), table="triangle")
    rating("run", "annual", "book")
    book.assert_priced(rating)


def test_a_dear_class_in_a_running_policy_year_is_no_development(rating):
    """Each year's load has its rows' own totals. The pattern by month is then a guess."""
    book = TwoClasses({"old": "2019-01-01", "new": "2022-08-01"}, paid="in two parts", dearer=3)
    book = replace(book, is_trended=True)
    on_rows = TERMS[: TERMS.index("[claims]")] + 'claim_count = "claims"\nclaim_amount = "paid"\n'
    rating.apply(book.text(on_rows))
    for year in range(2020, 2024):
        then = replace(book, on=f"{year}-12-31")
        rows, claims = then.rows, then.claims
        held = rows.merge(claims, on="id").query("`from` <= lost < to").groupby(["id", "from"])
        totals = held.amount.agg(claims="size", paid="sum")
        rating.load(rows.join(totals, on=["id", "from"]).fillna(0), "--valued-on", then.on)
    rating("run", "annual", "book")
    assert rating.prices(1, kind=["old"]) == pytest.approx([100], rel=0.015)
    assert rating.prices(1, kind=["new"]) == pytest.approx([300], rel=0.03)
