"""A fit on cells gives what statsmodels gives on the rows."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod import families

from rating_system.errors import MethodError
from rating_system.models.glm.estimator import Estimator
from tests.books import motor
from tests.models.rows import cells_of, terms

ROWS = motor(1500, rate=0.4)
CLAIMED = ROWS[ROWS.claims > 0]
LOG = families.links.Log()


def fitted(family, target, rows=ROWS, **options):
    return Estimator(cells_of(rows, ["area", "age"], target, **options), family).fit(
        terms("area", "age")
    )


def assert_alike(fit, theirs):
    def flat(figures):
        intercept, area, age = map(figures, fit.terms)
        return [*intercept, *area[1:], *age]

    assert flat(fit.table) == pytest.approx(list(theirs.params), abs=1e-6)
    assert flat(fit.errors) == pytest.approx(list(theirs.bse), rel=1e-5)
    assert fit.deviance == pytest.approx(theirs.deviance, rel=1e-7)


def by_statsmodels(response, family, rows=ROWS, **options):
    return smf.glm(f"{response} ~ area + age", rows, family=family, **options).fit(tol=1e-13)


def test_poisson():
    fit = fitted("poisson", "frequency")
    theirs = by_statsmodels("claims", families.Poisson(), exposure=ROWS.exposure)
    assert_alike(fit, theirs)
    assert fit.aic == pytest.approx(theirs.aic)
    assert fit.pearson_dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)


def test_negative_binomial():
    rows = ROWS.assign(claims=ROWS.claims * (1 + 2 * (ROWS.index % 4 == 0)))
    fit = fitted("negative_binomial", "frequency", rows, families=["negative_binomial"])
    joint = smf.negativebinomial("claims ~ area + age", rows, exposure=rows.exposure)
    alpha = joint.fit(method="newton", disp=False).params["alpha"]
    assert fit.family.theta == pytest.approx(1 / alpha, rel=1e-5)
    family = families.NegativeBinomial(alpha=alpha)
    assert_alike(fit, by_statsmodels("claims", family, rows, exposure=rows.exposure))


@pytest.mark.filterwarnings("ignore:The Log link")
def test_binomial():
    theirs = by_statsmodels("I(1 * (claims > 0))", families.Binomial(LOG), exposure=ROWS.exposure)
    assert_alike(fitted("binomial", "incidence"), theirs)


def test_gamma_with_an_offset():
    weights = {"var_weights": CLAIMED.claims, "offset": np.log(CLAIMED.premium)}
    theirs = by_statsmodels("I(paid / claims)", families.Gamma(LOG), CLAIMED, **weights)
    assert_alike(fitted("gamma", "severity", offset="premium"), theirs)


def test_lognormal_of_capped_claims():
    response = "np.log(np.minimum(paid / claims, 1500))"
    theirs = by_statsmodels(response, families.Gaussian(), CLAIMED, var_weights=CLAIMED.claims)
    assert_alike(fitted("lognormal", "severity", cap=1500), theirs)


def test_tweedie():
    family = families.Tweedie(LOG, 1.5)
    theirs = by_statsmodels("I(paid / exposure)", family, var_weights=ROWS.exposure)
    assert_alike(fitted("tweedie", "pure_premium"), theirs)


def test_a_level_without_claims_is_held_at_1_and_no_claims_at_all_are_refused():
    rows = ROWS.assign(claims=ROWS.claims * (ROWS.area != "south"))
    assert fitted("poisson", "frequency", rows).table(*terms("area"))[2] == 0
    with pytest.raises(MethodError, match="no claims to fit"):
        fitted("poisson", "frequency", ROWS.assign(claims=0))
