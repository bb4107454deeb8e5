"""Books that go on to a premium, and Werner and Modlin's appendix A."""

import numpy as np
import pandas as pd

from tests.books import SEVERITY, motor, portfolio
from tests.triangles import AUTO, cells

YEARS = range(2011, 2016)
TOTALS = """
name = "book"
validation.holdout = "none"
models.frequency.target = "frequency"

[exposures]
year = "year"
exposure = "exposure"
claim_count = "claims"
claim_amount = "losses"
"""
APPENDIX_A = f"""{TOTALS}premium = "premium"

[review]
effective = 2017-01-01
term_months = 6

[development]
average = "medial"

[trend]
past = -0.005
selected = 0.005

[expenses]
claims_handling = 0.143
fixed_ratio = 0.113
variable = 0.17
profit = 0.05

[indication]
latest_premium = 115.35
premium_trend = 0.02

[indication.rate_changes]
2011-04-01 = -0.05
2012-07-01 = 0.10
2013-10-01 = 0.05
2014-07-01 = -0.02
2015-10-01 = 0.05
2016-01-01 = 0.05
"""
EXPENSES = """
[expenses]
claims_handling = 0.1
fixed = 20
catastrophe = 3
reinsurance = 2
variable = 0.15
profit = 0.05
"""
ROWS = motor(3000, years=(2021, 2022, 2023))
TWO = pd.concat(
    [
        ROWS.assign(cover="own"),
        motor(1000, 2, (2021, 2022, 2023)).assign(cover="glass", paid=lambda r: r.paid / 10),
    ]
).assign(premium=lambda r: r.premium / np.where(r.cover == "glass", 8, 1))
COVERED = portfolio(model="per_coverage = true", more=f"{SEVERITY}per_coverage = true\n").replace(
    "[exposures]", '[exposures]\ncoverage = "cover"'
)


def load_appendix_a(rating):
    book = {
        "year": YEARS,
        "exposure": [12_900, 13_020, 13_130, 13_258, 13_380],
        "premium": [1_122_372, 1_154_508, 1_280_545, 1_369_976, 1_397_750],
        # Only their total is given.
        "claims": [722, 722, 722, 723, 723],
        "losses": [AUTO[year][-1] for year in YEARS],
    }
    rating.load(book)
    rating.load(cells(AUTO, 15), table="triangle")


def indicate(rating, text, rows=ROWS):
    rating.refit(text, rows)
    rating("run", "off-balance", "book")
    return rating("run", "indicate", "book")


def indication(rating, coverage="all"):
    found = rating.sql("select * from bi.indication order by version desc")
    return found[found.coverage == coverage].iloc[0]
