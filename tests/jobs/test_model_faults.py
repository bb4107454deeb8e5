"""Models that are easy to get wrong, each on a book whose true rates are known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import poisson

from tests.command_line import finish, spawn, write
from tests.quotes import assert_quoted_alike, assert_same, on_sqlite

TOTALS = """
name = "book"
validation.holdout = "none"
derived.young = "age < 25"
exposures = { year = 2024, policy_count = "policies", claim_count = "n" }

[factors]
area = { column = "area", base = "A" }
age = { column = "age", bands = [30, 60], base = 40 }
years = { column = "age", type = "number" }
x = { column = "x", type = "number" }
young.column = "young"

[models.frequency]
target = "frequency"
"""
# B costs twice A, but three times under 30.
CELLS = pd.DataFrame(
    [(area, age, x) for area in "ABC" for age in (20, 40, 70) for x in (0, 1)],
    columns=["area", "age", "x"],
).assign(
    policies=10_000,
    n=lambda r: np.where(r.area == "B", np.where(r.age < 30, 3, 2) + r.x, 1) * (1000 - 5 * r.age),
)


def over_a(rating, area="B"):
    rates = rating.quote(CELLS, "--version", 1).frequency.to_numpy()
    return rates[CELLS.area == area] / rates[CELLS.area == "A"]


@pytest.mark.parametrize(
    "keys",
    [
        'terms = ["area", "age", "area:age"]',
        'terms = ["area", "area:age"]',
        'terms = ["area", "age", "young", "area:age:young"]',
        'terms = ["area", "age", "x", "area:x", "area:age"]\nshrink = ["area:age"]',
        'terms = ["area", "age"]\nautomatic = true',
    ],
)
def test_a_pin_holds_for_every_risk(rating, keys):
    rating.refit(f"{TOTALS}{keys}\nselected.area.pin.B = 1.2", pd.concat([CELLS] * 5))
    np.testing.assert_allclose(over_a(rating), 1.2)
    rating("verify", "book")


@pytest.mark.parametrize(("term", "cell"), [("area:last", "B:C"), ("last:area", "C:B")])
def test_a_pin_names_its_levels_in_the_order_of_its_own_term(rating, term, cell):
    text = TOTALS.replace("[factors]", '[factors]\nlast = { column = "last", base = "A" }')
    keys = f'terms = ["area", "last", "area:last"]\nselected."{term}".pin."{cell}" = 2'
    cells = pd.DataFrame(
        [(area, last) for area in "ABC" for last in "ABC"], columns=["area", "last"]
    )
    rating.refit(text + keys, cells.assign(age=40, x=0, policies=1000, n=100))
    table = rating.relativities("area:last")
    assert table["B:C"] == pytest.approx(2)
    assert table["C:B"] < 1.5
    rating("verify", "book")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('terms = ["area", "age", "area:age"]\nselected.area.max = 2.6', "'B' reaches 3.5, above"),
        ('terms = ["area", "x", "area:x"]\nselected.area.max = 3', "above its limit of 3"),
        ('terms = ["age", "years"]\nselected.age.max = 1.1', "years charges for the same thing"),
        ('terms = ["age", "young"]\nselected.age.max = 1.1', "young charges for the same thing"),
        ('terms = ["s(years)", "area:age"]\nmonotone.years = "decreasing"', "area:age charges"),
        ('terms = ["x", "area", "area:x"]\nselected.x.max = 1', "area:x charges"),
        ('terms = ["poly(years, 2)"]\nselected.years.max = 1.1', "or limit s(years)"),
        (
            'terms = ["age"]\nmonotone.age = "increasing"\n'
            'selected.age.pin = { "<30" = 2, "60+" = 1 }',
            "with its pins",
        ),
    ],
)
def test_a_limit_that_another_table_would_undo_is_refused(rating, keys, message):
    rating.apply(TOTALS + keys)
    rating.load(CELLS)
    assert message in rating.refused("run", "refit", "book")


def test_a_limit_that_no_risk_passes_stands(rating):
    rating.refit(TOTALS + 'terms = ["area", "age", "area:age"]\nselected.area.max = 4', CELLS)
    np.testing.assert_allclose(over_a(rating), [3.5, 3.5, 2.5, 2.5, 2.5, 2.5])


@pytest.mark.parametrize(
    ("low", "high", "degree"), [(2010, 2024, 2), (1990, 2024, 4), (0, 5e6, 3), (1e-5, 9e-5, 2)]
)
@pytest.mark.charts
def test_a_polynomial_is_right_wherever_its_number_lies(rating, low, high, degree):
    z = np.linspace(-1, 1, 15)
    rows = pd.DataFrame({"x": (low + high + z * (high - low)) / 2, "area": "A", "age": 40})
    truth = 0.1 * np.exp(0.5 * z**2 + 0.2 * z**degree)
    rows = rows.assign(policies=10**7, n=(truth * 10**7).round().astype(int))
    rating.refit(f'{TOTALS}terms = ["poly(x, {degree})"]', rows)
    rating("run", "report", "book")
    rating("verify", "book")
    rating("import", "book", write(rating("export", "book").out, "rates.csv"))
    rating.go_live(2)
    quoted = assert_quoted_alike(rating, rows[["x"]].to_dict("records"))
    np.testing.assert_allclose(quoted.frequency, truth, rtol=1e-6)
    assert_same(
        on_sqlite(rating("export", "book", "--format", "sql").out, rows), quoted, ["frequency"]
    )


def test_a_polynomial_in_a_year_is_reported_in_raw_powers(rating):
    random = np.random.default_rng(1)
    rows = pd.DataFrame(
        [(x, area) for x in range(2010, 2025) for area in "AB"], columns=["x", "area"]
    )
    rows["n"] = random.poisson(1000 * np.exp((rows.x - 2017) ** 2 / 98 + 0.3 * (rows.area == "B")))
    terms = 'terms = ["area", "poly(x, 2)", "area:x"]'
    rating.refit(TOTALS + terms, rows.assign(policies=10_000, age=40))
    b = 1.0 * (rows.area == "B")
    raw = np.column_stack([np.ones(30), b, rows.x, rows.x**2, b * rows.x])
    theirs = sm.GLM(rows.n, raw, sm.families.Poisson(), exposure=np.full(30, 10_000))
    theirs = theirs.fit(wls_method="qr")
    ours = rating.frame("show", "book", "--table", "coefficients")
    assert list(ours.term) == ["(Intercept)", "area", "x", "x^2", "area:x"]
    np.testing.assert_allclose(ours.estimate, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.std_error, theirs.bse, rtol=1e-4)


INCIDENCE = """
name = "book"
validation.holdout = "none"
factors.risk = { column = "risk", base = "low" }
models.chance = { target = "incidence", terms = ["risk"] }
"""
SEVERITY = 'models.severity = { target = "severity", terms = ["risk"] }\n'


def counts(size=2000):
    evenly = (np.arange(size) + 0.5) / size
    own = ({"risk": r, "n": poisson.ppf(evenly, f)} for r, f in (("low", 0.1), ("high", 0.6)))
    return pd.concat(map(pd.DataFrame, own), ignore_index=True).astype({"n": int})


def test_incidence_times_severity_is_the_cost_of_all_claims(rating):
    rows = counts().assign(paid=lambda r: (1000 + (-1) ** r.index.to_numpy()) * r.n)
    exposures = 'exposures = { year = 2024, claim_count = "n", claim_amount = "paid" }'
    rating.refit(INCIDENCE + SEVERITY + exposures, rows)
    found = rating.prices(risk=["low", "high"])
    assert found == pytest.approx(list(rows.groupby("risk", sort=False).paid.mean()))
    rating("verify", "book")


def test_so_it_is_where_a_terms_claims_fall_in_two_years(rating):
    rows = counts().assign(id=lambda r: r.index, start="2022-07-01", end="2023-07-01")
    claims = rows.loc[rows.index.repeat(rows.n), ["id"]].assign(paid=1000)
    days = np.random.default_rng(1).integers(0, 365, len(claims))
    claims["day"] = pd.Timestamp("2022-07-01") + pd.to_timedelta(days, "D")
    mapping = 'exposures = { policy_id = "id", start_date = "start", end_date = "end" }\n'
    mapping += 'claims = { policy_id = "id", loss_date = "day", amount = "paid" }'
    rating.refit(INCIDENCE + SEVERITY + mapping, rows, claims)
    assert rating.prices(risk=["low", "high"]) == pytest.approx([100, 600], rel=0.02)


def lives(ends_at_exit):
    random = np.random.default_rng(1)
    risk = random.choice(["low", "high"], 6000)
    force = np.where(risk == "low", 0.08, 0.16)
    watched = random.uniform(0.5, 15 if ends_at_exit else 2, len(risk))
    exits = random.exponential(1 / force) if ends_at_exit else random.random(len(risk)) / force
    years = np.minimum(exits, watched) if ends_at_exit else watched
    return pd.DataFrame({"risk": risk, "years": years.round(4) + 1e-4, "n": 1 * (exits < watched)})


@pytest.mark.parametrize(("ends_at_exit", "family"), [(True, "exponential"), (False, "binomial")])
def test_exposure_that_ends_at_the_exit_gives_the_force(rating, ends_at_exit, family):
    rows = lives(ends_at_exit)
    text = INCIDENCE + 'exposures = { year = 2024, exposure = "years", claim_count = "n" }'
    ran = rating.refit(text.replace('"none"', '"policy"'), rows)
    assert ("assumed_family" in ran.codes) == ends_at_exit
    assert rating.value("select family from bi.model") == family
    found = rating.quote({"risk": ["low", "high"]}, "--version", 1).frequency
    sums = rows.groupby("risk").sum().loc[["low", "high"]]
    right = list(sums.n / sums.years)
    assert list(found) == pytest.approx(right, rel=1e-6 if ends_at_exit else 0.01)
    assert rating.check("balance").outcome == "passed"
    verified = finish(spawn("verify", "book"))
    assert (verified.status, verified.err) == (0, "")
