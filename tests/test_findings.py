"""Findings: their codes, grades and order, and where they are stored."""

import ast
import re
from pathlib import Path

import pytest

from rating_system import Rating
from rating_system.findings import Finding, by_effect, merged, rules
from tests.books import MOTOR, motor
from tests.timed_books import PAYMENTS, TimedBook, load

ROOT = Path(__file__).parents[1]


def test_the_source_uses_each_code_of_the_table_and_no_other():
    files = [*ROOT.glob("rating_system/**/*.py"), *ROOT.glob("jobs/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    made = (x for x in nodes if isinstance(x, ast.Call) and getattr(x.func, "id", "") == "Finding")
    given = {x.args[0].value for x in made if x.args and isinstance(x.args[0], ast.Constant)}
    given |= set(re.findall(r'as "(\w+): ', (ROOT / "sql/book/loads.sql").read_text()))
    assert given <= set(rules())
    assert set(rules()) <= given | {x.value for x in nodes if isinstance(x, ast.Constant)}


def test_a_small_effect_is_a_note_and_the_largest_comes_first():
    right = [
        Finding("failed_check", "a"),
        Finding("not_developed", "b"),
        Finding("premium_gap", "c", -0.24),
        Finding("outlier_year", "d", 0.02),
        Finding("thin_levels", "e"),
        Finding("outlier_year", "f", 0.009),
        Finding("total_rows", "g"),
    ]
    assert by_effect(right[::-1] * 2) == right
    assert [each.grade for each in right] == ["failed", *["warning"] * 4, "note", "note"]


def test_findings_in_the_same_words_are_joined():
    said = [Finding("thin_levels", "thin", subject=name) for name in "aba"]
    said += [Finding("untrended", "late"), Finding("thin_levels", "odd", subject="c")]
    assert list(map(str, merged(said))) == ["a, b: thin", "late", "c: odd"]


def test_a_clean_book_prints_no_warning(rating):
    """Each claim is opened at zero, and some are still unpaid."""
    book, on = TimedBook(delays=(0, 1, 1, 2), payments={1: 0.7, 2: 0.3}), "2023-12-31"
    results = [rating.apply(PAYMENTS + "[review]\neffective = 3")]
    results += [load(rating, book.rows(on), book.transactions(on)), rating("run", "annual", "book")]
    results += [rating("approve", "book", 1, "--reason", "sound"), rating("run", "nightly", "book")]
    assert [each.err for each in results if "warning" in each.err] == []
    assert rating.value("select count(*) from bi.job_warning") == 0


def first_warning(result):
    return next(each.code for each in result.findings if each.grade == "warning")


def test_a_pipelines_findings_are_in_order_of_effect_on_every_interface(rating):
    rows = motor(6000, years=(2020, 2021, 2022, 2023))
    rows = rows.assign(claims=rows.claims * (rows.year < 2023), paid=rows.paid * (rows.year < 2023))
    rows.loc[:2, "area"] = "island"
    rating.apply(MOTOR)
    rating.load(rows)
    printed = rating("run", "annual", "book")
    assert first_warning(printed) == "outlier_year"
    assert "thin_levels" in printed.codes
    # A quarter of the losses are missing.
    assert printed.effect("outlier_year") == pytest.approx(-0.25, abs=0.02)

    stored = rating.sql("select * from bi.finding where code = 'outlier_year'").iloc[-1]
    assert (stored.version, stored.grade, stored.subject) == (1, "warning", "the rate level")
    assert stored.effect == printed.effect("outlier_year")
    assert f"warning: {stored.subject}: {stored.message} [outlier_year]\n" in printed.err

    outcome = Rating().run("annual", "book")
    assert (outcome.findings[0].code, first_warning(outcome)) == ("failed_check", "outlier_year")
    assert outcome.warnings == tuple(str(x) for x in outcome.findings if x.grade != "note")
