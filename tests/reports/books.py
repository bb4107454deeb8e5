"""A book whose text is hostile, and a portfolio that has something for most sections."""

from tests.books import SEVERITY, motor, portfolio

SCRIPT, FORMULA = "<script>alert(1)</script>$x^$", "=1+1"


def awkward_rows():
    rows = motor(2500, years=(2021, 2022, 2023), rate=0.4).replace(
        {"area": {"north": SCRIPT, "south": FORMULA}, "body": {"van": "*"}}
    )
    return rows.assign(
        town=[f"서울 {n % 200}구" for n in range(len(rows))], size=1000 + rows.index % 701 * 10
    )


FACTORS = """
town = { column = "town" }
size = { column = "size", type = "number", transform = "log", max = 7000 }
prior = { history = "claim_count", bands = [1, 2], base = 0 }
"""
RULES = """
[experience]
factor = "prior"
[off_balance]
factor = "age"
expense_loading = 0.3
[capital]
bootstrap = 0
[schedule]
reports = "."
"""
TERMS = ["area", "s(age)", "town", "prior", "body", "poly(size, 2)", "age_band:area:body"]
EVERYTHING = portfolio(
    TERMS,
    'shrink = ["town", "age_band:area:body"]',
    FACTORS,
    SEVERITY + 'offset = "size"\n' + RULES,
)
