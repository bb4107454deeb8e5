"""The main path on a small book: what is stored, scored, quoted and explained."""

import os
from unittest import mock

import numpy as np
import psycopg
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from rating_system.database.connecting import TransientError
from rating_system.rating.queries import editions, parallel_scoring
from tests.books import EXPOSURES, MOTOR, motor, portfolio
from tests.command_line import write
from tests.databases import CITUS

ROWS = motor(years=(2022, 2023), size=1500)


@pytest.fixture
def live(rating):
    rating.refit(MOTOR, ROWS)
    rating.go_live()
    return rating


def independent_fits():
    rows = ROWS.assign(band=np.digitize(ROWS.age, [30, 60]))
    frequency = smf.glm(
        "claims ~ area + C(band, Treatment(1))",
        rows,
        family=sm.families.Poisson(),
        exposure=rows.exposure,
    )
    claimed = rows[rows.claims > 0]
    gamma = sm.families.Gamma(sm.families.links.Log())
    severity = smf.glm("I(paid / claims) ~ body", claimed, family=gamma, var_weights=claimed.claims)
    return rows, frequency.fit(tol=1e-12), severity.fit(tol=1e-12, use_t=True)


def test_stored_rates_and_scores_equal_an_independent_fit(live):
    rows, frequency, severity = independent_fits()
    table = live.frame("show", "book").set_index(["model", "level"])
    for fit, key, name in (
        (frequency, ("frequency", "north"), "area[T.north]"),
        (severity, ("severity", "van"), "body[T.van]"),
    ):
        assert table.selected[key] == pytest.approx(np.exp(fit.params[name]))
        right = list(np.exp(fit.conf_int().loc[name]))
        assert [table.lower[key], table.upper[key]] == pytest.approx(right)
        p_value = live.value(f"select p_value from bi.coefficient where level = '{key[1]}'")
        assert p_value == pytest.approx(fit.pvalues[name], rel=1e-5, abs=0)
    assert table.exposure["frequency", "north"] == rows.exposure[rows.area == "north"].sum()
    assert table.claim_count["frequency", "<30"] == rows.claims[rows.age < 30].sum()

    latest = rows[rows.year == 2023]
    scores = live.sql("select * from bi.policy_score order by policy_id")
    assert list(scores.policy_id) == list(latest.id)
    np.testing.assert_allclose(
        scores.pure_premium, frequency.predict(latest) * severity.predict(latest), 1e-7
    )


def test_quote_explain_and_score_agree(live):
    scores = live.sql("select * from bi.policy_score order by policy_id desc limit 50")
    applicants = (
        ROWS[ROWS.year == 2023].set_index("id").loc[scores.policy_id, ["body", "age", "area"]]
    )
    assert list(live.quote(applicants).pure_premium) == list(scores.pure_premium)

    lines = live.frame("explain", "book", scores.policy_id[0])
    assert list(lines.factor[lines.model == "frequency"]) == ["base rate", "area", "age_band"]
    assert lines.relativity.prod() == pytest.approx(scores.pure_premium[0])
    assert lines.value[lines.factor == "pure_premium"].item() == scores.pure_premium[0]
    assert "no policy 'nobody'" in live.refused("explain", "book", "nobody")


def test_an_applicant_who_cannot_be_priced_is_referred_and_the_batch_goes_on(live):
    quoted = live.quote(
        "area,age,body\neast,40,car\nwest,40,car\neast,,car\neast,old,car\neast,40\n EAST ,40,Car\n"
    )
    assert list(quoted.decision) == ["accept", "refer", "refer", "refer", "refer", "accept"]
    assert list(quoted.pure_premium.isna()) == [False, True, True, True, True, False]
    assert list(quoted.reason[1:5]) == [
        "area 'west' was not seen by this version",
        "age_band is blank",
        "column 'age': 'old' is not a number",
        "2 fields where the header has 3",
    ]
    assert quoted.pure_premium[5] == quoted.pure_premium[0]
    refusal = live.refused("quote", "book", write("area,age\neast,40\n", "short.csv"))
    assert "no column 'body'" in refusal


def test_a_new_level_in_the_book_is_referred_with_a_warning(live):
    live.load(ROWS.tail(1).assign(id="new", area="west"))
    assert live("run", "score", "book").says("referred", "1", "'west'")
    assert live.rows(
        "sql", "select decision, pure_premium from bi.policy_score where policy_id = 'new'"
    ) == [{"decision": "refer", "pure_premium": None}]


def test_scores_are_swapped_whole_under_a_users_view_and_an_open_reader(live):
    live.execute(
        "create view public.mine as select version, count(*) from bi.policy_score group by 1"
    )
    live("run", "refit", "book")
    with psycopg.connect(live.url) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        assert reader.execute("select * from public.mine").fetchall() == [(1, 1500)]
        live.go_live(2)
        live("run", "score", "book")
        assert reader.execute("select * from public.mine").fetchall() == [(1, 1500)]
        reader.commit()
        assert reader.execute("select * from public.mine").fetchall() == [(2, 1500)]
    live("run", "score", "book", "--year", 2022)
    assert live.value("select array_agg(distinct year) from bi.policy_score") == [2022]
    assert live.value("select count(distinct run_id) from bi.policy_score_history") == 2
    assert "no exposures in 1999" in live.refused("run", "score", "book", "--year", 1999)


def test_the_database_allows_one_live_version(live):
    live("run", "refit", "book")
    with pytest.raises(psycopg.errors.UniqueViolation):
        live.execute(
            "update rating.version set status = 'live', approved_at = now() where version = 2"
        )
    live("approve", "book", 2, "--reason", "newer")
    assert list(live.frame("versions", "book").status) == ["retired", "live"]


def test_the_mean_claim_stands_in_for_a_severity_model_and_no_amounts_leave_nulls(rating):
    rating.refit(portfolio(), ROWS)
    quoted = rating.quote(ROWS.head(1), "--version", 1)
    assert quoted.severity[0] == pytest.approx(ROWS.paid.sum() / ROWS.claims.sum())

    rating.refit(portfolio().replace('claim_amount = "paid"', ""), ROWS)
    quoted = rating.quote(ROWS.head(1), "--version", 2)
    found = (quoted.severity[0], quoted.pure_premium[0], quoted.decision[0])
    assert found == (None, None, "accept")


def test_each_missing_step_says_what_comes_first(rating):
    assert "register one with `rating apply" in rating.refused("run", "refit", "book")
    rating.apply(MOTOR)
    assert "did you mean 'book'?" in rating.refused("versions", "bok")
    assert "has no exposures; load some" in rating.refused("run", "refit", "book")
    rating.load(ROWS)
    assert "make one with `rating run refit`" in rating.refused("run", "score", "book")
    rating("run", "refit", "book")
    assert "no live version" in rating.refused("run", "score", "book")
    assert "no version 7" in rating.refused("approve", "book", 7, "--reason", "x")
    rating.apply(MOTOR.replace('base = "east"', 'base = "eats"'))
    refusal = rating.refused("run", "refit", "book")
    assert "factors.area.base: no row has the level 'eats'; did you mean 'east'?" in refusal
    rating.apply(EXPOSURES)
    assert "has no [models]" in rating.refused("run", "refit", "book")
    for wrong in (
        ["run", "refti", "book"],
        ["run", "refit", "book", "--year", 2023],
        ["load", "book"],
    ):
        assert rating.attempt(*wrong).status == 2


def test_names_and_levels_that_look_like_sql_stay_text(rating):
    name, column, level = (
        "o'brien\"; drop table x; -- %s {0} \\",
        "a'r\"ea; %(x)s",
        "n'o\"r\\th; --{}%s",
    )
    rows = ROWS.replace({"area": {"north": level}}).rename(columns={"area": column})
    text = MOTOR.replace('"book"', f"'''{name}'''").replace(
        'column = "area"', f"column = '''{column}'''"
    )
    rating.apply(
        text.replace("area = {", '"it\'s %s {x}" = {').replace('["area"', '["it\'s %s {x}"')
    )
    rating.load(rows, name=name)
    rating("run", "refit", name)
    rating.go_live(name=name)
    assert level in set(rating.frame("show", name).level)
    assert rating.value("select count(*) from bi.policy_score where decision = 'accept'") == 1500
    assert level in set(rating.frame("explain", name, rows.id[rows[column] == level].iloc[0]).level)
    assert rating.value("select portfolio from bi.policy_score limit 1") == name


@pytest.fixture
def sliced(rating, monkeypatch):
    """A book whose scores depend on each policy's other rows, and are written in three slices."""
    monkeypatch.setattr(parallel_scoring, "LEAST_ROWS", 100)
    monkeypatch.setenv("PGOPTIONS", "-c max_parallel_workers_per_gather=3")
    rows = motor(900, years=(2022, 2023))
    prior = 'prior = { history = "claim_count", bands = [1], base = 0 }'
    rating.refit(portfolio(["area", "prior"], factors=prior), rows)
    rating("approve", "book", 1, "--reason", "first")
    return rows[rows.year == 2023]


def test_slices_score_each_row_once_and_as_a_quote_does(rating, sliced):
    rating("run", "score", "book")
    scores = rating.sql("select policy_id, frequency from bi.policy_score order by 1")
    assert list(scores.policy_id) == list(sliced.id)
    assert list(scores.frequency) == pytest.approx(list(rating.quote(sliced).frequency))
    if not os.environ.get(CITUS):
        assert rating.execute("select count(distinct xmin::text) from book.score") == [(3,)]


def test_what_a_failed_run_had_written_is_neither_seen_nor_kept(rating, sliced, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(editions, "index", mock.Mock(side_effect=OSError("the disk is full")))
        assert "the disk is full" in rating.refused("run", "score", "book")
    assert rating.value("select count(*) from bi.policy_score_history") == 0
    rating("run", "score", "book")
    assert rating.value("select count(*) from bi.policy_score") == 900


def test_a_server_without_spare_connections_scores_on_one(rating, sliced, monkeypatch):
    write, refusal = (
        parallel_scoring.write,
        mock.Mock(side_effect=TransientError("too many clients")),
    )
    monkeypatch.setattr(parallel_scoring, "write", lambda db, _, *more: write(db, refusal, *more))
    rating("run", "score", "book")
    assert rating.value("select count(distinct policy_id) from bi.policy_score") == 900
