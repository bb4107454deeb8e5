from pathlib import Path

import pandas as pd
import pytest

from tests.books import MOTOR, SEVERITY, motor, portfolio
from tests.command_line import write

PAPERS = Path(__file__).parents[1] / "papers"
# Each of the thesis's grids: our grid, the measure and the age.
TABLES = {
    "3-3": ("a_priori", "frequency", 50),
    "3-4": ("a_priori", "frequency", 59),
    "3-7": ("a_priori", "severity", 50),
    "3-8": ("a_priori", "severity", 59),
    "4-4": ("with_history", "frequency", 50),
    "4-5": ("with_history", "frequency", 59),
    "4-8": ("with_history", "severity", 50),
    "4-9": ("with_history", "severity", 59),
}
MODAL_SUM_INSURED = {"inpatient": 50_000_000, "outpatient": 250_000, "prescription": 50_000}


def test_the_thesis_coefficients_give_its_eight_grids(rating):
    rating("apply", PAPERS / "thesis.toml")
    rating("import", "book", PAPERS / "thesis_coefficients.csv")
    ours = {}
    for row in rating.rows("show", "book", "--table", "grids"):
        risk = row["risk"]
        column = risk.get("grade") or str(int(risk["prior"]) + 1)
        if risk["sum_insured"] == MODAL_SUM_INSURED[risk["care"]]:
            ours[row["grid"], risk["age"], risk["cause"], risk["care"], risk["sex"] + column] = row

    printed = pd.read_csv(PAPERS / "thesis_grids.csv").melt(["table", "cause", "care"])
    assert len(printed) == 8 * 54
    for cell in printed.itertuples():
        grid, measure, age = TABLES[cell.table]
        found = ours[grid, age, cell.cause, cell.care, cell.variable][measure]
        # The age coefficient is printed to ±5e-7 and multiplied by 59; the grids are rounded too.
        rounding = 0.00005 if measure == "frequency" else 0.5
        assert found == pytest.approx(cell.value, abs=rounding + 5e-5 * cell.value), cell


def test_export_and_import_round_trip_exactly(rating):
    rows = motor().replace({"area": {"north": "=1+1", "south": '\'-남쪽, "x":y'}})
    terms = ["area", "s(age)", "body", "area:body", "poly(size, 2)", "bands(size):body"]
    size = 'size = { column = "premium", type = "number", transform = "log" }'
    rows["premium"] = 100 + rows.index % 50
    rating.refit(portfolio(terms, "selected.body = { round = 0.05 }", size, SEVERITY), rows)
    rating("export", "book", "--output", "first.csv")
    assert ",'=1+1," in Path("first.csv").read_text("utf-8")
    rating("import", "book", "first.csv")
    rating("export", "book", "--version", 2, "--output", "second.csv")
    assert Path("first.csv").read_bytes() == Path("second.csv").read_bytes()
    applicants = rows.head(200).assign(premium=lambda r: r.premium + 20)
    pd.testing.assert_frame_equal(
        *(rating.quote(applicants, "--version", v) for v in (1, 2)), check_exact=True
    )


TARIFF = """model,factor,level,relativity
frequency,(Intercept),,0.1
frequency,area,North,1.5
frequency,age_band,<25,2
frequency,age_band,25 to <70,1
severity,(Intercept),,1000
(plan),loading,,1.25
"""


def test_a_companys_tariff_becomes_version_one_with_its_own_bands(rating):
    rating.apply(MOTOR)
    rating("import", "book", write(TARIFF, "tariff.csv"))
    rating("approve", "book", 1, "--reason", "the tariff in use")
    quoted = rating.quote({"area": ["north", "east", "east"], "age": [24, 25, 70]})
    assert list(quoted.premium[:2]) == pytest.approx([375, 125])
    assert quoted.reason[2] == "age_band '70' was not seen by this version"
    rating.load(motor(200))
    rating("run", "score", "book")
    unpriced = (motor(200).area == "south") | (motor(200).age >= 70)
    found = rating.value("select count(*) from bi.policy_score where decision = 'refer'")
    assert found == unpriced.sum()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("North,1.5", "North,0", "line 3: a relativity must be above zero"),
        ("North,1.5", "North,high", "line 3, column 'relativity': 'high' is not a number"),
        ("area,North", "aera,North", "line 3: 'aera' is not a factor; did you mean 'area'?"),
        ("<25,2", "18-24,2", "line 4: '18-24' is not a band"),
        ("<25,2", "<26,2", "the bands '<26' and '25 to <70' overlap"),
        ("age_band,<25", "area,north", "line 4: area North is given twice"),
        ("severity,(Intercept),,1000\n", "", "no rows for severity, which the plan needs"),
        ("frequency,(Intercept),,0.1\n", "", "frequency has no base rate"),
    ],
)
def test_a_faulty_rate_table_is_refused(rating, old, new, message):
    rating.apply(MOTOR)
    refusal = rating.refused("import", "book", write(TARIFF.replace(old, new), "tariff.csv"))
    assert message in refusal
    assert rating.rows("versions", "book") == []


RATES = "model,factor,level,level_2,relativity\nfrequency,(Intercept),,,0.1\n"


def test_a_limit_that_reads_two_ways_is_refused(rating):
    rating.apply(portfolio(["age"]))
    table = RATES + 'frequency,age,,,1.01\nfrequency,range(age),"1,000","50,000",'
    assert "two different numbers" in rating.refused("import", "book", write(table, "rates.csv"))


def test_a_base_level_that_is_not_restored_is_told(rating):
    rating.apply(portfolio(["area"]))
    table = RATES + "frequency,area,north,,1\nfrequency,area,south,,2"
    assert rating("import", "book", write(table, "rates.csv")).says("incomplete_import", "'east'")


def test_an_imports_grid_is_before_the_level_and_takes_large_codes(rating):
    rating.apply(portfolio(["area"], more=f"{SEVERITY}[grids.areas]\nvalues.area = [1234567]"))
    rows = "frequency,area,1234567,,2\nseverity,(Intercept),,,1000\n(plan),off_balance,all,,1.5"
    rating("import", "book", write(RATES + rows, "rates.csv"))
    assert rating.value("select pure_premium from bi.expected_value") == pytest.approx(200)
