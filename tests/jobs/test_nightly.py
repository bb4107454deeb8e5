"""Scoring and monitoring only what changed, and the monitor's alerts."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from rating_system.book import changed_policies, totals
from tests.books import GROUPED, MOTOR, SEVERITY, grouped, motor, portfolio
from tests.command_line import write

CLAIMS = '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\nclaim_id = "no"\n'
VIEWS = {
    "select policy_id, frequency, severity, decision from bi.policy_score": "policy_id",
    "select level, exposure, claims, expected_claims, expected_amount from bi.monitor": (
        "factor, level"
    ),
    "select * from bi.experience": "year",
    "select policy_id, claim_id from bi.unmatched_claim": "claim_id",
}


def test_mending_what_changed_equals_doing_it_all_again(rating, monkeypatch):
    monkeypatch.setattr(totals, "MENDED_BELOW", 1)
    monkeypatch.setattr(changed_policies, "FEW", 1)
    rows = motor(600, years=(2022, 2023))
    claims = rows.loc[rows.index.repeat(rows.claims), ["id", "year"]].assign(
        amount=700, no=lambda c: range(len(c))
    )
    prior = 'prior = { history = "claim_count", bands = [1], base = 0 }'
    text = portfolio(["area", "age", "prior"], factors=prior, more=SEVERITY + CLAIMS).replace(
        'claim_count = "claims"', ""
    )
    rating.refit(text, rows, claims)
    rating.force()
    rating("run", "nightly", "book")

    def views():
        return [rating.sql(f"{query} order by {order}") for query, order in VIEWS.items()]

    rating.load(rows.tail(5).assign(area="south", exposure=0.25))
    rating.load(rows.tail(2).assign(id=["new", "gone"]))
    mistake = rating.value("select max(load_id) from bi.load")
    # Last year's claim changes this year's price.
    rating.load(
        {
            "id": ["P00001", "P00002", "nobody"],
            "year": [2022, 2023, 2023],
            "amount": 9,
            "no": ["a", "b", "c"],
        },
        table="claims",
    )
    assert "scored 9 changed rows" in rating("run", "nightly", "book").out
    rating("revert", "book", mistake)
    rating.load(rows.tail(1).assign(id="nobody"))
    assert "scored 1 changed rows" in rating("run", "nightly", "book").out
    mended = views()
    assert rating.execute("select rows from rating.edition where is_current") == [(601,)]

    rating.execute("delete from rating.monitor_sum; delete from rating.experience")
    rating.apply(text.replace('premium = "premium"', 'premium = "Premium"'))
    for job in ("score", "monitor"):
        rating("run", job, "book")
    for quick, whole in zip(mended, views(), strict=True):
        pd.testing.assert_frame_equal(quick, whole, rtol=1e-9, check_dtype=False)


@pytest.fixture
def live(rating):
    rating.refit(MOTOR, motor(8000, years=(2020,)))
    rating.force()
    return rating


def alerts(rating, rows):
    rating.load(rows)
    rating("run", "monitor", "book")
    return [row["message"] for row in rating.rows("sql", "select message from bi.alert")]


def test_chance_raises_no_alert_and_a_real_change_does(live):
    for year in (2021, 2022):
        assert alerts(live, motor(3000, seed=year, years=(year,))) == []

    rows = motor(6000, seed=5, years=(2023,))
    worse = np.where(rows.area == "south", 2, 1)
    (alert,) = alerts(live, rows.assign(claims=rows.claims * worse, paid=rows.paid * worse))
    assert alert.startswith("all, area 'south': ")
    south = live.frame("show", "book", "--table", "monitor").set_index("level").loc["south"]
    expected = live.quote(rows).frequency @ (rows.exposure * (rows.area == "south"))
    right = (2 * rows.claims[rows.area == "south"].sum(), pytest.approx(expected))
    assert (south.claims, south.expected_claims) == right

    (alert,) = alerts(live, rows.assign(paid=1.5 * rows.paid))
    assert "in cost where" in alert
    # Vans go from 30% of the book to 56%, and the east from half of it to nothing.
    fewer_cars = rows[(rows.body == "van") | (rows.index % 3 == 0)].assign(year=2024)
    area, body = sorted(alerts(live, fewer_cars.query("area != 'east'")))
    assert area.startswith("the mix of area has drifted: east from")
    assert body.startswith("the mix of body has drifted")


def test_an_immature_year_raises_no_alert_for_claims_yet_to_come(rating):
    start = (
        date.today().replace(month=1, day=1)
        if date.today().month < 7
        else date.today() - timedelta(150)
    )
    dated = MOTOR.replace(
        'year = "year"\nexposure = "exposure"', 'start_date = "from"\nend_date = "to"'
    )

    def term(rows, first):
        return rows.assign(**{"from": first, "to": first + timedelta(365)})

    rating.refit(dated, term(motor(6000), date(2020, 1, 1)))
    rating.force()
    elapsed = (date.today() - start).days / 365
    assert alerts(rating, term(motor(6000, seed=2, rate=0.2 * 0.6 * elapsed), start)) == []
    assert "claims where" in alerts(rating, term(motor(6000, seed=2, rate=0.4), start))[0]


def test_total_cost_is_held_to_what_was_charged(rating):
    def rising(frequency):
        return lambda year: (1e5, frequency, 1000 * 1.1 ** (year - 2018))

    sizes = '[models.severity]\ntarget = "severity"\n[trend]\nto = 2025-07-01'
    rating.refit(GROUPED + sizes, grouped(range(2018, 2023), a=rising(0.1)))
    rating("run", "trend", "book")
    rating.force()
    assert alerts(rating, grouped([2023], a=rising(0.1))) == []
    # Counts and sizes are each within what the trend allows, and together they are not.
    right = ["all: 20,936,630 in total cost where the rates allow for 16,105,100"]
    assert alerts(rating, grouped([2023], a=rising(0.13))) == right


def test_a_chosen_subsidy_is_reported_and_raises_no_alert(rating):
    classes = {"a": lambda _: (1e5, 0.1, 1000), "b": lambda _: (5e4, 0.4, 1000)}
    rating.refit(GROUPED + "selected.risk.max = 1", grouped([2022], **classes))
    rating.force()
    assert alerts(rating, grouped([2023], **classes)) == []
    table = rating.frame("show", "book", "--table", "monitor").set_index("level")
    assert table.subsidy.to_dict() == pytest.approx({"(all)": 0, "a": -1, "b": 0.5})
    assert list(table.actual_to_expected) == pytest.approx([1, 1, 1])


def test_the_rows_that_were_fitted_have_not_drifted_from_any_coverages_bands(rating):
    rows = pd.concat(motor(3000, seed=n).assign(cover=name) for n, name in enumerate("xyz"))
    text = portfolio(["s(age)"], "per_coverage = true")
    rating.refit(text.replace("[exposures]", '[exposures]\ncoverage = "cover"'), rows)
    rating.force()
    assert alerts(rating, rows) == []
    older = rows[rows.age > 50].assign(year=2024)
    assert "the mix of age has drifted" in alerts(rating, older)[-1]


def test_a_factor_of_the_claims_sizes_alone_drifts_too(rating):
    rows = motor(3000)
    rating.refit(MOTOR, rows)
    rating.force()
    assert alerts(rating, rows) == []
    assert rating.value("select stability_index from bi.drift where factor = 'body'") < 1e-9
    vans = rows.assign(year=2024, body=rows.body.where(rows.index < 300, "van"))
    assert "the mix of body has drifted" in alerts(rating, vans)[-1]


def test_a_history_drifts_with_more_new_business_but_not_with_less_than_the_first_years(rating):
    prior = 'prior = { history = "claim_count", bands = [1], base = 0 }'
    rows = motor(3000, years=(2021, 2022, 2023, 2024))
    rating.refit(portfolio(["area", "prior"], factors=prior), rows[rows.year < 2023])
    rating.force()
    assert alerts(rating, rows[rows.year == 2023]) == []
    strangers = rows[rows.year == 2024].assign(id=lambda r: r.id.mask(r.id > "P00300", r.id + "x"))
    assert "the mix of prior has drifted: new from 50." in alerts(rating, strangers)[-1]


def test_a_first_claims_file_after_scoring_is_not_missed(rating):
    rows = motor(600, years=(2022, 2023))
    prior = 'prior = { history = "claim_count", bands = [1], base = 0 }'
    text = portfolio(["prior"], factors=prior, more=CLAIMS)
    rating.apply(text.replace('claim_count = "claims"\nclaim_amount = "paid"', ""))
    rating.load(rows)
    rates = {"factor": ["(Intercept)", "prior", "prior"], "level": [None, "<1", "1+"]}
    rates |= {"model": "frequency", "relativity": [0.1, 1, 3]}
    rating("import", "book", write(rates, "rates.csv"))
    rating.force()
    rating("run", "nightly", "book")
    rating.load({"id": ["P00001"], "year": 2022, "amount": 9, "no": 1}, table="claims")
    rating("run", "nightly", "book")
    query = "select frequency from bi.policy_score where policy_id = 'P00001'"
    assert rating.value(query) == pytest.approx(0.3)
    assert rating.value("select sum(claim_count) from bi.experience") == 1


def test_losses_restated_since_a_fit_are_found_after_a_night_has_passed(rating):
    rows = motor(1500, years=(2022, 2023))
    rating.refit(MOTOR, rows)
    rating.go_live()
    rating("run", "refit", "book")
    rating.load(rows[rows.area == "south"].assign(paid=lambda r: 3 * r.paid))
    rating("run", "nightly", "book")
    assert "restated_losses" in rating("run", "off-balance", "book").codes
