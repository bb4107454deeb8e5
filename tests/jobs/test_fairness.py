"""Protected factors, on Lindholm, Richman, Tsanakas and Wüthrich's mix of sex and smoking."""

import pandas as pd
import pytest

from tests.command_line import write

pytestmark = pytest.mark.unread("report")

TEXT = """
name = "book"
validation.holdout = "none"
exposures = { year = 2024, policy_count = "policies", claim_count = "n", claim_amount = "paid" }
factors.sex.column = "sex"
factors.smoker = { column = "smoker", base = "no" }
models.frequency = { target = "frequency", terms = ["smoker"] }
"""
PROTECTED = TEXT + 'fairness.protected = ["sex"]\n'
# 45% are women and 30% smoke, of whom 80% are women.
MIX = {("F", "yes"): 24_000, ("M", "yes"): 6000, ("F", "no"): 21_000, ("M", "no"): 49_000}


def book(smoking=1):
    """Women claim 0.2 a year and men 0.1."""
    rows = pd.DataFrame(
        [(*who, n) for who, n in MIX.items()], columns=["sex", "smoker", "policies"]
    )
    rate = rows.sex.map({"F": 0.2, "M": 0.1}) * rows.smoker.map({"yes": smoking, "no": 1})
    return rows.assign(n=(rows.policies * rate).round().astype(int), paid=lambda r: 1000 * r.n)


def measures(rating, level, coverage="all"):
    found = rating.sql("select * from bi.disparity")
    return found[(found.level == level) & (found.coverage == coverage)].set_index("measure").value


def test_a_protected_factor_leaves_nothing_to_its_proxy(rating):
    rating.refit(TEXT, book())
    assert rating.relativities("smoker")["yes"] == pytest.approx(0.18 / 0.13)
    rating.apply(PROTECTED)
    assert "fitted before sex was protected" in rating.check("complete").detail
    rating("run", "refit", "book")
    assert rating.prices(2, smoker=["yes", "no"]) == pytest.approx([145, 145])
    rating("verify", "book", 2)


def test_each_group_is_set_against_the_others(rating):
    rating.apply(PROTECTED + "underwriting.threshold = 200\nchecks.disparity = 0.2")
    rating.load(book(smoking=2))
    assert "sex 'F' is accepted 52.4% as often" in rating("run", "annual", "book").out
    women, smoke = measures(rating, "F"), (24 / 45, 6 / 55)
    assert women["share"] == pytest.approx(0.45)
    assert women["price_ratio"] == pytest.approx((1 + smoke[0]) / (1 + smoke[1]))
    assert women["driver: smoker"] == pytest.approx(2 ** (smoke[0] - smoke[1]))
    assert women["decline_rate"] == pytest.approx(smoke[0])
    assert women["adverse_impact_ratio"] == pytest.approx((21 / 45) / (49 / 55))
    assert women["denial_odds_ratio"] == pytest.approx((24 / 21) / (6 / 49))
    within = 0.45 * smoke[0] * (1 - smoke[0]) + 0.55 * smoke[1] * (1 - smoke[1])
    found = women["standardised_mean_difference"]
    assert found == pytest.approx((smoke[0] - smoke[1]) / within**0.5)
    # They have 13,800 of the 19,900 claims, and 69 of the 130 parts of the price.
    assert women["actual_to_expected"] == pytest.approx(13_800 / 19_900 / (69 / 130))
    assert rating.check("disparity").outcome == "failed"


def test_a_mix_of_coverages_is_no_disparity(rating):
    rows = book().assign(n=lambda r: r.policies // 10)
    dear = rows.assign(cover="dear", paid=lambda r: 9000 * r.n).query(
        "sex == 'F' or smoker == 'yes'"
    )
    text = PROTECTED.replace("year = 2024", 'year = 2024, coverage = "cover"')
    rating.refit(text, pd.concat([rows.assign(cover="cheap", paid=lambda r: 10 * r.n), dear]))
    rating("run", "fairness", "book")
    for coverage in ("cheap", "dear", "all"):
        assert measures(rating, "F", coverage)["price_ratio"] == pytest.approx(1)


def test_a_barred_factor_is_tested_too(rating):
    rating.refit(
        TEXT.replace('["smoker"]', '["smoker", "sex"]') + 'underwriting.barred = ["sex"]', book()
    )
    rating("run", "fairness", "book")
    assert measures(rating, "F")[["price_ratio", "driver: sex"]].tolist() == pytest.approx([2, 2])


def test_a_protected_factor_cannot_be_charged(rating):
    for old, new in (('["smoker"]', '["smoker:sex"]'), ('["smoker"]', '[], where.sex = ["F"]')):
        refusal = rating.refused("apply", write(PROTECTED.replace(old, new), "p.toml"))
        assert "sex is protected" in refusal
    hidden = """derived.k = "sex == 'M'"\nfactors.k.column = "k"\n"""
    text = PROTECTED.replace('["smoker"]', '["k"]') + hidden
    assert "reads a protected column" in rating.refused("apply", write(text, "p.toml"))
    rating.apply(PROTECTED)
    rates = "model,factor,level,relativity\nfrequency,(Intercept),,0.1\nfrequency,sex,F,2"
    assert "line 3: sex is protected" in rating.refused("import", "book", write(rates, "rates.csv"))
