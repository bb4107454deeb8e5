"""The indication, against Werner and Modlin's appendices and against books with a known truth."""

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, MOTOR, SEVERITY, grouped, motor, portfolio
from tests.command_line import write
from tests.premiums import (
    APPENDIX_A,
    COVERED,
    EXPENSES,
    ROWS,
    TOTALS,
    TWO,
    YEARS,
    indicate,
    indication,
    load_appendix_a,
)

pytestmark = pytest.mark.unread("underwrite", "report")

APPENDIX_B = f"""{TOTALS}
[review]
effective = 2017-01-01

[development]
claim_amount = {{ 2011 = 1, 2012 = 1.0012, 2013 = 1.0055, 2014 = 1.0186, 2015 = 1.0555 }}

[trend]
past = 0.02
selected = 0.04

[expenses]
claims_handling = 0.012
catastrophe = 103.68
reinsurance = 15.68
fixed = 77.83
variable = 0.138
profit = 0.05

[indication]
complement = 585.75
"""
# The years' premiums stay as they are, and are not restated to the mix in force.
TEXTBOOK = "[indication]\npremium_trend = 0\n"


def at_cost(pure_premium, capital=0):
    return (pure_premium * (1.1 + capital) + 25) / 0.8


def scores(rating, version):
    is_preview = "preview" in rating("run", "score", "book", "--version", version).out
    found = rating.sql(f"select * from bi.policy_score{'_preview' * is_preview}")
    return found.assign(raised=found.exposure * found.premium)


def test_appendix_a_by_the_loss_ratio(rating):
    rating.apply(APPENDIX_A)
    load_appendix_a(rating)
    assert "indicate: version 1: indicated -6.2%" in rating("run", "annual", "book").out

    years = rating.frame("show", "book", "--table", "indication-years")
    for column, factors in {
        "on_level": [1.2161, 1.2176, 1.1311, 1.0892, 1.0991],
        "premium_trend": [1.1342, 1.1116, 1.0879, 1.0663, 1.0452],
        "loss_trend": [0.9912, 0.9962, 1.0012, 1.0062, 1.0113],
    }.items():
        np.testing.assert_allclose(years[column], factors, atol=3e-4)
    assert years.premium.sum() == pytest.approx(7_883_252, rel=1e-3)
    assert years.losses.sum() == pytest.approx(4_876_718, rel=1e-3)
    found = indication(rating)
    assert (found.claims, found.credibility) == (3612, 1)
    assert found.loss_ratio == pytest.approx(0.619, abs=1e-3)
    assert found.indicated_change == found.selected_change == pytest.approx(-0.062, abs=1e-3)
    assert scores(rating, 1).raised.sum() == pytest.approx(1_397_750 * 1.0991 * 0.938, rel=1e-3)


def test_appendix_b_by_the_pure_premium(rating):
    rating.apply(APPENDIX_B)
    book = {
        "year": YEARS,
        "exposure": [12_760, 12_766, 12_805, 12_834, 13_411],
        "claims": [136, 136, 137, 137, 137],
        "losses": [5_161_624, 4_820_968, 4_112_172, 5_052_052, 6_559_224],
    }
    rating.load(book)
    assert "indicated a rate of 850." in rating("run", "annual", "book").out

    years = rating.frame("show", "book", "--table", "indication-years")
    np.testing.assert_allclose(years.loss_trend, [1.1939, 1.1705, 1.1476, 1.1251, 1.103], atol=3e-4)
    found = indication(rating)
    assert found.pure_premium == pytest.approx(469.88, rel=1e-3)
    assert found.credibility == pytest.approx(0.795, abs=1e-3)
    assert found.indicated_rate == pytest.approx(850.76, rel=1e-3)
    assert pd.isna(found.indicated_change)
    assert scores(rating, 1).premium[0] == pytest.approx(850.76, rel=1e-3)


def test_expenses_alone_price_each_risk_at_cost_on_every_path(rating):
    rating.refit(MOTOR + EXPENSES, ROWS)
    rating("run", "off-balance", "book")
    before = scores(rating, 1)
    np.testing.assert_allclose(before.premium, at_cost(before.pure_premium), rtol=1e-12)
    assert rating.check("indication").outcome == "passed"

    assert "not_on_level" in rating("run", "indicate", "book").codes
    assert scores(rating, 1).raised.sum() == pytest.approx(before.raised.sum(), rel=1e-12)
    found, latest = indication(rating), ROWS[ROWS.year == 2023]
    needed = 1.1 * ROWS.paid.sum() + 25 * ROWS.exposure.sum()
    change = before.raised.sum() / latest.premium.sum() - 1
    assert (found.indicated_change, found.selected_change) == pytest.approx((change, change))

    quoted = rating.quote(latest.head(1), "--version", 1).iloc[0]
    lines = rating.frame("explain", "book", "P00000", "--version", 1).set_index("factor").value
    assert lines.premium == pytest.approx(quoted.premium) == at_cost(quoted.pure_premium)
    assert lines.claims_handling == pytest.approx(0.1 * quoted.pure_premium)
    assert lines.profit == pytest.approx(0.05 * quoted.premium)
    assert lines["pure_premium":"profit"].sum() == pytest.approx(quoted.premium)

    bridge = rating.frame("show", "book", "--table", "bridge").set_index("step").amount
    assert float(bridge.charged) == pytest.approx(needed / 0.8)
    assert bridge.astype(float)[:-1].sum() == pytest.approx(needed / 0.8)


def test_a_selected_change_moves_the_book_from_the_live_rates_and_only_once(rating):
    indicate(rating, MOTOR + EXPENSES)
    rating("approve", "book", 1, "--reason", "first")
    live = scores(rating, 1).raised.sum()

    rating.apply(portfolio(["area"], more=f"{SEVERITY}{EXPENSES}{TEXTBOOK}selected = 0.07"))
    assert "(selected +7.0%)" in rating("run", "annual", "book").out
    found = indication(rating)
    # The live rates meet these losses and expenses, whatever premium the rows were loaded with.
    assert (found.basis, found.indicated_change) == ("rerated", pytest.approx(0, abs=1e-9))
    assert scores(rating, 2).raised.sum() == pytest.approx(1.07 * live, rel=1e-10)
    assert rating.value("select change from bi.impact where version = 2") == pytest.approx(0.07)
    assert rating.check("indication").outcome == "passed"

    rating("approve", "book", 2, "--reason", "second", "--force")
    assert "verifies" in rating("verify", "book").out
    assert "closed_version" in rating("run", "indicate", "book", "--version", 2).codes
    assert indication(rating).selected_change == 0.07
    assert rating("run", "annual", "book").says("stale_indication", "version 2")
    assert rating.check("indication").outcome == "failed"


@pytest.mark.parametrize("trend", [0, 0.05])
@pytest.mark.unread("checks")
def test_a_change_of_rates_does_not_change_the_expense_that_a_fixed_ratio_stands_for(rating, trend):
    def review(ratio, effective):
        keys = f"[review]\neffective = {effective}-01-01\n[trend]\npast = 0\nselected = {trend}\n"
        keys += f"[expenses]\nfixed_ratio = {ratio}\nvariable = 0.2\n[indication]\n"
        rating.apply(MOTOR + keys)
        rating("run", "annual", "book")
        rates = rating.frame("export", "book", indication(rating).version)
        return rates[rates.factor == "fixed"].relativity.item()

    rating.apply(MOTOR)
    rating.load(rows := ROWS.assign(premium=ROWS.premium / 2))
    first = review(0.2, 2024)
    latest = rows[rows.year == 2023]
    assert first == pytest.approx(0.2 * latest.premium.sum() / latest.exposure.sum())
    assert indication(rating).indicated_change > 0.3
    for version, year in enumerate((2024, 2025, 2026), 1):
        rating("approve", "book", version, "--reason", "reviewed", "--force")
        assert review(0.2, year) == pytest.approx(first * (1 + trend) ** (year - 2024), rel=1e-3)
        if year == 2024:
            assert indication(rating).indicated_change == pytest.approx(0, abs=1e-9)
    assert review(0.1, 2026) == pytest.approx(0.1 * indication(rating).average_premium)


def test_coverages_have_their_own_expenses_credibility_and_selections(rating):
    keys = "[expenses]\nvariable = 0.2\nfixed = { own = 30 }\n"
    keys += TEXTBOOK + "rate_changes = []\nselected = { own = 0.1 }\ncomplement = 0.02"
    indicate(rating, COVERED + keys, TWO)
    glass, own = (TWO[TWO.cover == name] for name in ("glass", "own"))
    z, alone = (glass.claims.sum() / 1082) ** 0.5, glass.paid.sum() / 0.8 / glass.premium.sum() - 1
    assert z < 0.9
    changes = {"glass": z * alone + (1 - z) * 0.02, "own": 0.1}
    assert indication(rating, "glass").credibility == pytest.approx(z)
    assert indication(rating, "own").indicated_change == pytest.approx(
        (own.paid.sum() + 30 * own.exposure.sum()) / 0.8 / own.premium.sum() - 1
    )
    present = TWO[TWO.year == 2023].groupby("cover").premium.sum()
    raised = scores(rating, 1).groupby("coverage").raised.sum()
    assert dict(raised / present - 1) == pytest.approx(changes)
    assert indication(rating).selected_change == pytest.approx(raised.sum() / present.sum() - 1)

    # A rate table keeps every line, and a coverage that has none is referred.
    rates = rating.frame("export", "book", 1)
    rating("import", "book", write(rates, "rates.csv"))
    assert dict(scores(rating, 2).groupby("coverage").raised.sum()) == pytest.approx(dict(raised))
    rates = rates[(rates.model != "(plan)") | (rates.level != "glass")]
    rating("import", "book", write(rates, "rates.csv"))
    decisions = scores(rating, 3).groupby("coverage").decision.unique()
    assert dict(decisions.map(list)) == {"glass": ["refer"], "own": ["accept"]}


def test_weights_are_of_the_latest_years_loss_ratios(rating):
    keys = f"[off_balance]\ntarget_loss_ratio = 0.65\n{TEXTBOOK}weights = [1, 3]"
    indicate(rating, MOTOR + keys)
    years = ROWS.groupby("year")[["paid", "premium"]].sum()
    ratio = (years.paid / years.premium) @ [0, 0.25, 0.75]
    found = indication(rating)
    assert (found.loss_ratio, found.indicated_change) == pytest.approx((ratio, ratio / 0.65 - 1))
    assert scores(rating, 1).raised.sum() == pytest.approx(years.premium[2023] * ratio / 0.65)


def test_a_loading_keeps_its_prices(rating):
    indicate(rating, MOTOR + "[off_balance]\nexpense_loading = 0.25")
    found = scores(rating, 1)
    np.testing.assert_allclose(found.premium, 1.25 * found.pure_premium, rtol=1e-14)
    assert "indicate" not in rating("run", "annual", "book").out


def test_dated_rows_come_to_todays_rates_by_the_day_that_each_began(rating):
    # Everything is written in December, where the parallelogram would be far out.
    rows = ROWS.assign(start=ROWS.year.map("{}-12-01".format), exposure=1.0)
    rows = rows.assign(end=(rows.year + 1).map("{}-12-01".format))
    rows["premium"] = np.where(rows.year == 2021, 400, 480)
    text = MOTOR.replace('year = "year"', 'start_date = "start"\nend_date = "end"')
    changes = "[{ date = 2022-11-01, change = 0.2 }, { date = 2024-06-01, change = -0.05 }]"
    indicate(rating, f"{text}{EXPENSES}{TEXTBOOK}rate_changes = {changes}", rows)
    years = rating.frame("show", "book", "--table", "indication-years")
    np.testing.assert_allclose(years.on_level, [1.14, 0.95, 0.95])
    change = indication(rating).indicated_change
    assert change == pytest.approx(at_cost(rows.paid.mean()) / 456 - 1)
    assert scores(rating, 1).premium.mean() == pytest.approx(456 * (1 + change))


def test_a_change_of_rates_that_is_not_listed_matters_only_to_the_textbook_exhibit(rating):
    rows = ROWS.assign(premium=ROWS.premium * np.where(ROWS.year == 2023, 1.3, 1))
    text = f"{MOTOR}{EXPENSES}[indication]\n"
    assert "outlier_premium" in indicate(rating, MOTOR + EXPENSES + TEXTBOOK, rows).codes
    assert rating.check("indication").outcome == "failed"
    for remedy in (
        "",
        'latest_premium = "earned"',
        "premium_trend = 0\npolicy_years = true\nrate_changes.2023-01-01 = 0.3",
    ):
        rating.apply(text + remedy)
        rating("run", "indicate", "book")
        assert rating.check("indication").outcome == "passed"
        found = scores(rating, 1)
        needed = found.exposure @ at_cost(found.pure_premium)
        assert found.raised.sum() == pytest.approx(needed, rel=0.01)


def test_a_premium_that_no_longer_follows_from_the_book_or_the_file_is_caught(rating):
    text = f"{MOTOR}{EXPENSES}[indication]\nselected = 0.1"
    indicate(rating, text)
    raised = scores(rating, 1).raised.sum()
    rating.apply(text.replace("fixed = 20", "fixed = 40"))
    assert rating.check("indication").outcome == "failed"
    rating.apply(MOTOR + "[off_balance]\ntarget_loss_ratio = 0.7")
    assert rating.check("indication").outcome == "failed"

    rating.apply(text.replace("selected = 0.1", "selected = 0.15"))
    assert rating.check("indication").value == pytest.approx(1 - 1.1 / 1.15)
    rating.load(ROWS.assign(paid=1.2 * ROWS.paid))
    assert "indication_undone" in rating("run", "off-balance", "book").codes
    assert rating.check("indication").outcome == "failed"
    rating("run", "indicate", "book")
    assert scores(rating, 1).raised.sum() == pytest.approx(raised * 1.15 / 1.1)


def test_an_indication_that_is_undone_is_shown_only_as_history(rating):
    indicate(rating, f"{MOTOR}{EXPENSES}[indication]\nselected = 0.1")
    views = ("indication", "indication_year", "renewal_band")
    assert all(len(rating.sql(f"select * from bi.{view}")) for view in views)

    rating("run", "off-balance", "book")
    assert not any(len(rating.sql(f"select * from bi.{view}")) for view in views)
    assert list(rating.sql("select * from bi.indication_history").selected_change) == [
        pytest.approx(0.1)
    ]
    rating("run", "indicate", "book")
    assert indication(rating).selected_change == pytest.approx(0.1)


def test_a_year_without_premiums_pays_as_its_neighbour_does(rating):
    rows = ROWS.assign(premium=ROWS.premium.where(ROWS.year == 2022))
    text = portfolio([], more=f"{EXPENSES}[indication]\nrate_changes = []")
    assert indicate(rating, text, rows).effect("on_level_gap") == pytest.approx(2 / 3, abs=0.005)
    needed = at_cost(ROWS.paid.sum() / ROWS.exposure.sum())
    assert indication(rating).indicated_change == pytest.approx(needed / 400 - 1)
    assert scores(rating, 1).premium[0] == pytest.approx(needed)


def test_a_thin_book_is_trended_where_it_is_not_believed_and_is_believed_only_once(rating):
    rows = motor(500, years=(2021, 2022, 2023))
    keys = "[review]\neffective = 2024-01-01\n[trend]\nselected = 0.05\n[indication]\n"
    rating.refit(portfolio([], more=f"[expenses]\nvariable = 0.2\n{keys}"), rows)
    rating("run", "annual", "book")
    losses = rows.paid @ 1.05 ** (2024.5 - rows.year)
    z, own = (rows.claims.sum() / 1082) ** 0.5, losses / 0.8 / rows.premium.sum()
    change = z * own + (1 - z) * 1.05**1.5 - 1
    assert indication(rating).indicated_change == pytest.approx(change)
    for version in (2, 3):
        rating("approve", "book", version, "--reason", "again")
        rating("run", "annual", "book")
        assert indication(rating).indicated_change == pytest.approx(0, abs=1e-9)
    assert scores(rating, 4).premium[0] == pytest.approx(400 * (1 + change))


def test_rates_below_the_expenses_are_no_complement(rating):
    rows = motor(100).assign(premium=lambda r: 10 * r.exposure)
    told = indicate(rating, portfolio([], more=f"{EXPENSES}[indication]"), rows)
    assert "thin_experience" in told.codes
    needed = at_cost(rows.paid.sum() / rows.exposure.sum())
    assert scores(rating, 1).premium[0] == pytest.approx(needed)


def test_rates_that_are_a_multiple_of_the_premium_have_no_indicated_change(rating):
    text = portfolio(model='offset = "premium"', more=EXPENSES)
    assert "would count twice" in rating.refused("apply", write(f"{text}[indication]", "p.toml"))
    assert "missing_premium" in indicate(rating, text).codes
    assert indication(rating).basis == "none"


@pytest.mark.unread("checks")
def test_each_coverage_pays_for_its_share_of_the_capital(rating):
    text = f"{COVERED}{EXPENSES}cost_of_capital = 0.08\n[capital]\nbootstrap = 0"
    rating.refit(text, TWO)
    assert "run `capital`" in rating.refused("run", "indicate", "book")
    rating("run", "off-balance", "book")
    assert scores(rating, 1).premium.isna().all()

    rating("run", "annual", "book")
    own = "method = 'meyers_schenker_nominal'"
    shares = rating.sql(f"select * from bi.capital_share where {own}").set_index("coverage")
    found = scores(rating, 2)
    capital = 0.08 * found.coverage.map(shares.contribution / shares.expected_loss - 1)
    assert capital.min() > 0
    np.testing.assert_allclose(found.premium, at_cost(found.pure_premium, capital), rtol=1e-12)
    lines = rating.frame("explain", "book", "P00000", "--version", 2)
    assert list(lines.coverage[lines.factor == "capital"]) == ["glass", "own"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("[expenses]\nvariable = 17", "write 0.05 for 5%"),
        ("[expenses]\nvariable = 0.6\nprofit = { own = 0.4 }", "leave nothing for claims"),
        ("[expenses]\nfixed = 1\nfixed_ratio = 0.1", "not both"),
        ("[expenses]\n[off_balance]\nexpense_loading = 0.2", "take the place of"),
        ("[indication]\nselected = 1.05", "write 0.05 for 5%"),
        ("[indication]\ncomplement = 0.65", "set complement_is"),
        ("[indication]\nyears = [2021, 2023]\nweights = [1, 2]", "one for each"),
        ("[indication]\npremium_trend = 0.02", "set review.effective"),
        ("[indication]\nrate_changes = [[2022-01-01, 0.1], [2022-01-01, 0.2]]", "given twice"),
        ("[trend]\nto = 2025-01-01\npast = 0.02", "give selected"),
    ],
)
def test_a_file_that_cannot_be_meant_is_refused(rating, keys, message):
    assert message in rating.refused("apply", write(MOTOR + keys, "portfolio.toml"))


def test_what_the_book_cannot_answer_is_refused(rating):
    rating.refit(MOTOR, ROWS)
    assert "needs [expenses]" in rating.refused("run", "indicate", "book")
    for keys, message in {
        "[expenses]\nfixed = { glas = 1 }": "expenses.fixed.glas: there is no such coverage",
        "[indication]\nyears = [2020, 2023]": "indication.years has 2020",
        "[indication]\nweights = [1, 1, 1, 1]": "3 usable years",
        "[review]\neffective = 3\n[indication.rate_changes]\n2024-04-01 = 0.1": "is not before",
    }.items():
        rating.apply(MOTOR + keys)
        assert message in rating.refused("run", "indicate", "book")


@pytest.mark.parametrize("selected", ["", "selected = 0.1"])
def test_the_change_is_for_the_policies_in_force_after_their_mix_has_moved(rating, selected):
    # Both classes pay 275. One costs 200, and the other, which is new, 300.
    rows = grouped(
        range(2020, 2024),
        broker=lambda _: (9000, 0.2, 1000),
        web=lambda year: (6000 * (year == 2023), 0.3, 1000),
    )
    text = GROUPED.replace("[exposures]", '[exposures]\npremium = "premium"')
    keys = f"[expenses]\nfixed = 20\nvariable = 0.2\n[indication]\nrate_changes = []\n{selected}"
    indicate(rating, text + keys, rows.assign(premium=275 * rows.policies))
    change = (0.6 * 275 + 0.4 * 400) / 275 - 1
    assert indication(rating).indicated_change == pytest.approx(change)
    premiums = rating.quote({"risk": ["broker", "web"]}, "--version", 1).premium
    scale = 1.1 / (1 + change) if selected else 1
    assert list(premiums) == pytest.approx([275 * scale, 400 * scale])
    assert rating.check("indication").outcome == "passed"


def test_a_selection_that_another_database_has_made_is_stale_here(rating):
    indicate(rating, f"{MOTOR}{EXPENSES}[indication]\nselected = 0.07")
    rating("export", "book", "--format", "json", "--output", "theirs.json")
    rating("import", "book", "theirs.json")
    rating("approve", "book", 2, "--reason", "from the test database")
    rating("run", "annual", "book")
    assert "version 2 has made that change already" in rating.check("indication").detail


def test_in_april_the_policies_in_force_are_those_of_the_last_twelve_months(rating):
    starts = pd.Series(pd.date_range("2021-01-01", "2024-04-01", freq="MS"))
    rows = pd.concat(
        [
            pd.DataFrame({"start": starts, "risk": "broker", "policies": 1000, "rate": 0.2}),
            pd.DataFrame({"start": starts[36:], "risk": "web", "policies": 2000, "rate": 0.3}),
        ]
    )
    earned = ((pd.Timestamp("2024-05-01") - rows.start).dt.days / 365).clip(upper=1)
    rows = rows.assign(end=rows.start + pd.DateOffset(years=1), premium=200 * rows.policies)
    rows = rows.assign(claims=(rows.policies * rows.rate * earned).round())
    keys = 'start_date = "start"\nend_date = "end"\npremium = "premium"'
    rating.apply(GROUPED.replace('year = "year"', keys) + "[expenses]\n[indication]")
    rating.load(rows.assign(paid=1000 * rows.claims), "--valued-on", "2024-04-30")
    for job in ("refit", "off-balance", "indicate"):
        rating("run", job, "book")
    change = (12_000 * 200 + 8000 * 300) / (20_000 * 200) - 1
    assert indication(rating).indicated_change == pytest.approx(change, abs=0.005)
