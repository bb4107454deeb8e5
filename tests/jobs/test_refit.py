"""Families, terms and model search, against statsmodels and against planted truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from tests.books import AREAS, EXPOSURES, FACTORS, MOTOR, SEVERITY, motor, portfolio

ROWS = motor()
POISSON, LOG = sm.families.Poisson(), sm.families.links.Log()


def claiming(rows, frequency, seed=7):
    claims = np.random.default_rng(seed).poisson(frequency * rows.exposure)
    return rows.assign(claims=claims, paid=1000.0 * claims)


@pytest.mark.parametrize(
    ("terms", "formula"),
    [
        (["poly(age, 3)", "body", "age:body"], "age * body + I(age**2) + I(age**3)"),
        (["area:body"], "area:body"),
        (["area", "area:body", "age:area"], "area + area:body + age:area"),
        (
            [
                "area",
                "body",
                "age_band",
                "area:body",
                "area:age_band",
                "body:age_band",
                "area:body:age_band",
            ],
            "area * body * C(band)",
        ),
    ],
)
def test_polynomials_and_interactions_score_as_statsmodels_predicts(rating, terms, formula):
    rating.refit(portfolio(terms), ROWS)
    rows = ROWS.assign(band=np.digitize(ROWS.age, [30, 60]))
    fit = smf.glm(f"claims ~ {formula}", rows, family=POISSON, exposure=rows.exposure).fit(
        tol=1e-12
    )
    np.testing.assert_allclose(
        rating.quote(rows, "--version", 1).frequency, fit.predict(rows), 1e-6
    )
    (model,) = rating.rows("sql", "select * from bi.model")
    assert (model["parameters"], model["aic"]) == (len(fit.params), pytest.approx(fit.aic))


def test_offsets_weights_and_filters(rating):
    rows = motor(years=(2021, 2022, 2023), size=1500).assign(
        premium=lambda r: 100 + r.index % 5 * 50
    )
    keys = (
        'offset = "age"\nweight = "premium"\nyears = [2022, 2023]\n'
        'where = { area = { exclude = ["south"] }, age = { max = 70 } }'
    )
    tweedie = (
        f'[models.cost]\ntarget = "pure_premium"\npower = 1.3\nterms = ["area"]\n{keys}\n'
        '[plan]\nmodels = ["frequency"]'
    )
    rating.refit(portfolio(["area"], keys, more=tweedie), rows)

    used = rows.query("year >= 2022 and area != 'south' and age <= 70")
    weights = used.premium / used.premium.mean()
    fits = {
        "frequency": smf.glm(
            "claims ~ area",
            used,
            family=POISSON,
            exposure=used.exposure * used.age,
            var_weights=weights,
        ),
        "cost": smf.glm(
            "I(paid / exposure) ~ area",
            used,
            family=sm.families.Tweedie(LOG, 1.3),
            offset=np.log(used.age),
            var_weights=weights * used.exposure,
        ),
    }
    for name, model in fits.items():
        fit = model.fit(tol=1e-12)
        ours = rating.sql(f"select * from bi.coefficient where model = '{name}' order by position")
        np.testing.assert_allclose([ours.estimate, ours.std_error], [fit.params, fit.bse], 1e-6)
        found = rating.value(f"select deviance from bi.model where model = '{name}'")
        assert found == pytest.approx(fit.deviance)
    quoted = rating.quote({"area": ["east", "east", "south"], "age": [20, 40, 40]}, "--version", 1)
    assert quoted.frequency[1] == pytest.approx(2 * quoted.frequency[0])
    assert quoted.decision[2] == "refer"


def test_a_model_for_each_coverage(rating):
    rows = pd.concat([ROWS.assign(cover="own"), motor(seed=2, rate=0.05).assign(cover="third")])
    text = portfolio(["area"], "per_coverage = true").replace(
        "[exposures]", '[exposures]\ncoverage = "cover"'
    )
    rating.refit(text, rows)
    totals = rows.groupby(["area", "cover"], as_index=False)[["claims", "exposure"]].sum()
    np.testing.assert_allclose(
        rating.quote(totals, "--version", 1).frequency, totals.claims / totals.exposure
    )
    assert list(rating.quote({"area": ["east"]}, "--version", 1).coverage) == ["own", "third"]
    unseen = rating.quote({"area": ["east"], "cover": ["glass"]}, "--version", 1)
    assert unseen.reason[0] == "coverage 'glass' is not priced by this version"


@pytest.mark.parametrize(
    ("counts", "sizes"), [("poisson", "gamma"), ("negative_binomial", "lognormal")]
)
def test_auto_picks_the_planted_families_and_stores_the_comparison(rating, counts, sizes):
    random = np.random.default_rng(3)
    rows = claiming(ROWS, 0.6 * (random.gamma(1, 1, len(ROWS)) if counts != "poisson" else 1))
    claims = rows.loc[rows.index.repeat(rows.claims), ["id", "year", "body"]]
    claims["amount"] = (
        random.gamma(2, 500, len(claims))
        if sizes == "gamma"
        else random.lognormal(6, 1.2, len(claims))
    ).round(2)
    more = (
        SEVERITY + 'family = "auto"\n[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"'
    )
    rating.refit(portfolio(["area"], 'family = "auto"', more=more), rows, claims)
    assert list(rating.sql("select family from bi.model order by model").family) == [counts, sizes]

    # The lognormal's AIC is that of the amounts, so it can stand beside the gamma's.
    logs = smf.ols("np.log(amount) ~ body", claims).fit()
    density = stats.lognorm.logpdf(
        claims.amount, np.sqrt(logs.ssr / len(claims)), scale=np.exp(logs.fittedvalues)
    )
    found = rating.value("select aic from bi.model_comparison where candidate = 'lognormal'")
    assert found == pytest.approx(6 - 2 * density.sum())
    if sizes == "lognormal":
        found = rating.quote(claims.assign(area="east"), "--version", 1).severity.sum()
        assert found == pytest.approx(claims.amount.sum())
        found = rating.value("select rescaling from bi.model where model = 'severity'")
        assert found == pytest.approx(np.exp(1.2**2 / 2), 0.15)


def test_the_double_glm_recovers_a_planted_dispersion(rating):
    # With claim rate λ and gamma(2, θ) sizes the power is 4/3, and φ = μ^(2/3) / (⅔·λ).
    rows, random = motor(12000), np.random.default_rng(5)
    is_van = rows.body == "van"
    rows = claiming(rows, np.where(is_van, 0.1, 0.4))
    rows["paid"] = random.gamma(2 * rows.claims, np.where(is_van, 2000, 500)).round(2)
    model = (
        '[models.cost]\ntarget = "pure_premium"\npower = 1.3333333333\n'
        'terms = ["area"]\ndispersion_terms = ["body"]'
    )
    rating.refit(EXPOSURES + FACTORS + model, rows)
    found = rating.sql("select * from bi.dispersion_coefficient order by position")
    truth = np.log([400 ** (2 / 3) / (2 / 3 * 0.4), 4])
    assert (np.abs(found.estimate - truth) < 3 * found.std_error).all()
    assert found.std_error.max() < 0.05


def test_a_smooth_follows_a_planted_curve_within_its_band(rating):
    def curve(age):
        return 0.3 * np.exp(((age - 50) / 30) ** 2)

    rows = motor(20000).assign(age=lambda r: r.age + r.index % 97 / 97)
    text = portfolio(["s(age)"]).replace('type = "number"', 'type = "number", base = 50')
    rating.refit(text, rows := claiming(rows, curve(rows.age)))
    table = rating.sql("select level::float8 as age, * from bi.relativity")
    truth = curve(table.age) / 0.3
    assert ((table.lower <= truth * 1.001) & (truth <= table.upper * 1.001)).mean() > 0.9
    assert np.abs(np.log(table.selected / truth)).max() < 0.12
    assert 2 < rating.value("select edf from bi.term") < 8
    rating.go_live()
    found = rating.value("select sum(frequency * exposure) from bi.policy_score")
    assert found == pytest.approx(rows.claims.sum())


def test_a_smooth_of_a_straight_line_is_straight_and_a_monotone_one_never_turns(rating):
    rating.refit(portfolio(["s(age)"]), claiming(motor(8000), np.exp(-motor(8000).age / 50)))
    assert rating.value("select edf from bi.term") < 2.5

    rows = claiming(motor(8000), 0.3 * np.exp(((motor(8000).age - 60) / 35) ** 2))
    rating.refit(portfolio(["s(age)"], 'monotone = { age = "decreasing" }'), rows)
    steps = np.diff(rating.relativities("s(age)"))
    assert steps.max() <= 1e-12
    assert steps.sum() < -1
    rating.go_live(2)
    found = rating.value("select sum(frequency * exposure) from bi.policy_score")
    assert found == pytest.approx(rows.claims.sum())


def planted_interaction():
    rows = motor(20000).assign(
        noise=lambda r: np.random.default_rng(9).choice(list("abcd"), len(r))
    )
    young_van = (rows.age < 30) & (rows.body == "van")
    return claiming(
        rows,
        0.2 * rows.area.map(AREAS) * np.where(rows.age < 30, 1.5, 1) * np.where(young_van, 2, 1),
    )


CANDIDATES = ["noise", "area", "age_band", "body", "area:body", "age_band:body", "noise:area"]
NOISE = 'noise = { column = "noise" }'


@pytest.mark.parametrize("setting", ["true", '{ criterion = "bic" }'])
def test_stepwise_recovers_the_planted_terms_in_their_hierarchy(rating, setting):
    rows = planted_interaction()
    rating.refit(portfolio(CANDIDATES, f"stepwise = {setting}", NOISE), rows)
    right = {"area", "age_band", "body", "age_band:body"}
    assert set(rating.sql("select term from bi.term").term) == right
    steps = rating.frame("show", "book", "--table", "steps").set_index("term")
    assert list(steps.index[steps.action == "add"])[-1] == "age_band:body"
    assert set(steps.index[steps.action == "leave out"]) == {"noise", "area:body"}

    rows["band"] = np.digitize(rows.age, [30, 60])
    small, large = (
        smf.glm(
            f"claims ~ area + C(band) {join} body", rows, family=POISSON, exposure=rows.exposure
        ).fit()
        for join in "+*"
    )
    found = steps.statistic["age_band:body"]
    assert found == pytest.approx(small.deviance - large.deviance, rel=1e-5)


def test_a_significant_interaction_with_too_little_gain_is_left_out(rating):
    rating.refit(
        portfolio(CANDIDATES, 'stepwise = { least_gain = 0.05, keep = ["noise"] }', NOISE),
        planted_interaction(),
    )
    assert set(rating.sql("select term from bi.term").term) == {"noise", "area", "age_band", "body"}
    found = rating.value("select reason from bi.selection_step where term = 'age_band:body'")
    assert found == "too little gain"


def test_planted_tiers_are_recovered_and_stored(rating):
    rows = motor(24000).assign(job=lambda r: np.random.default_rng(4).integers(0, 18, len(r)))
    rows = claiming(rows, np.array([0.1, 0.25, 0.6])[rows.job % 3] * rows.area.map(AREAS))
    rating.refit(
        portfolio(["area", "job"], factors='job = { column = "job", tiers = 3, base = "0" }'), rows
    )
    assert list(rating.relativities("job", column="tier")) == [1, 2, 3] * 6
    np.testing.assert_allclose(rating.relativities("job"), [1, 2.5, 6] * 6, rtol=0.1)
    assert rating.value("select parameters from bi.model") == 5


def test_shrinkage_beats_both_raw_and_pooled_rates_on_thin_levels(rating):
    random = np.random.default_rng(6)
    truth = 0.2 * random.lognormal(0, 0.4, 150)
    rows = motor(6000).assign(code=lambda r: random.integers(0, 150, len(r)))
    rows = claiming(rows, truth[rows.code])
    rating.refit(portfolio(["code"], 'shrink = ["code"]', 'code = { column = "code" }'), rows)
    totals = rows.groupby("code", as_index=False)[["claims", "exposure"]].sum()
    shrunk = rating.quote(totals, "--version", 1).frequency
    errors = [
        np.mean((rates - truth) ** 2)
        for rates in (shrunk, totals.claims / totals.exposure, truth.mean())
    ]
    assert errors[0] < 0.75 * min(errors[1:])
    assert shrunk @ totals.exposure == pytest.approx(rows.claims.sum())
    tried = rating.sql("select * from bi.shrinkage order by multiple")
    assert 0 < tried.deviance.argmin() < len(tried) - 1


def test_automatic_mode_finds_the_planted_interaction_as_plain_tables(rating):
    rating.refit(
        portfolio(["noise", "area", "age", "body"], "automatic = true", NOISE),
        planted_interaction(),
    )
    right = {"area", "bands(age)", "body", "bands(age):body"}
    assert set(rating.sql("select term from bi.term").term) == right
    quoted = rating.quote(
        {"area": "east", "age": [24, 24, 50, 50], "body": ["car", "van"] * 2}, "--version", 1
    )
    np.testing.assert_allclose(quoted.frequency, [0.3, 0.6, 0.2, 0.2], rtol=0.15)


def test_others_refit_around_a_pin_and_both_values_are_kept(rating):
    rating.refit(portfolio(model="selected.area = { pin = { north = 1.25 } }"), ROWS)
    rows = ROWS.assign(band=np.digitize(ROWS.age, [30, 60]), south=ROWS.area == "south")
    pinned = rows.exposure * np.where(rows.area == "north", 1.25, 1)
    around = smf.glm(
        "claims ~ south + C(band, Treatment(1))", rows, family=POISSON, exposure=pinned
    ).fit(tol=1e-12)
    free = smf.glm("claims ~ area + C(band)", rows, family=POISSON, exposure=rows.exposure).fit(
        tol=1e-12
    )
    assert rating.relativities("area")["north"] == 1.25
    right = np.exp(around.params["south[T.True]"])
    assert rating.relativities("area")["south"] == pytest.approx(right)
    found = rating.relativities("area", column="indicated")["north"]
    assert found == pytest.approx(np.exp(free.params["area[T.north]"]))

    rating.apply(portfolio(model="selected.area = { pin = { nroth = 1.25 } }"))
    refusal = rating.refused("run", "refit", "book")
    assert "cannot pin area at 'nroth': its levels are east, north, south" in refusal


def test_caps_and_rounding_hold_and_the_book_still_balances(rating):
    rating.refit(
        portfolio(
            model="selected.area = { min = 0.9, max = 1.2 }\nselected.age_band = { round = 0.05 }"
        ),
        ROWS,
    )
    assert list(rating.relativities("area")) == [1, 1.2, 0.9]
    assert all(
        value == round(round(value / 0.05) * 0.05, 2) for value in rating.relativities("age_band")
    )
    rating.go_live()
    found = rating.value("select sum(frequency * exposure) from bi.policy_score")
    assert found == pytest.approx(ROWS.claims.sum())


def test_validation_judges_a_fit_that_never_saw_the_holdout_year(rating):
    rows = motor(years=(2021, 2022, 2023), size=2000)
    rating.refit(portfolio(["body"]), rows)
    rating("approve", "book", 1, "--reason", "first")
    rating.refit(portfolio(["area"], more='[validation]\nholdout = "year"'), rows)

    def rates(by, among):
        totals = among.groupby(by)[["claims", "exposure"]].sum()
        return totals.claims / totals.exposure

    held = rows[rows.year == 2023]
    held = held.assign(
        expected=held.area.map(rates("area", rows[rows.year < 2023])) * held.exposure,
        live=held.body.map(rates("body", rows)) * held.exposure,
    )
    (scores,) = rating.rows("sql", "select * from bi.validation where version = 2")
    assert (scores["basis"], scores["observations"], scores["live_version"]) == ("year", 2000, 1)
    assert scores["deviance"] == pytest.approx(POISSON.deviance(held.claims, held.expected))
    assert scores["live_deviance"] == pytest.approx(POISSON.deviance(held.claims, held.live))

    ranked = (
        held.groupby("area")[["exposure", "claims", "expected"]]
        .sum()
        .loc[["south", "east", "north"]]
    )
    x, y = (
        np.r_[0, ranked[column].cumsum() / ranked[column].sum()]
        for column in ("exposure", "claims")
    )
    assert scores["gini"] == pytest.approx(1 - 2 * np.trapezoid(y, x))
    points = rating.sql("select * from bi.validation_point where version = 2 order by position")
    np.testing.assert_allclose(
        points[points.chart == "lift"][["size", "actual", "expected"]], ranked
    )
    assert set(points.chart) == {"lift", "double_lift", "lorenz", "level", "year"}
    for _, chart in points.groupby("chart"):
        found = [chart.actual.sum(), chart.live.sum()]
        assert found == pytest.approx([held.claims.sum(), held.live.sum()])


def test_a_holdout_by_policy_keeps_each_policys_years_together(rating):
    rating.refit(MOTOR, motor(years=(2022, 2023)).assign(exposure=1))
    sizes = rating.sql(
        "select size from bi.validation_point where chart = 'year' and model = 'frequency'"
    )["size"]
    assert sizes[0] == sizes[1] == pytest.approx(600, rel=0.15)
