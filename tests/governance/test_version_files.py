"""A whole version, from one database to another."""

import json
from pathlib import Path

import pytest

from tests.books import MOTOR, SEVERITY, motor, portfolio
from tests.command_line import As, write

ROWS = motor(1500, years=(2021, 2022, 2023))
TEXT = portfolio(
    ("area", "age_band", "s(age)", "prior"),
    factors='prior = { history = "claim_count", bands = [1] }',
    more=SEVERITY + "[underwriting]\ncutoff = 20\nfactors = ['area', 'age_band']\n"
    "[off_balance]\ntarget_loss_ratio = 0.7\n[trend]\nto = 2025-07-01\nselected = 0.04\n",
)
COLUMNS = "policy_id, frequency, severity, pure_premium, premium, score, decision, reason"


@pytest.fixture
def production(empty_database_url):
    (found := As(empty_database_url))("db", "upgrade")
    return found


@pytest.mark.unread("report")
def test_a_version_moves_with_its_scorecard_level_and_provenance(rating, production):
    rating.apply(TEXT)
    rating.load(ROWS)
    rating("run", "annual", "book")
    rating.go_live()
    rating("export", "book", "--format", "json", "--output", "version.json")

    production.apply(TEXT.replace('"book"', '"motor"') + "[checks]\nbacktest = false")
    production.load(ROWS, name="motor")
    production("run", "refit", "motor")
    printed = production("import", "motor", "version.json").out
    assert "version 2 is a new candidate: version 1 of book" in printed
    moved = production.rows("sql", "select * from bi.version where version = 2")[0]
    assert (moved["status"], moved["approved_by"]) == ("candidate", None)
    origin = moved["provenance"]
    assert (origin["approved_by"], origin["reason"]) == ("analyst", "for a test")
    assert origin["loads"][0]["digest"] == rating.value("select digest from bi.load")
    found = production.rows("show", "motor", "--table", "coefficients")
    assert found == rating.rows("show", "book", "--table", "coefficients")

    production.go_live(2, "motor")
    scores = f"select {COLUMNS} from bi.policy_score order by 1"
    assert production.rows("sql", scores) == rating.rows("sql", scores)
    assert "decline" in set(production.sql(scores).decision)
    assert production.quote(ROWS.head(50), name="motor").equals(rating.quote(ROWS.head(50)))
    assert "verifies" in production("verify", "motor").out
    production("report", "motor", "--output", "moved.html")


def test_a_file_that_was_changed_or_does_not_fit_the_book_is_refused(rating):
    rating.refit(MOTOR, ROWS)
    text = rating("export", "book", "--format", "json").out

    def refusal(change, name="book"):
        rows = json.loads(text)
        change(rows, rows[0]["whole_version"])
        return rating.refused("import", name, write(json.dumps(rows), "changed.json"))

    assert "has been changed" in refusal(lambda rows, _: rows[1].update(relativity=0.5))
    assert "has been changed" in refusal(
        lambda _, v: v["tables"]["relativity"][0].update(selected=9)
    )
    assert "a newer release" in refusal(lambda _, whole: whole.update(rules=99))
    assert "is not as `rating export" in refusal(lambda rows, _: rows[0].pop("whole_version"))
    Path("cut.json").write_text(text[:-40])
    assert "writes it at line" in rating.refused("import", "book", "cut.json")

    rating.apply(MOTOR.replace("book", "renamed").replace('column = "area"', 'column = "region"'))
    assert "does not read area as it does" in refusal(lambda *_: None, "renamed")
    rating.apply(MOTOR.replace("book", "upper"))
    rating.load(ROWS.assign(area=ROWS.area.str.upper()), name="upper")
    assert "in this book" in refusal(lambda *_: None, "upper")
    assert rating.value("select count(*) from bi.version") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_a_windows_shell_has_saved_is_read(rating, encoding):
    rating.refit(MOTOR, ROWS)
    text = rating("export", "book", "--format", "json").out
    Path("version.json").write_text(text, encoding, newline="\r\n")
    rating("import", "book", "version.json")
    assert rating.quote(ROWS.head(9), "--version", 2).pure_premium.equals(
        rating.quote(ROWS.head(9), "--version", 1).pure_premium
    )
