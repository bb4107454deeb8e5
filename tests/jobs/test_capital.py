from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.books import EXPOSURES, motor, within_a_year
from tests.shared_data import REFERENCE, load_reference, needs_shared

ORDER = [
    "injury_combined", "injury_inpatient", "injury_outpatient", "illness_inpatient",
    "illness_outpatient", "comprehensive_inpatient", "comprehensive_outpatient",
]  # fmt: skip
HEALTH = {
    "meyers_schenker_nominal": (
        [0.00163, 0.11360, 0.08472, 0.01500, 0.08404, 0.04734, 0.24942],
        [0.00168, 0.00635, 0.00822, 0.04505, 0.01090, 0.01374, 0.00472],
        0.4099,
    ),
    "meyers_schenker_real": (
        [0.00449, 0.09602, 0.06855, 0.01400, 0.09574, 0.06101, 0.27988],
        [0.00468, 0.00308, 0.00443, 0.03554, 0.00678, 0.00785, 0.00166],
        0.3937,
    ),
    "iaa": (
        [0.00070, 0.06995, 0.06089, 0.06037, 0.12680, 0.10467, 0.33695],
        [3.075e-6] * 7,
        0.3001,
    ),
}
QUICK = "[capital]\nbootstrap = 0\n"


@needs_shared
def test_the_korean_health_book(rating):
    load_reference(rating, "health", "korean_health_2006_2010.csv")
    warned = rating("run", "capital", "health")
    assert "capital_trend" in warned.codes
    parameters = rating.sql("select * from bi.uncertainty_parameter").set_index(
        ["method", "coverage"]
    )
    results = rating.sql("select * from bi.risk_multiplier").set_index("method")
    for method, (contagion, mixing, multiplier) in HEALTH.items():
        assert list(parameters.contagion[method][ORDER]) == pytest.approx(contagion, abs=2e-5)
        assert list(parameters.mixing[method][ORDER]) == pytest.approx(mixing, abs=2e-5)
        assert results.multiplier[method] == pytest.approx(multiplier, abs=1e-4)
    assert parameters.mixing["iaa"].iloc[0] == pytest.approx(3.075e-6, abs=1e-9)
    assert results.multiplier["detrended"] < results.multiplier["meyers_schenker_real"]
    assert ((results.lower < results.multiplier) & (results.multiplier < results.upper)).all()

    shares = (
        rating.sql("select * from bi.capital_share")
        .groupby("method")[["contribution", "stand_alone_tvar"]]
        .sum()
    )
    assert shares.contribution.to_dict() == pytest.approx(results.tvar.to_dict())
    found = (shares.stand_alone_tvar - results.tvar).to_dict()
    assert found == pytest.approx(results.diversification_benefit.to_dict())
    assert (results.diversification_benefit > 0).all()
    assert (
        rating.value(
            "select loss from bi.loss_quantile where probability = 0.99 and method = 'iaa'"
        )
        == results["var"]["iaa"]
    )

    rating.apply(
        (REFERENCE / "health.toml")
        .read_text()
        .replace('expected_claims = "average"', "bootstrap = 0")
    )
    assert "meyers_schenker_nominal 0.4808" in rating("run", "capital", "health").out


@needs_shared
def test_the_engines_agree_on_the_wisconsin_property_claims(rating):
    load_reference(
        rating, "property", "lgpif_PropertyFundInsample.csv.gz", "lgpif_CLAIMLEVEL.csv.gz"
    )
    rating.apply((REFERENCE / "property.toml").read_text() + QUICK)
    assert rating("run", "capital", "property").says("capital_method", "2006")
    computed = rating.frame("show", "property", "--table", "capital")
    rating("run", "capital", "property", "--engine", "simulation")
    drawn = rating.frame("show", "property", "--table", "capital")
    assert list(computed.method) == ["detrended", "meyers_schenker_nominal"]
    assert ((computed.multiplier - drawn.multiplier).abs() < 3 * drawn.std_error).all()
    np.testing.assert_allclose(computed["var"], drawn["var"], rtol=0.03)
    assert rating.value("select count(*) from bi.risk_multiplier_history") == 4


def test_claims_policy_totals_and_yearly_totals_give_the_same_parameters(rating):
    policies = motor(4000, years=(2021, 2022, 2023), rate=0.5)
    claims = policies.loc[policies.index.repeat(policies.claims), ["id", "year"]]
    claims["amount"] = np.random.default_rng(1).gamma(2, 500, len(claims)).round(2)
    paid = claims.groupby(level=0).amount.sum().reindex(policies.index, fill_value=0).round(2)
    yearly = policies.assign(paid=paid).groupby("year", as_index=False).sum(numeric_only=True)
    yearly = yearly.assign(id="all", sd=list(claims.groupby("year").amount.std()))
    books = {
        "claims": (
            '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\n',
            policies.assign(paid=0),
        ),
        "policies": ("", policies.assign(paid=paid)),
        "years": ('severity_sd = "sd"\n', yearly),
    }
    for name, (mapping, rows) in books.items():
        rating.apply(
            EXPOSURES.replace("book", name)
            + mapping
            + "[capital]\nconfidence = [0.9, 0.995]\nbootstrap = 20"
        )
        rating.load(rows, name=name)
        if name == "claims":
            rating.load(claims, name=name, table="claims")
        rating("run", "capital", name)
    found = rating.sql(
        "select * from bi.uncertainty_parameter where method = 'meyers_schenker_nominal'"
    ).set_index("portfolio")
    columns = ["contagion", "mixing", "expected_claims", "severity_mean", "severity_sd"]
    np.testing.assert_allclose(
        *(found.loc[name, columns].astype(float) for name in ("claims", "years")), rtol=1e-6
    )
    assert found.severity_sd["policies"] == pytest.approx(500 * 2**0.5, rel=0.04)

    before = rating.frame("show", "years", "--table", "capital")
    rating("run", "capital", "years")
    pd.testing.assert_frame_equal(before, rating.frame("show", "years", "--table", "capital"))
    rating("run", "capital", "years", "--engine", "simulation")
    calibration = rating.frame("show", "years", "--table", "capital-parameters")
    np.testing.assert_allclose(calibration.simulated_sd, calibration.theoretical_sd, rtol=0.01)


@within_a_year
def test_awkward_years_and_coverages_get_a_stated_treatment(rating):
    def rows(cover, years, claims):
        table = pd.DataFrame({"year": years, "claims": claims})
        return table.assign(
            id="all", cover=cover, exposure=1000, premium=1e5, paid=100 * table.claims, sd=150
        )

    text = EXPOSURES + 'coverage = "cover"\nseverity_sd = "sd"\n' + QUICK
    rating.apply(text)
    rating.load(rows("main", [2018, 2019], [900, 1100]))
    refusal = rating.refused("run", "capital", "book")
    assert "3 years of experience are needed, and there are 2" in refusal

    running = date.today().year
    more = [
        rows("main", [2021, 2022, running], [1000, 300, 5]),
        rows("empty", [2019, 2021, 2022], 0),
        rows("young", [2022], 50),
        rows("closed", [2018], 9),
    ]
    rating.load(pd.concat(more))
    ran = rating("run", "capital", "book")
    assert ran.says("year_left_out", str(running))
    for treatment in (
        ("main", "gap", "2020"),
        ("main", "half", "2022"),
        ("empty", "left out"),
        ("closed", "2022"),
        ("young", "3"),
    ):
        assert ran.says("capital_history", *treatment)
    found = rating.value("select expected_loss from bi.risk_multiplier limit 1")
    assert found == pytest.approx(35_000)

    rating.apply(text.replace('severity_sd = "sd"', "").replace("book", "bare"))
    rating.load(rows("main", [2020, 2021, 2022], 100), name="bare")
    assert "map exposures.severity_sd" in rating.refused("run", "capital", "bare")


@pytest.mark.parametrize("engine", ["exact", "simulation"])
def test_an_interval_holds_its_estimate_and_says_when_it_is_one_sided(rating, engine):
    rows = pd.DataFrame({"year": range(2019, 2024), "claims": 1000, "paid": 1e5, "sd": 150})
    rating.apply(EXPOSURES + 'severity_sd = "sd"\n[capital]\nbootstrap = 40')
    rating.load(rows.assign(id="all", exposure=1e4, premium=2e5))
    assert "capital_method" in rating("run", "capital", "book", "--engine", engine).codes
    found = rating.frame("show", "book", "--table", "capital")
    assert set(found.interval) == {"upper bound only"}
    assert ((found.lower <= found.multiplier) & (found.multiplier < found.upper)).all()


def test_a_recovery_counts_in_the_spread_of_claims_as_in_their_mean(rating):
    sizes = [-4000, 2000, 3000, 4000] * 25
    rows = motor(100, years=(2021, 2022, 2023))
    text = EXPOSURES.replace('claim_count = "claims"\nclaim_amount = "paid"', "")
    rating.apply(text + '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\n' + QUICK)
    rating.load(rows)
    rating.load(rows.assign(amount=sizes * 3), table="claims")
    rating("run", "capital", "book")
    found = rating.sql("select severity_mean, severity_sd from bi.uncertainty_parameter").iloc[0]
    assert list(found) == pytest.approx([1250, np.std(sizes, ddof=1)])
