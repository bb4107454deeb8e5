"""The methods page's figures on accuracy, each worked out again."""

import os
import re

import pandas as pd
import pytest

from benchmarks import accuracy, trials
from rating_system import Rating
from tests.shared_data import DATA, ROOT, french_test_deviance, needs_shared

pytestmark = needs_shared

PAGE = (ROOT / "docs/methods.md").read_text("utf-8")
GAINS = {
    (book, target.replace(" ", "_")): (*map(float, gains), int(tables))
    for book, target, *gains, tables in re.findall(
        r"^\| (\w+) \| ([a-z ]+) \| \**(\S+)%\** \| (\S+)% \| (\S+)% \| (\d+) \|$",
        PAGE.replace("−", "-"),
        re.M,
    )
}
DEVIANCES = dict(re.findall(r"^\| `examples/(french\w*)\.toml` \| ([\d.]+) \|", PAGE, re.M))
QUICK = [("australian", "severity"), ("wisconsin", "frequency")]


def trial(book, target):
    return accuracy.Trial.of(trials.BOOKS[book][0](), target)


def test_the_page_has_every_trial_and_says_which_miss():
    assert set(GAINS) == {(book, t) for book, (_, targets) in trials.BOOKS.items() for t in targets}
    shares = {key: ours / max(peers) for key, (ours, *peers, _) in GAINS.items()}
    misses = {key: round(share, 2) for key, share in shares.items() if share < 0.99}
    assert misses == {("spanish", "frequency"): 0.95, ("spanish", "incidence"): 0.96}
    del shares["french", "severity"]
    assert f"{sum(shares.values()) / len(shares):.0%} of the best peer's gain" in PAGE
    assert len(DEVIANCES) == 3


@pytest.mark.parametrize(
    ("book", "target"),
    [pytest.param(*key, marks=() if key in QUICK else pytest.mark.slow) for key in GAINS],
)
def test_automatic_modes_gain(rating, book, target):
    own = trial(book, target)
    gain, *_, tables = GAINS[book, target]
    assert 100 * own.gain(own.product(Rating(rating.url))) == pytest.approx(gain, abs=0.01)
    assert rating.value("select count(distinct term) - 1 from bi.rate") == tables


@pytest.mark.slow
@pytest.mark.parametrize(("book", "target"), GAINS)
def test_the_peers_gains(book, target):
    for peer in () if os.environ.get("RATING_REQUIRE_ALL_TESTS") else ("t_boost", "lightgbm"):
        pytest.importorskip(peer, reason="the peers come with the `bench` extra")
    own = trial(book, target)
    found = [100 * own.gain(rates) for rates in (own.t_boost(), own.lightgbm())]
    assert found == pytest.approx(GAINS[book, target][1:3], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", DEVIANCES)
def test_the_french_examples(rating, name):
    found = french_test_deviance(rating, ROOT / f"examples/{name}.toml", name)
    assert found == pytest.approx(float(DEVIANCES[name]), abs=0.002)


@pytest.mark.slow
def test_the_french_example_reads_the_file_as_it_is_published(rating):
    rating("apply", ROOT / "examples/french.toml")
    rating("load", "french", "--exposures", DATA / "freMTPL2freq.csv.gz")
    totals = rating.sql("select exposure, claim_count from bi.experience")
    rows = pd.read_csv(DATA / "freMTPL2freq.csv.gz")
    capped = [rows.Exposure.clip(upper=1).sum(), rows.ClaimNb.clip(upper=4).sum()]
    assert list(totals.iloc[0]) == pytest.approx(capped)
