"""Whatever features a noise-free book combines, its prices are right or a check says why not."""

from dataclasses import fields

import numpy as np
import pytest

from tests.command_line import write
from tests.jobs.exact_books import ExactBook

pytestmark = pytest.mark.filterwarnings("ignore:Perfect separation")
CHANCES = {"trended": 0.8, "orphans": 0.05, "pin": 0.3, "developed": 0.3}


def drawn(seed):
    random = np.random.default_rng(seed)
    features = {f.name: random.random() < CHANCES.get(f.name, 0.5) for f in fields(ExactBook)}
    for name in ("staggered", "endorsed", "delayed"):
        features[name] &= features["dated"]
        features["developed"] &= not features[name]
    # A cap is on whole claims, which part payments do not show.
    features["payments"] &= features["delayed"] and not features["cap"]
    return ExactBook(**features), random


def excuses(book):
    """The causes for which the checks may fail, and with them the prices be wrong."""
    causes = {
        "match no exposure row": book.orphans,
        "the rate level is not trended": book.inflation and not book.trended,
        "a control for the year would move": book.inflation and not book.trended,
        "not charged as indicated": book.pin and book.mix_shift,
    }
    return [cause for cause, applies in causes.items() if applies]


def assert_right(rating, book, version):
    rating("run", "checks", "book")
    checks = rating.frame("show", "book", "--table", "checks")
    failed = " ".join(checks.detail[checks.outcome == "failed"])
    if failed:
        assert any(cause in failed for cause in excuses(book)), failed
    if not failed or excuses(book) == ["not charged as indicated"]:
        risks = book.applicants
        quoted = rating.quote(risks.drop(columns="right"), "--version", version)
        np.testing.assert_allclose(quoted.pure_premium.astype(float), risks.right, rtol=0.01)
        assert list(quoted.decision == "refer") == list(risks.right.isna())

    bridge = rating.execute(
        "select sum(case step when 'charged' then -amount else amount end) "
        f"from bi.loss_bridge where version = {version} group by coverage"
    )
    assert bridge == [(0,)] * len(book.covers)
    return failed


def pytest_generate_tests(metafunc):
    """Seed 65 is the first to pin a level beside both a scale and development. In 84 and 163 a
    class opens late and is paid in batches, and in 46 sums insured rise within each year."""
    seeds = range(200) if metafunc.config.getoption("--sweep") else [65, 84, 163, 46, *range(20)]
    metafunc.parametrize("seed", seeds)


def test_each_price_is_within_1_per_cent_or_a_failed_check_names_the_cause(rating, seed):
    book, random = drawn(seed)
    print(book)
    rating.apply(book.text)
    rating.load(book.rows)
    if book.claims is not None:
        rating.load(book.claims, table="claims")
    if book.delayed:
        rating("run", "develop", "book")
    rating("run", "refit", "book")
    jobs = ["off-balance", "trend"][: 1 + book.trended]
    for job in random.permutation(jobs):
        rating("run", job, "book")
    # An import has no fit to check, so relativities that were found to be bent are not exported.
    is_bent = "a control for the year would move" in assert_right(rating, book, 1)
    if random.random() < 0.5 or is_bent:
        assert "its rate level follows from the book" in rating("verify", "book", 1).out
    else:
        rating("import", "book", write(rating("export", "book").out, "rates.csv"))
        rating("run", random.choice(jobs), "book")
        assert_right(rating, book, 2)
