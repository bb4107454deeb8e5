"""Erasing a person, removing a portfolio, and purging."""

import os
import zipfile
from datetime import date, timedelta
from unittest import mock

import pandas as pd
import pytest

from rating_system.models import verification
from tests.books import MOTOR, SEVERITY, motor, portfolio
from tests.command_line import write
from tests.databases import CITUS
from tests.timed_books import PAYMENTS, TimedBook

pytestmark = pytest.mark.unread("report")

ROWS = motor(400, years=(2021, 2022, 2023))
TOMORROW = date.today() + timedelta(2)


@pytest.fixture
def rating(rating, switch):
    return switch() if os.environ.get(CITUS) else rating


def everything(rating):
    """All that the database holds, as text."""
    name = f"{len(rating.rows('runs', '--limit', 1000))}.zip"
    rating("db", "backup", name)
    with zipfile.ZipFile(name) as backup:
        return "".join(backup.read(member).decode() for member in backup.namelist())


def test_an_erased_policy_leaves_no_trace_and_old_versions_verify_and_say_so(rating, switch):
    text = portfolio(
        factors='street = { column = "street" }\nprior = { history = "claim_count", bands = [1] }'
        '\nrisk = { column = "risk" }',
        more=SEVERITY + '[lookups.people]\nkey = "id"',
    )
    rows = ROWS.assign(id=ROWS.id.replace("P00007", "KIM-1234"), street="High Street")
    is_kim = rows.id == "KIM-1234"
    rows.loc[is_kim, ["street", "premium", "claims", "paid"]] = ["Lone Lane", 777.25, 2, 98765.5]
    rating.apply(text)
    people = write({"id": rows.id.unique(), "risk": "low"}, "people.csv")
    rating.load(rows, "--lookup", f"people={people}")
    rating("run", "annual", "book")
    rating.go_live()
    mistyped = rows.astype({"age": object})
    mistyped.loc[is_kim & (rows.year == 2023), "age"] = "born 1961-07-04"
    assert "1961-07-04" in rating.refused("load", "book", "--exposures", write(mistyped, "bad.csv"))
    rating.load(mistyped.assign(exposure=mistyped.exposure.mask(is_kim, 0.5)), "--skip-bad-rows")
    rating("run", "refit", "book")
    rating("compare", "book")
    rating("run", "score", "book")
    secrets = ("KIM-1234", "kim-1234", "Lone Lane", "777.25", "98765.5\t", "1961-07-04")
    before = everything(rating)
    assert all(secret in before for secret in secrets)
    others = rating.sql("select * from bi.policy_score where policy_id <> 'KIM-1234' order by 3")

    for role in ("operator", "approver"):
        refusal = switch(role).refused("erase", "book", "P00001", "--reason", "x")
        assert "both an operator and" in refusal
    erased = rating("erase", "book", "KIM-1234", "--reason", "request 17, of KIM-1234").out
    assert "5 exposures" in erased
    assert "1 rejected rows" in erased
    after = everything(rating)
    assert [secret for secret in secrets if secret in after] == []
    assert rating.sql("select * from bi.policy_score order by 3").equals(others)
    cost = rating.value("select sum(claim_amount)::float8 from bi.experience")
    assert cost == pytest.approx(rows.paid[~is_kim].sum())

    rating("erase", "book", "P00008", "--reason", "request 18")
    for version in (1, 2):
        told = rating("verify", "book", version).out
        assert all(words in told for words in ("verifies", "request 17, of [erased]", "request 18"))
    rating("run", "nightly", "book")
    rating("run", "annual", "book")
    assert "rased" not in rating("verify", "book", 3).out
    rating.execute("update rating.coefficient set estimate = estimate + 0.001 where version = 2")
    assert "does not verify" in rating.refused("verify", "book", 2)


def test_erasing_does_not_mend_a_version_that_did_not_verify(rating):
    rating.refit(MOTOR, ROWS)
    rating.execute(
        "update rating.relativity set indicated = 2 * indicated, selected = 2 * selected"
    )
    assert "not_verified" in rating("erase", "book", "P00001", "--reason", "asked").codes
    assert "does not verify" in rating.refused("verify", "book", 1)
    assert "erasure" in rating("erase", "book", "p00002", "--reason", "asked").codes


def test_erasing_takes_a_policys_claims_and_payments_too(rating):
    book, on = TimedBook(), pd.Timestamp(2022, 9, 30)
    rows, moves = book.rows(on), book.transactions(on)
    rating.refit(PAYMENTS, rows, moves)
    (policy,) = rating.execute("select min(policy_id) from book.claims_1")[0]
    count = int((moves.iloc[:, 0].astype(str) == policy).sum())
    assert f"{count} claims" in rating("erase", "book", policy, "--reason", "asked").out
    assert "verifies" in rating("verify", "book", 1).out


def test_a_removed_portfolio_does_nothing_keeps_its_history_and_can_come_back(rating, switch):
    text = MOTOR + '[schedule]\nnightly = "@daily"'
    rating.refit(text, ROWS)
    rating.go_live()
    rating("run", "refit", "book", "--queue")
    operator = switch("operator")
    assert "permission denied" in operator.refused("remove", "book")
    rating("remove", "book", "--reason", "sold")
    operator.apply(text)
    assert rating.rows("schedule") == []
    assert rating.value("select count(*) from bi.policy_score") == 0
    assert rating.value("select status from bi.job_run where trigger = 'sql'") == "cancelled"
    file = write(ROWS, "rows.csv")
    for command in (
        f"load book --exposures {file}",
        "run nightly book",
        f"quote book {file} --on {TOMORROW}",
    ):
        assert "has been removed" in rating.refused(*command.split())
    assert "verifies" in rating("verify", "book", 1).out
    rating("explain", "book", "P00001", "--version", 1)

    rating("accept", "book", "--reason", "bought back")
    rating("run", "nightly", "book")
    found = (len(rating.rows("schedule")), rating.value("select count(*) from bi.policy_score"))
    assert found == (1, 400)


def test_a_purge_keeps_all_that_versions_and_scores_rest_on(rating):
    def restate(premium):
        rating.load(ROWS.assign(premium=premium))

    rating.apply(MOTOR + "[checks]")
    restate(101)
    restate(102)
    rating("run", "refit", "book")
    restate(103)
    rating("run", "off-balance", "book")
    rating("approve", "book", 1, "--reason", "first")
    restate(104)
    restate(105)
    for job in ("nightly", "nightly", "monitor"):
        rating("run", job, "book")
    restate(106)
    restate(107)
    views = ("policy_score", "relativity", "experience", "monitor", "rate_level", "version_check")

    def results():
        return [sorted(map(str, rating.rows("sql", f"select * from bi.{view}"))) for view in views]

    before = results()
    assert "nothing" in rating("purge", "book").out

    assert "3,600 exposures" in rating("purge", "book", "--before", TOMORROW).out
    premiums = rating.execute("select distinct premium::int from book.exposures_1 order by 1")
    assert premiums == [(102,), (103,), (105,), (107,)]
    assert rating.value("select count(*) from bi.job_run where job = 'monitor'") == 1
    assert results() == before
    assert "verifies" in rating("verify", "book").out
    rating("explain", "book", "P00001", "--as-of", 2)
    assert "has been purged" in rating.refused("explain", "book", "P00001", "--as-of", 4)
    assert "has been purged" in rating.refused("revert", "book", 7)
    restate(108)
    rating("revert", "book", 8)
    rating("run", "nightly", "book")
    assert rating.value("select sum(premium) from bi.experience") == 107 * 1200
    assert "verifies" in rating("verify", "book").out


def test_a_purge_keeps_the_loads_that_triangles_are_made_of(rating):
    rating.apply(MOTOR)
    for year in (2021, 2022, 2023):
        known = ROWS[ROWS.year <= year]
        grown = known.assign(paid=known.paid * (1 + 0.25 * (year - known.year)))
        rating.load(grown, "--valued-on", f"{year}-12-31")

    def triangle():
        rating("run", "develop", "book")
        return rating.sql("select measure, year, age, value from bi.triangle order by 1, 2, 3")

    before = triangle()
    rating("purge", "book", "--before", TOMORROW)
    assert triangle().equals(before)


def test_all_of_a_removed_portfolio_can_be_purged_but_its_audit_log(rating):
    for name in ("other", "book"):
        rating.apply(MOTOR.replace("book", name) + "[checks]\n[capital]\nbootstrap = 0")
        rating.load(ROWS, name=name)
        rating("run", "annual", name)
        rating.go_live(name=name)
        rating("run", "nightly", name)
    assert "`rating remove` it first" in rating.refused("purge", "book", "--everything")
    rating("remove", "book")
    rating("purge", "book", "--everything", "--reason", "ten years have passed")
    views = rating.execute("select viewname from pg_views where schemaname = 'bi'")
    each = (f"select '{view}' from bi.{view} where portfolio = 'book'" for (view,) in views)
    assert set(rating.execute(" union ".join(each))) == {("audit",), ("job_run",)}
    assert rating.execute("select 1 from pg_tables where tablename ~ '^[a-z]+_2(_|$)'") == []
    assert "verifies" in rating("verify", "other").out

    assert "version 2" in rating.refit(MOTOR, ROWS).out
    rating.go_live(2)


def test_erasing_reaches_file_names_and_lookups_that_are_gone_and_names_a_lookalike(rating):
    text = portfolio(
        factors='risk = { column = "risk" }',
        more=SEVERITY + '[derived]\ntag = "text(id)"\n[lookups.people]\nkey = "tag"',
    )
    rating.apply(text)
    people = write({"tag": ROWS.id.str.lower().unique(), "risk": "low"}, "people.csv")
    rating.load(ROWS, "--lookup", f"people={people}")
    rating("run", "refit", "book")
    rating.go_live()
    rating("load", "book", "--exposures", write(ROWS[ROWS.id == "P00007"], "fix_P00007.csv"))
    rating.apply(MOTOR)
    assert "remapped_factor" in rating("run", "score", "book").codes
    rating.load(ROWS.head(1).assign(id="p00007"))
    assert "the book also has p00007" in rating("erase", "book", "P00007", "--reason", "asked").err
    rating("erase", "book", "p00007", "--reason", "asked")
    assert "p00007" not in everything(rating).lower()


def test_erasing_warns_of_a_level_that_stays_in_the_rates(rating):
    rating.refit(MOTOR, ROWS.assign(area=ROWS.area.mask(ROWS.id == "P00007", "island")))
    assert rating("erase", "book", "P00007", "--reason", "asked").says("erasure", "1")
    assert "island" in rating.relativities("area")


def test_a_version_that_statsmodels_cannot_fit_does_not_stop_an_erasure(rating, monkeypatch):
    rating.refit(MOTOR, motor(500))
    failure = mock.Mock(side_effect=ValueError("NaN in weights"))
    monkeypatch.setattr(verification, "_solved", failure)
    assert "statsmodels cannot fit its cells" in rating.refused("verify", "book", 1)
    assert "not_verified" in rating("erase", "book", "P00007", "--reason", "asked").codes
    assert rating.value("select rows from bi.experience") == 499
