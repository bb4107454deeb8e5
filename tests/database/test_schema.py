import hashlib

import pytest

from rating_system.database import schema
from tests.command_line import Rating
from tests.shared_data import ROOT

pytestmark = pytest.mark.own_database

RELEASED = {
    "0001": "a2aedaca08bbe207a50ce1676e85d1dd09aee224d57a6451fc774ac7b63f0e6c",
    "0002": "9650da1858d2269ffd655ec2b7ba726ab96997c123d06e95022df43541bcd307",
    "0003": "aff93a35b34deb62ea1cf7aa2147d4222cbaea8058c1fb7442d43b26131e0b28",
    "0004": "ccce3c6640b5f527b40a2d8a6cb625b3bad3817fab098d009f3fb433c343735e",
    "0005": "05217628456b5b8807da10db5f48aab0f00d87b25491a64838463e9ebc7aa401",
    "0006": "f0d8ee26a4c188d7fa65673caeb433693ba04bb80361eecef73e355264b25ecb",
    "0007": "073af54ed9f94b7644351fa97bbebe700252e401b0ef8aa372149174ffc99c96",
    "0008": "83ca6c392151cc76b89af8981e345c3fc984417c3bd4b984a6c4ea3af6d3c639",
    "0009": "e1908f98c7951a023f4869ab91065b4d2a7dfb8d7449a521d78abf292d90bffe",
    "0010": "c0de8268e48f78a11f2075ba75d9cdb7ab7e1e134d77458ab4ebc5f2714c04aa",
    "0011": "8b573ed9e7b2c7ae552e2218adf684400440c1e86f8a435bb88ca29c545dc08a",
}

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
