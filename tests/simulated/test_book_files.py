import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rating_system.simulated.disturbances import KINDS
from tests.shared_data import ROOT


@pytest.mark.parametrize(
    ("line", "policies"), [("motor", 12_000), ("health", 2500), ("life", 25_000)]
)
def test_each_example_runs_on_its_simulated_book_and_recovers_the_truth(rating, line, policies):
    claims = ["--claims", "claims.csv"] if line == "health" else []
    rating(
        "simulate",
        line,
        "--policies",
        policies,
        "--output",
        "book.csv",
        "--truth",
        "truth.csv",
        *claims,
    )
    rating("apply", ROOT / f"examples/{line}.toml")
    rating("load", line, "--exposures", "book.csv", *claims)
    for job in ("refit", "trend", "underwrite", "off-balance"):
        rating("run", job, line)
    rating.go_live(name=line)
    assert (
        rating.value("select count(distinct policy_id) from bi.policy_score where pure_premium > 0")
        == policies
    )

    truth = pd.read_csv("truth.csv", dtype={"level": str})
    fitted = rating.frame("show", line).merge(truth)
    assert len(fitted) == truth.level.notna().sum()
    # Each estimate's error, in standard errors. The interval is 3.92 of them wide.
    estimated = fitted[fitted.upper > fitted.lower]
    errors = (
        3.92
        * np.log(estimated.indicated / estimated.relativity)
        / np.log(estimated.upper / estimated.lower)
    )
    assert errors.abs().max() < 3.5
    rating("import", line, "truth.csv")


def test_a_seed_gives_the_same_book_and_another_seed_another(rating):
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        rating("simulate", "motor", "--policies", 500, "--seed", seed, "--output", name)
    assert Path("a").read_bytes() == Path("b").read_bytes() != Path("c").read_bytes()
    rows = pd.read_csv("a")
    renewed = rows.merge(rows.assign(year=rows.year - 1), on=["policy_id", "year"])
    assert 0.7 < len(renewed) / 1500 < 0.92
    assert (renewed.age_y == renewed.age_x + 1).all()


@pytest.mark.parametrize("line", ["motor", "health", "life"])
def test_a_dated_book_is_cut_off_as_an_insurers_would_be(rating, line):
    files = ("--output", "book.csv", "--claims", "claims.csv", "--ultimates", "ultimates.csv")
    rating("simulate", line, "--dated", "--policies", 3000, "--valued-on", "2024-09-30", *files)
    rows, moves, truth = (pd.read_csv(name) for name in files[1::2])
    assert (
        max(rows.start_date.max(), moves.transaction_date.max())
        <= "2024-09-30"
        < rows.end_date.max()
    )
    assert (
        (moves.loss_date <= moves.report_date) & (moves.report_date <= moves.transaction_date)
    ).all()
    is_short = pd.to_datetime(rows.end_date) - pd.to_datetime(rows.start_date) < pd.Timedelta(
        days=365
    )
    assert 0.2 < is_short.mean() < 0.35
    known = (
        moves.groupby(moves.loss_date.str[:4].astype(int)).amount.sum()
        / truth.groupby("year").claim_amount.sum()
    )
    assert known[2021] == pytest.approx(1, abs=0.002)
    assert known[2024] < 0.8


def test_a_wide_book_is_the_long_one_side_by_side(rating):
    same = ("simulate", "health", "--dated", "--policies", 50, "--output")
    rating(*same, "long.csv")
    rating(*same, "wide.csv", "--wide")
    long, wide = pd.read_csv("long.csv"), pd.read_csv("wide.csv")
    for coverage, rows in long.groupby("coverage"):
        assert list(wide[f"{coverage}_premium"]) == list(rows.premium)


def planted(rating, *kinds):
    options = [word for kind in kinds for word in ("--plant", kind)]
    files = ("--output", "book.csv", "--claims", "claims.csv")
    told = rating("simulate", "motor", "--dated", "--policies", 6000, *files, *options).out
    return told, pd.read_csv("claims.csv", parse_dates=["loss_date"])


def test_a_storm_is_planted_where_it_is_said_to_be(rating):
    told, claims = planted(rating, "storm")
    times, start = re.search(r"storm: ([\d.]+) times from (\S+)", told).groups()
    days = (claims.drop_duplicates("claim_id").loss_date - pd.Timestamp(start)).dt.days
    during, after = days.between(0, 13).sum(), days.between(14, 13 + 14 * 6).sum() / 6
    assert during / after == pytest.approx(float(times), rel=0.35)


def test_every_disturbance_can_be_planted_at_once(rating):
    told, claims = planted(rating, *(kind for kind in KINDS if kind != "backlog"))
    costs = claims.groupby("claim_id").amount.sum()
    assert costs.max() > 0.05 * costs.sum()
    assert {"closed_date", "outstanding"} <= set(claims)
    opened = re.search(r"web from: (\S+)", told)[1]
    assert pd.read_csv("book.csv").query("channel == 'web'").start_date.min() >= opened


def test_a_disturbance_that_there_is_not_is_refused(rating):
    options = ("--dated", "--output", "book.csv", "--plant", "strom")
    assert "'storm'" in rating.refused("simulate", "motor", *options)
