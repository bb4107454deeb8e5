import hashlib

import pytest

from rating_system.database import schema
from tests.command_line import Rating
from tests.shared_data import ROOT

RELEASED = {"0001": "a2aedaca08bbe207a50ce1676e85d1dd09aee224d57a6451fc774ac7b63f0e6c"}

# The fixed interface: columns may be added to these views, and none may go.
PROMISED = {
    "version": "version status created_at approved_by effective_from",
    "model": "version model family observations parameters deviance aic dispersion theta",
    "coefficient": "version model term level estimate std_error p_value",
    "relativity": "version model factor level indicated selected lower upper exposure claim_count",
    "policy_score": (
        "version policy_id coverage year exposure frequency severity pure_premium score decision"
    ),
    "experience": "coverage year exposure premium claim_count claim_amount loss_ratio",
    "job_run": "run_id job trigger status started_at finished_at error",
}


def test_every_view_has_its_promised_columns_and_a_comment_on_each(rating):
    columns = rating.sql(
        "select relname as view, attname as name, obj_description(c.oid) as purpose, "
        "col_description(c.oid, attnum) as meaning from pg_class c "
        "join pg_attribute on attrelid = c.oid where relnamespace = 'bi'::regnamespace"
    )
    assert columns.notna().all(axis=None)
    for view, found in columns.groupby("view").name:
        assert {"portfolio", *PROMISED.get(view, "").split()} <= set(found), view
    assert set(PROMISED) <= set(columns.view)


def test_a_new_database_is_refused_until_it_is_upgraded(empty_database_url, monkeypatch):
    monkeypatch.setenv("RATING_DATABASE_URL", empty_database_url)
    rating = Rating(empty_database_url)
    assert "run `rating db upgrade`" in rating.refused("runs")
    rating("db", "upgrade")
    rating.execute("create view public.mine as select * from bi.policy_score")
    rating("db", "upgrade")
    assert rating.rows("sql", "select * from public.mine") == []
    assert rating.value("select version_num from rating.alembic_version") == schema.revisions()[-1]


@pytest.mark.parametrize(
    ("revision", "advice"), [("0000", "behind"), ("9999", "install the newer")]
)
def test_a_schema_behind_or_ahead_stops_commands(rating, revision, advice):
    rating.execute(f"update rating.alembic_version set version_num = '{revision}'")
    assert advice in rating.refused("runs")
    if revision == "9999":
        assert advice in rating.refused("db", "upgrade")


@pytest.mark.parametrize(("revision", "digest"), RELEASED.items())
def test_a_released_migration_is_never_edited(revision, digest):
    files = sorted((ROOT / "migrations/versions").glob(f"{revision}_*"))
    assert hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest() == digest
