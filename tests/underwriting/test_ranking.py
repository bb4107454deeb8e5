import numpy as np
import pytest

from rating_system.underwriting.ranking import Ranking, in_hindsight

# A tenth of the premium brings 0.4 / 1.6 of the claims.
RANKING = Ranking.of(np.log([1, 4, 2]), np.array([60.0, 10, 30]), loss_ratio=1.0)


def test_scores_are_the_share_that_is_at_least_as_bad():
    assert RANKING.score_of(np.log([4, 2, 1, 3, 9])) == pytest.approx([10, 40, 100, 10, 0])


def test_a_scenario_by_hand():
    half = RANKING.scenario(10, 50)
    assert (half.premium_change, half.claims_change) == pytest.approx((-0.05, -0.125))
    assert half.loss_ratio == pytest.approx(0.875 / 0.95)
    assert RANKING.screening() == "select"


def test_the_mildest_rule_just_reaches_its_target():
    rule = RANKING.mildest(0.875 / 0.95)
    assert (rule.cutoff, rule.acceptance) == pytest.approx((10, 50), abs=0.011)
    assert RANKING.mildest(0.6) is None


def test_hindsight_leaves_a_class_without_a_score_alone():
    scores, premium, claims = np.array([[10, 100, np.nan], [10, 80, 10], [30, 50, 20]])
    found = in_hindsight(RANKING.scenario(10, 0), scores, premium, claims, True)
    assert (found.loss_ratio_before, found.loss_ratio) == pytest.approx((1, 70 / 90))
