"""The shape of the plans that decide how long a large book takes."""

import os
import re

import numpy as np
import psycopg
import pytest

from rating_system.book import grouping
from tests.book.test_stored_cells import ITEMISED, claims_of
from tests.books import motor, portfolio
from tests.databases import CITUS
from tests.shared_data import ROOT

pytestmark = [
    pytest.mark.own_database,
    pytest.mark.skipif(bool(os.environ.get(CITUS)), reason="test_citus.py has its plans"),
]
ROWS = motor(6000, years=(2021, 2022, 2023))
ROW_TABLE = re.compile(r"(exposures|claims|experience|score)_\d")


def nodes(plan):
    yield plan
    for child in plan.get("Plans", ()):
        yield from nodes(child)


@pytest.fixture
def plans(monkeypatch):
    """Each query of the book's rows, with the nodes of its plan under the settings that it had."""
    found, execute = [], psycopg.Cursor.execute

    def explaining(method):
        def call(cursor, query, parameters=None, **options):
            if re.match("select|insert|delete|with", query) and "book." in query:
                own = psycopg.ClientCursor(cursor.connection)
                (plan,) = execute(own, f"explain (format json) {query}", parameters).fetchone()[0]
                if any(ROW_TABLE.match(n.get("Relation Name", "")) for n in nodes(plan["Plan"])):
                    found.append((query, list(nodes(plan["Plan"]))))
            return method(cursor, query, parameters, **options)

        return call

    for name in ("execute", "stream"):
        monkeypatch.setattr(psycopg.Cursor, name, explaining(getattr(psycopg.Cursor, name)))
    return found


@pytest.fixture
def book(rating):
    rating.apply(ITEMISED + '[off_balance]\nfactor = "age"\n[capital]\nbootstrap = 0')
    rating.load(ROWS)
    rating.load(claims_of(ROWS, np.random.default_rng(0)), table="claims")
    return rating


def rescanned(plan):
    """The inner sides of nested loops that are read whole for each row of the outer."""
    for loop in (node for node in plan if node["Node Type"] == "Nested Loop"):
        inner = loop["Plans"][1]
        is_of_rows = any(ROW_TABLE.match(n.get("Relation Name", "")) for n in nodes(inner))
        if is_of_rows and not re.search(r"policy_id = (?!ANY)", inner.get("Index Cond", "")):
            yield inner


def test_a_load_leaves_statistics_on_every_column_and_on_a_new_year(book):
    def known(table, column):
        return book.execute(
            "select most_common_vals::text from pg_stats "
            f"where tablename = '{table}_1' and attname like '{column}'"
        )[0][0]

    assert "north" in known("exposures", "f_area%")
    assert "2023" in known("claims", "year")
    book.load(ROWS.head(50).assign(year=2024))
    assert "2024" in known("exposures", "year")
    assert "2024" in known("experience", "year")


def cheapen_workers(rating):
    """The books are small, so workers are made as cheap as they are beside a large one."""
    (name,) = rating.execute("select current_database()")[0]
    for setting in ("min_parallel_table_scan_size", "parallel_setup_cost"):
        rating.execute(f"alter database {name} set {setting} = 0")


def test_nothing_keeps_workers_from_a_dated_book_with_capped_claims(rating, plans):
    files = ("--output", "book.csv", "--claims", "claims.csv")
    rating("simulate", "motor", "--dated", "--policies", 1000, "--years", 3, *files)
    text = (ROOT / "examples/motor_dated.toml").read_text().replace('"motor_dated"', '"book"')
    rating.apply(text.replace('"severity"\n', '"severity"\nlarge_loss_cap = 20000\n'))
    rating("load", "book", "--exposures", "book.csv", "--claims", "claims.csv")
    cheapen_workers(rating)
    plans.clear()
    for job in ("refit", "off-balance"):
        rating("run", job, "book")
    sums = [plan for query, plan in plans if "group by" in query and "experience_1" in query]
    assert len(sums) >= 4
    for plan in sums:
        # What calls a subquery for each row is left to the one process that gathers the rows.
        assert "SubPlan" not in [node.get("Parent Relationship") for node in plan]
        assert any(node["Parallel Aware"] for node in plan)


def test_a_review_joins_no_rows_and_workers_add_them_up(book, plans):
    cheapen_workers(book)
    book("run", "annual", "book")
    sums = [(query, plan) for query, plan in plans if "group by" in query]
    of_experience = [plan for query, plan in sums if "book.experience_1" in query]
    assert len(of_experience) >= 10
    for plan in of_experience:
        kinds = [node["Node Type"] for node in plan]
        assert sum("Relation Name" in node for node in plan) == 1
        assert "Memoize" not in kinds
        # A rate in a lateral subquery would be started again for each row.
        assert "Result" not in kinds
        assert "WindowAgg" in kinds or "Partial" in [node.get("Partial Mode") for node in plan]
    assert len({query for query, _ in sums}) == len(sums)


def test_a_night_reads_only_the_changed_policies(book, plans):
    book("run", "refit", "book")
    book("approve", "book", 1, "--reason", "first")
    book("run", "nightly", "book")
    book.load(ROWS.tail(12).assign(exposure=0.3))
    plans.clear()
    assert "scored 12 changed rows" in book("run", "nightly", "book").out
    assert len(plans) > 4
    for query, plan in plans:
        scans = [n for n in plan if n["Node Type"] == "Seq Scan"]
        assert query.endswith("limit 1") or not scans, query
        assert not any(node.get("Disabled") for node in plan), query
        assert not list(rescanned(plan)), query
        # With a second condition on the key, the index would be read from end to end.
        conditions = [node.get("Index Cond", "") for node in plan]
        assert not [each for each in conditions if "policy_id = ANY" in each and " AND " in each]


def test_many_cells_are_shared_out_between_workers(rating, plans, monkeypatch):
    monkeypatch.setattr(grouping, "HALVED_FROM", 0)
    # Rows that lack the number are left out of the fit, in whichever half they fall.
    rows = ROWS.assign(age=(ROWS.age + ROWS.index % 50 / 50).mask(ROWS.index < 7))
    cheapen_workers(rating)
    assert rating.refit(portfolio(["area", "age"]), rows).says("left_out_of_fit", "7")
    (plan,) = (plan for query, plan in plans if "union all" in query)
    assert [n["Parallel Aware"] for n in plan if n["Node Type"] == "Append"] == [True]
    assert not any(n["Parallel Aware"] for n in plan if n["Node Type"] == "Seq Scan")
    exposures = rows.dropna(subset="age").groupby("area").exposure.sum()
    assert dict(rating.relativities("area", column="exposure")) == pytest.approx(dict(exposures))
    rating("run", "verify", "book", "--version", 1)
