import re
from datetime import date
from importlib import resources

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, grouped
from tests.command_line import write
from tests.timed_books import PAYMENTS, REPORTS, TERMS, TimedBook, load, months_on, price, review

SLOW = TimedBook(delays=(0, 1, 3, 8), payments={1: 0.7, 5: 0.3})
BARE = 'name = "book"\nexposures.year = "year"\n'
# Werner and Modlin, appendix A, at 15 months and each year after.
AUTO = {
    2009: [705_088, 725_592, 738_686, 753_027, 732_239],
    2010: [712_475, 753_295, 782_248, 800_258, 813_949],
    2011: [714_196, 763_913, 855_150, 874_106, 856_495],
    2012: [764_101, 861_114, 884_498, 867_184],
    2013: [774_384, 846_167, 835_120],
    2014: [785_068, 821_509],
    2015: [797_866],
}


def sample(name):
    with (resources.files("chainladder") / f"utils/data/{name}.csv").open() as file:
        return pd.read_csv(file)


def cells(years, first_age=12):
    rows = [(y, first_age + 12 * n, x) for y, values in years.items() for n, x in enumerate(values)]
    return pd.DataFrame(rows, columns=["year", "age", "claim_amount"])


def taylor_and_ashe():
    rows = sample("genins")
    age = 12 * (rows.development - rows.origin + 1)
    return pd.DataFrame({"year": rows.origin, "age": age, "claim_amount": rows["values"]})


def develop(rating, triangle, keys=""):
    rating.apply(BARE + "[development]\n" + keys)
    rating.load(triangle, table="triangle")
    return rating("run", "develop", "book")


def ultimates(rating, column="ultimate"):
    return rating.sql("select * from bi.ultimate").pivot(
        index="year", columns="measure", values=column
    )


def assert_ultimates(rating, right, tolerance=0.005):
    np.testing.assert_allclose(ultimates(rating)[right.columns], right, rtol=tolerance)


def test_taylor_and_ashe(rating):
    assert "amounts 18,680,856 ± 2,447,095" in develop(rating, taylor_and_ashe()).out
    assert round(rating.value("select sum(ultimate - reported) from bi.ultimate")) == 18_680_856
    # Mack (1993), table 3, in thousands.
    errors = [0, 76, 122, 134, 261, 411, 558, 875, 971, 1363]
    assert list((ultimates(rating, "std_error").claim_amount / 1000).round()) == errors
    assert rating.value("select count(*) from bi.triangle") == 55


def test_werner_and_modlins_factors_drop_the_highest_and_lowest_links(rating):
    develop(rating, cells(AUTO, 15), 'average = "medial"')
    factors = ultimates(rating, "to_ultimate").claim_amount.loc[2011:]
    np.testing.assert_allclose(factors, [1, 0.9799, 1.0003, 1.0282, 1.0966], atol=3e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("keys", "theirs"),
    [
        (
            'method = "cape_cod"\ntrend = 0.05',
            lambda cl: [cl.Development(), cl.CapeCod(trend=0.05)],
        ),
        (
            'method = "bornhuetter-ferguson"\nexpected_loss_ratio = 0.6',
            lambda cl: [cl.Development(), cl.BornhuetterFerguson(apriori=0.6)],
        ),
        ('tail = "fitted"', lambda cl: [cl.Development(), cl.TailCurve(), cl.Chainladder()]),
        (
            'average = "simple"\nperiods = 3\ntail = 1.05',
            lambda cl: [cl.Development(3, "simple"), cl.TailConstant(1.05), cl.Chainladder()],
        ),
    ],
)
def test_each_method_gives_what_the_package_gives(rating, keys, theirs):
    import chainladder

    develop(rating, taylor_and_ashe().assign(premium=9e6), keys)
    triangle, (*steps, method) = chainladder.load_sample("genins"), theirs(chainladder)
    premium = triangle.latest_diagonal * 0 + 9e6
    for step in steps:
        triangle = step.fit_transform(triangle)
    right = method.fit(triangle, sample_weight=premium).ultimate_.values.ravel()
    np.testing.assert_allclose(ultimates(rating).claim_amount, right, rtol=1e-4)


def test_selected_links_replace_their_own_and_may_run_past_the_triangle(rating):
    triangle = cells({2021: [100, 150, 165], 2022: [100, 150], 2023: [100]})
    develop(rating, triangle, "by_age = { 12 = 2, 36 = 1.02 }")
    assert list(ultimates(rating).claim_amount) == pytest.approx([165 * 1.02] * 2 + [220 * 1.02])
    factors = rating.frame("show", "book", "--table", "development")
    assert list(factors.selected) == pytest.approx([2, 1.1, 1.02])


@pytest.mark.parametrize(
    ("years", "last", "warning"),
    [
        ({2021: [0, 60, 60], 2022: [40, 60], 2023: [10]}, 30, "too few years for Mack's"),
        (
            {2021: [0, 60, 60], 2022: [0, 60], 2023: [0]},
            0,
            "nothing was ever known at the age of 2023",
        ),
        ({2021: [0, 0, 9], 2022: [40, 60], 2023: [10]}, 15, "no year gives a link from 24"),
        ({2021: [90, 60, 54], 2022: [90, 60], 2023: [90]}, 54, "still falls by 10.0%"),
        ({2021: [-5, 60, 60], 2022: [40, 60], 2023: [10]}, 15, "below zero"),
        ({2021: [50, 60, 66], 2022: [50, 60], 2023: [50]}, 66, "still grows by 10.0% up to 36"),
        ({2021: [50, 51, 102], 2022: [50, 51], 2023: [50]}, 102, "above the one before it"),
        ({2021: [80, 40, 10], 2022: [80, 40], 2023: [80]}, 10, "are its cells cumulative?"),
    ],
)
def test_a_thin_or_odd_triangle_is_treated_as_stated(rating, years, last, warning):
    assert warning in develop(rating, cells(years)).err
    assert ultimates(rating).claim_amount[2023] == pytest.approx(last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,age,claim_amount\n2020,1,5\n2020,2,6\n", "age is in months"),
        ("year,age,claim_amount\n2020,12,5\n2020,12,6\n", "line 3: 2020 at 12 months is on line 2"),
        ("year,age,claim_amount\n2020,12,5\n2020,24,six\n", "line 3, column 'claim_amount'"),
        ("year,age,paid\n2020,12,5\n", "no column 'claim_amount'"),
    ],
)
def test_a_bad_triangle_is_refused(rating, text, message):
    rating.apply(BARE)
    assert message in rating.refused("load", "book", "--triangle", write(text, "t.csv"))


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
    assert "a review leaves out those after 2022-06-30" in loaded.err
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
    assert "run `develop` first" in rating("run", "refit", "book").err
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
    assert (check.outcome, "it still grows by 25.0%" in check.detail) == ("failed", True)
    rating.apply(GROUPED + "[development]\ntail = 1.5")
    assert "still grows" not in rating("run", "annual", "book").err


def test_immature_quarters_do_not_bend_the_trend(rating):
    book, on = TimedBook(trend=0.05, delays=(0, 1, 3, 8)), "2023-09-30"
    rating.apply(REPORTS + "[review]\neffective = 3")
    load(rating, book.rows(on), book.claims(on))
    rating("run", "annual", "book")
    trends = rating.sql("select * from bi.trend").set_index("measure").annual_change
    assert trends.to_dict() == pytest.approx(
        {"frequency": 0, "severity": 0.05, "pure_premium": 0.05}, abs=0.002
    )
    assert price(rating) == pytest.approx(book.price(date(2025, 1, 1)), rel=0.005)


def test_late_claims_that_nothing_develops_fail_the_balance_and_bend_no_quarterly_trend(rating):
    book, on = TimedBook(delays=(0, 1, 3, 8)), "2023-12-31"
    rating.apply(TERMS + "[review]\neffective = 3")
    load(rating, book.rows(on), book.claims(on))
    assert "check balance failed" in (reviewed := rating("run", "annual", "book")).err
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
    assert developed_price(
        rating, text + "[review]\neffective = 0", SLOW.rows(on), moves
    ) == pytest.approx(100, rel=0.005)
    rating("run", "trend", "book")
    assert price(rating) == pytest.approx(100, rel=0.01)
    assert "verifies" in rating("verify", "book").out


def test_payments_brought_forward_from_an_older_system_are_no_development(rating):
    moves = SLOW.transactions("2023-12-31")
    moves["moved"] = moves.moved.clip(lower=pd.Timestamp("2021-07-01"))
    assert developed_price(rating, PAYMENTS, SLOW.rows("2023-12-31"), moves) == pytest.approx(
        100, rel=0.005
    )


@pytest.mark.parametrize(("on", "tolerance"), [("2023-12-30", 0.005), ("2023-09-30", 0.02)])
def test_yearly_valuations_are_compared_at_like_ages(rating, on, tolerance):
    days = ["2020-12-31", "2021-12-31", "2022-12-31", on]
    values = pd.concat(SLOW.claims(day).assign(moved=day) for day in days)
    found = developed_price(rating, PAYMENTS + "cumulative = true", SLOW.rows(on), values)
    assert found == pytest.approx(100, rel=tolerance)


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
    assert developed_price(
        rating, PAYMENTS.replace("[exposures]", keys), rows, moves
    ) == pytest.approx(100, rel=0.003)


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
    assert "development.tail is stale" in review_of(2023, "").err
    assert "is live" in review_of(2023, "tail_from = 36").out
    assert rating.prices(3, risk=["a"]) == pytest.approx([100])


def test_a_rise_in_rates_does_not_raise_what_cape_cod_expects(rating):
    rows = grouped(range(2019, 2024), a=lambda year: (1e4, 0.1, 500 if year == 2023 else 1000))
    rating.apply(
        GROUPED.replace("[models", 'premium = "premium"\n[models')
        + '[development]\nmethod = "cape_cod"\nby_age.12 = 2'
    )
    rating.load(rows.assign(premium=np.where(rows.year == 2023, 2e6, 1.4e6)))
    rating("run", "develop", "book")
    assert ultimates(rating).claim_amount[2023] == pytest.approx(1e6)


@pytest.mark.parametrize("target", ["frequency", "pure_premium"])
def test_a_class_that_opened_late_in_a_young_year_does_not_look_cheap(rating, target):
    on, delays = "2023-12-31", (0, 1, 2, 5)
    books = {"old": TimedBook(delays=delays), "new": TimedBook("2023-08-01", delays=delays)}
    rows, claims = (
        pd.concat(
            getattr(book, part)(on).assign(kind=kind, id=lambda r: r.kind + r.id)
            for kind, book in books.items()
        )
        for part in ("rows", "claims")
    )
    keys = (
        f'factors.kind.column = "kind"\nmodels.one = {{ target = "{target}", terms = ["kind"] }}\n'
    )
    rating.apply(re.sub("(models.*\n)+", keys, REPORTS))
    load(rating, rows, claims)
    rating("run", "develop", "book")
    rating("run", "refit", "book")
    # Under half of its claims are known, against five in six of the year's.
    assert rating.relativities("kind", "one")["new"] == pytest.approx(1, abs=0.1)
