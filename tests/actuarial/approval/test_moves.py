import pytest

from rating_system.actuarial.approval.moves import relativity_moves
from rating_system.actuarial.tariff.rates import Rate, RateModel, RateTable, Tariff
from tests.actuarial.rows import terms


def tariff(**relativities):
    rates = tuple(Rate((level,), x, x, exposure=1) for level, x in relativities.items())
    table = RateTable(*terms("area"), rates)
    return Tariff((RateModel("frequency", "frequency", Rate((), 1, 1), (table,)),))


def moves(old, new):
    return {place: move for move, place in relativity_moves(old, new)}


def test_a_new_base_level_is_no_move():
    assert list(moves(tariff(a=1, b=2), tariff(a=0.5, b=1)).values()) == pytest.approx([0, 0])


def test_a_move_is_against_the_tables_mean():
    assert moves(tariff(a=1, b=1), tariff(a=1, b=4)) == pytest.approx(
        {"frequency area 'a'": -0.5, "frequency area 'b'": 1}
    )
