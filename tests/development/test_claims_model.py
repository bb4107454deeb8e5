"""The claims model, on claims whose delays and disturbances are known."""

import math

import numpy as np
import pytest

from rating_system.development import claims_findings
from rating_system.development.curves import Split, padded
from tests.development.made_claims import MadeClaims, known

COST = "claim_amount"


def biases(model):
    """Those that could fail a check."""
    found = claims_findings.biases(model, COST, False)
    return {each.code: each.years for each in found if max(map(abs, each.years.values())) > 0.05}


def last_years_ultimate(model):
    """Over what 24 months' claims of a thousand each come to."""
    ultimate = model.large.amounts.by_claim(len(model.claims))[model.claims.year == 2024].sum()
    return ultimate / model.known(COST)[2024] / (24 * 256 * 1000)


def test_the_curves_are_those_of_the_delays():
    model = MadeClaims().model
    counts, cost = (model.curve(each) for each in ("claim_count", COST))
    assert padded(counts.shares, 6) == pytest.approx([known(m, 1) for m in range(6)], abs=0.005)
    assert cost.shares[:24] == pytest.approx([known(m, 1, 5) for m in range(24)], abs=0.005)
    assert not (cost.splits or biases(model))
    assert padded(cost.effects, 72) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(("delays", "opened"), [((2, 0.2), 9), ((0.5, 4), 9), ((0.5, 4), 72)])
def test_a_channel_that_reports_at_its_own_speed_gets_its_own_curves(delays, opened):
    model = MadeClaims(delays=delays, opened=(72, opened)).model
    curve = model.curve(COST)
    (split,) = curve.splits
    assert split.factor == "channel"
    web = curve.within(split, split == Split("channel", "web"))
    right = sum(known(m, delays[1], 5) for m in range(9))
    assert sum(web.shares[:9]) == pytest.approx(right, rel=0.04)


def test_a_book_too_short_for_its_claims_gets_their_tail():
    model = MadeClaims(months=30, settling=12).model
    assert model.curve(COST).shares[27] == pytest.approx(known(27, 1, 12), abs=0.02)
    assert [x.code for x in claims_findings.findings(model, COST, False)] == ["fitted_tail"]


def test_a_storm_is_spread_over_the_years_and_a_lull_is_left_out():
    model = MadeClaims(numbers={20: 4} | dict.fromkeys(range(40, 46), 0.7)).model
    effects = padded(model.curve("claim_count").effects, 72)
    assert effects[[5, 20, 42]] * (1 + 3 / 72) == pytest.approx([1, 4, 0.7], rel=0.01)
    assert not biases(model)


def test_the_seasons_average_1():
    waves = {m: math.exp(0.3 * math.cos(m * math.pi / 6)) for m in range(72)}
    mean = np.mean(list(waves.values()))
    effects = MadeClaims(numbers=waves).model.curve("claim_count").effects
    assert effects[:12] == pytest.approx([waves[m] / mean for m in range(12)], abs=0.01)


def test_a_step_that_lasts_is_no_outlier():
    model = MadeClaims(sizes=dict.fromkeys(range(24), 0.8)).model
    years = biases(model)["lasting_step"]
    assert [years[2024], years[2021]] == pytest.approx([0, math.log(1 / 0.8)], abs=0.02)
    assert padded(model.curve(COST).effects, 72) == pytest.approx(1, abs=0.01)


def test_a_trend_that_has_ended_is_told_of():
    model = MadeClaims(sizes={m: 1.1 ** -max((m - 30) / 12, 0) for m in range(72)}).model
    assert biases(model)["changed_trend"][2019] == pytest.approx(-3 * math.log(1.1), abs=0.03)


@pytest.mark.parametrize("pace", [0.7, 1.4])
def test_a_new_pace_is_allowed_for_by_closing_dates_and_told_of_without_them(pace):
    blind, dated = (MadeClaims(pace=pace, is_closing_dated=x).model for x in (False, True))
    assert last_years_ultimate(dated) == pytest.approx(1, abs=0.02)
    assert not biases(dated)
    error = math.log(last_years_ultimate(blind))
    assert abs(error) > 0.1
    assert biases(blind)["changed_pace"][2024] == pytest.approx(error, abs=0.02)


def test_stronger_case_reserves_are_allowed_for_by_closed_claims_and_told_of_by_payments():
    blind, dated = (
        MadeClaims(reserves=(0.6, 0.9), is_closing_dated=x).model for x in (False, True)
    )
    assert last_years_ultimate(dated) == pytest.approx(1, abs=0.02)
    assert not biases(dated)
    assert list(biases(blind)) == ["paid_disagrees"]
    error = math.log(last_years_ultimate(blind))
    assert biases(blind)["paid_disagrees"][2024] == pytest.approx(error, abs=0.02)


def test_chance_alone_makes_no_finding_and_is_within_the_errors():
    books = [MadeClaims(a_month=30, reserves=(0.7, 0.7), seed=n).model for n in range(20)]
    assert sum(bool(biases(x) or x.curve(COST).splits) for x in books) <= 1
    right = np.mean([0.7 * known(m, 1) + 0.3 * known(m, 1, 5) for m in range(12)])
    gaps = [math.log(x.known(COST)[2024] / right) / x.errors(COST)[2024] for x in books]
    assert 0.6 < np.sqrt(np.mean(np.square(gaps))) < 1.5
