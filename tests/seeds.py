import pytest


def long_after(count, seeds):
    """The seeds as parameters, with all but the first `count` marked long."""
    return [pytest.param(x, marks=[pytest.mark.long] * (n >= count)) for n, x in enumerate(seeds)]
