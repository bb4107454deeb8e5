"""The ways to a price in SQL, and whether they agree with `quote`."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import psycopg
import pytest

from tests.warm_connections import KEPT_WARM

PRICES = ["frequency", "severity", "pure_premium", "premium", "charged"]
ALL = ["coverage", *PRICES, "score", "decision", "reason"]


def from_sql(url, applicants, portfolio="book", *version):
    with psycopg.connect(url, **KEPT_WARM) as db:
        db.row_factory = psycopg.rows.dict_row
        query = f"select * from bi.quote(%s, %s{', %s' * len(version)})"
        asked = ([portfolio, json.dumps(each), *version] for each in applicants)
        found = [db.execute(query, each).fetchall() for each in asked]
    return pd.DataFrame([row for rows in found for row in rows])


def on_sqlite(query, rows):
    with closing(sqlite3.connect(":memory:")) as db:
        rows.to_sql("applicants", db, index=False, dtype=dict.fromkeys(rows, "blob"))
        return pd.read_sql(query, db)


def on_postgresql(url, query, rows):
    with psycopg.connect(url, row_factory=psycopg.rows.dict_row) as db:
        columns = ", ".join(f'"{name}" text' for name in rows)
        db.execute(
            f"create temp table applicants as select * from jsonb_to_recordset(%s) r ({columns})",
            [rows.to_json(orient="records", double_precision=15)],
        )
        return pd.DataFrame(db.execute(query).fetchall())


def assert_same(one, other, columns=ALL):
    own, theirs = (rows[columns].to_dict("records") for rows in (one, other))
    for mine, expected in zip(own, theirs, strict=True):
        assert {name: None if pd.isna(x) else x for name, x in mine.items()} == {
            name: None if pd.isna(x) else x if isinstance(x, str) else pytest.approx(x, rel=1e-9)
            for name, x in expected.items()
        }


def assert_quoted_alike(rating, applicants):
    quoted = rating.quote(pd.DataFrame(applicants, dtype=object))
    assert_same(from_sql(rating.url, applicants), quoted)
    return quoted
