"""What BI readers take for prices comes only from approved rates, and only from runs."""

import psycopg
import pytest

from tests.jobs.test_renew import YEARLY, live, tariff, yearly

ROWS = yearly(*((f"P{n}", 2023, 40, 1, 200, 0) for n in range(4)))
PRICES = ("policy_score", "renewal")


@pytest.fixture
def published(rating):
    live(rating, YEARLY + "[premium]", ROWS)
    rating("run", "nightly", "book")


def charged(rating, view):
    return rating.execute(f"select version, count(*), sum(charged)::int from bi.{view} group by 1")


def forgery(table):
    return (
        f"create temporary table own as select * from {table} where policy_id = 'P1'; "
        f"update own set charged = 1; delete from {table} where policy_id = 'P1'; "
        f"insert into {table} select * from own"
    )


def test_a_candidates_prices_are_a_preview(published, rating, switch):
    operator, reader = switch("operator"), switch("reader")
    for version, base in ((2, 110), (3, 120), (4, 130)):
        tariff(operator, base)
        for job in ("score", "renew"):
            assert "_preview" in operator("run", job, "book", "--version", version).out
        for view in PRICES:
            assert charged(reader, f"{view}_preview") == [(version, 4, 8 * base)]
    for view in (*PRICES, "policy_score_history"):
        assert charged(reader, view) == [(1, 4, 800)]
    assert "the book is scored" in reader("status").out
    assert "renewed 0 changed rows" in operator("run", "nightly", "book").out
    assert "verifies" in rating("verify", "book", 1).out

    rating("erase", "book", "P0", "--reason", "asked")
    assert [charged(reader, f"{view}_preview") for view in PRICES] == [[(4, 3, 780)]] * 2
    rating("reject", "book", 4, "--reason", "too dear")
    assert [charged(reader, f"{view}_preview") for view in PRICES] == [[], []]


def test_an_operator_cannot_publish_a_retired_version(published, rating, switch):
    tariff(rating, 110)
    rating.go_live(2)
    for job, view in zip(("score", "renew"), PRICES, strict=True):
        for version in (2, 1):
            switch("operator")("run", job, "book", "--version", version)
        assert charged(rating, view) == [(2, 4, 880)]


@pytest.mark.parametrize(
    ("table", "view"), [("book.renewal", "renewal"), ("book.score_1_1", "policy_score")]
)
def test_a_price_that_is_written_by_hand_is_refused_or_else_shown_and_mended(
    published, rating, switch, table, view
):
    operator = switch("operator")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        operator.execute(forgery(table))
    rating.execute(forgery(table))
    rating.load(ROWS.tail(1).assign(premium=210))
    assert ": 1 policies are not published as" in rating.refused("verify", "book")
    operator("run", "nightly", "book")
    assert charged(rating, view) == [(1, 4, 800)]
    assert "verifies" in rating("verify", "book").out


def test_verify_shows_a_renewal_that_was_forged_within_a_run(published, rating, switch):
    switch("operator").execute(
        "select set_config('rating.run', rating.open_run('book', 'renew', '{}', 'sql', '', null, "
        f"null)::text, false); {forgery('book.renewal')}"
    )
    assert "renewals: 1 policies" in rating.refused("verify", "book")
