"""Automatic mode keeps what was planted, and takes nothing from luck."""

import numpy as np
import pytest

from rating_system.models.specification import Specification, learn
from rating_system.rating.terms import Part, Term
from tests.books import AREAS, motor
from tests.models.rows import cells_of

ROWS = motor(12_000)
TRUTH = 0.2 * ROWS.area.map(AREAS) * np.where(ROWS.age < 30, 1.6, 1)


def found(rows, factors):
    """The factors of each table, and the rate of each row."""
    cells = cells_of(rows, factors)
    terms = tuple(Term((Part(name, "levels"),)) for name in factors)
    learned = learn(cells, Specification(("poisson",), terms, automatic=True))
    cell = rows.assign(fold=np.arange(len(rows)) % 5).groupby([*factors, "fold"]).ngroup()
    return {term.factors for term in learned.indicated.terms[1:]}, learned.rates()[cell]


def claiming(rows, frequency, seed=3):
    claims = np.random.default_rng(seed).poisson(frequency * rows.exposure)
    return rows.assign(claims=claims, paid=1000.0 * claims)


def test_of_two_factors_that_are_nearly_one_the_effect_is_kept():
    twin = ROWS.area.where(ROWS.index % 200 > 0, "east")
    _, rates = found(ROWS.assign(twin=twin), ["area", "twin", "age"])
    sums = ROWS.assign(expected=rates * ROWS.exposure).groupby("area").sum(numeric_only=True)
    np.testing.assert_allclose(sums.expected, sums.claims, rtol=0.03)


def test_one_policy_with_many_claims_makes_no_interaction():
    rows = ROWS.copy()
    rows.loc[(rows.area.eq("south") & rows.body.eq("van")).idxmax(), "claims"] = 60
    tables, _ = found(rows, ["area", "body", "age"])
    assert ("area",) in tables
    assert all(len(factors) == 1 for factors in tables)


@pytest.mark.parametrize("seed", range(3))
def test_a_book_without_interactions_gets_none_and_its_true_rates(seed):
    rows = claiming(ROWS, TRUTH, seed)
    tables, rates = found(rows, ["area", "body", "age"])
    assert tables - {("body",)} == {("area",), ("age",)}
    assert np.sqrt(np.mean(np.log(rates / TRUTH) ** 2)) < 0.1
    assert rates @ rows.exposure == pytest.approx(rows.claims.sum())


def test_a_factor_with_one_value_has_no_table():
    tables, _ = found(ROWS.assign(country="here", term=12), ["country", "area", "term"])
    assert tables == {("area",)}


def test_three_factors_that_act_together_get_one_table():
    rows = motor(30_000)
    is_dear = (rows.area == "north") & (rows.body == "van") & (rows.age < 40)
    tables, rates = found(claiming(rows, np.where(is_dear, 1.0, 0.25)), ["area", "body", "age"])
    assert ("area", "body", "age") in tables
    assert (rates[is_dear].mean(), rates[~is_dear].mean()) == pytest.approx((1.0, 0.25), rel=0.15)
