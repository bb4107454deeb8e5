"""The command's help, its completion, and what it says of where things stand."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

from rating_system import Rating as Api
from rating_system.cli.app import app
from tests import shared_data
from tests.books import MOTOR, motor, portfolio
from tests.command_line import Rating
from tests.files import program
from tests.test_manual import commands

ROOT = typer.main.get_command(app)
COMMANDS = dict(commands(ROOT))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_listed_with_its_whole_summary_and_has_examples_that_parse(name):
    *group, last = name.split()[1:]
    command, listed = COMMANDS[name], " ".join(Rating()(*group, "--help").out.split())
    assert f"{last} {command.help.splitlines()[0]}" in listed
    examples = re.findall(r"^ +(rating .*)", Rating()(*group, last, "--help").out, re.M)
    assert examples
    for example in examples:
        assert example.startswith(name)
        command.make_context(last, shlex.split(example.removeprefix(name)))


def offered(line):
    """What bash offers at the end of the line."""
    script = f"""
    eval "$(_RATING_COMPLETE=source_bash rating)"
    COMP_WORDS=({line.rstrip()} {"''" * line.endswith(" ")})
    COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
    $(complete -p rating | sed 's/.*-F //; s/ .*//') rating; echo "${{COMPREPLY[@]}}"
    """
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        [program("bash"), "-c", script], env=os.environ | path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_the_shell_completes_commands_jobs_portfolios_and_tables(rating, monkeypatch):
    rating.apply(MOTOR)
    assert offered("rating re") == ["revert", "reject", "report", "resume", "remove"]
    assert offered("rating run ni") == ["nightly"]
    assert offered("rating run nightly ") == ["book"]
    assert offered("rating show book --table indication-") == ["indication-years"]
    monkeypatch.delenv("RATING_DATABASE_URL")
    before = set(Path().iterdir())
    assert offered("rating show ") == []
    assert set(Path().iterdir()) == before


def test_status_leads_from_an_empty_database_to_scored_rates(rating, switch):
    def then():
        (row,) = switch("reader").rows("status")
        return row["next"]

    assert "no portfolio yet" in rating("status").out
    rating.apply(MOTOR + "[checks]")
    assert then() == "rating load book --exposures FILE"
    rating.load(motor(600))
    assert then() == "rating run annual book"
    rating("run", "refit", "book")
    assert then() == "rating run checks book --version 1"
    rating("run", "checks", "book")
    assert then() == "rating approve book 1 --reason REASON"
    rating("run", "off-balance", "book")
    assert then() == "rating run checks book --version 1"
    rating("approve", "book", 1, "--reason", "sound")
    assert then() == "rating run nightly book"
    rating("run", "nightly", "book")
    right = "book: version 1 is live, and the book is scored\n  next: nothing\n"
    assert rating("status").out == right

    rating.load(motor(600).assign(claims=lambda r: r.claims + 2 * (r.area == "south"), paid=900))
    assert then() == "rating run nightly book"
    rating("run", "nightly", "book")
    assert then() == "rating show book --table alerts"
    assert "claims where" in rating("show", "book", "--table", "alerts").out
    rating("run", "refit", "book")
    rating("run", "checks", "book")
    assert then() == "rating show book 2 --table checks"
    assert re.search("candidate 2 fails the checks .*largest_move", Api().status("book").state[0])
    rating.refused("run", "capital", "book")
    assert then() == f"rating runs {rating.value('select max(run_id) from bi.job_run')}"
    assert "did you mean 'book'" in rating.refused("status", "bok")


def test_a_large_model_is_summarised_before_it_is_listed(rating):
    rows = motor(2000, rate=1).assign(code=lambda r: r.index % 50)
    rating.refit(portfolio(["area", "code"], factors='code.column = "code"'), rows)
    shown = rating("show", "book").out
    assert 0 < shown.index("summary") < shown.index("indicated")
    summary = rating.frame("show", "book", "--table", "summary").set_index("factor")
    logs = np.log(rows.area.map(rating.relativities("area")))
    spread = np.cov(logs, aweights=rows.exposure, ddof=0) ** 0.5
    assert summary.levels.to_dict() == {"area": 3, "code": 50}
    found = (summary.spread["area"], summary.highest["area"])
    assert found == pytest.approx((spread, np.exp(logs.max())))


def test_a_table_shows_a_time_in_years_as_a_year(rating):
    shown = rating("sql", "select 2021.5::float8 as time, 2021.4::float8 as amount").out
    assert shown.splitlines()[-1].split() == ["2021.50", "2,021"]


def test_a_pipeline_gives_each_warning_once(rating):
    rows = motor(1500, years=range(2019, 2024), rate=0.5)
    rating.apply(MOTOR + '[review]\neffective = "1 month"')
    rating.load(rows.assign(paid=rows.paid * np.where(rows.year == 2021, 0.4, 1)))
    warnings = re.findall(r"warning: (.*) \[\w+\]", rating("run", "annual", "book").err)
    stored = rating.sql("select message from bi.job_warning").message
    assert stored.duplicated().any()
    assert sorted(warnings) == sorted(set(stored))


def test_it_names_its_release():
    stated = tomllib.loads((shared_data.ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert Rating()("--version").out == f"rating {stated}\n"
