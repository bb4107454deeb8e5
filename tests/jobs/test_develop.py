"""Development from a book's own claims and loads, as far as its price."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped
from tests.timed_books import PAYMENTS, REPORTS, TERMS, TimedBook, load, months_on, price, review
from tests.triangles import cells, sample, ultimates

pytestmark = pytest.mark.unread("underwrite", "report")

SLOW = TimedBook(delays=(0, 1, 3, 8), payments={1: 0.7, 5: 0.3})


def assert_ultimates(rating, right, tolerance=0.005):
    np.testing.assert_allclose(ultimates(rating)[right.columns], right, rtol=tolerance)


def test_prism_gives_the_packages_triangles(rating):
    claims = sample("prism").query("Line == 'Auto'")
    claims = claims.assign(id="all", ReportDate=pd.to_datetime(claims.ReportDate))
    rating.apply(
        PAYMENTS.replace('"no"', '"ClaimNo"')
        .replace('"lost"', '"AccidentDate"')
        .replace('"told"', '"ReportDate"')
        .replace('"moved"', '"PaymentDate"')
        .replace('"amount"', '"Paid"')
    )
    rows = {"id": ["all"], "from": "2008-01-01", "to": "2018-01-01", "policies": 1000}
    load(rating, rows, claims, "--valued-on", "2016-12-31")
    rating("run", "develop", "book")
    found = rating.sql("select * from bi.triangle").set_index(["measure", "year", "age"]).value
    year = pd.to_datetime(claims.AccidentDate).dt.year
    for measure, day, value in (
        ("claim_count", "ReportDate", "reportedCount"),
        ("claim_amount", "PaymentDate", "Paid"),
    ):
        age = 12 * (pd.to_datetime(claims[day]).dt.year - year + 1)
        for (lost, months), total in found[measure].items():
            assert total == pytest.approx(claims[value][(year == lost) & (age <= months)].sum())
    assert len(found) == 2 * 45


@pytest.mark.parametrize("on", ["2023-12-31", "2023-09-30", "2024-05-31"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_unearned_cover_and_unreported_claims_are_each_allowed_for_once(rating, on, cumulative):
    moves = SLOW.transactions(on).sort_values("moved")
    if cumulative:
        moves["amount"] = moves.groupby("no").amount.cumsum()
    rating.apply(PAYMENTS + "cumulative = true" * cumulative)
    load(rating, SLOW.rows(on), moves)
    assert f"valued on {on}" in rating("run", "develop", "book").out
    assert_ultimates(rating, SLOW.ultimates(on))
    assert review(rating) == pytest.approx(SLOW.price(on), rel=0.003)
    level = rating.frame("show", "book", "--table", "level").set_index("year")
    weights = level.weight / level.expected
    known = ultimates(rating, "reported").claim_amount / SLOW.ultimates(on).claim_amount
    np.testing.assert_allclose(weights / weights[2020], known, rtol=0.005)


def test_a_stated_date_gives_what_the_book_gave_on_that_day(rating):
    rating.apply(PAYMENTS + "[review]\nvaluation_date = 2022-06-30")
    loaded = load(rating, SLOW.rows("2023-12-31"), SLOW.transactions("2023-12-31"))
    assert loaded.says("valuation_date", "2022-06-30")
    rating("run", "develop", "book")
    assert_ultimates(rating, SLOW.ultimates("2022-06-30"))
    assert review(rating) == pytest.approx(100, rel=0.003)
    loaded = rating.value("select amount from bi.loss_bridge where step = 'loaded'")
    assert float(loaded) == pytest.approx(SLOW.claims("2022-06-30").amount.sum())
    assert rating.check("balance").outcome == "passed"
    assert "verifies" in rating("verify", "book").out


def test_each_coverage_has_its_own_pattern_in_a_model_of_both(rating):
    on, quick = "2023-12-31", TimedBook()
    rating.apply(
        PAYMENTS.replace('policy_id = "id"', 'policy_id = "id"\ncoverage = "cover"').replace(
            "[exposures]",
            "".join(f'models.{m}.terms = ["coverage"]\n' for m in ("frequency", "severity"))
            + "[exposures]",
        )
    )
    rows, moves = (
        pd.concat(
            [getattr(b, part)(on).assign(cover=name) for name, b in {"a": quick, "b": SLOW}.items()]
        )
        for part in ("rows", "transactions")
    )
    load(rating, rows, moves)
    for job in ("develop", "refit"):
        rating("run", job, "book")
    assert rating.prices(cover=["a", "b"]) == pytest.approx([100, 100], rel=0.02)
    rating("run", "off-balance", "book")
    assert rating.prices(cover=["a", "b"]) == pytest.approx([100, 100], rel=0.003)


def test_dated_loads_make_a_triangle_where_claims_have_no_dates(rating):
    def as_known(last):
        def share(year):
            return {0: 0.6, 1: 0.9}.get(last - year, 1)

        return grouped(range(2018, last + 1), a=lambda year: (1e4, 0.1, 1000 * share(year)))

    rating.apply(GROUPED)
    rating.load(as_known(2022), "--valued-on", "2022-12-31")
    # A mistake that was reverted is no part of the triangle.
    rating.load(as_known(2023).assign(paid=5), "--valued-on", "2023-12-31")
    rating("revert", "book", 2)
    rating.load(as_known(2023), "--valued-on", "2023-12-31")
    assert "develop: valued on 2023-12-31, as given" in rating("run", "annual", "book").out
    assert list(ultimates(rating).claim_amount) == pytest.approx([1e6] * 6)
    assert rating.prices(risk=["a"]) == pytest.approx([100])


def test_exposure_that_a_later_load_adds_is_no_development(rating):
    rating.apply(GROUPED)
    for last, policies in ((2022, 1e4), (2023, 2e4)):
        rows = grouped(range(2020, last + 1), a=lambda _, size=policies: (size, 0.1, 1000))
        rating.load(rows, "--valued-on", f"{last}-12-31")
    rating("run", "develop", "book")
    assert list(ultimates(rating, "to_ultimate").claim_amount) == pytest.approx([1] * 4)


def test_an_older_triangles_pattern_is_applied_at_the_books_ages(rating):
    rows = grouped(range(2020, 2024), a=lambda y: (1e4, 0.1, {2023: 500, 2022: 800}.get(y, 1000)))
    rating.apply(GROUPED)
    rating.load(rows)
    rating.load(cells({2010: [5, 8, 10, 10], 2011: [5, 8, 10], 2012: [5, 8]}), table="triangle")
    assert "not_developed" in rating("run", "refit", "book").codes
    assert "not developed" in rating.check("complete").detail
    rating("run", "annual", "book")
    assert rating.prices(2, risk=["a"]) == pytest.approx([100])
    rating("revert", "book", 2)
    assert "has no triangle" in rating.refused("run", "develop", "book")


def test_a_triangle_that_ends_too_soon_fails_the_balance_until_it_has_a_tail(rating):
    rating.apply(GROUPED)
    rating.load(grouped(range(2020, 2024), a=lambda _: (1e4, 0.1, 1000)))
    rating.load(cells({2020: [100, 160, 220, 275], 2021: [100, 160, 220]}), table="triangle")
    rating("run", "annual", "book")
    check = rating.check("balance")
    assert (check.outcome, "a tail of 1." in check.detail) == ("failed", True)
    rating.apply(GROUPED + "[development]\ntail = 1.5")
    assert "fitted_tail" not in rating("run", "annual", "book").codes


def test_immature_quarters_do_not_bend_the_trend(rating):
    book, on = TimedBook(trend=0.05, delays=(0, 1, 3, 8)), "2023-09-30"
    rating.apply(REPORTS + "[review]\neffective = 3")
    load(rating, book.rows(on), book.claims(on))
    rating("run", "annual", "book")
    trends = rating.sql("select * from bi.trend").set_index("measure").annual_change
    right = {"frequency": 0, "severity": 0.05, "pure_premium": 0.05}
    assert trends.to_dict() == pytest.approx(right, abs=0.002)
    assert price(rating) == pytest.approx(book.price(date(2025, 1, 1)), rel=0.005)


def test_late_claims_that_nothing_develops_fail_the_balance_and_bend_no_quarterly_trend(rating):
    book, on = TimedBook(delays=(0, 1, 3, 8)), "2023-12-31"
    rating.apply(TERMS + "[review]\neffective = 3")
    load(rating, book.rows(on), book.claims(on))
    assert (reviewed := rating("run", "annual", "book")).says("failed_check", "balance")
    assert "its last months have" in reviewed.err


def developed_price(rating, text, rows, moves):
    rating.apply(text)
    load(rating, rows, moves)
    rating("run", "develop", "book")
    return review(rating)


def test_a_cap_is_not_fooled_by_large_claims_that_are_paid_last(rating):
    on, moves = "2023-12-31", TimedBook().transactions("2023-12-31")
    is_large = moves.no % 4 == 0
    moves = moves.assign(
        amount=moves.amount * np.where(is_large, 3, 1 / 3),
        moved=months_on(moves.moved, 9 * is_large),
    )
    text = PAYMENTS.replace("[exposures]", "models.severity.large_loss_cap = 1500\n[exposures]")
    moves = pd.concat(
        [
            moves[moves.moved <= on].round({"amount": 2}),
            moves[is_large].assign(amount=0, moved=moves.told),
        ]
    )
    found = developed_price(rating, text + "[review]\neffective = 0", SLOW.rows(on), moves)
    assert found == pytest.approx(100, rel=0.005)
    rating("run", "trend", "book")
    assert price(rating) == pytest.approx(100, rel=0.01)
    assert "verifies" in rating("verify", "book").out


def test_payments_brought_forward_from_an_older_system_are_no_development(rating):
    moves = SLOW.transactions("2023-12-31")
    moves["moved"] = moves.moved.clip(lower=pd.Timestamp("2021-07-01"))
    found = developed_price(rating, PAYMENTS, SLOW.rows("2023-12-31"), moves)
    assert found == pytest.approx(100, rel=0.005)


@pytest.mark.parametrize("on", ["2023-12-30", "2023-09-30"])
def test_yearly_valuations_are_compared_at_like_ages(rating, on):
    days = ["2020-12-31", "2021-12-31", "2022-12-31", on]
    values = pd.concat(SLOW.claims(day).assign(moved=day) for day in days)
    found = developed_price(rating, PAYMENTS + "cumulative = true", SLOW.rows(on), values)
    assert found == pytest.approx(100, rel=0.005)


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_book_whose_claims_close_each_quarter_is_valued_at_the_last_closing(rating, cumulative):
    on, moves = "2023-09-30", SLOW.transactions("2023-09-30").sort_values("moved")
    moves["moved"] += pd.offsets.QuarterEnd(0)
    moves = moves.groupby(["id", "no", "lost", "told", "moved"], as_index=False).amount.sum()
    if cumulative:
        moves["amount"] = moves.groupby("no").amount.cumsum()
    rating.apply(PAYMENTS + "cumulative = true" * cumulative)
    load(rating, SLOW.rows(on), moves)
    assert f"valued on {on}" in rating("run", "develop", "book").out
    assert_ultimates(rating, SLOW.ultimates(on))


def test_rows_outside_the_plan_have_no_say_in_its_pattern(rating):
    on, quick = "2023-12-31", TimedBook()
    rows, moves = (
        pd.concat(
            [
                getattr(quick, part)(on).assign(kind="retail"),
                getattr(SLOW, part)(on).assign(kind="fleet", id=lambda r: "F" + r.id),
            ]
        )
        for part in ("rows", "transactions")
    )
    keys = 'factors.kind.column = "kind"\nmodels.frequency.where.kind = ["retail"]\n[exposures]'
    found = developed_price(rating, PAYMENTS.replace("[exposures]", keys), rows, moves)
    assert found == pytest.approx(100, rel=0.003)


def test_a_tail_holds_as_the_triangle_grows_only_with_its_age(rating):
    def review_of(last, keys):
        paid = [500, 800, 900, 950]
        years = {year: paid[: last - year + 1] for year in range(2020, last + 1)}
        rating.apply(
            GROUPED + f"[checks]\nauto_approve = true\n[development]\ntail = {10 / 9}\n{keys}"
        )
        rating.load(grouped(years, a=lambda year: (1e4, 0.1, years[year][-1])))
        rating.load(cells(years), table="triangle")
        return rating("run", "annual", "book")

    assert "is live" in review_of(2022, "").out
    assert review_of(2023, "").says("stale_setting", "development.tail")
    assert "is live" in review_of(2023, "tail_from = 36").out
    assert rating.prices(3, risk=["a"]) == pytest.approx([100])


def test_a_fitted_tail_starts_at_the_last_age_whatever_tail_from_says(rating):
    """What is left to grow halves each year, so the tail is the product of the later links."""
    paid = 1000 * np.cumprod([1, *(1 + 0.4 / 2 ** np.arange(4))])
    years = {year: list(paid[: 2024 - year]) for year in range(2019, 2024)}
    rating.apply(GROUPED + '[development]\ntail = "fitted"\ntail_from = 24')
    rating.load(grouped(years, a=lambda year: (1e4, 0.1, years[year][-1])))
    rating.load(cells(years), table="triangle")
    rating("run", "develop", "book")
    right = paid[-1] * np.prod(1 + 0.4 / 2 ** np.arange(4, 40))
    assert ultimates(rating).claim_amount[2019] == pytest.approx(right, rel=1e-4)


def test_a_rise_in_rates_does_not_raise_what_cape_cod_expects(rating):
    rows = grouped(range(2019, 2024), a=lambda year: (1e4, 0.1, 500 if year == 2023 else 1000))
    rating.apply(
        GROUPED.replace("[models", 'premium = "premium"\n[models')
        + '[development]\nmethod = "cape_cod"\nby_age.12 = 2'
    )
    rating.load(rows.assign(premium=np.where(rows.year == 2023, 2e6, 1.4e6)))
    rating("run", "develop", "book")
    assert ultimates(rating).claim_amount[2023] == pytest.approx(1e6)
