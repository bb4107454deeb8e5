"""The roles, by connecting as each; passwords; and backups."""

import uuid
from pathlib import Path

import psycopg
import pytest

from rating_system.database.connecting import connect
from tests.books import MOTOR, motor
from tests.command_line import Rating, write
from tests.conftest import with_settings

ROWS = motor(500, years=(2021, 2022, 2023))
PASSWORD = "s3cr3t-Pa55"


@pytest.fixture
def login(rating, monkeypatch):
    """Switches the command line to a new login that has one of the roles."""
    made = []

    def switch(role):
        made.append(f"test_{role}_{uuid.uuid4().hex[:8]}")
        rating.execute(f"create role {made[-1]} login password '{PASSWORD}' in role rating_{role}")
        url = with_settings(rating.url, user=made[-1], password=PASSWORD)
        monkeypatch.setenv("RATING_DATABASE_URL", url)
        return Rating(url)

    yield switch
    for name in made:
        rating.execute(f"drop role {name}")


FORBIDDEN = [
    "update rating.relativity set selected = 1",
    "insert into rating.relativity select * from rating.relativity",
    "delete from rating.model",
    "update rating.version set status = 'retired'",
    "select rating.write_rates('book', 1, 'relativity', '[]')",
    "delete from rating.audit",
    "update rating.audit set reason = 'x'",
    "insert into rating.audit (portfolio, action, actor) values ('book', 'approve', 'x')",
    "update rating.run set error = 'x'",
    "delete from rating.load",
    "drop view bi.policy_score",
]


def test_each_role_does_its_own_work_and_none_can_change_approved_rates_or_the_log(rating, login):
    operator = login("operator")
    operator.apply(
        MOTOR
        + '[checks]\nsecond_person = true\n[capital]\nbootstrap = 0\n[off_balance]\nfactor = "age"'
    )
    operator.load(ROWS)
    operator("run", "annual", "book")
    assert "role does not allow that" in operator.refused("approve", "book", 1, "--reason", "mine")

    approver = login("approver")
    approver.refused("load", "book", "--exposures", write(ROWS.head(3), "few.csv"))
    approver.refused("run", "refit", "book")
    approver("approve", "book", 1, "--reason", "reviewed")

    colleague = login("operator")
    colleague.load(ROWS.head(3).assign(exposure=0.1))
    for job in ("nightly", "score", "score", "refit"):
        colleague("run", job, "book")
    login("approver")("approve", "book", 2, "--reason", "reviewed", "--force")

    reader = login("reader")
    assert reader.value("select count(*) from bi.policy_score") == 500
    assert reader.value("select count(*) from bi.rates_on('book', current_date + 1)") > 5
    for command in (
        ["versions", "book"],
        ["show", "book"],
        ["runs"],
        ["db", "status"],
        ["report", "book", "--output", "r.xlsx"],
    ):
        reader(*command)
    for query in (
        "select * from rating.version",
        "select * from book.exposures_1",
        "select rating.enqueue('book', 'refit')",
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute(query)
    for role in (operator, approver, reader):
        for statement in FORBIDDEN:
            with pytest.raises(
                (psycopg.errors.InsufficientPrivilege, psycopg.errors.RaiseException)
            ):
                role.execute(statement)


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://someone:{PASSWORD}@/none?host=%2Fnonexistent",
        f"postgresql://someone:{PASSWORD}%zz@/none?host=%2Fnonexistent",
        f"postgresql://someone:x@{PASSWORD}@/none?host=%2Fnonexistent",
        f"host=/nonexistent password={PASSWORD} nonsense",
    ],
)
def test_no_password_reaches_a_message_or_the_history(rating, monkeypatch, url):
    rating.apply(MOTOR)
    monkeypatch.setenv("RATING_SOURCE_URL", url)
    said = rating.refused(
        "load", "book", "--exposures-query", f"select * from dblink('password={PASSWORD}')"
    )
    said += str(rating.execute("select to_jsonb(r) from rating.run r"))
    monkeypatch.setenv("RATING_DATABASE_URL", url)
    for command in (["runs"], ["db", "status"], ["db", "upgrade"], ["db", "backup", "x.dump"]):
        said += rating.refused(*command)
    assert PASSWORD not in said + rating("db", "url").out


def views(url):
    with connect(url) as db:
        names = db.column("select viewname from pg_views where schemaname = 'bi'")
        return {
            name: sorted(map(repr, db.rows(f"select * from bi.{name}").values)) for name in names
        }


def test_a_restored_backup_gives_identical_views_and_goes_on_working(
    rating, empty_database_url, monkeypatch
):
    rating.apply(MOTOR + '[capital]\nbootstrap = 0\n[off_balance]\nfactor = "age"')
    rating.load(ROWS)
    rating("run", "annual", "book")
    rating.go_live()
    rating("db", "backup", "book.dump")
    assert "never replaces a file" in rating.refused("db", "backup", "book.dump")
    assert "has portfolios" in rating.refused("db", "restore", "book.dump")

    monkeypatch.setenv("RATING_DATABASE_URL", empty_database_url)
    restored = Rating(empty_database_url)
    restored("db", "upgrade")
    Path("cut.dump").write_bytes(Path("book.dump").read_bytes()[:-3000])
    assert "nothing changed" in restored.refused("db", "restore", "cut.dump")
    assert restored.rows("runs") == []
    restored("db", "restore", "book.dump")
    assert views(empty_database_url) == views(rating.url)

    restored.load(ROWS.head(3).assign(exposure=0.1))
    for job in ("verify", "nightly", "score", "refit"):
        restored("run", job, "book")
