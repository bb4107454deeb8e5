"""Stated tables for limits and deductibles, on a book whose true rates are known."""

import pandas as pd
import pytest

from tests.books import GROUPED
from tests.command_line import write

FACTORS = 'factors.excess.column = "excess"\nfactors.limit = { column = "limit", bands = [5] }\n'
TEXT = (
    FACTORS
    + GROUPED
    + (
        "fixed.excess = { 0 = 1, 500 = 0.8, 2000 = 0.5 }\n"
        '[models.severity]\ntarget = "severity"\nterms = ["risk"]\n'
        'fixed.limit = { "<5" = 1, "5+" = 1.25 }\n'
    )
)
# The bad risks buy the deductible and the high limit, which hides how bad they are.
ROWS = pd.DataFrame(
    [
        ("good", 0, 1, 9000, 900, 900_000),
        ("good", 500, 10, 1000, 80, 100_000),
        ("bad", 0, 1, 1000, 200, 200_000),
        ("bad", 500, 10, 4000, 640, 800_000),
    ],
    columns=["risk", "excess", "limit", "policies", "claims", "paid"],
).assign(year=2023)


@pytest.mark.charts
def test_a_fixed_table_is_an_offset_in_the_fit_and_is_charged(rating):
    rating.refit(TEXT, ROWS)
    assert dict(rating.relativities("risk")) == pytest.approx({"good": 1, "bad": 2})
    assert dict(rating.relativities("risk", "severity")) == pytest.approx({"good": 1, "bad": 1})
    for job in ("underwrite", "off-balance", "verify", "report"):
        rating("run", job, "book")
    risks = {"risk": "bad", "excess": [0, 500.0, 2000, 750], "limit": [1, 10, 1, 1]}
    quoted = rating.quote(risks, "--version", 1)
    assert list(quoted.pure_premium[:3]) == pytest.approx([200, 200, 100])
    assert quoted.reason[3] == "excess '750' was not seen by this version"
    assert quoted.score[:3].nunique() == 1
    assert rating.check("balance").outcome == "passed"


def test_rows_that_the_table_lacks_are_left_out_with_a_warning(rating):
    fitted = rating.refit(TEXT, pd.concat([ROWS, ROWS.head(1).assign(excess=750)]))
    assert "left_out_of_fit" in fitted.codes
    assert rating.relativities("risk")["bad"] == pytest.approx(2)
    assert rating.check("balance").outcome == "failed"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"5+"', '"6+"', "'6+' is not a band"),
        ("fixed.excess", "fixed.risk", "it is fitted too"),
        ("fixed.excess", "fixed.exces", "did you mean 'excess'"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(rating, old, new, message):
    assert message in rating.refused("apply", write(TEXT.replace(old, new), "portfolio.toml"))


def test_an_import_that_lacks_the_table_is_given_it(rating):
    rating.refit(TEXT, ROWS)
    rates = [x for x in rating("export", "book").out.splitlines() if ",excess," not in x]
    warned = rating("import", "book", write("\n".join(rates), "r.csv"))
    assert warned.says("model_form", "fixed table")
    assert rating.prices(2, risk="bad", excess=[0, 2000], limit=1) == pytest.approx([200, 100])
