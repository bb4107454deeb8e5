"""Data that make an unattended fit go wrong without a word."""

import numpy as np
import pandas as pd
import pytest

from rating_system.models.glm import newton
from tests.books import EXPOSURES, MOTOR, SEVERITY, motor, portfolio

ROWS = motor()


def with_claimless_area():
    return pd.concat(
        [
            ROWS,
            motor(40).assign(id=lambda r: "T" + r.id, area="island", exposure=1, claims=0, paid=0),
        ]
    )


def test_a_territory_without_claims_is_pooled_and_named(rating):
    warnings = rating.refit(
        portfolio(["area"], more=SEVERITY.replace("body", "area")), with_claimless_area()
    )
    assert warnings.says("thin_levels", "frequency", "severity", "'island'")
    quoted = rating.quote({"area": ["island", "east"]}, "--version", 1)
    pooled = with_claimless_area().query("area in ('east', 'island')")
    right = [pooled.claims.sum() / pooled.exposure.sum()] * 2
    assert list(quoted.frequency) == pytest.approx(right)
    assert quoted.pure_premium[0] == quoted.pure_premium[1]


def test_a_base_level_without_claims_does_not_make_the_others_infinite(rating):
    warnings = rating.refit(
        portfolio(["area"]).replace('"east"', '"island"'), with_claimless_area()
    )
    assert warnings.says("thin_levels", "'island'")
    assert rating.relativities("area").between(0.5, 2).all()


@pytest.mark.parametrize(("area", "body"), [("south", "van"), ("east", "van"), ("east", "car")])
def test_no_cell_of_an_interaction_comes_out_free(rating, area, body):
    rows = ROWS.copy()
    rows.loc[(rows.area == area) & (rows.body == body), ["claims", "paid"]] = 0
    warned = rating.refit(portfolio(["area", "body", "area:body"]), rows)
    assert warned.says("thin_levels", f"'{area}:{body}'")
    assert rating.quote({"area": [area], "body": [body]}, "--version", 1).frequency[0] > 0.01


def test_a_territory_nested_in_its_region_prices_each_territory_and_says_so(rating):
    rows = ROWS.assign(territory=ROWS.area + (ROWS.index % 2).astype(str))
    text = portfolio(["area", "territory"], factors='territory = { column = "territory" }')
    warnings = rating.refit(text, rows)
    assert warnings.says("aliased_levels", "territory 'north1', 'south1'", "from area")
    totals = rows.groupby(["area", "territory"], as_index=False)[["claims", "exposure"]].sum()
    quoted = rating.quote(totals, "--version", 1)
    np.testing.assert_allclose(quoted.frequency, totals.claims / totals.exposure)


def test_a_factor_with_one_level_has_no_effect_and_others_are_referred(rating):
    warnings = rating.refit(portfolio(["area", "body", "age"]), ROWS.assign(body="car", age=40))
    assert warnings.says("unused_setting", "body", "'car'")
    assert warnings.says("aliased_levels", "age")
    quoted = rating.quote({"area": "east", "body": ["car", "van"], "age": 40}, "--version", 1)
    assert list(quoted.decision) == ["accept", "refer"]


def test_a_missing_level_is_rated_as_such_and_a_missing_number_is_left_out(rating):
    rows = ROWS.astype({"age": float})
    rows.loc[:299, "area"], rows.loc[300:309, "age"] = None, None
    warnings = rating.refit(portfolio(["area", "age"]), rows)
    assert warnings.says("model_form", "area", f"{rows.exposure[:300].sum():.1f}")
    assert warnings.says("left_out_of_fit", "10 rows", "age")
    assert rating.value("select observations from bi.model") == len(rows) - 10
    quoted = rating.quote("area,age\n,40\neast,\n", "--version", 1)
    assert list(quoted.decision) == ["accept", "refer"]


CELLS = """
name = "book"
[exposures]
year = 2020
policy_count = "lives"
claim_count = "claims"
[factors]
a = { column = "a", base = "x" }
b = { column = "b", base = "x" }
[models.incidence]
target = "incidence"
terms = ["a", "b"]
"""


@pytest.mark.parametrize("claims", [19, 20])
def test_the_log_binomial_keeps_a_nearly_certain_cell_below_one(rating, claims):
    from scipy import optimize, stats

    rows = pd.DataFrame({"a": list("xyxy"), "b": list("xxyy"), "lives": [1000, 1000, 1000, 20]})
    rows["claims"] = [100, 400, 400, claims]
    warnings = rating.refit(CELLS, rows)
    chances = rating.quote(rows, "--version", 1).frequency
    assert (chances < 1).all()
    assert (warnings.says("degenerate_fit", "a 'y', b 'y'")) == (claims == 20)

    design = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]])
    best = optimize.minimize(
        lambda beta: (
            -stats.binom.logpmf(
                rows.claims, rows.lives, np.exp(np.minimum(design @ beta, -1e-12))
            ).sum()
        ),
        [-2, 0.5, 0.5],
        method="SLSQP",
        constraints=optimize.LinearConstraint(design, ub=-1e-9),
        options={"ftol": 1e-12},
    )
    np.testing.assert_allclose(chances, np.exp(design @ best.x), 1e-4)


def test_a_negative_binomial_without_overdispersion_is_the_poisson(rating):
    rows = ROWS.assign(claims=ROWS.claims.clip(upper=1))
    warned = rating.refit(portfolio(["area"], 'family = "negative_binomial"'), rows)
    assert warned.says("model_form", "Poisson")
    found = rating.rows("sql", "select family, theta from bi.model")
    assert found == [{"family": "poisson", "theta": None}]
    totals = rows.groupby("area")[["claims", "exposure"]].sum()
    rates = totals.claims / totals.exposure
    np.testing.assert_allclose(rating.relativities("area"), rates / rates["east"])


def test_rescaling_weights_changes_neither_estimates_nor_errors(rating):
    targets = {
        "f": "frequency",
        "n": "frequency",
        "i": "incidence",
        "s": "severity",
        "l": "severity",
        "t": "pure_premium",
    }
    families = {"n": 'family = "negative_binomial"', "l": 'family = "lognormal"'}
    text = EXPOSURES + '[factors]\narea = { column = "area" }\n[plan]\nmodels = ["t"]\n'
    for name, target in targets.items():
        text += (
            f'[models.{name}]\ntarget = "{target}"\nterms = ["area"]\n'
            f'weight = "premium"\n{families.get(name, "")}\n'
        )
    rows = ROWS.assign(claims=ROWS.claims * (1 + (ROWS.index % 7 == 0) * 2))
    for scale in (0.05, 1e9):
        rating.refit(text, rows.assign(premium=scale * (1 + rows.index % 3)))
    small, large = (
        rating.sql(
            "select estimate, std_error from bi.coefficient "
            f"where version = {v} order by model, position"
        )
        for v in (1, 2)
    )
    assert len(small) == 18
    np.testing.assert_allclose(small, large, 1e-7)


@pytest.mark.parametrize(
    ("term", "flat", "decision"),
    [("poly(age, 3)", True, "refer"), ("age", False, "refer"), ("s(age)", True, "accept")],
)
def test_an_age_beyond_the_fitted_range_is_never_extrapolated_in_silence(
    rating, term, flat, decision
):
    rating.refit(portfolio([term]), ROWS.assign(age=np.where(ROWS.index < 5, 85, ROWS.age)))
    quoted = rating.quote({"age": [85, 86, 1e15]}, "--version", 1)
    assert list(quoted.decision) == ["accept", decision, decision]
    assert quoted.reason[1] == "age 86 is outside the fitted range 18 to 85"
    assert (quoted.frequency[1] == pytest.approx(quoted.frequency[0], rel=1e-12)) == flat


def test_the_log_of_zero_is_left_out_of_the_fit_and_referred(rating):
    text = portfolio(
        ["size"], factors='size = { column = "age", type = "number", transform = "log" }'
    )
    warnings = rating.refit(text, ROWS.assign(age=np.where(ROWS.index < 3, 0, ROWS.age)))
    assert warnings.says("left_out_of_fit", "3 rows", "size")
    quoted = rating.quote({"age": [0, 40]}, "--version", 1)
    found = (quoted.decision[0], quoted.reason[0], quoted.decision[1])
    assert found == ("refer", "size 0 has no log", "accept")


def test_empty_amounts_and_exposures_are_left_out_counted_and_reported(rating):
    rows = ROWS.copy()
    single = rows.index[rows.claims == 1]
    rows.loc[single[:2], "paid"] = 0
    rows.loc[single[2:5], "paid"] = -50
    rows.loc[single[5:9], "exposure"] = 0
    rating.refit(MOTOR, rows)
    assert rating.sql(
        "select model, cause, rows from bi.exclusion order by 1, 2"
    ).to_numpy().tolist() == [
        ["frequency", "claims on rows with zero or negative exposure", 4],
        ["frequency", "rows with zero or negative exposure", 4],
        ["severity", "claims with a zero or negative amount, or none", 5],
    ]
    observations = rating.sql("select observations from bi.model order by model").observations
    assert list(observations) == [len(rows) - 4, (rows.paid > 0).sum()]


def test_a_fit_that_does_not_converge_never_becomes_a_version(rating, monkeypatch):
    monkeypatch.setattr(newton, "MOST_ITERATIONS", 2)
    rating.apply(MOTOR)
    rating.load(ROWS)
    assert "fit frequency: the fit did not converge" in rating.refused("run", "refit", "book")
    assert rating.rows("versions", "book") == []


def test_a_book_without_claims_is_refused(rating):
    rating.apply(MOTOR)
    rating.load(ROWS.assign(claims=0, paid=0))
    assert "fit frequency: there are no claims to fit" in rating.refused("run", "refit", "book")
