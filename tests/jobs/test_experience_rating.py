import numpy as np
import pandas as pd
import pytest

from tests.books import EXPOSURES, motor, portfolio

HISTORY = """
prior = { history = "claim_count", bands = [1, 2, 3, 4], base = 0 }
free = { history = "claim_free_years", bands = [1, 2, 3], base = 0 }
"""


def unequal_book(size=4000, shape=1.0):
    """Each policy keeps a gamma-distributed proneness of its own."""
    rows, random = motor(size, years=(2020, 2021, 2022, 2023)), np.random.default_rng(2)
    claims = random.poisson(0.4 * rows.exposure * np.tile(random.gamma(shape, 1 / shape, size), 4))
    return rows.assign(claims=claims, paid=100 * claims)


def test_history_comes_from_earlier_years_alone(rating):
    own = pd.DataFrame(
        {
            "year": [2015, 2016, 2017, 2018, 2018, 2019, 2021, 2022],
            "claims": [0, 0, 0, 1, 1, 0, 0, 9],
        }
    )
    rows = pd.concat(
        [
            unequal_book(1000),
            own.assign(id="own", exposure=0.5, area="east", age=40, body="car", paid=0),
        ]
    )
    rating.refit(portfolio(["prior", "free"], factors=HISTORY), rows)

    def levels(year):
        lines = rating.frame("explain", "book", "own", "--version", 1, "--year", year)
        return tuple(lines.level[lines.factor.isin(["prior", "free"])][:2])

    assert {year: levels(year) for year in own.year} == {
        2015: ("new", "new"),
        2016: ("0", "1"),
        2017: ("0", "2"),
        2018: ("0", "3+"),
        2019: ("2", "0"),
        2021: ("new", "new"),
        2022: ("0", "1"),
    }
    quoted = rating.quote(
        "id,year,prior,free\nown,2023,,\nx,2023,9,0\nx,2023,,\nown,2023,new,new\nx,2023,-1,0\n",
        "--version",
        1,
    )
    assert quoted.frequency[0] == quoted.frequency[1] != quoted.frequency[2] == quoted.frequency[3]
    assert "is neither a count nor 'new'" in quoted.reason[4]


@pytest.mark.parametrize(("factor", "sign"), [("prior", 1), ("free", -1)])
def test_the_scale_is_monotone_within_limits_and_revenue_neutral(rating, factor, sign):
    rows = unequal_book()
    rule = f'[experience]\nfactor = "{factor}"\nfloor = 0.8\ncap = 1.5'
    rating.refit(portfolio(["area", factor], "years = [2023, 2023]", HISTORY, rule), rows)
    scale, indicated = rating.relativities(factor), rating.relativities(factor, column="indicated")
    assert (sign * np.diff(scale) >= 0).all()
    assert scale.between(0.8, 1.5).all()
    assert {0.8, 1.5} & set(scale)
    assert indicated.max() / indicated.min() > 1.5 / 0.8

    rating.go_live()
    latest = rows[rows.year == 2023]
    without_scale = (
        rating.value("select base_rate from bi.model")
        * latest.area.map(rating.relativities("area"))
        @ latest.exposure
    )
    with_scale = rating.value("select sum(frequency * exposure) from bi.policy_score")
    assert without_scale == pytest.approx(with_scale) == pytest.approx(latest.claims.sum())


def test_the_scale_keeps_the_total_under_a_negative_binomial_too(rating):
    totals = []
    for version, rule in enumerate(("", '[experience]\nfactor = "prior"\ncap = 1.3'), 1):
        keys = 'family = "negative_binomial"\nyears = [2023, 2023]'
        rating.refit(portfolio(["area", "prior"], keys, HISTORY, rule), unequal_book(2000, 0.3))
        rating.go_live(version)
        totals.append(rating.value("select sum(frequency * exposure) from bi.policy_score"))
    assert totals[0] == pytest.approx(totals[1])


def test_credibility_recovers_the_planted_constant_and_rates_each_policy_by_it(rating):
    rows = unequal_book(shape=2.0)
    rating.refit(
        portfolio([], more='[experience]\nmethod = "credibility"\nfloor = 0.1\ncap = 10'), rows
    )
    plan = rating.frame("show", "book", "--table", "plan").set_index("name").value
    # For a gamma-mixed Poisson, the Bühlmann constant is the gamma's shape.
    assert plan["credibility_k"] == pytest.approx(2, rel=0.15)

    rating.go_live()
    rate, past = (
        rows.claims.sum() / rows.exposure.sum(),
        rows[rows.year < 2023].groupby("id")[["claims", "exposure"]].sum(),
    )
    weight = rate * past.exposure / (rate * past.exposure + plan["credibility_k"])
    by_hand = (weight * past.claims / past.exposure + (1 - weight) * rate) * plan[
        "credibility_balance"
    ]
    scores = rating.sql("select * from bi.policy_score order by policy_id")
    np.testing.assert_allclose(scores.frequency, by_hand)
    assert scores.frequency @ scores.exposure == pytest.approx(rate * scores.exposure.sum())
    found = rating.quote({"id": ["P00007"], "year": 2023}).frequency[0]
    assert found == pytest.approx(by_hand["P00007"])
    assert "credibility" in set(rating.frame("explain", "book", "P00007").factor)


def test_credibility_needs_more_than_one_year(rating):
    rating.apply(portfolio([], more='[experience]\nmethod = "credibility"'))
    rating.load(motor(500))
    assert "observed for two years or more" in rating.refused("run", "refit", "book")


def test_a_sum_insured_offset_shows_raw_and_adjusted_relativities(rating):
    rows = motor().assign(limit=lambda r: np.where(r.body == "van", 50_000_000, 250_000))
    rows.loc[:99, "limit"] = 1_000_000
    text = (
        EXPOSURES + 'sum_insured = "limit"\n[factors]\nbody = { column = "body", base = "car" }\n'
    )
    rating.refit(
        text + '[models.severity]\ntarget = "severity"\nterms = ["body"]\noffset = "sum_insured"',
        rows,
    )
    totals = rows.assign(share=rows.paid / rows.limit).groupby("body")[["share", "claims"]].sum()
    raw = (totals.share / totals.claims)["van"] / (totals.share / totals.claims)["car"]
    assert rating.relativities("body", "severity")["van"] == pytest.approx(raw)
    assert rating.relativities("body", "severity", "adjusted")["van"] == pytest.approx(raw * 200)
