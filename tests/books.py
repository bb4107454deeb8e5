"""Small made-up books with known truth."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

AREAS = {"east": 1.0, "north": 1.5, "south": 0.7}


def motor(size=3000, seed=1, years=(2023,), rate=0.2):
    """Frequency is `rate` × area × 1.6 under 30; a claim costs 1,000, or 1,400 in a van."""
    random = np.random.default_rng(seed)
    policies = pd.DataFrame(
        {
            "id": [f"P{number:05}" for number in range(size)],
            "area": random.choice(list(AREAS), size, p=[0.5, 0.3, 0.2]),
            "age": random.integers(18, 80, size),
            "body": random.choice(["car", "van"], size, p=[0.7, 0.3]),
        }
    )
    rows = pd.concat(
        [policies.assign(year=y, age=policies.age + y - years[0]) for y in years], ignore_index=True
    )
    rows["exposure"] = random.choice([0.5, 1.0], len(rows), p=[0.2, 0.8])
    frequency = rate * rows.area.map(AREAS) * np.where(rows.age < 30, 1.6, 1)
    rows["claims"] = random.poisson(frequency * rows.exposure)
    rows["paid"] = random.gamma(2 * rows.claims, np.where(rows.body == "van", 700, 500)).round(2)
    rows["premium"] = 400 * rows.exposure
    return rows


def grouped(years, **classes):
    """Noise-free totals. Each class of risk gives its (policies, frequency, mean claim) by year."""
    rows = pd.DataFrame(
        [(year, name, *figures(year)) for year in years for name, figures in classes.items()],
        columns=["year", "risk", "policies", "frequency", "size"],
    )
    rows = rows[rows.policies > 0].assign(claims=lambda r: (r.policies * r.frequency).round())
    return rows.assign(paid=(rows.claims * rows["size"]).round(2)).astype({"claims": int})


GROUPED = """
name = "book"
validation.holdout = "none"
factors.risk.column = "risk"

[exposures]
year = "year"
policy_count = "policies"
claim_count = "claims"
claim_amount = "paid"

[models.frequency]
target = "frequency"
terms = ["risk"]
"""

EXPOSURES = """
name = "book"

[exposures]
policy_id = "id"
year = "year"
exposure = "exposure"
premium = "premium"
claim_count = "claims"
claim_amount = "paid"
"""
FACTORS = """
[factors]
area = { column = "area", base = "east" }
age = { column = "age", type = "number" }
age_band = { column = "age", bands = [30, 60], base = 40 }
body = { column = "body", base = "car" }
"""
SEVERITY = """
[models.severity]
target = "severity"
terms = ["body"]
"""


def portfolio(terms=("area", "age_band"), model="", factors="", more=""):
    """The motor portfolio: a frequency model with extra keys, and then any other sections."""
    listed = ", ".join(f'"{term}"' for term in terms)
    frequency = f'[models.frequency]\ntarget = "frequency"\nterms = [{listed}]\n{model}\n'
    return f"{EXPOSURES}{FACTORS}{factors}\n{frequency}{more}\n"


MOTOR = portfolio(more=SEVERITY)

within_a_year = pytest.mark.skipif(
    f"{date.today():%m%d}" == "1231", reason="on its last day, this year is over"
)
