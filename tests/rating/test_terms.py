import pytest
from hypothesis import given
from hypothesis import strategies as st

from rating_system.errors import MethodError
from rating_system.rating.factor_levels import band_limits, band_names, natural
from tests.models.rows import terms


def test_a_polynomial_expands_and_the_order_of_an_interaction_is_no_matter():
    found = terms("poly(age, 2):body", "area:body", "body:area")
    assert list(map(str, found)) == ["age:body", "age^2:body", "area:body"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area:area", "names a factor twice"),
        ("s(area)", 'type = "number"'),
        ("s(age):area", "a smooth cannot interact"),
        ("poly(age, 9)", "from 1 to 6"),
        ("exp(age)", "cannot read"),
    ],
)
def test_a_term_that_means_nothing_is_refused(text, cause):
    with pytest.raises(MethodError, match=cause):
        terms(text)


@given(st.lists(st.floats(-1e18, 1e18), min_size=1, max_size=5, unique=True).map(sorted))
def test_a_bands_name_gives_its_limits_back(edges):
    assert [band_limits(name)[0] for name in band_names(edges)[1:]] == edges


def test_levels_sort_as_people_count():
    assert sorted(["B10", "B2", "A"], key=natural) == ["A", "B2", "B10"]
