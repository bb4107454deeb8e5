"""Off-balance, trend, the treatment of losses, and the impact of a new version."""

import numpy as np
import pandas as pd
import pytest

from tests.books import MOTOR, SEVERITY, motor, portfolio
from tests.shared_data import DATA, REFERENCE, needs_shared

BY_AGE = '[off_balance]\nfactor = "age"\n'


@needs_shared
def test_the_spanish_age_mix_of_2018_is_projected_from_the_years_before(rating):
    rows = pd.read_csv(DATA / "spanish_motor.csv.gz", sep=";", dtype=str)
    start, born = (
        pd.to_datetime(rows[c], dayfirst=True) for c in ("Date_last_renewal", "Date_birth")
    )
    age = (
        start.dt.strftime("%Y%m%d").astype(int) - born.dt.strftime("%Y%m%d").astype(int)
    ) // 10_000
    real = age[start.dt.year == 2018].value_counts(normalize=True)

    rating("apply", REFERENCE / "spanish.toml")
    rating.load(rows[start.dt.year < 2018], name="spanish")
    rating("run", "refit", "spanish")
    rating("run", "off-balance", "spanish")
    blind = rating.frame("show", "spanish", "--table", "projection").set_index("age")
    assert set(blind.year) == {2018}
    distance = (blind.projected / blind.projected.sum()).sub(real, fill_value=0).abs().sum() / 2
    assert distance <= 0.017

    rating("load", "spanish", "--exposures", DATA / "spanish_motor.csv.gz")
    rating("run", "off-balance", "spanish")
    seeing = rating.frame("show", "spanish", "--table", "projection").set_index("age")
    pd.testing.assert_frame_equal(seeing.loc[blind.index], blind)
    backtest = (
        rating.sql("select * from bi.projection_backtest where year = 2018")
        .set_index("method")
        .distance
    )
    assert backtest.round(3).to_dict() == {"none": 0.032, "book": 0.023, "observed": 0.016}
    assert backtest["observed"] == pytest.approx(distance)


def test_a_projection_worked_by_hand(rating):
    ages = {
        2021: {"R": 39},
        2022: {"A": 30, "B": 30, "C": 40, "D": 41},
        2023: {"A": 31, "C": 41, "D": 42, "N": 30, "R": 41},
    }
    rows = pd.DataFrame(
        [(id_, year, age) for year in ages for id_, age in ages[year].items()],
        columns=["id", "year", "age"],
    )
    rows = rows.assign(exposure=1, premium=1, claims=1, paid=10 * rows.age, area="east", body="car")
    rating.refit(portfolio([], more=BY_AGE + "renewal_bands = [40]\ngrowth = 0.2"), rows)
    rating("run", "off-balance", "book")
    # Half of those under 40 renewed, and all the rest. Of the entrants, N is new and R came back.
    table = rating.sql(
        "select age, current, renewed, new, converted "
        "from bi.projected_exposure where current + projected > 0 order by 1"
    )
    assert table.to_numpy().tolist() == [
        [30, 1, 0, 1, 0],
        [31, 1, 0.5, 0, 0],
        [32, 0, 0.5, 0, 0],
        [41, 2, 0, 0, 1],
        [42, 1, 3, 0, 0],
    ]
    factors = rating.sql("select * from bi.off_balance").set_index(["rates", "basis"])
    projected_loss = 10 * (30 + 0.5 * 31 + 0.5 * 32 + 41 + 3 * 42) * 5 / 6
    assert factors.factor["age_curve", "current"] == pytest.approx(1)
    assert factors.factor["age_curve", "projected"] == pytest.approx(1850 / projected_loss)
    assert factors.factor["plan", "projected"] == pytest.approx(1850 / (5 * rows.paid.mean()))
    found = factors.factor_with_projected_losses["plan", "projected"]
    assert found == pytest.approx(projected_loss / (5 * rows.paid.mean()))


def test_the_factor_sets_the_base_rate_so_that_scored_premium_balances(rating):
    rows = motor(years=(2022, 2023))
    rules = BY_AGE + (
        "base_year = 2023\ntarget_loss_ratio = 0.8\n[development]\nclaim_amount = { 2023 = 1.1 }\n"
        '[underwriting]\nthreshold = "average"'
    )
    rating.refit(MOTOR + rules, rows)
    rating("run", "underwrite", "book")
    before = rating.quote(rows.head(300), "--version", 1)
    for _ in range(2):
        rating("run", "off-balance", "book")
    rating.go_live()
    loss = 1.1 * rows.paid[rows.year == 2023].sum()
    totals = rating.sql(
        "select sum(pure_premium * exposure) a, sum(premium * exposure) b from bi.policy_score"
    )
    assert [totals.a[0], totals.b[0]] == pytest.approx([loss, loss / 0.8])
    assert list(rating.quote(rows.head(300)).decision) == list(before.decision)
    assert "closed_version" in rating("run", "off-balance", "book", "--version", 1).codes


def test_too_little_data_says_what_is_missing_and_one_year_can_state_its_rates(rating):
    rating.refit(MOTOR + BY_AGE, motor(500))
    refusal = rating.refused("run", "off-balance", "book")
    assert "no renewals into 2023; load 2022, or state renewal_rates" in refusal
    refusal = rating.refused("run", "trend", "book")
    assert "needs claims in 3 years, and there are claims in 1" in refusal
    rating.apply(MOTOR + BY_AGE + "renewal_rates = [0.75]\nfirst_time_share = 0.1")
    rating("run", "off-balance", "book")
    sums = rating.sql("select * from bi.projected_exposure")[["renewed", "new", "converted"]].sum()
    assert list(sums / motor(500).exposure.sum()) == pytest.approx([0.75, 0.025, 0.225])

    rating.load(motor(500).assign(age=40))
    assert "needs three ages, and the year has 1" in rating.refused("run", "off-balance", "book")
    rating.refit(
        portfolio(more="[underwriting]\ntarget_loss_ratio = 0.5").replace(
            'claim_amount = "paid"', ""
        ),
        motor(500),
    )
    assert "needs claim amounts" in rating.refused("run", "off-balance", "book")
    assert "needs premiums and claim amounts" in rating.refused("run", "underwrite", "book")


def test_yearly_trends_move_the_base_rate_whichever_job_runs_first(rating):
    rows = pd.DataFrame({"year": range(2020, 2024), "claims": [8000, 8400, 8820, 9261]})
    rows = rows.assign(
        id="all",
        exposure=1e5,
        premium=1,
        paid=rows.claims * 1000 * 1.1 ** (rows.year - 2020),
        area="east",
        age=40,
        body="car",
    )
    rating.refit(portfolio([], more="[trend]\nto = 2025-07-01"), rows)
    for version, jobs in enumerate(
        (["trend"], ["trend", "off-balance"], ["off-balance", "trend", "trend"]), 1
    ):
        for job in jobs:
            rating("run", job, "book")
        price = rating.quote(rows.head(1), "--version", version).pure_premium[0]
        assert price == pytest.approx(0.09261 * 1331 * 1.155**2)
        rating("run", "refit", "book")
    trends = rating.frame("show", "book", "--table", "trend").set_index("measure")
    right = {"frequency": 0.05, "severity": 0.1, "pure_premium": 0.155}
    assert trends.annual_change.to_dict() == pytest.approx(right)
    assert trends.lower["frequency"] < 0.05 < trends.upper["frequency"]


def test_dated_claims_give_a_quarterly_trend_that_seasons_and_unexpired_cover_do_not_bend(rating):
    random, size = np.random.default_rng(8), 30_000
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 1460, size), "D")
    rows = pd.DataFrame({"id": range(size), "start": start, "end": start + pd.DateOffset(years=1)})
    claims = rows.loc[rows.index.repeat(2)]
    claims = claims.assign(
        day=claims.start + pd.to_timedelta(random.integers(0, 365, len(claims)), "D")
    )
    years = (claims.day - start.min()).dt.days / 365.25
    happens = random.random(len(claims)) < 0.3 * 1.08**years * np.where(
        claims.day.dt.quarter == 4, 1.6, 1
    )
    claims = claims.assign(amount=(random.gamma(4, 250, len(claims)) * 0.97**years).round(2))[
        happens & (claims.day < "2024-02-10")
    ]
    rating.apply(
        'name = "book"\n[exposures]\npolicy_id = "id"\nstart_date = "start"\nend_date = "end"\n'
        '[claims]\npolicy_id = "id"\nloss_date = "day"\namount = "amount"'
    )
    rating.load(rows)
    rating.load(claims, table="claims")
    rating("run", "trend", "book")
    trends = rating.sql("select * from bi.trend").set_index("measure")
    assert set(zip(trends.basis, trends.periods, strict=True)) == {("loss_quarter", 16)}
    for measure, truth in {"frequency": 0.08, "severity": -0.03}.items():
        assert truth - 0.03 < trends.lower[measure] < truth < trends.upper[measure] < truth + 0.03


def test_a_cap_a_price_index_and_development_adjust_what_is_fitted(rating):
    rows = motor(years=(2022, 2023))
    claims = rows.loc[rows.index.repeat(rows.claims), ["id", "year", "body"]]
    claims["amount"] = np.random.default_rng(1).lognormal(7, 1.3, len(claims)).round(2)
    more = SEVERITY + (
        'large_loss_cap = 10000\nindexed = true\n[claims]\npolicy_id = "id"\n'
        'year = "year"\namount = "amount"\n[price_index]\n2022 = 80\n2023 = 100\n'
        "[development]\nclaim_count = { 2023 = 1.2 }\nclaim_amount = { 2023 = 1.5 }"
    )
    rating.refit(portfolio([], more=more), rows, claims)
    adjusted = claims.amount * 1.25
    capped = adjusted.clip(upper=10000)
    quoted = rating.quote({"body": ["car", "van"]}, "--version", 1)
    right = list(capped.groupby(claims.body).mean() * adjusted.sum() / capped.sum())
    assert list(quoted.severity) == pytest.approx(right)
    right = rows.claims.sum() / (rows.exposure / np.where(rows.year == 2023, 1.2, 1)).sum()
    assert quoted.frequency[0] == pytest.approx(right)


def test_compare_rerates_the_book_and_a_cap_keeps_the_total(rating):
    rows = motor()
    rating.refit(portfolio(["age_band"], more=SEVERITY), rows)
    rating.refit(MOTOR.replace("[30, 60]", "[25, 30]"), rows)
    old, new = (rating.quote(rows, "--version", v).pure_premium * rows.exposure for v in (1, 2))
    policies = rating.frame("compare", "book", 1, 2, "--cap", 0.1, "--table", "policies")
    np.testing.assert_allclose([policies.old, policies.new], [old, new])
    assert (policies.capped / policies.old - 1).abs().max() == pytest.approx(0.1)
    assert policies.capped.sum() == pytest.approx(new.sum(), rel=1e-9)

    bands = rating.frame("compare", "book", 1, 2).set_index("low")
    assert bands.policies.sum() == len(rows)
    assert bands.policies[bands.index >= 0.1].sum() == (new / old >= 1.1).sum() > 0
    largest, *_ = rating.rows("compare", "book", 1, 2, "--table", "moves")
    assert abs(np.log1p(largest["change"])) == pytest.approx(np.abs(np.log(new / old)).max())
    assert largest["drivers"].startswith("area ×")
    levels = rating.frame("compare", "book", 1, 2, "--table", "levels").set_index("level").change
    right = new[rows.area == "north"].sum() / old[rows.area == "north"].sum() - 1
    assert levels["north"] == pytest.approx(right)
    assert "Distribution" in rating("compare", "book", 1, 2).out

    rating.refit(MOTOR, rows.assign(paid=2 * rows.paid))
    refusal = rating.refused("compare", "book", 1, 3, "--cap", 0.1)
    assert "which a cap of 10.0% on each policy cannot hold" in refusal
