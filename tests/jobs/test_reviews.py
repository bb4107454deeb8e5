"""Years of unattended running: one portfolio file, loads through the inbox, a review each year."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rating_system.simulated import annual
from rating_system.simulated.dated import DatedBook
from tests.command_line import write
from tests.shared_data import ROOT
from tests.timed_books import PAYMENTS, TimedBook, price

pytestmark = pytest.mark.unread("underwrite", "report")

FIRST, LAST, TREND = 2017, 2025, 0.05
TEXT = (ROOT / "examples/motor_dated.toml").read_text().replace('"motor_dated"', '"book"')


def true_prices(line, risks, day):
    values = {name: risks[name].to_numpy() for name in line.traits}
    ((frequency, severity),) = line.coverages.values()
    tables = [annual.relativity(line, values, name) for name in ("frequency", "severity")]
    growth = (1 + TREND) ** ((day - date(LAST, 7, 2)).days / 365.25)
    return frequency * severity * np.prod(tables, 0) * risks.prior_claims.map(annual.PRIOR) * growth


@pytest.mark.slow
@pytest.mark.parametrize("month", [9, 12])
def test_five_reviews_in_a_row_each_land_within_3_per_cent(rating, month):
    line, policies = annual.LINES["motor"], 200_000
    book = DatedBook(line, policies, range(FIRST, LAST + 1), date(LAST, 12, 31), TREND)
    extracts = list(book.extracts(seed=0))
    rows, moves = (
        pd.concat(getattr(e, name) for e in extracts) for name in ("exposures", "transactions")
    )
    risks = rows.sample(2000, random_state=0).drop(columns=["policy_id", "start_date"])
    risks["prior_claims"] = np.resize(["0", "0", "0", "1", "new"], len(risks))
    Path("inbox").mkdir()
    rating.apply(TEXT.replace('inbox = "inbox"', 'inbox = "inbox"\nsettle_seconds = 0'))

    since = pd.Timestamp.min
    for version, year in enumerate(range(LAST - 4, LAST + 1), 1):
        on = pd.Timestamp(year, month, 1) + pd.offsets.MonthEnd()
        for day in (on - pd.Timedelta(days=ago) for ago in (180, 1, 0)):
            write(rows[rows.start_date.between(since, day, "right")], "inbox/exposures.csv")
            write(moves[moves.transaction_date.between(since, day, "right")], "inbox/claims.csv")
            rating("run", "nightly", "book")
            since = day
        reviewed = rating("run", "annual", "book")
        assert f"version {version} of book is live" in reviewed.out, reviewed.err

        # Rates start three months on, and their average loss is a year after that.
        priced_for = (on + pd.Timedelta(days=1) + pd.DateOffset(months=15)).date()
        error = (
            rating.quote(risks).pure_premium.sum() / true_prices(line, risks, priced_for).sum() - 1
        )
        print(f"{on.date()}: {error:+.2%}")
        assert abs(error) < 0.03
    assert "alert" not in rating("run", "nightly", "book").err
    assert "verifies" in rating("verify", "book", 1).out


def test_a_noise_free_book_is_priced_right_year_after_year_from_a_date_that_moves_on(rating):
    book = TimedBook(trend=0.06, delays=(0, 1, 3, 8), payments={1: 0.7, 5: 0.3})
    Path("inbox").mkdir()
    rating.apply(
        PAYMENTS + '[files]\ninbox = "inbox"\nsettle_seconds = 0\n'
        "[review]\neffective = 2023-01-01\nterm_months = 12\n[checks]\nauto_approve = true"
    )
    since = pd.Timestamp.min
    for version, year in enumerate(range(2022, 2027), 1):
        on = pd.Timestamp(year, 9, 30)
        rows, moves = book.rows(on), book.transactions(on)
        write(rows[rows["from"] > since], "inbox/exposures.csv")
        write(moves[moves.moved > since], "inbox/claims.csv")
        assert "alert" not in rating("run", "nightly", "book").codes
        assert f"version {version} of book is live" in rating("run", "annual", "book").out
        assert price(rating) == pytest.approx(book.price(date(year + 2, 1, 1)), rel=0.01)
        since = on
    assert "verifies" in rating("verify", "book", 1).out
