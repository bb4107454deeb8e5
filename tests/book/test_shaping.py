"""Derived columns, wide perils and risks, from the load to the price. Books are noise-free."""

import numpy as np
import pandas as pd
import pytest

from tests.command_line import write
from tests.quotes import assert_quoted_alike

FREQUENCY = """
name = "book"
validation.holdout = "none"
models.frequency = { target = "frequency", terms = ["area"] }
factors.area.column = "area"
"""
WIDE = """
name = "book"
validation.holdout = "none"
models.frequency = { target = "frequency", terms = ["area"], per_coverage = true }
factors.area.column = "area"
exposures = { policy_id = "id", year = 2023, exposure = "years" }
"""
PERILS = """
coverages.fire = { claim_count = "n fire", claim_amount = "fire", premium = "p fire" }
coverages.theft = { claim_count = "n theft", claim_amount = "theft", premium = "p theft" }
"""
PERIL_ROWS = """id,area,years,n fire,fire,p fire,n theft,theft,p theft
a,N,1000,10,50000,70000,100,20000,30000
b,S,1000,20,100000,70000,50,10000,30000
c,S,1000,20,100000,70000,,,
"""
FLEET = """
name = "book"
validation.holdout = "none"
factors.type.column = "type"
models.frequency = { target = "frequency", terms = ["type"] }
exposures = { policy_id = "id", risk_id = "car", year = "year", exposure = "years" }
claims = { policy_id = "id", risk_id = "car", year = "year", amount = "paid" }
"""


def test_derived_columns_are_fitted_quoted_and_retraced(rating):
    text = (
        FREQUENCY
        + 'exposures = { policy_id = "id", year = "y", exposure = "years", claim_count = "n" }\n'
        + '[derived]\nyears = "days / 365"\ny = "year(written)"\nn = "own + third"\n'
        + """area = { column = "zip", map = { city = ["010", "020"] }, default = "land" }"""
    )
    rows = (
        "id,days,written,own,third,zip\na,365000,2023-05-01,100,200,010\nb,73000,2023-06-01,5,15,10"
    )
    rating.refit(text, rows)
    found = rating.quote({"zip": ["020", "20"]}, "--version", 1).frequency
    assert list(found) == pytest.approx([0.3, 0.1])
    assert list(rating.quote({"area": ["city"]}, "--version", 1).frequency) == pytest.approx([0.3])
    rating.go_live()

    rating.apply(text.replace('["010", "020"]', '["10"]'))
    assert "load that file again" in rating.refused("run", "refit", "book")
    rating.load(rows)
    rating("run", "refit", "book")
    for version, right in ((1, [0.3, 0.1]), (2, [0.3, 0.3])):
        quotes = rating.quote({"zip": ["010", "20"]}, "--version", version)
        assert list(quotes.frequency) == pytest.approx(right)
        assert "verifies" in rating("verify", "book", version).out
    rating("run", "score", "book")
    scores = rating.sql("select frequency from bi.policy_score order by policy_id")
    assert list(scores.frequency) == pytest.approx([0.3, 0.1])


def test_a_changed_formula_for_a_field_needs_the_file_again(rating):
    text = FREQUENCY + 'exposures = { year = 2023, exposure = "years", claim_count = "n" }\n'
    rows = "area,span,n\nN,1200,10\nS,1200,20"
    rating.refit(text + 'derived.years = "span / 365"', rows)
    rating.apply(text + 'derived.years = "span / 12"')
    assert "load that file again" in rating.refused("run", "refit", "book")
    rating.load(rows)
    assert rating.value("select sum(exposure) from bi.experience") == 200


@pytest.mark.parametrize("factor", ["n", "had"])
def test_a_model_is_not_told_its_own_answer(rating, factor):
    text = FREQUENCY.replace('column = "area"', f'column = "{factor}"')
    write(text + 'exposures = { year = 1, claim_count = "N" }\nderived.had = "n > 0"', "p.toml")
    assert "the claims that it is to predict" in rating.refused("apply", "p.toml")


def test_perils_in_wide_columns_are_coverages(rating):
    rating.apply(WIDE + PERILS)
    assert rating.load(PERIL_ROWS).says("coverages_held", "1")
    rating("run", "refit", "book")
    quotes = rating.quote({"area": ["N", "S"]}, "--version", 1)
    assert list(quotes.coverage) == ["fire", "theft"] * 2
    assert list(quotes.pure_premium) == pytest.approx([50, 20, 100, 10])
    rating.go_live()
    assert rating.value("select count(*) from bi.policy_score") == 5
    assert "verifies" in rating("verify", "book").out


@pytest.mark.parametrize("fire", ["20,100000,70000", ",,"])
def test_a_correction_that_drops_a_peril_takes_it_out_of_the_book(rating, fire):
    rating.apply(WIDE + PERILS)
    rating.load(PERIL_ROWS)
    rating.load(PERIL_ROWS.splitlines()[0] + f"\nb,S,1000,{fire},0,0,0")
    theft = "select exposure from bi.experience where coverage = 'theft'"
    assert rating.value(theft) == 1000
    rating("revert", "book", 2)
    assert rating.value(theft) == 2000


@pytest.mark.parametrize("order", [("exposures", "claims"), ("claims", "exposures")])
def test_perils_that_only_the_claims_name_are_held_by_every_row(rating, order):
    counts = {("a", "fire"): 1, ("b", "fire"): 2, ("a", "theft"): 4, ("b", "theft"): 2}
    claims = pd.DataFrame(
        [key for key, n in counts.items() for _ in range(n)], columns=["id", "peril"]
    )
    files = {
        "exposures": "id,area,years\na,N,10\nb,S,10",
        "claims": claims.assign(no=claims.index, paid=100),
    }
    rating.apply(
        WIDE + 'claims = { policy_id = "id", claim_id = "no", coverage = "peril", amount = "paid" }'
    )
    for table in order:
        rating.load(files[table], table=table)
    rating("run", "refit", "book")
    assert rating.prices(area=["N", "S"]) == pytest.approx([10, 40, 20, 20])

    exposure = "select coverage, exposure from bi.experience where rows > 0 order by 1"
    rating.load("id,no,peril,paid\na,99,flood,5", table="claims")
    assert rating.sql(exposure).values.tolist() == [["fire", 20], ["flood", 20], ["theft", 20]]
    assert "verifies" in rating("verify", "book", 1).out
    rating("revert", "book", rating.value("select max(load_id) from bi.load"))
    assert rating.sql(exposure).values.tolist() == [["fire", 20], ["theft", 20]]


def fleet(years=(2023,)):
    """Each policy has a car for the year, with 1 claim in 10, and a van for half, with 1 in 5."""
    rows = pd.DataFrame(
        [
            (f"P{n}", year, *car)
            for n in range(20)
            for year in years
            for car in ((1, "car", 1), (2, "van", 0.5))
        ],
        columns=["id", "year", "car", "type", "years"],
    )
    is_hit = (rows.car == 1) & rows.id.isin(["P0", "P1"]) | (rows.car == 2) & rows.id.isin(
        ["P1", "P2", "P3", "P4"]
    )
    return rows, rows[is_hit].assign(paid=1000)


def test_each_risk_on_a_policy_has_its_own_claims_and_price(rating):
    rating.refit(FLEET, *fleet())
    assert rating.prices(type=["car", "van"]) == pytest.approx([100, 400])
    rating.go_live()
    mine = "select risk_id, pure_premium from bi.policy_score where policy_id = 'P7' order by 1"
    assert rating.sql(mine).round(6).values.tolist() == [["1", 100], ["2", 400]]
    assert set(rating.frame("explain", "book", "P7").risk_id) == {"1", "2"}

    rating.load("id,year,car,type,years\nP7,2023,1,van,1")
    rating("run", "nightly", "book")
    assert rating.sql(mine).round(6).values.tolist() == [["1", 400], ["2", 400]]
    assert rating.value("select sum(exposure) from bi.experience") == 30
    assert "verifies" in rating("verify", "book").out


@pytest.mark.parametrize("order", [1, -1], ids=["vans last", "vans first"])
def test_a_move_is_put_down_to_the_risk_that_moved(rating, order):
    rating.refit(FLEET, *(each[::order] for each in fleet()))
    rates = rating.frame("export", "book")
    rates.loc[rates.level == "van", "relativity"] *= 1.5
    rating("import", "book", write(rates, "rates.csv"))
    moves = rating.frame("compare", "book", 1, 2, "--table", "moves")
    assert set(moves.drivers) == {"type ×1.50"}


def test_without_risk_ids_the_claims_that_had_a_choice_are_counted(rating):
    warned = rating.refit(FLEET.replace('risk_id = "car", ', ""), *fleet())
    assert warned.says("ambiguous_claims", "6 claims", "risk_id")


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_history_is_a_risks_own(rating, is_dated):
    rows, claims = fleet((2022, 2023))
    text = FLEET.replace('terms = ["type"]', 'terms = ["prior"], years = [2023, 2023]')
    text += 'factors.prior = { history = "claim_count", bands = [1] }'
    claims = claims[(claims.year == 2022) | (claims.id != "P4")]
    claims = pd.concat([claims, rows[(rows.id == "P9") & (rows.year == 2023)].assign(paid=1000)])
    if is_dated:
        rows = rows.assign(
            start=rows.year.map("{}-01-01".format), end=rows.year.map("{}-12-31".format)
        )
        claims = claims.assign(lost=claims.year.map("{}-12-31".format))
        text = text.replace('year = "year", exp', 'start_date = "start", end_date = "end", exp')
        text = text.replace('year = "year", am', 'loss_date = "lost", am')
    rating.refit(text, rows, claims)
    rating.go_live()
    scores = rating.sql(
        "select frequency from bi.policy_score where policy_id = 'P0' order by risk_id"
    )
    # Risks with a claim the year before have 5 in 4 years, and the others 2 in 26.
    np.testing.assert_allclose(scores.frequency, [5 / 4, 2 / 26], rtol=1e-6)
    quotes = rating.quote(
        {"id": ["P0"] * 2, "car": [1, 2], "type": "car", "year": 2024, "start": "2024-01-01"}
    )
    np.testing.assert_allclose(quotes.frequency, [5 / 4, 2 / 26], rtol=1e-6)

    # Without the risk's id its history is unknown, unless it is stated or the policy is new.
    risk = {"id": "P0", "car": None, "prior": None, "year": 2024, "start": "2024-01-01"}
    asked = [risk, risk | {"prior": 1}, risk | {"id": "P99"}, risk | {"car": 3}]
    unnamed, stated, *new = assert_quoted_alike(rating, asked).itertuples()
    assert (unnamed.decision, pd.isna(unnamed.frequency)) == ("refer", True)
    assert "the risk's id" in unnamed.reason
    assert stated.frequency == pytest.approx(5 / 4)
    assert all("prior 'new'" in each.reason for each in new)


def test_a_revert_does_not_bring_back_a_peril_that_a_later_load_dropped_too(rating):
    rating.apply(WIDE + PERILS)
    rating.load(PERIL_ROWS)
    dropping = PERIL_ROWS.splitlines()[0] + "\nb,S,1000,20,100000,70000,,,"
    for rows in (dropping, dropping + "\nd,S,1,0,0,1,,,"):
        rating.load(rows)
    assert "repeated by load 3" in rating.refused("revert", "book", 2)


def test_neither_imported_rates_nor_reverted_claims_give_rows_a_peril(rating):
    def held():
        return list(
            rating.sql("select coverage from bi.experience where rows > 0 order by 1").coverage
        )

    def load(claims):
        rating.load("id,no,peril,paid\n" + claims, table="claims")
        return rating.value("select max(load_id) from bi.load")

    rating.apply(
        WIDE + 'claims = { policy_id = "id", claim_id = "no", coverage = "peril", amount = "paid" }'
    )
    rating.load("id,area,years\na,N,10\nb,S,10")
    rates = "model,factor,level,relativity\nfrequency,(Intercept),,0.1\n"
    rates += "frequency,coverage,fire,1\nfrequency,coverage,theft,2"
    rating("import", "book", write(rates, "rates.csv"))
    load("a,1,fire,5")
    assert held() == ["fire"]
    for number in (load("a,2,flood,5"), load("b,3,flood,5")):
        assert held() == ["fire", "flood"]
        rating("revert", "book", number)
    assert held() == ["fire"]


def test_a_wide_applicant_is_quoted_for_what_it_holds(rating):
    rating.refit(WIDE + PERILS, PERIL_ROWS)
    quotes = rating.quote(PERIL_ROWS + "new,N,1,,,,,,", "--version", 1)
    held = quotes.groupby("policy_id").coverage.agg(" ".join)
    assert (held["c"], held["new"]) == ("fire", "fire theft")


def test_a_new_mapping_that_moves_live_scores_is_told(rating):
    text = FREQUENCY.replace('["area"]', '["area"], offset = "sum_insured"')
    text += 'exposures = { year = 2023, claim_count = "n", sum_insured = "si" }\n'
    rows = "area,v,n\nN,10,1\nS,10,2"
    rating.refit(text + 'derived.si = "v"', rows)
    assert "remapped_factor" not in rating.go_live().codes
    rating.revise(text + 'derived.si = "v * 1.08"')
    rating.load(rows)
    assert "remapped_factor" in rating("run", "nightly", "book").codes


def test_a_mean_claim_is_not_taken_from_a_column_that_is_no_longer_mapped(rating):
    rating.refit(WIDE + PERILS, PERIL_ROWS)
    rating.apply(WIDE + PERILS.replace('amount = "fire"', 'amount = "p fire"'))
    assert "load that file again" in rating.refused("run", "refit", "book")


def test_a_claim_on_two_risks_is_told(rating):
    keys = 'claim_id = "no", transaction_date = "on", amount ='
    rating.apply(FLEET.replace("amount =", keys))
    rating.load(fleet()[0])
    moves = "id,car,year,no,on,paid\nP0,1,2023,7,2023-05-01,5\nP0,2,2023,7,2023-05-02,9"
    assert rating.load(moves, table="claims").says("ambiguous_claims", "1")


def test_an_applicant_who_is_not_born_yet_is_referred(rating):
    text = FREQUENCY.replace(
        '.column = "area"', ' = { column = "born", type = "age", bands = [30] }'
    )
    rating.refit(
        text + 'exposures = { year = 2023, claim_count = "n" }',
        "born,n\n1960-01-01,1\n2000-01-01,2",
    )
    assert "a birth after" in rating.quote({"born": ["2160-01-01"]}, "--version", 1).reason[0]
