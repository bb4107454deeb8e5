"""History looks back from the start of the term, and allows for what is not known yet."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.command_line import write

TEXT = """
name = "book"
validation.holdout = "none"
exposures = { policy_id = "id", start_date = "from", end_date = "to" }
claims = { policy_id = "id", loss_date = "day" }
models.frequency = { target = "frequency", terms = ["prior", "free"] }

[factors]
prior = { history = "claim_count", bands = [1, 2] }
free = { history = "claim_free_years", bands = [1, 2, 3] }
"""
TABLE = "model,factor,level,relativity\nfrequency,(Intercept),,0.2\n"
PRIOR = {"0": 1, "1": 2, "2+": 3, "new": 1.5}
YEARLY = """
name = "book"
validation.holdout = "none"
exposures = { policy_id = "id", year = "year", exposure = "exposure", claim_count = "n" }
"""


def table(**factors):
    lines = (
        f"frequency,{name},{level},{x}\n"
        for name, own in factors.items()
        for level, x in own.items()
    )
    return write(TABLE + "".join(lines), "rates.csv")


def policy(name, *days):
    return pd.DataFrame({"id": name, "from": days[:-1], "to": days[1:]})


def levels(rating, name, year):
    found = rating.frame("explain", "book", name, "--year", year).query(
        "factor in ('prior', 'free')"
    )
    return [tuple(own.level) for _, own in found.groupby("start_date")]


def test_terms_endorsements_gaps_and_a_single_day(rating):
    whole = ("2022-07-01", "2023-07-01", "2024-07-01", "2025-07-01", "2026-07-01")
    endorsed = (*whole[:3], "2025-01-01", *whole[3:])
    rows = [
        policy("plain", *whole),
        policy("endorsed", *endorsed),
        policy("running", *endorsed),
        policy(
            "always",
            "2023-07-01",
            "2024-02-01",
            "2024-07-01",
            "2025-06-28",
            "2025-07-01",
            "2026-01-01",
        ),
        policy("day", "2024-12-31", "2025-01-01", "2026-01-01"),
        policy("gap", *whole[:2]),
        policy("gap", *whole[2:]),
        policy("long", "2021-07-01", "2026-07-01"),
        policy("open", "2021-07-01", None),
        policy("changed", "2021-07-01", "2023-02-01", "2026-07-01"),
    ]
    claims = {
        "plain": "2025-03-01",
        "endorsed": "2025-03-01",
        "running": "2024-09-01",
        "always": "2024-07-01",
        **dict.fromkeys(["long", "open", "changed"], "2023-06-30"),
        "day": "2025-12-01",
    }
    rating.apply(TEXT)
    rating.load(pd.concat(rows))
    rating.load(
        {"id": list(claims), "day": list(claims.values())},
        "--valued-on",
        "2026-06-30",
        table="claims",
    )
    rating(
        "import", "book", table(prior=PRIOR, free=dict.fromkeys(["0", "1", "2", "3+", "new"], 1))
    )
    rating.go_live()
    assert levels(rating, "plain", 2025) == [("1", "0")]
    assert (
        levels(rating, "endorsed", 2025)
        == levels(rating, "running", 2025)
        == [("0", "2"), ("1", "0")]
    )
    assert levels(rating, "always", 2025) == [("0", "1"), ("1", "0")]
    assert levels(rating, "day", 2025) == [("new", "new")]
    assert levels(rating, "gap", 2024) + levels(rating, "gap", 2025) == [("new", "new"), ("0", "1")]
    for name in ("long", "open", "changed"):
        assert levels(rating, name, 2024) == [("1", "0"), ("0", "1")]

    scores = rating.sql(
        "select policy_id as id, start_date as from, frequency from bi.policy_score"
    )
    assert list(rating.quote(scores).frequency) == list(scores.frequency)
    renewals = rating.quote({"id": ["plain", "day", "nobody"]}).frequency
    assert list(renewals) == pytest.approx([0.2, 0.4, 0.3])


def test_a_day_of_an_undated_year_is_no_claim_free_year(rating):
    rating.apply(
        YEARLY + 'factors.prior = { history = "claim_count", bands = [1, 2] }\n'
        'models.frequency.target = "frequency"'
    )
    rating.load(
        {"id": list("abc"), "year": 2023, "exposure": [1 / 365, 1 / 365, 1], "n": [0, 1, 0]}
    )
    rating("import", "book", table(prior=PRIOR))
    found = rating.quote({"id": list("abc")}, "--version", 1).frequency
    assert list(found) == pytest.approx([0.3, 0.4, 0.2])


def test_a_renewal_ahead_of_the_valuation_is_charged_for_the_claims_it_may_yet_have(rating):
    rating.apply(TEXT)
    rating.load(pd.concat(policy(name, "2024-07-02", "2025-07-02", "2026-07-02") for name in "ab"))
    rating.load({"id": ["b"], "day": "2024-08-01"}, "--valued-on", "2024-12-31", table="claims")
    rating("import", "book", table(prior=PRIOR))
    rating.go_live()
    more = stats.poisson(0.2 * 182 / 365).pmf([0, 1])
    right = [0.2 * (3 - 2 * more[0] - more[1]), 0.2 * (3 - more[0])]

    def scores():
        return list(
            rating.sql("select frequency from bi.policy_score order by policy_id").frequency
        )

    assert scores() == pytest.approx(right, rel=0.003)
    assert "(unreported history)" in rating("explain", "book", "a").out
    assert list(rating.quote({"id": ["a"], "prior": 0}).frequency) == pytest.approx([0.2])
    rating.load({"id": ["b"], "day": "2024-08-01"}, "--valued-on", "2025-07-31", table="claims")
    rating("run", "score", "book", "--changed-only")
    assert scores() == pytest.approx([0.2, 0.4])


@pytest.mark.parametrize(
    "keys",
    [
        'models.frequency.target = "frequency"\n'
        'experience = { method = "credibility", floor = 0.1, cap = 10 }',
        'models.frequency = { target = "frequency", terms = ["prior"], years = [2024, 2025] }\n'
        'factors.prior = { history = "claim_count", bands = [1, 2, 3, 4, 6, 9] }',
    ],
)
@pytest.mark.parametrize("factors", ["claim_count.2025 = 2", "by_age.12 = 2"])
def test_a_half_reported_last_year_does_not_make_renewals_cheap(rating, keys, factors):
    random, size = np.random.default_rng(9), 6000
    truth = 3 * random.gamma(4, 0.25, size)
    shares = {2023: 1, 2024: 1, 2025: 0.5}
    rows = pd.concat(
        pd.DataFrame(
            {"id": range(size), "year": year, "exposure": 1, "n": random.poisson(truth * share)}
        )
        for year, share in shares.items()
    )
    rating.refit(f"{YEARLY}{keys}\ndevelopment.{factors}", rows)
    quoted = rating.quote({"id": range(size)}, "--version", 1).frequency
    # The mean has a standard error of 0.5%.
    assert quoted.mean() == pytest.approx(truth.mean(), rel=0.02)


def test_credibility_by_date_is_the_same_whether_or_not_a_term_was_endorsed(rating):
    random, size = np.random.default_rng(1), 400
    days = ("2021-07-01", "2022-07-01", "2023-07-01", "2024-07-01")
    rows = pd.concat(policy(f"p{n}", *days) for n in range(size))
    counts = random.poisson(np.repeat(random.gamma(1, 1, size), 3))
    claims = rows.iloc[np.repeat(np.arange(len(rows)), counts)]
    claims = claims.assign(
        day=pd.to_datetime(claims["from"])
        + pd.to_timedelta(random.integers(0, 365, len(claims)), "D")
    )
    twin = policy("twin", *days[:2], "2023-01-01", *days[2:])
    own = pd.DataFrame({"id": ["twin", "single"], "day": pd.Timestamp("2023-03-01")})
    text = (
        TEXT.split("[factors]")[0].replace(', terms = ["prior", "free"]', "")
        + 'experience.method = "credibility"'
    )
    rating.refit(
        text,
        pd.concat([rows, twin, policy("single", *days), policy("clean", *days)]),
        pd.concat([claims, own]),
    )
    quoted = rating.quote(
        {"id": ["twin", "single", "clean"], "from": "2023-07-01"}, "--version", 1
    ).frequency
    k = rating.value("select value from bi.plan_factor where name = 'credibility_k'")
    assert quoted[0] == pytest.approx(quoted[1])
    assert quoted[1] > quoted[2]
    assert k == pytest.approx(1, abs=0.35)
