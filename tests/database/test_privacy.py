"""Where customers' data could linger, or be seen by the wrong reader."""

import os
import signal

import pytest

from tests.books import MOTOR, motor
from tests.command_line import As, finish, spawn, wait_until
from tests.databases import with_settings
from tests.shared_data import ROOT

pytestmark = pytest.mark.own_database

SECRETS = ("KIM-1234", "1961-07-04")


def sampled(rating):
    query = "select concat(most_common_vals, histogram_bounds) from pg_stats"
    whole = " ".join(text for (text,) in rating.execute(query))
    return [secret for secret in SECRETS if secret in whole]


@pytest.mark.parametrize("others", [0, 30], ids=["the only policy", "one of several"])
@pytest.mark.parametrize("way", ["erase", "purge"])
def test_the_planners_statistics_forget_what_is_erased(rating, switch, way, others):
    rows = motor(others + 1, years=(2020, 2021, 2022, 2023)).assign(claims=1, paid=100)
    rows = rows.assign(area="east", age=40, body="car")
    rows = rows.replace({"P00000": "KIM-1234"}).astype({"age": object})
    rows.loc[(rows.id == "KIM-1234") & (rows.year < 2022), "age"] = "born 1961-07-04"
    rating.apply(MOTOR + "[off_balance]\nexpense_loading = 0.2")
    rating.load(rows, "--skip-bad-rows")
    for job in ("refit", "off-balance"):
        rating("run", job, "book")
    rating.go_live()
    rating("run", "renew", "book")
    rating.load(rows[rows.year > 2021].assign(premium=1, paid=300))
    rating("run", "refit", "book")
    rating("compare", "book")
    assert rating.value("select count(*) from rating.impact_move") > 0
    rating.execute("analyze")
    rating("run", "nightly", "book")
    assert sampled(switch("operator")) == list(SECRETS)

    if way == "erase":
        rating("erase", "book", "KIM-1234", "--reason", "asked")
    else:
        rating("remove", "book")
        rating("purge", "book", "--everything")
    assert sampled(rating) == []
    assert rating.execute("select 1 from rating.load where origin = ''") == []
    assert rating.execute("select 1 from book.change where policy_id = '0'") == []
    assert rating.value("select count(*) from bi.portfolio") == (way == "erase")


def test_a_limit_follows_a_renamed_role_into_a_backup(rating, switch, empty_database_url):
    for name in ("book", "other"):
        rating.apply(MOTOR.replace("book", name))
    owner, reader = switch(), switch("reader")
    name = reader.value("select session_user")
    owner("db", "limit", name, "book")
    owner.execute(f"alter role {name} rename to {name}_2")
    try:
        renamed = As(with_settings(reader.url, user=f"{name}_2"))
        assert renamed.execute("select portfolio from bi.portfolio") == [("book",)]
        switch("operator")("db", "backup", "all.zip")
        copy = As(empty_database_url)
        copy("db", "restore", "all.zip")
        (role,) = {x["role"] for x in copy.rows("db", "roles") if "reader" in x["role"]}
        copy.execute(f"grant {role} to {name}_2")
        there = As(with_settings(renamed.url, dbname=copy.value("select current_database()")))
        assert there.execute("select portfolio from bi.portfolio") == [("book",)]
        owner("db", "limit", f"{name}_2", "--all")
        assert len(renamed.execute("select portfolio from bi.portfolio")) == 2
    finally:
        owner.execute(f"alter role {name}_2 rename to {name}")


def test_a_killed_query_load_leaves_no_extract(rating, tmp_path):
    rating.apply('name = "book"\nexposures = { policy_id = "id", year = 2023 }')
    (folder := tmp_path / "temporary").mkdir()
    query = (
        "select n as id, case when n = 50000 then pg_sleep(600) end::text as pause "
        "from generate_series(1, 50000) n"
    )
    load = spawn("load", "book", "--exposures-query", query, env=os.environ | {"TMPDIR": folder})

    def has_rows():
        return rating.rows("sql", "select pid from pg_stat_activity where wait_event = 'PgSleep'")

    wait_until(has_rows)
    load.send_signal(signal.SIGKILL)
    finish(load)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("name", [".gitignore", ".dockerignore"])
def test_the_folder_of_extracts_is_in_no_commit_and_no_build(name):
    assert "./files}" in (ROOT / "docker-compose.yml").read_text()
    assert "files" in {line.strip("/") for line in (ROOT / name).read_text().splitlines()}
