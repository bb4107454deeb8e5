"""What users stored with a release opens whole, keeps its prices, and goes on working."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

from rating_system.database.server import Server
from rating_system.runs.scheduler import work_through_queue
from tests import quotes
from tests.command_line import As, Rating
from tests.databases import new_database
from tests.release import books, outputs
from tests.warm_connections import warm_connections

# By release: the rules that it made versions under, and how many it made.
VERSIONS = {"0001": (1, 7), "0002": (4, 9)}


@pytest.fixture(params=["0001", "0002"])
def release(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def recorded(release):
    """As it should read today. Only `is_overdue` follows the clock."""
    found = json.loads(gzip.decompress((release / "outputs.json.gz").read_bytes()))
    for row in found["views"]["schedule"]:
        waited = pd.Timestamp.now("UTC") - pd.Timestamp(row["next_due"])
        row["is_overdue"] = waited > pd.Timedelta(minutes=10)
    return found


def restore(url, release):
    As(url)("db", "restore", release / "database.backup")


@pytest.fixture
def rating(release, template, workplace, monkeypatch):
    with new_database(template(restore, release)) as (_, url), warm_connections():
        monkeypatch.setenv("RATING_DATABASE_URL", url)
        yield Rating(url)


def assert_same(found, recorded, place, in_order=True):
    """The recorded columns are unchanged, to the last digits that two processors may differ in."""
    assert len(found) == len(recorded), place
    columns = list(recorded[0]) if recorded else []
    tables = [[[row[name] for name in columns] for row in rows] for rows in (found, recorded)]
    if not in_order:
        for table in tables:
            table.sort(key=lambda row: [_rough(cell) for cell in row])
    for new, old in zip(*tables, strict=True):
        close = [pytest.approx(x, rel=1e-12) if isinstance(x, float) else x for x in old]
        assert new == close, place


def _rough(cell):
    return f"{cell:.6g}" if isinstance(cell, float | int) else str(cell)


def test_the_fixture_leaves_no_view_empty(recorded):
    assert [view for view, rows in recorded["views"].items() if not rows] == []


def test_every_view_quote_and_explanation_is_unchanged(rating, recorded):
    rating("db", "upgrade")
    views, prices = outputs.views(rating.url), outputs.prices(rating)
    for view, rows in recorded["views"].items():
        assert_same(views[view], rows, view, in_order=False)
    for command, rows in recorded["prices"].items():
        assert_same(prices[command], rows, command)


def test_every_version_verifies_by_the_rules_that_made_it(rating, release):
    rules, count = VERSIONS[release.name]
    versions = rating.rows(
        "sql", f"select portfolio, version from bi.version where rules = {rules}"
    )
    assert len(versions) == count
    for row in versions:
        assert "verifies" in rating("verify", *row.values()).out


def test_a_version_of_automatic_mode_verifies(release, empty_database_url, workplace):
    restored = As(empty_database_url)
    restored("db", "restore", release / "automatic.backup")
    assert {"bands(age)", "body:code"} <= set(restored.sql("select term from bi.term").term)
    assert "verifies" in restored("verify", "automatic", 1).out


def test_scoring_again_gives_the_same_scores_and_the_queued_run_is_run(rating, recorded):
    work_through_queue(Server(rating.url), "health", lambda: False)
    assert rating.value("select count(*) from bi.job_run where status <> 'succeeded'") == 0
    rating("run", "score", "motor")
    moving = {"run_id", "edition", "scored_at"}
    before = [
        {name: cell for name, cell in row.items() if name not in moving}
        for row in recorded["views"]["policy_score"]
    ]
    assert_same(outputs.views(rating.url)["policy_score"], before, "scores", in_order=False)


@pytest.mark.unread("report")
def test_its_books_can_be_loaded_scored_and_refitted(rating, release, recorded):
    motor, (health, claims) = books.motor([2024]), books.health([2023])
    rating.load(motor, name="motor")
    rating.load(health, name="health")
    rating.load(claims, table="claims", name="health")
    for name, year, rows in (("motor", 2024, motor), ("health", 2023, health)):
        rating("run", "nightly", name)
        scores = rating.sql(f"select * from bi.policy_score where portfolio = '{name}'")
        assert (set(scores.year), len(scores)) == ({year}, len(rows))
        rating("run", "annual", name)
        newest = rating.frame("versions", name).version.max()
        rating("approve", name, newest, "--reason", "after the upgrade", "--force")
        rating("run", "nightly", name)
        assert "verifies" in rating("verify", name, newest).out
        assert "verifies" in rating("verify", name, 1).out
    cost = "select claim_amount from bi.experience where portfolio = 'motor' and year = 2024"
    assert float(rating.value(cost)) == pytest.approx(motor.paid.sum())
    quoted = rating.rows("quote", "motor", outputs.PORTFOLIOS / "motor.csv", "--version", 1)
    # Under later rules, a known policy's credibility follows the date to which the book is known.
    kept = slice(None) if release.name == "0001" else slice(-3, None)
    assert_same(quoted[kept], recorded["prices"]["quote motor 1"][kept], "version 1")


def test_its_versions_are_quoted_from_sql_as_from_a_file(rating):
    rating("run", "rebuild", "health")
    for name, version in rating.execute("select portfolio, version from bi.version"):
        applicants = pd.read_csv(outputs.PORTFOLIOS / f"{name}.csv", dtype=str).head(8)
        quoted = rating.quote(applicants, "--version", version, name=name)
        records = json.loads(applicants.to_json(orient="records"))
        quotes.assert_same(quotes.from_sql(rating.url, records, name, version), quoted)


@pytest.mark.parametrize("release", ["0002"], indirect=True)
def test_it_renews_alike_and_its_exported_version_is_imported_whole(rating, release, recorded):
    rating("run", "renew", "family")
    found = outputs.views(rating.url)["renewal"]
    assert_same(found, recorded["views"]["renewal"], "renewals", in_order=False)
    rating("import", "family", release / "family.json")
    quoted = rating.rows("quote", "family", outputs.PORTFOLIOS / "family.csv", "--version", 3)
    assert_same(quoted, recorded["prices"]["quote family 1"], "the import")
