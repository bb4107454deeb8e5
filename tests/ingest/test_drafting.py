import tomllib
from pathlib import Path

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
