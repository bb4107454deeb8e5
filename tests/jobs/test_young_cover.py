"""A class that opened lately has most of its claims still to come, and is priced right anyway."""

import numpy as np
import pandas as pd
import pytest

from tests.timed_books import PAYMENTS, TERMS, load
from tests.two_classes import APART, PAID, TOGETHER, TwoClasses

pytestmark = pytest.mark.unread("underwrite", "report")


@pytest.mark.parametrize(
    "book",
    [
        TwoClasses(),
        TwoClasses(targets=TOGETHER),
        TwoClasses(delays=(0, 0, 0, 0), paid="slowly", is_trended=True),
        TwoClasses({"old": "2019-01-01", "new": "2022-07-01"}, paid="after a quarter"),
        TwoClasses({"old": "2020-07-01", "new": "2023-01-01"}, paid="in two parts", every=3),
        TwoClasses(paid="in two parts", every=12, on="2024-06-30"),
        TwoClasses(paid="after a quarter", on="2024-03-31", targets=TOGETHER),
        TwoClasses(paid="with recoveries", is_trended=True),
    ],
    ids=[
        "late reports",
        "a pure premium",
        "part payments",
        "unpaid claims",
        "quarterly valuations",
        "yearly valuations",
        "a year with nothing paid",
        "recoveries",
    ],
)
def test_a_new_class_is_priced_right_and_passes_its_checks(rating, book):
    assert "failed_check" not in book.reviewed(rating).codes
    book.assert_priced(rating)
    assert "verifies" in rating("verify", "book", 1).out


def test_a_year_of_which_nothing_is_paid_yet_is_called_too_young(rating):
    book = TwoClasses(paid="after a quarter", on="2024-03-31")
    assert book.reviewed(rating).says("year_left_out", "2024")


def test_a_dear_new_class_takes_its_year_further_than_the_triangle_does(rating):
    book = TwoClasses(delays=(0, 0, 0, 0), paid="slowly", is_trended=True, dearer=3)
    book.reviewed(rating)
    book.assert_priced(rating)
    assert "verifies" in rating("verify", "book", 1).out


@pytest.mark.parametrize("way", ["given", "stated"])
@pytest.mark.unread("checks")
def test_a_date_between_two_valuations_of_claims_moves_back_to_the_earlier(rating, way):
    book = TwoClasses(paid="in two parts", every=3, on="2024-03-31")
    text, moves = book.text(PAYMENTS + "cumulative = true"), book.moves
    if way == "given":
        rating.apply(text)
        loaded = load(rating, book.rows, moves[moves.moved < "2024"], "--valued-on", "2024-02-29")
    else:
        rating.apply(text + "[review]\nvaluation_date = 2024-02-29")
        loaded = load(rating, book.rows, moves)
    assert loaded.says("valuation_date", "2023-12-31")
    assert "valued on 2023-12-31" in rating("run", "annual", "book").out
    book.assert_priced(rating)


@pytest.mark.parametrize("opened", ["2023-08-01", "2019-01-01"])
def test_a_guess_between_whole_years_is_told_where_it_moves_a_level(rating, opened):
    book = TwoClasses({"old": "2019-01-01", "new": opened})
    rating.apply(book.text(TERMS) + "[development]\nby_age.12 = 1.33")
    load(rating, book.rows, book.claims, "--valued-on", book.on)
    told = rating("run", "refit", "book").says("guessed_young_cover", "'new'", "+")
    assert bool(told) == (opened == "2023-08-01")
    rating("run", "off-balance", "book")
    assert rating.check("balance").outcome == ("failed" if told else "passed")


def test_credibility_expects_of_a_young_policy_only_what_should_be_known(rating):
    """Half of its claims take six months, and it claims just as the plan expects."""
    book = TwoClasses(delays=(0, 0, 6, 6), targets=("frequency",))
    rows, claims = book.rows, book.moves
    # Two others differ, so that experience has weight.
    rows["policies"] *= rows.id.map({"oldP1": 1.5, "oldP2": 0.5}).fillna(1)
    text = book.text(PAYMENTS).replace('terms = ["kind"]', "terms = []")
    rating.apply(text + '[experience]\nmethod = "credibility"')
    load(rating, rows, claims, "--valued-on", book.on)
    for job in ("develop", "refit"):
        rating("run", job, "book")
    quoted = rating.quote({"id": ["newP8", "oldP8"], "from": "2024-08-01"}, "--version", 1)
    assert rating.value("select value from bi.plan_factor where name = 'credibility_k'") < 50
    assert quoted.frequency[0] == pytest.approx(quoted.frequency[1], rel=0.02)


@pytest.mark.parametrize(("key", "limit"), [("by_age.12", 0.03), ("claim_count.2023", 0.1)])
def test_rows_with_their_own_totals_are_developed_by_their_days(rating, key, limit):
    """Delays are exponential, as a pattern by year is taken to be. A third of the new class's
    claims are known. An uneven year's own factor tells the delays less well than a link does."""
    starts = pd.Series(pd.date_range("2021-01-01", "2023-12-01", freq="MS"))
    rows = pd.DataFrame({"from": starts, "to": starts + pd.DateOffset(months=1), "policies": 1e6})
    days = (pd.Timestamp("2024-01-01") - rows[["from", "to"]]).apply(lambda each: each.dt.days)
    unknown = 90 * (np.exp(-days["to"] / 90) - np.exp(-days["from"] / 90))
    rows["claims"] = ((days["from"] - days["to"] - unknown) * 1e5 / 365).round().astype(int)
    rows = pd.concat([rows.assign(kind="old"), rows[starts >= "2023-10"].assign(kind="new")])
    # A link is for an even year, and a year's own factor for all that it has.
    last = rows[(rows["from"] >= "2023") & ((rows.kind == "old") | (key != "by_age.12"))]
    factor = (last["to"] - last["from"]).dt.days.sum() * 1e5 / 365 / last.claims.sum()
    rating.apply(f"""
        name = "book"
        validation.holdout = "none"
        factors.kind = {{ column = "kind", base = "old" }}
        models.frequency = {{ target = "frequency", terms = ["kind"] }}
        development.{key} = {factor}
        [exposures]
        policy_id = "kind"
        start_date = "from"
        end_date = "to"
        policy_count = "policies"
        claim_count = "claims"
    """)
    rating.load(rows, "--valued-on", "2023-12-31")
    assert "guessed_young_cover" in rating("run", "refit", "book").codes
    assert rating.relativities("kind", "frequency")["new"] == pytest.approx(1, abs=limit)


def drawn(seed):
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    return TwoClasses(
        {
            "old": one_of("2019-01-01", "2020-07-01"),
            "new": one_of("2022-07-01", "2023-01-01", "2023-08-01"),
        },
        one_of((0, 0, 0, 0), (0, 1, 2, 5), (0, 0, 6, 6), (0, 1, 3, 8)),
        one_of(*PAID),
        one_of(0, 0, 1, 3, 12),
        one_of("2023-12-31", "2024-03-31", "2024-06-30"),
        one_of(APART, APART, TOGETHER),
        one_of(False, True),
        one_of(1, 3),
    )


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        seeds = range(100 if metafunc.config.getoption("--sweep") else 4)
        metafunc.parametrize("seed", seeds)


@pytest.mark.unread("checks")
def test_any_delays_and_valuations_give_a_new_class_its_price(rating, seed):
    """The books' months are alike whatever their days, which alone moves a price by up to 1%."""
    print(book := drawn(seed))
    book.reviewed(rating)
    book.assert_priced(rating, 0.015)
