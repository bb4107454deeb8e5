"""The first screen gives no all-clear that is stale or incomplete, and nor does `status`."""

import pytest

from tests.books import MOTOR, motor
from tests.command_line import write
from tests.premiums import COVERED, TWO
from tests.reports.pages import report, words

ROWS = motor(1000)
RATES = "model,factor,level,relativity\nfrequency,(Intercept),,0.2\nseverity,(Intercept),,1000"


def go_live_on_an_import(rating):
    rating("import", "book", write(RATES, "rates.csv"))
    rating("approve", "book", 2, "--reason", "in use", "--force")


def test_rows_that_were_set_aside_and_the_loads_warnings_are_told(rating):
    rating.apply(MOTOR)
    rating.load(ROWS.assign(paid=ROWS.paid.where(ROWS.claims < 2, "?")), "--skip-bad-rows")
    rating("run", "refit", "book")
    said = words(report(rating))
    assert f"{(ROWS.claims >= 2).sum()} of 1,000 rows were set aside by load 1" in said
    assert "the book may now be biased" in said

    rating("revert", "book", 1)
    rating.refit(MOTOR, ROWS)
    said = words(report(rating))
    assert "set aside" not in said
    assert "biased" not in said


@pytest.mark.parametrize(
    ("what", "change"),
    [
        ("The book", lambda rating: rating("revert", "book", 2)),
        ("The portfolio's file", lambda rating: rating.apply(MOTOR + "[checks]\nbalance = 0.001")),
        ("The live version", go_live_on_an_import),
    ],
)
def test_checks_are_out_of_date_once_what_they_judged_has_changed(rating, what, change):
    rating.apply(MOTOR)
    rating.load(ROWS)
    rating.refit(MOTOR, ROWS.assign(paid=2 * ROWS.paid))
    rating("run", "checks", "book")
    assert "It passes" in words(report(rating))
    assert "next: rating approve" in rating("status").out
    change(rating)
    said = words(report(rating, "--version", 1))
    assert f"{what} changed since its checks were run" in said
    assert "It passes" not in said
    assert "next: rating approve" not in rating("status").out


def test_fresh_checks_do_not_hide_that_the_rates_are_older_than_the_book(rating):
    rating.refit(MOTOR, ROWS)
    assert "The book has changed" not in words(report(rating))
    rating.load(ROWS.assign(premium=2 * ROWS.premium))
    rating("run", "checks", "book")
    assert "The book has changed since its rates" in words(report(rating))


def test_an_approved_versions_checks_stand_and_a_rollback_is_told(rating):
    for version in (1, 2):
        rating.refit(MOTOR, ROWS)
        rating("run", "checks", "book")
        rating("approve", "book", version, "--reason", "sound")
    rating.load(motor(1000, years=(2024,)))
    said = words(report(rating))
    assert "It passes" in said
    assert "the live Gini and the double lift favour the live version" in said
    assert "It is retired" in words(report(rating, "--version", 1))
    rating("rollback", "book", "--reason", "too soon")
    assert "and was rolled back: “too soon”" in words(report(rating))


def test_a_refit_behind_imported_rates_is_still_open(rating):
    rating.refit(MOTOR, ROWS)
    go_live_on_an_import(rating)
    assert "candidate 1 is still open" in rating("status").out
    rating("reject", "book", 1, "--reason", "not wanted")
    assert "candidate" not in rating("status").out


def test_a_version_that_is_to_replace_it_is_told(rating):
    for _ in range(3):
        rating.refit(MOTOR, ROWS)
    rating("approve", "book", 1, "--reason", "first")
    assert not rating(
        "approve", "book", 2, "--reason", "later", "--effective-from", "2999-01-01"
    ).err
    assert "Version 2 goes live on 2999-01-01" in words(report(rating))
    assert rating("approve", "book", 3, "--reason", "now").says("pending_version", "2")


def test_a_coverage_that_loses_its_price_is_named(rating):
    rating.refit(COVERED, TWO)
    rating("approve", "book", 1, "--reason", "first")
    rating.apply(COVERED.replace("per_coverage = true", 'coverages = ["own"]'))
    rating("run", "refit", "book")
    assert "It does not price glass, as version 1 does" in words(report(rating))
