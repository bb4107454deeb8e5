import pytest

from rating_system.governance.checks.relativity_moves import relativity_moves
from rating_system.rating.tariff import Rate, RateModel, RateTable, Tariff
from tests.models.rows import terms


def tariff(**relativities):
    rates = tuple(Rate((level,), x, x, exposure=1) for level, x in relativities.items())
    table = RateTable(*terms("area"), rates)
    return Tariff((RateModel("frequency", "frequency", Rate((), 1, 1), (table,)),))


def moves(old, new):
    return {place: move for move, place in relativity_moves(old, new)}


def test_a_new_base_level_is_no_move():
    assert list(moves(tariff(a=1, b=2), tariff(a=0.5, b=1)).values()) == pytest.approx([0, 0])


def test_a_move_is_against_the_tables_mean():
    right = {"frequency area 'a'": -0.5, "frequency area 'b'": 1}
    assert moves(tariff(a=1, b=1), tariff(a=1, b=4)) == pytest.approx(right)


def with_age(term, *rates, **more):
    table = RateTable(*terms(term), tuple(Rate(levels, x, x, exposure=1) for levels, x in rates))
    return Tariff((RateModel("frequency", "frequency", Rate((), 1, 1), (table,), **more),))


def largest(old, new):
    return max(abs(move) for move, _ in relativity_moves(old, new, {"age": None}))


def test_a_table_that_is_new_or_dropped_moves_from_1():
    flat = Tariff((RateModel("another name", "frequency", Rate((), 1, 1), ()),))
    assert moves(flat, tariff(a=1, b=4))["frequency area 'b', in a new table,"] == pytest.approx(1)
    assert largest(tariff(a=1, b=4), flat) == pytest.approx(1)
    line = with_age("age", ((), 2), ranges={"age": (0, 10)})
    assert largest(flat, line) == pytest.approx(2**4 - 1)


def test_new_bands_and_curves_are_compared_by_what_they_charge():
    bands = with_age("bands(age)", (("<30",), 2), (("30+",), 1))
    finer = with_age("bands(age)", (("<20",), 4), (("20 to <30",), 4), (("30+",), 2))
    curve = with_age("s(age)", (("29",), 2), (("30",), 1))
    assert (largest(bands, finer), largest(bands, curve)) == pytest.approx((0, 0))


def test_wider_bands_are_judged_against_the_mean_of_the_whole_book():
    ramp = [("<28", 2), ("28 to <30", 1.8), ("30 to <32", 1.2), ("32 to <60", 1), ("60+", 1)]
    old = with_age("bands(age)", *(((band,), x) for band, x in ramp))
    new = with_age("bands(age)", (("<30",), 2), (("30+",), 1))
    mean = (2 / 1.8 / 1.2) ** (1 / 5)
    assert largest(old, new) == pytest.approx(1 - 1 / 1.2 / mean)
