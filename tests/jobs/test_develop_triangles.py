"""Loaded triangles, against published answers and the `chainladder` package."""

import numpy as np
import pandas as pd
import pytest

from tests.command_line import write
from tests.triangles import AUTO, BARE, cells, develop, sample, ultimates


def taylor_and_ashe():
    rows = sample("genins")
    age = 12 * (rows.development - rows.origin + 1)
    return pd.DataFrame({"year": rows.origin, "age": age, "claim_amount": rows["values"]})


def test_taylor_and_ashe(rating):
    assert "amounts 18,680,856 ± 2,447,095" in develop(rating, taylor_and_ashe()).out
    assert round(rating.value("select sum(ultimate - reported) from bi.ultimate")) == 18_680_856
    # Mack (1993), table 3, in thousands.
    errors = [0, 76, 122, 134, 261, 411, 558, 875, 971, 1363]
    assert list((ultimates(rating, "std_error").claim_amount / 1000).round()) == errors
    assert rating.value("select count(*) from bi.triangle") == 55


def test_werner_and_modlins_factors_drop_the_highest_and_lowest_links(rating):
    develop(rating, cells(AUTO, 15), 'average = "medial"')
    factors = ultimates(rating, "to_ultimate").claim_amount.loc[2011:]
    np.testing.assert_allclose(factors, [1, 0.9799, 1.0003, 1.0282, 1.0966], atol=3e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("keys", "theirs"),
    [
        (
            'method = "cape_cod"\ntrend = 0.05',
            lambda cl: [cl.Development(), cl.CapeCod(trend=0.05)],
        ),
        (
            'method = "bornhuetter-ferguson"\nexpected_loss_ratio = 0.6',
            lambda cl: [cl.Development(), cl.BornhuetterFerguson(apriori=0.6)],
        ),
        ("# No tail is stated.", lambda cl: [cl.Development(), cl.TailCurve(), cl.Chainladder()]),
        ('tail = "fitted"', lambda cl: [cl.Development(), cl.TailCurve(), cl.Chainladder()]),
        (
            'average = "simple"\nperiods = 3\ntail = 1.05',
            lambda cl: [cl.Development(3, "simple"), cl.TailConstant(1.05), cl.Chainladder()],
        ),
    ],
)
def test_each_method_gives_what_the_package_gives(rating, keys, theirs):
    import chainladder

    develop(rating, taylor_and_ashe().assign(premium=9e6), keys)
    triangle, (*steps, method) = chainladder.load_sample("genins"), theirs(chainladder)
    premium = triangle.latest_diagonal * 0 + 9e6
    for step in steps:
        triangle = step.fit_transform(triangle)
    right = method.fit(triangle, sample_weight=premium).ultimate_.values.ravel()
    np.testing.assert_allclose(ultimates(rating).claim_amount, right, rtol=1e-4)


@pytest.mark.parametrize("age", [48, 108, 120])
def test_a_selection_changes_no_other_factor_of_taylor_and_ashes(rating, age):
    triangle = taylor_and_ashe()
    wide = triangle.pivot(index="year", columns="age", values="claim_amount")
    links = {a: wide[a + 12].sum() / wide[a][wide[a + 12].notna()].sum() for a in wide.columns[:-1]}
    links = pd.Series(links | {120: 1.0, age: 1.03})
    develop(rating, triangle, f"by_age = {{ {age} = 1.03 }}")
    factors = rating.frame("show", "book", "--table", "development")
    np.testing.assert_allclose(factors.selected, links, rtol=1e-9)
    reserve = rating.value("select sum(ultimate - reported) from bi.ultimate")
    assert age != 120 or reserve == pytest.approx(1.03 * 53_038_946 - 34_358_090, abs=1)


@pytest.mark.parametrize("measure", ["claim_amount", "claim_count"])
def test_a_late_selection_is_for_the_triangle_that_the_price_rests_on(rating, measure):
    growth = [1000, 2000, 2500, 2750, 2805]
    triangle = cells({2020 + n: growth[: 5 - n] for n in range(5)})
    mapped = {"claim_count": "n"} | {measure: "total"}
    keys = "".join(f'exposures.{key} = "{column}"\n' for key, column in mapped.items())
    rating.apply(f"{BARE}{keys}development = {{ tail = 1, by_age = {{ 48 = 1.05 }} }}")
    rating.load({"year": range(2020, 2025), "n": 20, "total": growth[::-1]})
    rating.load(triangle.rename(columns={"claim_amount": measure}), table="triangle")
    rating("run", "develop", "book")
    factors = rating.frame("show", "book", "--table", "development")
    assert set(factors.measure) == {measure}
    assert list(factors.selected) == pytest.approx([2, 1.25, 1.1, 1.05, 1])
    assert (ultimates(rating)[measure] - growth[::-1]).sum() == pytest.approx(3300)


def test_selected_links_replace_their_own_and_may_run_past_the_triangle(rating):
    triangle = cells({2021: [100, 150, 165], 2022: [100, 150], 2023: [100]})
    develop(rating, triangle, "by_age = { 12 = 2, 36 = 1.02 }")
    assert list(ultimates(rating).claim_amount) == pytest.approx([165 * 1.02] * 2 + [220 * 1.02])
    factors = rating.frame("show", "book", "--table", "development")
    assert list(factors.selected) == pytest.approx([2, 1.1, 1.02])


@pytest.mark.parametrize(
    ("years", "last", "finding"),
    [
        ({2021: [0, 60, 60], 2022: [40, 60], 2023: [10]}, 30, ["no_standard_error"]),
        (
            {2021: [0, 60, 60], 2022: [0, 60], 2023: [0]},
            0,
            ["incomplete_triangle", "2023"],
        ),
        ({2021: [0, 0, 9], 2022: [40, 60], 2023: [10]}, 15, ["incomplete_triangle", "24"]),
        ({2021: [90, 60, 54], 2022: [90, 60], 2023: [90]}, 54, ["missing_tail", "falls by 10.0%"]),
        (
            {2021: [-5, 60, 60], 2022: [40, 60], 2023: [10]},
            15,
            ["incomplete_triangle", "below zero"],
        ),
        (
            {2021: [50, 60, 66], 2022: [50, 60], 2023: [50]},
            50 * 1.2 * 1.1 * np.prod(1 + 0.1 / 2 ** np.arange(1, 50)),
            ["fitted_tail", "36"],
        ),
        ({2021: [50, 51, 102], 2022: [50, 51], 2023: [50]}, 102, ["late_development"]),
        ({2021: [80, 40, 10], 2022: [80, 40], 2023: [80]}, 10, ["incremental_triangle"]),
    ],
)
def test_a_thin_or_odd_triangle_is_treated_as_stated(rating, years, last, finding):
    assert develop(rating, cells(years), tail="").says(*finding)
    assert ultimates(rating).claim_amount[2023] == pytest.approx(last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,age,claim_amount\n2020,1,5\n2020,2,6\n", "age is in months"),
        ("year,age,claim_amount\n2020,12,5\n2020,12,6\n", "line 3: 2020 at 12 months is on line 2"),
        ("year,age,claim_amount\n2020,12,5\n2020,24,six\n", "line 3, column 'claim_amount'"),
        ("year,age,paid\n2020,12,5\n", "no column 'claim_amount'"),
    ],
)
def test_a_bad_triangle_is_refused(rating, text, message):
    rating.apply(BARE)
    assert message in rating.refused("load", "book", "--triangle", write(text, "t.csv"))
