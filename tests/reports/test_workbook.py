import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.books import motor, portfolio
from tests.files import program, resaved
from tests.premiums import COVERED, EXPENSES, TWO, indicate
from tests.reports.books import EVERYTHING, FORMULA, SCRIPT, TERMS, awkward_rows


def calculated(book):
    """A workbook's values, as LibreOffice computes them."""
    book.save(filled := io.BytesIO())
    worked = resaved(filled.getvalue(), "xlsx", Path.cwd())
    return openpyxl.load_workbook(io.BytesIO(worked), data_only=True)


def recalculated(applicants):
    """The calculator's results for each applicant, as LibreOffice computes them."""
    book = openpyxl.load_workbook("report.xlsx")
    for number, applicant in enumerate(applicants):
        sheet = book.copy_worksheet(book["Calculator"])
        sheet.title = f"Risk {number}"
        for name, cell, _ in sheet.iter_rows(min_row=5, max_row=4 + len(applicant), max_col=3):
            cell.value = applicant[name.value]
            cell.data_type = "s" if isinstance(cell.value, str) else "n"
    done = calculated(book)
    return pd.DataFrame(
        [
            dict(done[f"Risk {n}"].iter_rows(max_col=2, values_only=True))
            for n in range(len(applicants))
        ]
    )


def test_the_workbook_has_real_numbers_no_users_formulas_and_a_calculator_that_reproduces_quote(
    rating,
):
    program("soffice")
    rating.refit(EVERYTHING, awkward_rows())
    rating("run", "off-balance", "book")
    rating("report", "book", "--output", "report.xlsx")
    book = openpyxl.load_workbook("report.xlsx")
    cells = [(sheet.title, cell) for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {title for title, cell in cells if cell.data_type == "f"} == {"Calculator"}
    assert {cell.data_type for _, cell in cells if cell.value == FORMULA} == {"s"}
    numbers = [
        cell.value
        for title, cell in cells
        if title == "Relativities" and cell.data_type == "n" and cell.value
    ]
    assert np.isclose(numbers, rating.relativities("area")[FORMULA], rtol=1e-14).any()

    risks = pd.DataFrame(
        {
            "area": ["east", SCRIPT, FORMULA, "east", "west"],
            "age": [40, 18.5, 120, 30, 40],
            "town": [f"서울 {n}구" for n in (0, 7, 199, 20, 1)],
            "prior": [0, 1, 7, "new", 0],
            "body": ["car", "*", "car", "*", "car"],
            "size": [1000, 2345.6, 9000, 500, 3000],
        }
    )
    quoted = rating.quote(risks, "--version", 1)
    computed = recalculated(risks.to_dict("records"))
    results = ["frequency", "severity", "pure_premium", "premium"]
    np.testing.assert_allclose(computed[results][:4].astype(float), quoted[results][:4], rtol=1e-10)
    assert (computed.premium[4], quoted.decision[4]) == ("#N/A", "refer")
    assert list(computed.decision) == list(quoted.decision)
    assert list(computed["outside the fitted range"]) == ["no", "no", "yes", "yes", "no"]

    # The worked examples, too, are what a quote gives.
    steps = {row[0]: row[1:] for row in book["Worked examples"].iter_rows(values_only=True)}
    for at in (0, 2, 4):
        risk = {
            name: [steps[f"frequency: {term}"][at]]
            for name, term in zip(risks, [*TERMS[:5], "size"], strict=True)
        }
        right = rating.quote(risk, "--version", 1).premium[0]
        assert steps["= premium"][at + 1] == pytest.approx(right)


def test_the_calculator_accepts_nothing_that_an_underwriting_rule_may_refer(rating):
    program("soffice")
    rating.refit(portfolio(["area"], more="[underwriting]\nrefer_cutoff = 50"), motor(500))
    rating("run", "underwrite", "book")
    rating("report", "book", "--output", "report.xlsx")
    assert recalculated([{"area": "north"}]).decision[0].startswith("refer")


def test_the_calculator_follows_coverages_mean_claims_and_credibility(rating):
    program("soffice")
    rows = motor(1500, years=(2022, 2023))
    rows["claims"] *= 1 + rows.index % 1500 % 3
    rows = pd.concat(
        [
            rows.assign(cover="own"),
            rows.assign(cover='"x"', paid=3 * rows.paid, area=rows.area[::-1].to_numpy()),
        ]
    )
    text = portfolio(["area"], "per_coverage = true", more='[experience]\nmethod = "credibility"')
    rating.refit(text.replace("[exposures]", '[exposures]\ncoverage = "cover"'), rows)
    rating("report", "book", "--output", "report.xlsx")
    risks = [
        {"coverage": cover, "area": "north", "(past claims)": 0, "(past expected claims)": 0}
        for cover in ("own", '"x"')
    ]
    quoted = rating.quote({"cover": ["own", '"x"'], "area": "north"}, "--version", 1)
    np.testing.assert_allclose(
        recalculated(risks).pure_premium.astype(float), quoted.pure_premium, rtol=1e-10
    )


def test_the_calculator_and_the_examples_go_down_to_the_premium(rating):
    program("soffice")
    keys = "[expenses]\nclaims_handling = 0.1\nfixed = { own = 30 }\nvariable = 0.2\n"
    keys += "profit = { glass = -0.02 }\n[indication]\nselected = 0.04\n"
    keys += (
        "[premium]\nminimum = { glass = 150 }\nmax_increase = 0.1\nmax_decrease = 0.1\nround = 5"
    )
    indicate(rating, COVERED + keys, TWO)
    rating("report", "book", "--output", "report.xlsx")
    risks = pd.DataFrame({"coverage": ["own", "glass"], "area": "north", "age_band": 25})
    risks = risks.assign(body="van")
    named = risks.rename(columns={"coverage": "cover", "age_band": "age"})
    quoted = rating.quote(named.assign(exposure=0.5), "--version", 1)
    terms = [{"(exposure)": 0.5, "(expiring premium, or 0)": x} for x in (0, 102, 20_003)]
    computed = recalculated([risk | term for term in terms for risk in risks.to_dict("records")])
    np.testing.assert_allclose(computed.premium[:2].astype(float), quoted.premium, rtol=1e-10)
    assert list(computed.charged) == [quoted.charged[0], 75, 110, 95, 18_005, 18_005]
    assert quoted.charged[1] == 75
    assert list(computed.fixed[:2]) == [30, 0]
    assert computed.profit[1] < 0 == computed.profit[0]

    book = openpyxl.load_workbook("report.xlsx")
    assert "Indication" in book.sheetnames
    rows = list(book["Worked examples"].iter_rows(values_only=True))
    assert 150 in next(row for row in rows if row[0] == "= charged for a year")
    premiums = [cell for row in rows if row[0] == "= premium" for cell in row[1:] if cell]
    for dearest in quoted.premium:
        assert np.isclose(premiums, dearest, rtol=1e-10).any()


def test_the_calculator_follows_each_coverages_level_and_refers_outside_a_filter(rating):
    program("soffice")
    rows = motor(1500, years=(2022, 2023))
    rows = pd.concat([rows.assign(cover="own"), rows.assign(cover="more", paid=3 * rows.paid)])
    where = 'where = { body = { exclude = ["van"] }, age = { max = 70 } }'
    text = portfolio(["area"], where, more='[models.severity]\ntarget = "severity"')
    rating.refit(text.replace("[exposures]", '[exposures]\ncoverage = "cover"'), rows)
    rating("run", "off-balance", "book")
    rating("report", "book", "--output", "report.xlsx")
    risks = pd.DataFrame({"coverage": ["own", "more"] * 2, "area": "north"})
    risks = risks.assign(body=["car", "car", "van", "car"], age=[30, 70, 30, 71])
    quoted = rating.quote(risks.rename(columns={"coverage": "cover"}), "--version", 1).pure_premium
    assert quoted[1] == pytest.approx(3 * quoted[0])
    computed = recalculated(risks.to_dict("records")).pure_premium
    assert list(computed) == [pytest.approx(quoted[0]), pytest.approx(quoted[1]), "#N/A", "#N/A"]


def test_the_indications_formulas_give_the_stored_figures_and_follow_a_judgement(rating):
    program("soffice")
    keys = "[indication]\nfull_credibility = 1500\ncomplement = 0.05\nweights = [1, 2, 3]\n"
    indicate(rating, COVERED + EXPENSES + keys + "rate_changes = { 2022-07-01 = 0.1 }", TWO)
    rating("report", "book", "--output", "report.xlsx")
    stored = rating.sql("select * from bi.indication order by position")
    assert stored.credibility[0] < 1
    book = openpyxl.load_workbook("report.xlsx")
    tried = book.copy_worksheet(book["Indication, live"])
    for name, cell in tried.iter_rows(max_col=2):
        cell.value = 0.15 if name.value == "Profit" else cell.value
    done = calculated(book)

    def figures(sheet, name):
        return [x for n, x in done[sheet].iter_rows(max_col=2, values_only=True) if n == name]

    changes = figures("Indication, live", "Indicated change")
    assert changes == pytest.approx(list(stored.indicated_change), rel=1e-9)
    dearer = stored.indicated_rate[:2] * 0.8 / 0.7
    assert figures(tried.title, "Indicated rate") == pytest.approx(list(dearer), rel=1e-9)
