import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rating_system.errors import MethodError
from rating_system.models.selection import neutral_scale
from rating_system.ratemaking import age_mix, off_balance
from rating_system.rating import capping

# Kim and Jeon (2016), by age band: Tables 3.4 to 3.7.
EXPOSURE = np.array([75196, 245672, 306020, 214402, 72683, 18907.0])
RENEWED = np.array([39334, 170507, 238321, 187074, 69089, 18111.0])
FIRST_TIME = np.array([21522, 14718, 6467, 3062, 1181, 572.0])
LOSS, PREMIUM, PROJECTED_PREMIUM = 106_891_545_347, 108_624_581_568, 108_115_044_222


def test_kim_and_jeons_factors_and_shortfall():
    now = off_balance.balance("age_curve", "current", LOSS, PREMIUM, PREMIUM, LOSS)
    then = off_balance.balance("age_curve", "projected", LOSS, PROJECTED_PREMIUM, PREMIUM, LOSS)
    assert (round(now.factor, 6), round(then.factor, 6), now.shortfall) == (0.984046, 0.988683, 0)
    assert then.shortfall == pytest.approx(495_733_748, abs=1)


def test_kim_and_jeons_inflow():
    assert (EXPOSURE.sum(), RENEWED.sum()) == (932_880, 722_436)
    new, converted = age_mix.inflow(210_444, FIRST_TIME, EXPOSURE - FIRST_TIME)
    assert (round(new.sum()), round(converted.sum())) == (10_720, 199_724)
    assert new == pytest.approx([4854, 3321, 1459, 692, 266, 128], abs=3)
    assert converted == pytest.approx([12108, 52098, 67576, 47674, 16131, 4137], abs=3)
    right = [56296, 225926, 307356, 235440, 85486, 22376]
    assert RENEWED + new + converted == pytest.approx(right, abs=3)


def test_ageing_by_hand():
    assert list(age_mix.aged(np.array([10.0, 20, 30, 40, 50]), 2)) == [0, 10, 20, 60, 60]
    assert list(age_mix.aged(np.array([0, 10.0, 20, 30, 0]))) == [0, 0, 10, 50, 0]


def test_the_age_curve_by_hand():
    # Pure premiums 4, 1, 2, 3 less their cubic part, -0.2 × (-1, 3, -3, 1); exposure has no say.
    exposure = np.array([1.0, 100, 5, 2])
    curve = off_balance.age_curve(np.arange(20.0, 24), exposure, exposure * [4, 1, 2, 3])
    assert curve == pytest.approx([3.8, 1.6, 1.4, 3.2])
    with pytest.raises(MethodError, match="needs three ages, and the year has 1"):
        off_balance.age_curve(np.array([20.0]), np.ones(1), np.ones(1))


def columns(count):
    rows = st.lists(st.tuples(*[st.floats(0.1, 1000)] * count), min_size=3, max_size=30)
    return rows.map(lambda rows: np.array(rows).T)


@given(columns(4))
def test_off_balanced_premium_adds_up_to_the_loss_on_either_mix(table):
    rate, cost, current, projected = table
    now, then = off_balance.balances("plan", rate, cost, current, projected)
    assert now.factor * rate @ current == pytest.approx(cost @ current)
    found = then.factor * rate @ projected / projected.sum()
    assert found == pytest.approx(cost @ current / current.sum())
    assert then.factor_with_projected_losses * rate @ projected == pytest.approx(cost @ projected)


@given(columns(2), st.floats(0.01, 0.9), st.floats(-0.95, 0.95))
def test_capped_premiums_keep_within_the_cap_and_add_up_to_their_target(table, cap, change):
    old, new = table
    new = new * old.sum() / new.sum() * (1 + cap * change)
    capped = capping.capped(old, new, cap, capping.rebalancing(old, new, cap))
    assert capped.sum() == pytest.approx(new.sum(), rel=1e-10)
    assert np.abs(capped / old - 1).max() <= cap + 1e-12


@given(columns(2), st.floats(0.1, 0.99), st.floats(1.01, 10))
def test_an_experience_scale_is_neutral_within_its_limits(table, floor, cap):
    relativities, premiums = table
    scale = neutral_scale(np.sort(relativities), premiums, floor, cap)
    assert scale @ premiums == pytest.approx(premiums.sum())
    assert floor <= scale[0] <= scale[-1] <= cap


@given(columns(2), st.floats(0, 1), st.floats(0, 0.5), st.integers(1, 40))
def test_the_projected_book_has_its_stated_size(table, rate, growth, pooled):
    exposure, entering = table
    year = age_mix.Year(
        np.arange(len(exposure)), exposure, exposure, entering, exposure / 2, entering / 3
    )
    found = age_mix.project(year, np.array([rate]), (), True, growth, pooled)
    assert found.renewed.sum() == pytest.approx(rate * exposure.sum())
    assert found.projected.sum() == pytest.approx((1 + growth) * exposure.sum())
