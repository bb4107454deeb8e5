"""Planted structure is found, and an actuary's selections hold."""

import numpy as np
import pytest

from rating_system.models import estimates
from rating_system.models.selection import Selection
from rating_system.models.specification import Specification, learn
from rating_system.models.stepwise import Criterion
from tests.books import motor
from tests.models.rows import cells_of, terms

ROWS = motor(6000).assign(code=lambda rows: (rows.index % 40).map("c{:02}".format))
CELLS = cells_of(ROWS, ["area", "body", "age", "code"])
(AREA,) = terms("area")


def learned(*texts, **options):
    return learn(CELLS, Specification(("poisson",), terms(*texts), **options))


def test_stepwise_keeps_what_was_planted_and_nothing_else():
    found = learned("area", "body", "code", "area:body", criterion=Criterion())
    assert found.indicated.terms[1:] == [AREA]


def test_shrinkage_flattens_a_factor_with_no_effect():
    (code,) = terms("code")
    raw, shrunk = (learned("code", shrunk=each).indicated.table(code) for each in ((), (code,)))
    assert raw.std() > 0.1
    assert shrunk.std() < 0.03


def test_a_monotone_curve_never_rises_and_finds_the_young():
    curve = learned("s(age)", monotone={"age": -1}).indicated.table(*terms("s(age)"))
    assert np.diff(curve).max() < 1e-9
    assert np.exp(curve[2] - curve[40]) == pytest.approx(1.6, rel=0.15)


def test_a_pin_holds_and_the_other_levels_are_refitted_around_it():
    rule = {AREA: Selection({"north": 1.2})}
    base, area = estimates.rate_tables(learned("area", selections=rule))
    sums = ROWS.groupby("area")[["claims", "exposure"]].sum()
    rate = sums.claims[:2].sum() / (sums.exposure[:2] @ [1, 1.2])
    assert base.rates[0].selected == pytest.approx(rate)
    south = sums.claims["south"] / sums.exposure["south"] / rate
    assert [each.selected for each in area.rates] == pytest.approx([1, 1.2, south])


def test_the_excess_over_a_cap_goes_back_into_the_base_rate():
    found = learn(cells_of(ROWS, [], "severity", cap=900), Specification(("gamma",), ()))
    (base,) = estimates.rate_tables(found)
    assert base.rates[0].selected == pytest.approx(ROWS.paid.sum() / ROWS.claims.sum())
