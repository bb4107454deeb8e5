"""Ways round approval, by command, by SQL and through the scheduler."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import psycopg
import pytest

from rating_system.database.connecting import connect
from rating_system.database.server import Server
from rating_system.runs.queries import schedules
from rating_system.runs.scheduler import work_through_queue
from tests.books import MOTOR, motor
from tests.command_line import statuses, write

ROWS = motor(500, years=(2021, 2022, 2023))
STRICT = MOTOR + "[checks]\nsecond_person = true"
AUTOMATIC = MOTOR + '[schedule]\nannual = "@daily"\n[checks]\nauto_approve = true'
LAX = AUTOMATIC + "\nholdout = false\nbalance = false\nlargest_move = false\ndislocation = false"
DENIED = psycopg.errors.InsufficientPrivilege


def schedule(who):
    work_through_queue(Server(who.url), "book", lambda: False)


def import_a_tenth(who):
    table = who.frame("export", "book")
    is_base = (table.factor == "(Intercept)") & (table.model == "frequency")
    table.loc[is_base, "relativity"] /= 10
    who("import", "book", write(table.drop(columns="whole_version"), "tenth.csv"))


def last_warning(rating):
    return rating.value("select message from bi.job_warning order by run_id desc, position desc")


def test_an_operator_cannot_turn_off_the_checks_and_have_the_scheduler_approve(
    rating, switch, operator, approver
):
    operator.refit(STRICT, ROWS)
    approver("approve", "book", 1, "--reason", "reviewed")
    assert "awaits_approver" in operator.apply(LAX).codes
    import_a_tenth(operator)
    for job in ("checks", "auto-approve"):
        operator("run", job, "book", "--queue")
    schedule(switch())
    assert statuses(rating) == ["live", "candidate"]
    assert rating.value("select checks from bi.portfolio") == {"second_person": True}
    assert "balance" in approver.refused("approve", "book", 2, "--reason", "it looks fine")
    assert "permission denied" in operator.refused("accept", "book", "--reason", "mine")

    accepted = approver("accept", "book", "--reason", "agreed").out
    assert "balance: 0.05 -> false" in accepted
    assert "second_person: true -> false" in accepted
    assert "awaits_approver" not in operator.apply(LAX).codes
    for job in ("checks", "auto-approve"):
        operator("run", job, "book", "--queue")
    schedule(switch())
    assert "who asked for this run, is no approver" in last_warning(rating)
    rating("run", "auto-approve", "book")
    assert "who is no approver, wrote its rates" in last_warning(rating)
    assert statuses(rating) == ["live", "candidate"]


@pytest.mark.unread("report")
def test_a_schedule_approves_only_under_a_file_that_an_approver_has_accepted(
    rating, switch, operator, approver
):
    scheduler = switch("operator", "approver")
    slots = iter(pd.date_range(end=datetime.now(UTC) - timedelta(1), periods=4))

    def next_slot():
        rating.execute("update rating.schedule set owed_from = '2020-01-01'")
        with connect(scheduler.url) as db:
            assert list(schedules.queue_due(db, next(slots)))
        schedule(scheduler)
        return statuses(rating)[-1]

    operator.apply(LAX)
    operator.load(ROWS)
    assert next_slot() == "candidate"
    approver("accept", "book", "--reason", "agreed")
    assert next_slot() == "live"
    operator.apply(LAX.replace("[models.frequency]", "[models.frequency]\nyears = [2021, 2021]"))
    assert next_slot() == "candidate"
    assert "changed since an approver last accepted it" in last_warning(rating)
    approver("accept", "book", "--reason", "agreed")
    times = [{"job": "annual", "cron": "1 0 * * *", "timezone": "UTC"}]
    operator.execute(f"select rating.set_schedule('book', '{json.dumps(times)}')")
    assert next_slot() == "candidate"


@pytest.mark.unread("report")
def test_a_queued_run_belongs_to_whoever_asked_for_it(rating, switch, monkeypatch):
    both, scheduler = switch("operator", "approver"), switch("operator")
    both.apply(STRICT)
    both.load(ROWS)
    both("run", "annual", "book", "--queue")
    monkeypatch.setenv("RATING_USER", "scheduler")
    schedule(scheduler)
    asker, worker = (each.value("select session_user") for each in (both, scheduler))
    runs = "select distinct actor, login, worker from bi.job_run where job in ('annual', 'refit')"
    assert rating.execute(runs) == [("analyst", asker, worker)]
    assert rating.value("select created_by from bi.version") == "analyst"
    assert "a second person must approve" in both.refused("approve", "book", 1, "--reason", "mine")
    switch("approver")("approve", "book", 1, "--reason", "reviewed")


def test_one_login_with_both_roles_cannot_be_its_own_second_person(switch, approver, monkeypatch):
    rating = switch("operator", "approver")
    rating.refit(STRICT, ROWS)
    with pytest.raises(DENIED):
        rating.execute("update rating.portfolio set needs_second_person = false")
    assert "awaits_approver" in rating.apply(MOTOR).codes
    monkeypatch.setenv("RATING_USER", "an alias")
    assert "a second person must accept" in rating.refused("accept", "book", "--reason", "mine")
    rating("run", "refit", "book")
    refusal = rating.refused("approve", "book", 2, "--reason", "mine")
    assert "a second person must approve" in refusal
    approver("accept", "book", "--reason", "we are a team of one now")
    rating("run", "refit", "book")
    rating("approve", "book", 3, "--reason", "mine")


def test_an_approver_accepts_no_checks_but_those_of_the_file(rating, operator, approver):
    operator.refit(MOTOR + "[checks]", ROWS)
    operator.execute(
        "select rating.apply(portfolio, source, folder, timezone, '{\"balance\": false}') "
        "from rating.portfolio"
    )
    assert "is not what its file says" in approver.refused("accept", "book", "--reason", "routine")


def test_checks_that_an_operator_ran_or_wrote_do_not_count(rating, operator, approver):
    operator.refit(MOTOR + "[checks]", ROWS)
    operator("run", "checks", "book")
    with pytest.raises(psycopg.errors.RaiseException, match="not been run by an approver"):
        approver.execute("select rating.approve('book', 1, 'they said it passes')")


def test_finished_work_takes_no_more_rows_and_no_run_is_ended_by_another(
    rating, operator, approver
):
    operator.refit(MOTOR + "[checks]", ROWS)
    approver("approve", "book", 1, "--reason", "reviewed")
    operator("run", "score", "book")
    for statement in (
        "insert into rating.check_result select run_id, portfolio, version, 99, name, 'passed', "
        "0, 0, '' from rating.check_result limit 1",
        "insert into rating.warning select max(run_id), 99, 'planted' from rating.run",
        "insert into rating.doubt values ('book', 1, 'frequency', 'planted', 0)",
        "insert into rating.tally values ('book', 'exposures', 1, false, 1, 1)",
        "insert into rating.rejected_row values (1, 1, null, null, 'planted', '{}')",
        "update rating.edition set version = 2",
        "select rating.forget_rows('book.exposures_1', 1)",
        "select rating.drop_rows('book.exposures_1')",
        "select rating.drop_rows('rating.relativity')",
        "select rating.create_rows('book.stage_exposures_1', false, 1), "
        "rating.adopt_stage('book.exposures_1')",
        "select rating.add_column('book.exposures_1', 'to_load', 'number')",
        "select rating.publish(max(run_id), 2, 1, 2023, 1, 0, null) from rating.run",
        "select rating.prepare_edition('book', 1)",
    ):
        with pytest.raises(DENIED):
            operator.execute(statement)
    with pytest.raises(psycopg.errors.RaiseException, match="no longer open"):
        operator.execute("select rating.write_rates('book', 1, 'relativity', '[]')")
    with connect(approver.url) as theirs:
        run = theirs.value("select rating.open_run('book', 'checks', '{}', 'sql', '', null, null)")
        ending = f"select rating.close_run({run}, 'succeeded', 1, '', null, false)"
        assert operator.execute(ending) == [(None,)]
        with pytest.raises(DENIED):
            operator.execute(f"insert into rating.warning values ({run}, 1, 'planted')")


def test_rates_are_not_rewritten_under_a_snapshot_from_before_their_approval(rating, operator):
    rating.refit(MOTOR, ROWS)
    with psycopg.connect(operator.url) as early:
        early.execute("set transaction isolation level repeatable read; select from rating.version")
        rating("approve", "book", 1, "--reason", "reviewed")
        with pytest.raises(psycopg.errors.SerializationFailure):
            early.execute("select rating.write_rates('book', 1, 'plan_factor', '[]')")


def test_a_source_query_that_the_scheduler_runs_approves_nothing(rating, switch, operator):
    operator.refit(MOTOR, ROWS)
    query = "query = \"select rating.approve('book', 1, 'from a query')\""
    operator.apply(MOTOR.replace("[exposures]", f"[exposures]\n{query}"))
    operator("run", "inbox", "book", "--queue")
    schedule(switch())
    assert "read-only" in rating.rows("runs")[-1]["error"]
    assert statuses(rating) == ["candidate"]


def test_an_operator_cannot_bring_rates_forward_by_another_time_zone(rating, operator):
    rating.refit(MOTOR + '[schedule]\ntimezone = "Etc/GMT+12"', ROWS)
    tomorrow = rating.value("select rating.today('book') + 1")
    rating("approve", "book", 1, "--reason", "from tomorrow", "--effective-from", tomorrow)
    write(MOTOR + '[schedule]\ntimezone = "Etc/GMT-14"', "early.toml")
    assert "only an approver's login" in operator.refused("apply", "early.toml")
    assert statuses(rating) == ["candidate"]


def test_a_rejected_version_is_never_published_and_its_preview_is_withdrawn(rating):
    rating.refit(MOTOR, ROWS)
    rating.go_live()
    rating("run", "refit", "book")
    rating("run", "score", "book", "--version", 2)
    assert rating.value("select count(*) from bi.policy_score_preview") == 500
    rating("reject", "book", 2, "--reason", "no")
    assert rating.value("select count(*) from bi.policy_score_preview") == 0
    assert "is rejected" in rating.refused("run", "score", "book", "--version", 2)
    rating("run", "nightly", "book")
    assert rating.execute("select version, count(*) from bi.policy_score group by 1") == [(1, 500)]


ONE = "policy_id = 'P00007' and year = 2023"
REPLACING = (
    "create temporary table own as select * from {0} where " + ONE + "; update own set {1}; {2}; "
    "insert into {0} select * from own"
)
SCORE = "delete from book.score_1_1 where " + ONE
END = "update book.exposures_1 set to_load = from_load where " + ONE


@pytest.mark.parametrize(
    ("kinds", "edit", "finding"),
    [
        (["operator"], REPLACING.format("book.score_1_1", "pure_premium = 1", SCORE), "scores: 1 "),
        (
            ["operator"],
            REPLACING.format("book.score_1_1", "frequency = 'NaN'", SCORE),
            "scores: 1 ",
        ),
        (
            ["operator"],
            REPLACING.format("book.score_1_1", "decision = 'decline'", SCORE),
            "scores: 1 ",
        ),
        (["operator"], SCORE, "scores: 1 "),
        (["operator"], REPLACING.format("book.exposures_1", "premium = 1", END), "load 1 stored"),
        (["operator"], END, "load 1 ended"),
        ([], f"update book.score set severity = null where {ONE}", "scores: 1 "),
        ([], f"update book.exposures_1 set premium = -premium where {ONE}", "left them (edited)"),
        ([], f"delete from book.exposures_1 where {ONE}", "left them (1 fewer)"),
    ],
    ids=range(9),
)
def test_verify_shows_any_edit_of_the_scores_or_the_loaded_rows(
    rating, switch, kinds, edit, finding
):
    rating.refit(MOTOR, ROWS)
    rating.go_live()
    run = "rating.open_run('book', 'score', '{}', 'sql', '', null, null)"
    switch(*kinds).execute(f"select set_config('rating.run', {run}::text, false); {edit}")
    assert finding in rating.refused("verify", "book")
    if finding.startswith("scores"):
        rating("run", "score", "book")
        rating("verify", "book")


def test_rates_made_under_an_operators_file_wait_though_the_file_is_put_back(rating, operator):
    rating.apply(LAX)
    rating.load(ROWS)
    operator.apply(LAX + "\n[off_balance]\nexpense_loading = 0.05")
    for job in ("refit", "off-balance"):
        rating("run", job, "book")
    operator.apply(LAX)
    assert "would be accepted" in rating("accept", "book", "--reason", "x", "--dry-run").out
    assert not rating.value("select is_accepted from bi.portfolio")
    rating("accept", "book", "--reason", "it is as it was")
    rating("run", "checks", "book")
    assert "awaits_approver" in rating("run", "auto-approve", "book").codes
    assert statuses(rating) == ["candidate"]


def test_a_version_that_is_exported_and_imported_is_still_its_authors(rating, operator):
    rating.refit(STRICT, ROWS)
    rating("export", "book", "--format", "json", "--output", "mine.json")
    operator("import", "book", "mine.json")
    assert "a second person must" in rating.refused("approve", "book", 2, "--reason", "mine")
