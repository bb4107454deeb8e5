import hashlib

import numpy as np
import pandas as pd
import pytest

from tests.books import GROUPED, MOTOR, SEVERITY, grouped, motor, portfolio
from tests.command_line import write
from tests.shared_data import load_reference, needs_shared

ROWS = motor()


def underwritten(rating, rules, rows=ROWS, text=MOTOR):
    rating.refit(f"{text}[underwriting]\n{rules}", rows)
    rating.codes = rating("run", "underwrite", "book").codes
    rating.go_live()
    scores = rating.sql("select * from bi.policy_score")
    return scores.merge(
        rows.drop(columns=["exposure", "premium", "year"], errors="ignore").drop_duplicates("id"),
        left_on="policy_id",
        right_on="id",
    )


@needs_shared
def test_the_disability_book_gives_the_papers_scores_and_the_corrected_scenarios(rating):
    load_reference(rating, "disability", "disability_classes.csv")
    rating("run", "refit", "disability")
    rating("run", "underwrite", "disability")
    classes = rating.sql("select * from bi.risk_class order by rank")
    found = classes.relativity.iloc[[0, 1, 2, -1]]
    assert list(found) == pytest.approx([6.2171, 4.5722, 2.8965, 0.0391], abs=5e-5)
    found = classes.score.iloc[[0, 1, 2, -1]]
    assert list(found) == pytest.approx([0.88, 2.14, 14.71, 100], abs=5e-3)
    table = rating.frame("show", "disability", "--table", "scenarios").drop(columns="coverage")
    printed = np.array(
        [
            [15, 0, -14.71, -57.12, 52.99, 62.1],
            [15, 50, -7.35, -28.56, 81.27, 87.7],
            [15, 70, -4.41, -17.14, 91.37, 95.6],
            [20, 0, -18.31, -62.02, 49.00, 60.0],
            [20, 50, -9.15, -31.01, 80.04, 88.1],
            [20, 70, -5.49, -18.61, 90.77, 96.0],
        ]
    )
    assert (
        np.abs(table * [1, 1, 100, 100, 100, 100] - printed)
        <= [0, 0, 0.0051, 0.0051, 0.0051, 0.051]
    ).all(axis=None)
    assert rating.value("select action from bi.coverage_screening") == "select"


# Ki and Kang (2009), Table 4.5: each applicant's frequency and severity.
TABLE_4_5 = [
    (0.0776, 1312717), (0.0701, 1369319), (0.0773, 1250002), (0.0731, 1203293), (0.0825, 1411375),
    (0.0743, 2115467), (0.0644, 1138039), (0.0644, 1138039), (0.0849, 1453472), (0.0719, 1157015),
    (0.0727, 1197923), (0.0853, 1171980), (0.0658, 1152015), (0.0673, 1161336), (0.0862, 1206366),
    (0.1010, 1655768), (0.0665, 1156792), (0.0863, 1341385), (0.0622, 1205023), (0.0750, 1127644),
    (0.0701, 1369319),
]  # fmt: skip


def test_ki_and_kangs_threshold_declines_applicants_6_and_16(rating):
    rating.apply(MOTOR + "[underwriting]\nthreshold = 128287")
    table = "model,factor,level,relativity\nfrequency,(Intercept),,1\nseverity,(Intercept),,1\n"
    for number, (frequency, severity) in enumerate(TABLE_4_5, 1):
        table += f"frequency,area,{number},{frequency}\nseverity,area,{number},{severity}\n"
    applicants = motor(21).assign(id=range(1, 22), area=range(1, 22))
    rating.load(applicants)
    rating("import", "book", write(table, "table.csv"))
    rating("run", "underwrite", "book")
    quoted = rating.quote(applicants, "--version", 1).set_index("policy_id")
    assert list(quoted.index[quoted.decision == "decline"]) == ["6", "16"]
    assert set(quoted.decision) == {"accept", "decline"}
    assert quoted.reason["16"].startswith(
        "risk premium 167232.57 is above 128287.00; driven by area 16 ×"
    )


def test_scores_are_shares_of_premium_and_an_acceptance_rate_is_a_stable_draw(rating):
    scores = underwritten(
        rating, 'factors = ["area", "body"]\ncutoff = 30\nacceptance = 40\nrefer_cutoff = 50'
    )
    relativity = ROWS.area.map(rating.relativities("area")) * ROWS.body.map(
        rating.relativities("body", "severity")
    )
    by_hand = {
        id_: 100 * ROWS.premium[relativity >= r].sum() / ROWS.premium.sum()
        for id_, r in zip(ROWS.id[:50], relativity[:50], strict=True)
    }
    assert scores.set_index("id").score[list(by_hand)].to_dict() == pytest.approx(by_hand)

    draw = scores.id.map(lambda text: int(hashlib.md5(text.encode()).hexdigest()[:8], 16) / 2**32)
    declined = (scores.score <= 30) & (draw >= 0.4)
    right = list(np.select([declined, scores.score <= 50], ["decline", "refer"], "accept"))
    assert list(scores.decision) == right
    assert (
        scores.reason[declined & (scores.area == "north")]
        .str.contains("driven by area north ×1.")
        .all()
    )
    assert list(rating.quote(scores).decision) == list(scores.decision)


def test_the_mildest_rule_reaches_the_target_and_no_milder_one_does(rating):
    ratio = ROWS.paid.sum() / ROWS.premium.sum()
    scores = underwritten(rating, f'target_loss_ratio = {0.9 * ratio}\ncutoff = "target"')
    frontier = rating.frame("show", "book", "--table", "frontier")
    (rule,) = frontier[frontier.kind == "target"].itertuples()
    assert 0.9 * ratio - 1e-4 < rule.loss_ratio <= 0.9 * ratio
    assert (frontier.loss_ratio[frontier.cutoff < rule.cutoff] > 0.9 * ratio).all()
    assert frontier[frontier.kind == "frontier"].loss_ratio.is_monotonic_decreasing
    found = scores.exposure[scores.decision == "decline"].sum() / scores.exposure.sum()
    assert found == pytest.approx(-rule.premium_change, abs=0.02)

    rating.apply(MOTOR + "[underwriting]\ntarget_loss_ratio = 0.01")
    assert "unreached_target" in rating("run", "underwrite", "book", "--version", 1).codes
    assert rating.value("select cutoff from bi.scorecard") == rule.cutoff
    assert rating.value("select count(distinct run_id) from bi.risk_class_history") == 2
    assert rating.value("select count(distinct run_id) from bi.risk_class") == 1


@pytest.mark.parametrize(("premium", "action"), [(5000, "leave"), (300, "select"), (20, "reprice")])
def test_coverages_are_screened(rating, premium, action):
    underwritten(rating, "", ROWS.assign(premium=premium * ROWS.exposure))
    assert rating.value("select action from bi.coverage_screening") == action


def two_coverages():
    rows = pd.concat([ROWS.assign(cover="own"), ROWS.assign(cover="liability", paid=3 * ROWS.paid)])
    text = portfolio(model="per_coverage = true", more=SEVERITY + "per_coverage = true\n")
    return rows, text.replace("[exposures]", '[exposures]\ncoverage = "cover"')


def test_the_default_threshold_is_each_coverages_average_and_a_mandatory_one_is_never_declined(
    rating,
):
    scores = underwritten(
        rating, 'threshold = "average"\nmandatory = ["liability"]', *two_coverages()
    )
    own, liability = (scores[scores.coverage == name] for name in ("own", "liability"))
    right = list(own.pure_premium > np.average(own.pure_premium, weights=own.exposure))
    assert list(own.decision == "decline") == right
    assert set(liability.decision) == {"accept"}
    found = liability.reason.str.contains("cannot be refused").sum()
    assert found == (own.decision == "decline").sum()


def test_a_threshold_for_the_policy_sums_its_coverages(rating):
    scores = underwritten(rating, 'threshold = 1200\nthreshold_basis = "policy"', *two_coverages())
    total = scores.groupby("id").pure_premium.transform("sum")
    assert list(scores.decision == "decline") == list(total > 1200)
    assert 0.1 < (total > 1200).mean() < 0.9


def test_a_barred_factor_is_priced_and_has_no_say_in_decisions(rating):
    scores = underwritten(
        rating, 'barred = ["age_band"]\nthreshold = "average"\ncutoff = 10\nmax_loss_ratio = 0.8'
    )
    alike = scores.groupby(["area", "body"])
    assert (alike.pure_premium.nunique() == 3).all()
    assert (alike[["decision", "score"]].nunique() == 1).all(axis=None)
    assert set(scores.decision) == {"accept", "decline"}
    assert not scores.reason.dropna().str.contains("age").any()


def test_classes_rank_by_indicated_risk_even_where_it_is_not_charged(rating):
    scores = underwritten(
        rating, "cutoff = 35", text=portfolio(["area"], "selected.area = { max = 1, min = 1 }")
    )
    assert scores.frequency.nunique() == 1
    assert set(scores.area[scores.decision == "decline"]) == {"north"}


def test_the_loss_ratio_rule_uses_the_premium_charged(rating):
    underwritten(rating, "max_loss_ratio = 0.9")
    cost = rating.quote(ROWS.head(1)).pure_premium[0] * ROWS.exposure[0]
    quoted = rating.quote(ROWS.iloc[[0, 0, 0]].assign(premium=[cost / 0.89, cost / 0.91, None]))
    assert list(quoted.decision) == ["accept", "decline", "refer"]


@pytest.mark.parametrize("most", [20_000, 500])
def test_continuous_factors_work_ties_score_alike_and_exposure_stands_in_for_premium(
    rating, monkeypatch, most
):
    monkeypatch.setattr("rating_system.underwriting.queries.class_totals.MOST_CLASSES", most)
    rows = ROWS.assign(age=ROWS.age + ROWS.index % 1000 / 1000)
    text = portfolio(["age"]).replace('premium = "premium"', "")
    scores = underwritten(rating, "", rows, text)
    assert "exposure_weights" in rating.codes
    assert (scores.groupby("age").score.nunique() == 1).all()
    ordered = scores.sort_values("frequency", ascending=False)
    np.testing.assert_allclose(
        ordered.score, 100 * ordered.exposure.cumsum() / ordered.exposure.sum(), atol=0.5
    )
    assert rating.value("select sum(premium_share) from bi.risk_class") == pytest.approx(1)
    assert rating.value("select count(loss_ratio) from bi.underwriting_scenario") == 0


def test_rules_are_tried_on_a_year_that_they_never_saw(rating):
    # The bad area changes in the last year, which a rule drawn up beforehand cannot know.
    rows = motor(years=(2022, 2023))
    rows.loc[(rows.year == 2023) & (rows.area == "south"), ["claims", "paid"]] = [3, 3000]
    underwritten(
        rating, "scenarios = { cutoff = [35], acceptance = [0] }", rows, portfolio(["area"])
    )
    held = rows[rows.year == 2023]
    kept = held[held.area != "north"]
    (tried,) = rating.rows("show", "book", "--table", "backtest")
    assert tried["claims_change"] == pytest.approx(kept.paid.sum() / held.paid.sum() - 1)
    assert tried["loss_ratio"] == pytest.approx(kept.paid.sum() / kept.premium.sum())
    assert tried["loss_ratio"] > tried["loss_ratio_before"]


CHARGED = GROUPED.replace("[exposures]", '[exposures]\npremium = "premium"') + "[underwriting]\n"


def charged(loss_ratios, years=(2022, 2023)):
    """Four classes, each twice as risky as the one before, at these loss ratios."""
    classes = {n: lambda _, k=k: (1e4, 0.05 * 2**k, 1000) for k, n in enumerate("abcd")}
    rows = grouped(years, **classes)
    return rows.assign(premium=(rows.paid / np.resize(loss_ratios, len(rows))).round())


def test_no_class_is_declined_where_the_premium_is_right(rating):
    rating.refit(CHARGED + "cutoff = 60\ntarget_loss_ratio = 0.55", charged([0.9]))
    assert "unreached_target" in rating("run", "underwrite", "book").codes
    quoted = rating.quote({"risk": list("abcd")}, "--version", 1)
    assert (set(quoted.score), set(quoted.decision)) == ({100}, {"accept"})


def test_the_class_that_is_underpriced_ranks_worst_whatever_its_risk(rating):
    rows = charged([0.8, 1.6, 0.9, 0.5])
    rating.refit(CHARGED + "cutoff = 10", rows)
    rating("run", "underwrite", "book")
    classes = rating.frame("show", "book", "--table", "classes")
    assert list(classes.levels) == ["risk=b", "risk=c", "risk=a", "risk=d"]
    assert list(classes.loss_ratio) == pytest.approx([1.6, 0.9, 0.8, 0.5], rel=1e-5)
    quoted = rating.quote({"risk": list("bcad")}, "--version", 1)
    assert list(quoted.score) == pytest.approx(list(classes.score))
    assert list(quoted.decision) == ["decline", "accept", "accept", "accept"]
    assert rating.check("backtest").outcome == "passed"


def test_a_rule_that_would_not_have_helped_fails_its_check(rating):
    rating.refit(CHARGED + "cutoff = 10", charged([0.8, 1.6, 0.9, 0.5, 1.6, 0.5, 0.9, 0.8]))
    rating("run", "underwrite", "book")
    assert rating.check("backtest").outcome == "failed"


@pytest.mark.parametrize("most", [20_000, 100])
def test_a_premium_that_follows_a_number_leaves_it_no_say(rating, monkeypatch, most):
    monkeypatch.setattr("rating_system.underwriting.queries.class_totals.MOST_CLASSES", most)
    rating.refit(portfolio(["age", "area"]), ROWS)
    cost = rating.quote(ROWS, "--version", 1).pure_premium * ROWS.exposure
    rating.load(ROWS.assign(premium=(cost * np.where(ROWS.area == "south", 0.8, 1.5)).round(6)))
    rating("run", "underwrite", "book")
    quoted = rating.quote(ROWS, "--version", 1)
    assert quoted.score[ROWS.area == "south"].max() < 15 < quoted.score[ROWS.area != "south"].min()
    if most == 100:
        unseen = rating.quote({"age": [20.5, 70.5], "area": "south"}, "--version", 1)
        assert unseen.score.max() < 15


def test_an_absurd_number_in_one_row_does_not_stop_the_ranking(rating):
    rows = motor(300)
    rating.refit(portfolio(["age"]), rows)
    rating.load(rows.head(2).assign(age=[-9e9, 9e9]))
    rating("run", "underwrite", "book")
    assert rating.value("select count(*) from bi.risk_class") == rows.age[2:].nunique() + 2
