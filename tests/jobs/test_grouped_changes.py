"""A grouped row's policies each count in a comparison."""

import pytest

from tests.books import GROUPED, grouped


@pytest.mark.parametrize("caps", ["", "[premium]\nmax_increase = 0.5\n"])
def test_the_share_that_moves_is_of_policies_and_not_of_rows(rating, caps):
    text = GROUPED.replace("[exposures]", '[exposures]\npolicy_id = "risk"')
    rules = "\n[off_balance]\nexpense_loading = 0.2\n" + caps
    rows = grouped([2023], many=lambda _: (9500, 0.1, 100), few=lambda _: (500, 0.1, 100))
    rating.refit(text + rules, rows)
    rating("run", "off-balance", "book")
    rating("approve", "book", 1, "--reason", "first")
    rating.apply(text + "selected.risk.pin.few = 1.4" + rules)
    for job in ("refit", "off-balance", "checks"):
        rating("run", job, "book")
    assert rating.value("select policies from bi.impact") == 10_000
    moved = "select value from bi.version_check where version = 2 and name = 'dislocation'"
    assert rating.value(moved) == pytest.approx(0.05)
