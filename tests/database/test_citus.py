"""On Citus, the work is done by the workers. The other tests check the results."""

import os
import re

import pytest

from rating_system.database.connection import Database
from tests.books import SEVERITY, motor, portfolio
from tests.databases import CITUS

pytestmark = pytest.mark.skipif(not os.environ.get(CITUS), reason=f"{CITUS} names no Citus cluster")


def test_rows_are_distributed_rates_replicated_and_the_work_pushed_down(rating, monkeypatch):
    queries = {}

    def recording(method):
        def call(db, query, *more):
            for name, mark in {"cells": "as word0", "scores": "insert into book.score_"}.items():
                (text,) = [query] if isinstance(query, str) else query
                if mark in text:
                    queries[name] = text
            return method(db, query, *more)

        return call

    for method in ("execute", "columns"):
        monkeypatch.setattr(Database, method, recording(getattr(Database, method)))
    rows = motor(500, years=(2022, 2023))
    claims = rows.loc[rows.index.repeat(rows.claims), ["id", "year"]].assign(amount=700)
    more = SEVERITY + '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"'
    rating.refit(
        portfolio(["area", "prior"], "", 'prior = { history = "claim_count", bands = [1] }', more),
        rows,
        claims,
    )
    rating.go_live()

    def placed_by(table):
        return rating.execute(
            f"select distribution_column from citus_tables where table_name = '{table}'::regclass"
        )

    for table in ("exposures_1", "claims_1", "score"):
        assert placed_by(f"book.{table}") == [("policy_id",)]
    assert placed_by("rating.relativity") == [("<none>",)]
    assert rating.execute(
        "select count(distinct nodeport) from citus_shards "
        "where table_name = 'book.exposures_1'::regclass"
    ) == [(2,)]

    plans = {
        name: "\n".join(line for (line,) in rating.execute(f"explain {query}"))
        for name, query in queries.items()
    }
    # A subplan, or an insert by way of the coordinator, would mean rows crossing the network.
    assert not any("Subplan" in plan or "INSERT ... SELECT" in plan for plan in plans.values())
    assert re.search(r"Task\n.*Node: .*\n.*Aggregate", plans["cells"])
    assert re.search(r"Task\n.*Node: .*\n.*Insert on score_", plans["scores"])
