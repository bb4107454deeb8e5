"""A seal is the same whatever the client's encoding."""

import json

import psycopg
import pytest

from rating_system.database import dumps, schema
from rating_system.database.connecting import connect
from tests.books import MOTOR, motor
from tests.command_line import As
from tests.database.test_roles import RELEASE
from tests.databases import with_settings
from tests.quotes import from_sql

pytestmark = pytest.mark.own_database

RISK = {"area": "east", "age": 40, "body": "car"}


@pytest.mark.parametrize(("approver", "reader"), [("UTF8", "WIN1252"), ("WIN1252", "UTF8")])
def test_clients_of_any_encoding_approve_and_quote(rating, approver, reader):
    rating.refit("# In £, and not in ₩\n" + MOTOR, motor(300))
    for job in ("off-balance", "checks"):
        rating("run", job, "book")
    with psycopg.connect(with_settings(rating.url, client_encoding=approver)) as db:
        db.execute("select rating.approve('book', 1, %s)", ["for £1"])
        assert db.execute("select reason from bi.version").fetchall() == [("for £1",)]
    found = from_sql(with_settings(rating.url, client_encoding=reader), [RISK])
    assert found.pure_premium[0] == pytest.approx(rating.quote([RISK]).pure_premium[0])


def test_an_upgrade_mends_a_wrong_seal_and_not_a_broken_one(empty_database_url, workplace):
    with connect(empty_database_url) as db:
        dumps.replay(db, RELEASE / "database.backup")
        with schema.changing(db):
            schema.migrate(db, "0011")
        db.execute("update rating.version set source = '# £' || chr(10) || source")
    with psycopg.connect(with_settings(empty_database_url, client_encoding="WIN1252")) as db:
        db.execute(
            "update rating.version set seal = rating.seal_of(portfolio, version) where seal <> ''"
        )
        db.execute(
            "update rating.relativity set selected = 2 * selected where portfolio = 'health'"
        )
    owner = As(empty_database_url)
    owner("db", "upgrade")
    assert owner.rows("quote", "motor", RELEASE.parent / "portfolios/motor.csv")
    assert "not those that were approved" in owner.refused("export", "health")
    noted = owner.rows("sql", "select portfolio, details from bi.audit where action = 'reseal'")
    assert {row["portfolio"] for row in noted} == {"motor"}
    assert all("before" in json.dumps(row["details"]) for row in noted)
