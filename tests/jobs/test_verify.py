import numpy as np

from tests.books import MOTOR, motor, portfolio

ROWS = motor(years=(2022, 2023), size=1500)


def test_it_passes_after_a_restatement_and_fails_after_any_tampering(rating):
    rating.refit(MOTOR, ROWS)
    rating.go_live()
    rating.load(ROWS.assign(claims=ROWS.claims + 1, paid=5, area="east"))
    rating.apply(portfolio(["body"]))
    assert "version 1 verifies" in rating("verify", "book", 1).out

    tamperings = {
        (
            "rating.coefficient",
            "estimate",
            "level = 'north'",
        ): "estimate of area north is stored as",
        ("rating.relativity", "selected", "level = 'van'"): "log selected body 'van' is stored as",
        ("book.exposures_1", "exposure", "policy_id = 'P00003'"): "comes out as",
    }
    for (table, column, row), message in tamperings.items():
        rating.execute(f"update {table} set {column} = {column} * 2 where {row}")
        assert message in rating.refused("verify", "book", 1)
        if table == "rating.relativity":
            assert "not those that were approved" in rating.refused("run", "score", "book")
        rating.execute(f"update {table} set {column} = {column} / 2 where {row}")
    rating("verify", "book", 1)


def test_it_is_statsmodels_that_would_catch_a_fault_in_our_own_engine(rating, monkeypatch):
    from rating_system.models.glm.families import Poisson

    true = Poisson.derivatives
    monkeypatch.setattr(Poisson, "derivatives", lambda self, eta: true(self, eta + 0.01))
    rating.refit(portfolio(), ROWS)
    assert "by statsmodels, (Intercept)" in rating.refused("verify", "book", 1)


MODELS = """
[models.counts]
target = "frequency"
family = "negative_binomial"
terms = ["s(age)", "area"]
monotone = { age = "decreasing" }
selected.area = { round = 0.1 }
[models.sizes]
target = "severity"
family = "lognormal"
terms = ["poly(age, 2)", "job"]
[models.chance]
target = "incidence"
terms = ["area", "bands(age)", "body", "area:body"]
shrink = ["area:body"]
[models.cost]
target = "pure_premium"
terms = ["area"]
dispersion_terms = ["body"]
[plan]
models = ["frequency"]
"""


def test_every_kind_of_model_verifies(rating):
    rows = motor(6000).assign(job=lambda r: r.index % 12, code=lambda r: r.index * 7 % 31)
    frequency = (
        0.3 * np.where((rows.code % 2 == 0) & (rows.body == "van"), 3, 1) * np.exp(-rows.age / 60)
    )
    random = np.random.default_rng(1)
    rows["claims"] = random.poisson(frequency * random.gamma(3, 1 / 3, len(rows)))
    rows["paid"] = random.gamma(2 * rows.claims, 500).round(2)
    factors = 'job = { column = "job", tiers = 3 }\ncode = { column = "code" }'
    rating.refit(portfolio(["age", "code", "body"], "automatic = true", factors, MODELS), rows)
    assert "code:body" in set(rating.sql("select term from bi.term").term)
    assert "verifies" in rating("verify", "book", 1).out


def test_automatic_models_verify_with_ties_orders_gaps_and_controls(rating):
    rows = motor(2400, years=(2022, 2023)).assign(
        sex=lambda r: np.where(r.index % 2, "F", "M"),
        grade=lambda r: np.array(["a", "b", "c", "d", None])[r.index % 5],
        side=lambda r: np.where(r.index % 4 < 2, "left", "right"),
        exposure=1.0,
    )
    frequency = 0.3 * np.where((rows.side == "left") & rows.grade.isin(["c", "d"]), 3, 1)
    random = np.random.default_rng(2)
    rows["claims"] = random.poisson(frequency * random.gamma(2, 1 / 2, len(rows)))
    rows["paid"] = random.gamma(2 * rows.claims, 500).round(2)
    factors = """
sex = { column = "sex" }
grade = { column = "grade", order = ["a", "b", "c", "d"] }
side.column = "side"
"""
    others = "".join(
        f'[models.{target}]\ntarget = "{target}"\nterms = ["grade", "side", "age"]\n'
        "automatic = true\n"
        for target in ("severity", "incidence", "pure_premium")
    )
    keys = 'automatic = true\nfamily = "negative_binomial"'
    plan = '[plan]\nmodels = ["frequency", "severity"]\n[fairness]\nprotected = ["sex"]'
    rating.refit(portfolio(["grade", "side", "age"], keys, factors, others + plan), rows)
    joint = rating.sql("select model from bi.term where term = 'grade:side'").model
    assert set(joint) == {"frequency", "incidence", "pure_premium"}
    assert "verifies" in rating("verify", "book", 1).out
