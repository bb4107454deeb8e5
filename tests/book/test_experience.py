"""The stored experience equals what the loaded rows give, after any loads and reverts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rating_system.book import checksums, portfolios, totals
from rating_system.book.rows import Book
from rating_system.database.connecting import connect
from tests.books import MOTOR, SEVERITY, motor, portfolio

HISTORY = """
prior = { history = "claim_count", bands = [1] }
free = { history = "claim_free_years", bands = [1] }
"""
CLAIMS = '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\nclaim_id = "no"\n'
TEXT = portfolio(["area"], factors=HISTORY, more=SEVERITY + CLAIMS).replace(
    'claim_count = "claims"\nclaim_amount = "paid"', ""
)
COLUMNS = "policy_id, year, exposure, claims, amount, prior_claim_count, prior_claim_free_years"


def experience(rating, afresh=False):
    with connect(rating.url) as db:
        rows = replace(Book.of(portfolios.get(db, "book")), afresh=afresh).experience()
        assert ("book.experience_" in rows) != afresh
        return db.frame(f"select {COLUMNS} from ({rows}) r order by policy_id, year")


def test_claims_and_history_by_hand(rating):
    rating.apply(TEXT)
    rating.load(motor(1, years=(2016, 2017, 2018, 2019, 2021, 2022)))
    claims = {"id": "P00000", "year": [2017, 2017, 2020], "amount": [5, 7, 9], "no": [1, 2, 3]}
    rating.load(claims, table="claims")
    found = experience(rating).fillna(-1)
    assert list(found.amount) == [0, 12, 0, 0, 0, 0]
    assert list(found.prior_claim_count) == [-1, 0, 2, 0, -1, 0]
    assert list(found.prior_claim_free_years) == [-1, 1, 0, 1, -1, 1]


@pytest.mark.parametrize("mended_below", [0, 9])
def test_it_follows_any_sequence_of_loads_and_reverts(rating, monkeypatch, mended_below):
    monkeypatch.setattr(totals, "MENDED_BELOW", mended_below)
    random, rows = np.random.default_rng(mended_below), motor(12, years=range(2020, 2024))
    rating.apply(TEXT)
    rating.load(rows.head(20))
    for step in random.choice(["exposures", "claims", "revert"], 14):
        some = rows.sample(6, random_state=random)
        if step == "revert":
            standing = (
                "select max(load_id) from bi.load where coalesce(reverts, reverted_by) is null"
            )
            if (last := rating.value(standing)) > 1:
                rating("revert", "book", last)
        else:
            changes = {"amount": random.integers(1, 99, 6), "no": random.permutation(6)}
            rating.load(some.assign(exposure=random.random(), **changes), table=step)
        pd.testing.assert_frame_equal(experience(rating), experience(rating, afresh=True))
    with connect(rating.url) as db:
        assert list(checksums.differences(db, portfolios.get(db, "book"))) == []


def test_it_is_kept_only_while_the_portfolio_needs_it_and_takes_new_factors(rating):
    def is_kept():
        return rating.execute("select to_regclass('book.experience_1') is not null") == [(True,)]

    rows = motor(300, years=(2022, 2023))
    rating.refit(MOTOR, rows)
    assert not is_kept()
    rating.apply(portfolio(factors=HISTORY))
    assert is_kept()
    rating.refit(
        portfolio(["odd"], factors=HISTORY + 'odd = { column = "odd" }'),
        rows.assign(odd=rows.index % 2),
    )
    assert list(rating.relativities("odd").index) == ["0", "1"]
    rating.apply(MOTOR)
    assert not is_kept()


def test_an_emptied_table_is_not_believed_and_verify_shows_an_edited_one(rating):
    rows = motor(500, years=(2022, 2023))
    rating.refit(portfolio(factors=HISTORY), rows)
    rating.execute("truncate book.experience_1")
    rating.go_live()
    assert rating.value("select count(*) from bi.policy_score") == 500
    rating("run", "refit", "book")
    rating.execute("update book.experience_1 set claims = claims + 1 where year = 2022")
    rating("run", "refit", "book")
    assert "the rows of 500 policies are not" in rating.refused("verify", "book", 2)
    rating("run", "rebuild", "book")
    rating("verify", "book", 2)
    assert "does not verify" in rating.refused("verify", "book", 3)
    rating.execute("update rating.experience set claim_amount = 1 where year = 2022")
    assert "the totals of 2022 are not" in rating.refused("verify", "book", 2)
    rating("run", "rebuild", "book")
    rating("verify", "book", 2)
