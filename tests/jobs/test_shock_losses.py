"""One vast claim adds its cost to the price, and moves neither the trend nor the development."""

import pandas as pd
import pytest

from tests.timed_books import PAYMENTS, TimedBook, load, price
from tests.triangles import cells, paid_by_age, ultimates

ON, SHOCK = "2023-12-31", 300_000


@pytest.mark.parametrize(
    ("first", "lost", "paid", "keys"),
    [
        (2018, "2021-03-10", "2021-04-10", ""),
        (2018, "2019-03-10", "2020-09-10", "models.severity.large_loss_cap = 5000"),
        (2021, "2021-09-10", "2021-10-10", "models.severity.large_loss_cap = 5000"),
        (2018, "2023-02-10", "2023-03-10", "models.severity.large_loss_cap = 5000"),
        (2018, "2019-03-10", "2019-04-10", "development.method = 'cape_cod'"),
        (2018, "2020-03-10", "2022-04-10", "# A triangle of the same claims is loaded."),
    ],
    ids=["no cap", "paid late", "in a short book", "young", "Cape Cod", "loaded"],
)
def test_a_shock_loss_is_spread_over_the_years(rating, first, lost, paid, keys):
    book = TimedBook(f"{first}-01-01", delays=(0, 1, 3, 8), payments={1: 0.7, 5: 0.3})
    shock = {"id": "P1", "no": "vast", "lost": lost, "told": lost, "moved": paid, "amount": SHOCK}
    shock |= {name: pd.Timestamp(shock[name]) for name in ("lost", "told", "moved")}
    moves = pd.concat([book.transactions(ON), pd.DataFrame([shock])])
    text = PAYMENTS.replace("[exposures]", f"{keys}\n[exposures]")
    rating.apply(text + "[review]\neffective = 0")
    load(rating, book.rows(ON), moves)
    if "triangle" in keys:
        rating.load(cells(paid_by_age(moves, range(first, 2024))), table="triangle")
    for job in ("develop", "refit", "trend"):
        rating("run", job, "book")

    right = book.ultimates(ON).claim_amount
    assert price(rating) == pytest.approx(100 * (1 + SHOCK / right.sum()), rel=0.015)
    right[int(lost[:4])] += SHOCK
    # A loaded triangle has no months, so its youngest factor takes in the first year's late cover.
    years = right.index[:-1] if "triangle" in keys else right.index
    assert dict(ultimates(rating).claim_amount[years]) == pytest.approx(
        dict(right[years]), rel=0.005
    )
    assert "verifies" in rating("verify", "book").out
