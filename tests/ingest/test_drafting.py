import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.books import motor
from tests.command_line import write


def test_a_draft_says_what_it_guessed_and_works_as_it_stands(rating):
    rows = motor(400).rename(
        columns={"id": "증권번호", "area": 'Area "code"; x', "claims": "No. of claims"}
    )
    rows = rows.assign(
        had_accident=(rows.paid > 0) * 1,
        zip=[f"0{n % 4}" for n in range(400)],
        born="1980-05-17",
        same="x",
    )
    rows.loc[:199, "born"] = "1999-12-31"
    Path("내 book.csv").write_bytes(rows.to_csv(index=False, sep=";", decimal=",").encode("cp949"))
    guesses = rating("init", "내 book.csv", "--output", "drafted.toml").err
    assert "'had_accident' is left out: it gives the claims away" in guesses

    drafted = tomllib.loads(Path("drafted.toml").read_text("utf-8"))
    assert drafted["files"] == {"encoding": "cp949"}
    assert "'증권번호'" in guesses.splitlines()[0]
    assert drafted["exposures"] == {
        "policy_id": "증권번호", "year": "year", "exposure": "exposure", "premium": "premium",
        "claim_count": "No. of claims", "claim_amount": "paid",
    }  # fmt: skip
    assert set(drafted["factors"]) == {"area_code_x", "age", "body", "zip", "age_2"}
    rating("apply", "drafted.toml")
    rating("load", "내_book", "--exposures", "내 book.csv")
    rating("run", "refit", "내_book")
    assert "00" in set(rating.frame("show", "내_book").level)
    assert "File exists" in rating.refused("init", "내 book.csv", "--output", "drafted.toml")


def test_a_doubtful_date_is_not_guessed(rating):
    file = write("start,end,claims\n01/02/2024,01/02/2025,1\n", "book.csv")
    assert "dates = " in rating.refused("init", file)
    assert 'dates = "day_first"' in rating("init", file, "--dates", "day_first").out


def test_one_bad_cell_is_reported_and_does_not_change_what_its_column_is(rating):
    rows = motor(200).astype({"exposure": object})
    rows.loc[5, "exposure"] = "half"
    drafted = rating("init", write(rows, "book.csv"))
    assert tomllib.loads(drafted.out)["exposures"]["exposure"] == "exposure"
    assert "line 7" in drafted.err


def drafted(rating, rows, claims=None):
    more = ["--claims", write(claims, "claims.csv")] if claims is not None else []
    result = rating("init", write(rows, "book.csv"), *more)
    rating.apply(result.out)
    rating("load", "book", "--exposures", "book.csv", *more)
    rating("run", "refit", "book")
    return tomllib.loads(result.out), result.err


@pytest.mark.parametrize(("name", "units"), [("Days", 365), ("months_insured", 12), ("x", 365)])
def test_exposure_is_found_in_any_unit(rating, name, units):
    rows = motor(2000)
    rows["exposure"] = np.resize([1, 1, 0.2, 0.4, 0.8], len(rows))
    rows["claims"] = (rows.exposure == 1) * rows.claims
    rows[name] = (rows.pop("exposure") * units).round()
    drafted(rating, rows.drop(columns=["premium", "paid"]))
    found = rating.value("select exposure from bi.experience")
    assert found == pytest.approx(rows[name].sum() / units)


def test_a_groups_size_and_cost_are_found_by_their_contents(rating):
    size = np.random.default_rng(0).integers(200, 20_000, 40) * 20
    rows = pd.DataFrame({"Bonus": np.resize([1, 2], 40), "Insured": size})
    rows["Claims"] = size // np.where(rows.Bonus == 1, 5, 20)
    text, _ = drafted(rating, rows.assign(Outlay=rows.Claims * 900))
    assert (text["exposures"]["claim_amount"], list(text["factors"])) == ("Outlay", ["bonus"])
    assert rating.prices(Bonus=[1, 2]) == pytest.approx([180, 45])


def test_what_was_not_found_is_said_first_and_a_repeated_key_is_still_the_key(rating):
    rows = motor(600).drop(columns="exposure").assign(policy_id=range(600))
    result = rating("init", write(pd.concat([rows, rows[:1]]), "book.csv"))
    assert result.err.startswith("warning: not found: exposure")
    assert "1 rows repeat a policy's key, such as '0'" in result.err
    assert tomllib.loads(result.out)["exposures"]["policy_id"] == "policy_id"


def test_codes_are_not_banded_and_late_columns_are_kept(rating):
    rows = motor(1000).assign(**{f"f{n}": np.arange(1000) // (n + 1) % 2 for n in range(30)})
    rows["region"] = np.resize(np.arange(11, 95, 3), len(rows))
    factors = tomllib.loads(rating("init", write(rows, "book.csv")).out)["factors"]
    assert (len(factors), factors["region"]) == (34, {"column": "region"})


def test_wide_perils_are_drafted_as_coverages(rating):
    rows, other = motor(1000), motor(1000, seed=2)
    rows = rows.rename(columns={"claims": "n_fire", "paid": "fire_paid"})
    text, _ = drafted(rating, rows.assign(n_theft=other.claims, theft_paid=other.paid))
    assert set(text["factors"]) == {"area", "age", "body"}
    counts = rating.sql("select coverage, claim_count from bi.experience order by 1")
    assert counts.values.tolist() == [["fire", rows.n_fire.sum()], ["theft", other.claims.sum()]]


def test_two_files_are_joined_by_the_values_that_they_share_and_by_vehicle(rating):
    rows = motor(1000).assign(id=np.arange(1000) // 2 + 5000, vehicle=np.resize([1, 2], 1000))
    claims = rows[rows.claims > 0][["id", "vehicle", "year", "paid"]].rename(columns={"id": "ref"})
    text, _ = drafted(rating, rows.drop(columns=["claims", "paid"]), claims)
    right = {"policy_id": "ref", "risk_id": "vehicle", "year": "year", "amount": "paid"}
    assert text["claims"] == right
    assert rating.value("select claim_count from bi.experience") == len(claims)


TERMS = pd.DataFrame(
    {"policy_no": range(100, 200), "inception": "2023-01-01", "expiry": "2024-01-01"}
)
LOSSES = pd.DataFrame(
    {"claim_no": range(30), "policy_no": range(100, 130), "loss_date": "2023-02-01"}
)
COST = np.arange(30) * 10 + 500


@pytest.mark.parametrize(
    "parts",
    [
        [{"paid": COST * 0.6, "reserve": COST * 0.4, "total_incurred": COST}],
        [{"paid_amount": COST * 0.6, "reserve_amount": COST * 0.4}],
        [
            {"valuation_date": day, "incurred": COST * x}
            for day, x in (("2023-12-31", 0.5), ("2024-12-31", 1))
        ],
        [
            {"transaction_date": day, "paid_to_date": COST * x}
            for day, x in (("2023-12-31", 0.5), ("2024-12-31", 1))
        ],
        [{"payment_date": day, "amount": COST / 2} for day in ("2023-12-31", "2024-12-31")],
        [
            {"transaction_date": day, "paid": COST * 0.3, "case_reserve": COST * x}
            for day, x in (("2023-12-31", 0.2), ("2024-12-31", 0.4))
        ],
    ],
)
def test_a_claims_cost_is_its_whole_value_once(rating, parts):
    drafted(rating, TERMS, pd.concat(LOSSES.assign(**part) for part in parts))
    assert rating.execute("select claim_count, claim_amount from bi.experience") == [(30, 19_350)]


def test_cancellations_and_fleets_give_the_exposure(rating):
    cancelled = np.resize(["2023-03-15", ""], 100)
    drafted(
        rating,
        TERMS.assign(cancellation_date=cancelled, num_vehicles=np.resize([10, 3], 100)),
        LOSSES,
    )
    assert rating.value("select exposure from bi.experience") == pytest.approx(50 * (10 * 0.2 + 3))


def test_nothing_that_is_made_of_claims_exposure_or_premium_is_a_factor(rating):
    months = np.random.default_rng(0).integers(200, 4000, 300)
    rows = pd.DataFrame({"zone": np.resize(list("abc"), 300), "member_months": months})
    rows["claim_count"] = np.random.default_rng(1).poisson(months / 24)
    rows["paid"] = np.random.default_rng(2).gamma(2 * rows.claim_count, 500).round()
    more = {
        "pmpm": rows.paid / months,
        "lnw": np.log(months),
        "written_premium": np.arange(300) + 9,
    }
    text, _ = drafted(rating, rows.assign(earned_premium=months * 50, **more))
    assert list(text["factors"]) == ["zone"]
    assert rating.value("select exposure from bi.experience") == pytest.approx(months.sum() / 12)
