"""Automatic mode on grouped rows, outliers and blanks, and beside an actuary's selections."""

import numpy as np
import pandas as pd
import pytest

from tests.books import motor, portfolio

CLASSES = np.geomspace(1, 10, 12)


def automatic(target, more="", number=False):
    return f"""
name = "book"
validation.holdout = "none"
factors.kind.column = "kind"
{'factors.age = { column = "age", type = "number" }' * number}
exposures = {{ year = 2024, policy_count = "lives", claim_count = "n", claim_amount = "paid" }}

[models.own]
target = "{target}"
automatic = true
{more}
"""


def test_a_mortality_table_is_recovered_from_its_cells(rating):
    rows = pd.DataFrame([(a, k) for a in range(20, 90) for k in "MF"], columns=["age", "kind"])
    truth = 0.0005 * np.exp(0.09 * (rows.age - 20)) * np.where(rows.kind == "M", 1.5, 1)
    deaths = np.random.default_rng(1).binomial(10_000, truth)
    told = rating.refit(
        automatic("incidence", number=True), rows.assign(lives=10_000, n=deaths, paid=deaths)
    )
    gaps = np.log(rating.quote(rows, "--version", 1).frequency / truth)
    assert np.sqrt(np.mean(gaps**2)) < 0.08
    assert "overdispersion" not in told.codes


@pytest.mark.parametrize("target", ["frequency", "incidence", "severity", "pure_premium"])
def test_classes_of_one_row_and_many_claims_keep_their_own_experience(rating, target):
    counts = (300 * CLASSES).round().astype(int)
    rows = pd.DataFrame({"kind": [f"c{n}" for n in range(12)], "lives": 10_000, "n": counts})
    rows["paid"] = (counts * 500 * CLASSES).round(2)
    rating.refit(automatic(target), rows)
    truth = CLASSES**2 if target == "pure_premium" else CLASSES
    found = rating.relativities("kind", "own")[rows.kind].to_numpy()
    np.testing.assert_allclose(found / found[5], truth / truth[5], rtol=0.03)


def test_what_flattens_the_tables_is_warned_of(rating):
    rows = motor(4000)
    rows.loc[rows.claims.eq(1).idxmax(), "paid"] = 3e6
    text = portfolio(more='[models.severity]\ntarget = "severity"\nautomatic = true\n')
    assert "overdispersion" in rating.refit(text, rows).codes
    rating.apply(text + "large_loss_cap = 8000")
    assert "overdispersion" not in rating("run", "refit", "book").codes


@pytest.mark.parametrize("search", ["automatic = true", "stepwise = true"])
def test_rows_that_were_left_out_for_a_blank_are_not_priced_as_the_others(rating, search):
    rows = motor(3000).assign(x=lambda r: (r.index % 50).where(r.index % 3 > 0))
    factor = 'x = { column = "x", type = "number" }'
    told = rating.refit(portfolio(["area", "x"], search, factor), rows)
    assert "model_form" in told.codes
    quoted = rating.quote({"area": "east", "x": [3, None]}, "--version", 1)
    assert list(quoted.decision) == ["accept", "refer"]


def rising(size=40_000):
    random = np.random.default_rng(2)
    rows = pd.DataFrame({"age": random.integers(20, 60, size), "lives": 1})
    rows["kind"] = random.choice(["a", "b", "c"], size, p=[0.5, 0.3, 0.2])
    return rows.assign(n=random.poisson(0.1 * np.exp(0.04 * (rows.age - 20))), paid=0)


def test_a_limit_on_a_number_holds_and_leaves_the_rest_of_its_curve_alone(rating):
    text = automatic("frequency", "selected.age.max = 1.5", number=True)
    rating.refit(text.replace('"number" }', '"number", base = 40 }'), rising())
    table = rating.sql("select * from bi.relativity where factor = 'bands(age)' order by position")
    assert table.selected.max() == pytest.approx(1.5)
    free = table[(table.selected < 1.499) & (table.indicated != 1)]
    moves = free.selected / free.indicated
    assert moves.max() / moves.min() < 1.03
    assert "verifies" in rating("verify", "book").out


def test_a_pin_holds_without_evidence_and_one_on_the_base_only_rescales(rating):
    rows = rising(10_000)
    rating.refit(automatic("frequency", "selected.kind.pin = { b = 2 }", number=True), rows)
    assert rating.relativities("kind", "own")["b"] == pytest.approx(2)
    rating.apply(automatic("frequency", "selected.kind.pin = { a = 1.5 }", number=True))
    rating("run", "refit", "book")
    table = rating.sql("select * from bi.relativity where factor = 'kind' and version = 2")
    assert list(table.selected) == pytest.approx(list(1.5 * table.indicated), rel=1e-6)


def test_a_long_tail_is_followed_and_its_bands_have_short_names(rating):
    random = np.random.default_rng(3)
    rows = pd.DataFrame({"age": random.lognormal(0, 1, 30_000), "kind": "a", "lives": 1})
    truth = 0.1 * rows.age**0.9
    rating.refit(automatic("frequency", number=True), rows.assign(n=random.poisson(truth), paid=0))
    top = rows.nlargest(30, "age")
    quoted = rating.quote(top, "--version", 1).frequency
    assert quoted.mean() == pytest.approx(truth[top.index].mean(), rel=0.25)
    assert max(map(len, rating.relativities("bands(age)", "own").index)) <= 22


def test_a_fixed_benefit_needs_no_cap_for_a_few_cents(rating):
    rows = motor(4000)
    rows["paid"] = rows.claims * 500.0
    rows.loc[rows.claims.eq(1).idxmax(), "paid"] = 500.5
    text = portfolio(more='[models.severity]\ntarget = "severity"\nautomatic = true\n')
    assert "overdispersion" not in rating.refit(text, rows).codes
