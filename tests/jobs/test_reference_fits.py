"""The reference portfolios, through the command line, against R."""

import pytest

from tests.shared_data import (
    REFERENCE,
    expected,
    french_test_deviance,
    load_reference,
    needs_shared,
)

pytestmark = needs_shared

# R's names for numeric terms, and for bands, which it numbers.
R_NAMES = {
    "value": "veh_value",
    "area": "area_code",
    "density": "log(Density)",
    "age_band": "agecat",
    "age_band^2": "I(agecat^2)",
    "age_band^3": "I(agecat^3)",
    "age_band:genderM": 'I(agecat * (gender == "M"))',
    "school1": "TypeSchool",
    "prior_claims6+": "prior_claims6",
}
R_BANDS = {
    "power": ["<5", "5 to <6", "6 to <7", "7 to <8", "8 to <9", "9+"],
    "vehicle_age": ["<1", "1 to <11", "11+"],
    "driver_age": ["<21", "21 to <26", "26 to <31", "31 to <41", "41 to <51", "51 to <71", "71+"],
    "deductible": ["<1000", "1000 to <2500", "2500 to <10000", "10000+"],
}


def r_name(row):
    if row["term"] in R_BANDS:
        return f"{row['term']}{R_BANDS[row['term']].index(row['level'])}"
    name = row["term"] + (row["level"] or "")
    return R_NAMES.get(name, name)


def assert_matches_r(rating, portfolio, model):
    answer = expected(portfolio, model)
    where = f"where portfolio = '{portfolio}' and model = '{model}'"
    (ours,) = rating.rows("sql", f"select * from bi.model {where}")
    right = (answer["observations"], answer["parameters"])
    assert (ours["observations"], ours["parameters"]) == right
    for figure, tolerance in {
        "deviance": 1e-5,
        "aic": 1e-5,
        "dispersion": 1e-4,
        "theta": 1e-4,
    }.items():
        if figure in answer:
            assert ours[figure] == pytest.approx(answer[figure], rel=tolerance), figure
    coefficients = rating.rows("sql", f"select * from bi.coefficient {where}")
    for figure, tolerance in {"estimate": 1e-5, "std_error": 1e-4}.items():
        found = {r_name(row): row[figure] for row in coefficients}
        right = answer[figure]
        assert found == pytest.approx(right, rel=tolerance, abs=tolerance * (figure == "estimate"))


def test_grouped_cells(rating):
    load_reference(rating, "grouped", "MASS_Insurance.csv.gz")
    rating("run", "refit", "grouped")
    assert_matches_r(rating, "grouped", "frequency")


def test_car_matches_r_and_its_scores_add_up_to_its_claims(rating):
    load_reference(rating, "car", "dataCar.csv.gz")
    rating("run", "refit", "car")
    for model in ("frequency", "severity"):
        assert_matches_r(rating, "car", model)
    rating.go_live(name="car")
    total = rating.value("select sum(frequency * exposure) from bi.policy_score")
    assert total == pytest.approx(4937, abs=1e-6)
    assert rating.value("select count(*) from bi.policy_score where decision = 'accept'") == 67856


def test_french_gives_the_published_result(rating):
    deviance = french_test_deviance(rating, REFERENCE / "french.toml", "french")
    assert_matches_r(rating, "french", "frequency")
    assert round(rating.value("select aic from bi.model")) == 253062
    assert round(deviance, 5) == 32.17123


def test_car_under_the_other_families(rating):
    load_reference(rating, "car_families", "dataCar.csv.gz")
    rating("run", "refit", "car_families")
    for model in ("frequency", "severity", "incidence", "tweedie"):
        assert_matches_r(rating, "car_families", model)


def test_property_with_its_claims_file_and_history(rating):
    load_reference(
        rating, "property", "lgpif_PropertyFundInsample.csv.gz", "lgpif_CLAIMLEVEL.csv.gz"
    )
    rating("run", "refit", "property")
    for model in ("a_priori", "frequency", "severity"):
        assert_matches_r(rating, "property", model)

    without, with_history = expected("property", "a_priori"), expected("property", "frequency")
    compared = rating.sql("select * from bi.model_comparison").set_index("candidate")
    right = {"without": without["aic"], "with": with_history["aic"]}
    assert compared.aic.to_dict() == pytest.approx(right)
    right = without["deviance"] - with_history["deviance"]
    assert compared.statistic["with"] == pytest.approx(right)


@pytest.mark.slow
def test_french_smooths_predict_as_well_as_mgcv(rating):
    deviance = french_test_deviance(rating, REFERENCE / "french_smooth.toml", "french_smooth")
    assert deviance <= expected("french_smooth", "frequency")["mean_test_deviance_x100"] + 0.02
