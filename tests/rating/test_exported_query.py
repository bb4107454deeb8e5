"""The exported query decides, caps and rounds as the product does."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.jobs.test_renew import CAPS, YEARLY, live, yearly
from tests.quotes import (
    on_postgresql,
    on_sqlite,
)

RULED = """
name = "book"
validation.holdout = "none"
factors.area.column = "area"
factors.sex.column = "sex"
models.cost = { target = "pure_premium", terms = ["area", "sex"] }

[exposures]
policy_id = "id"
year = 2023
coverage = "cover"
premium = "premium"
claim_amount = "paid"

[underwriting]
"""


@pytest.mark.parametrize(
    ("rules", "decisions"),
    [
        ('refer_cutoff = 40\nbarred = ["sex"]', "aaaarr"),
        ('cutoff = 40\nrefer_cutoff = 70\nbarred = ["sex"]', "aarrdd"),
        ("threshold = 700", "aaaaad"),
        ('threshold = 700\nbarred = ["sex"]', "aaaaaa"),
        ('threshold = 700\nthreshold_basis = "policy"', "aaaddd"),
        ("max_loss_ratio = 1.1", "araddd"),
    ],
)
def test_the_exported_query_applies_the_underwriting_rules(rating, rules, decisions):
    # The six classes cost 100, 200, 200, 400, 400 and 800 for each of two coverages.
    costs = {
        (area, sex): x * y
        for area, x in zip("abc", (100, 200, 400), strict=True)
        for sex, y in (("f", 1), ("m", 2))
    }
    risks = pd.DataFrame([(*key, x) for key, x in costs.items()], columns=["area", "sex", "paid"])
    risks = risks.assign(id=risks.area + risks.sex, premium=300)
    rows = pd.concat([risks.assign(cover=name) for name in ("fire", "theft")], ignore_index=True)
    rating.refit(RULED + rules, rows)
    rating("run", "underwrite", "book")
    rows.loc[rows.id == "am", "premium"] = None
    query = rating("export", "book", "--format", "sql").out
    for found in (
        rating.quote(rows, "--version", 1).rename(columns={"policy_id": "id"}),
        on_sqlite(query, rows),
        on_postgresql(rating.url, query, rows),
    ):
        assert "".join(found.sort_values(["coverage", "id"]).decision.str[0]) == 2 * decisions


def test_the_exported_query_tells_apart_the_classes_of_many_factors(rating):
    names = [f"f{n}" for n in range(16)]
    draw = np.random.default_rng(1)
    rows = pd.DataFrame(draw.choice(["x", "y"], (300, 16)), columns=names)
    rows = rows.assign(id=rows.index, cover="fire", paid=100, premium=200 + rows.index)
    rows = rows.drop_duplicates(names)
    text = re.sub("factors.*", "", RULED.replace('["area", "sex"]', json.dumps(names)))
    factors = "".join(f'factors.{name}.column = "{name}"\n' for name in names)
    rating.refit(f"{factors}{text}refer_cutoff = 10", rows)
    rating("run", "underwrite", "book")
    # Every risk costs alike, so the worst tenth of the premium is from those that pay the least.
    is_worst = rows.premium.cumsum() <= 0.1 * rows.premium.sum()
    query = rating("export", "book", "--format", "sql").out
    for found in (
        rating.quote(rows, "--version", 1),
        on_sqlite(query, rows),
        on_postgresql(rating.url, query, rows),
    ):
        assert list(found.decision == "refer") == list(is_worst)


def test_the_exported_query_caps_renewals(rating):
    rows = yearly(*((f"P{x}", 2023, 40, 1, x, 0) for x in (100, 190, 401, None)))
    live(rating, YEARLY + CAPS + "round = 1", rows)
    table = rows.assign(expiring=rows.premium, past=0)
    query = rating("export", "book", "--format", "sql", "--renewals").out
    for exported in (on_sqlite(query, table), on_postgresql(rating.url, query, table)):
        assert list(exported.charged) == [115, 200, 361, 200]
    ran = rating("export", "book", "--format", "sql", "--table", 'rates.my "book"')
    assert 'from "rates"."my ""book""" a' in ran.out
    assert "new_business_only" in ran.codes


def test_the_exported_query_charges_at_least_one_step(rating):
    rows = yearly(("P", 2023, 40, 0.005, None, 0))
    live(rating, YEARLY + CAPS + "round = 5", rows)
    query = rating("export", "book", "--format", "sql", "--renewals").out
    assert list(on_sqlite(query, rows.assign(expiring=None, past=0)).charged) == [5]
