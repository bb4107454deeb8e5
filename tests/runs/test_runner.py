import logging
import re

import pytest

from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.models.queries import fits
from rating_system.runs import runner, watchdog
from rating_system.runs.queries.journal import Request
from rating_system.runs.runner import execute
from tests.books import MOTOR, motor
from tests.command_line import wait_until


def test_a_run_records_who_when_what_and_its_steps(rating):
    rows = motor(500)
    rows.loc[0, "exposure"] = 0
    rating.refit(MOTOR, rows)
    rating("run", "score", "book", "--version", 1)
    history = rating.frame("runs")
    assert list(history.job) == ["apply", "load", "refit", "score"]
    found = zip(history.actor, history.trigger, history.status, strict=True)
    assert set(found) == {("analyst", "manual", "succeeded")}
    assert (history.started_at < history.finished_at).all()

    (refit,), (score,) = (rating.rows("runs", run_id) for run_id in history.run_id[2:])
    right = {"step": "aggregate frequency", "rows": 499, "seconds": 0}
    assert refit["steps"][0] | {"seconds": 0} == right
    assert all(step["seconds"] > 0 for step in refit["steps"])
    assert (
        "frequency: left out of the fit: 1 rows with zero or negative exposure" in refit["warnings"]
    )
    assert score["parameters"] == {"version": 1}
    assert "aggregate frequency" in rating("runs", refit["run_id"]).out


def test_a_failed_run_leaves_its_history_and_nothing_else(rating, monkeypatch):
    def fail_last(*_):
        raise ZeroDivisionError("planted")

    rating.apply(MOTOR)
    rating.load(motor(500))
    with monkeypatch.context() as patch:
        patch.setattr(fits, "store_grids", fail_last)
        result = rating.attempt("run", "refit", "book")
    assert result.status == 1
    assert "Traceback" not in result.err
    (failed,) = rating.rows("sql", "select * from bi.job_run where status = 'failed'")
    assert "planted" in failed["error"]
    assert "fail_last" in failed["error"]
    assert rating.value(f"select count(*) from bi.job_step where run_id = {failed['run_id']}") > 5
    for table in ("version", "model", "relativity", "coefficient", "validation"):
        assert rating.value(f"select count(*) from rating.{table}") == 0
    assert "version 1 is" in rating("run", "refit", "book").out


def test_a_database_error_is_put_plainly_and_recorded(rating):
    with pytest.raises(RatingError, match="database: division by zero"):
        execute(
            Server(rating.url),
            Request("book", "custom", {}),
            lambda run: run.db.value("select 1 / 0"),
        )
    assert rating.value("select error from bi.job_run") == "database: division by zero"


def test_a_long_step_says_where_it_has_got_to(rating, monkeypatch, caplog):
    monkeypatch.setattr(watchdog, "PROGRESS_SECONDS", 0)
    rating.apply(MOTOR)
    monkeypatch.setattr(logging.getLogger("rating"), "handlers", [caplog.handler])

    def work(run):
        with run.step("add up") as step:
            step.share = 0.4
            wait_until(lambda: any("add up" in each for each in caplog.messages))
        return "done"

    runner.execute(Server.from_environment(), Request("book", "refit", {}), work)
    assert re.fullmatch(r"at \d+ s: refit, add up, 40% done", caplog.messages[-1])
