"""A program written against a release keeps working: each interface may only grow."""

import functools
import importlib
import json
from importlib import metadata
from pathlib import Path

import pytest

from rating_system import Rating
from rating_system.runs import jobs
from tests.books import MOTOR, motor
from tests.release import interface

FILES = sorted(Path(__file__).parent.glob("[0-9]*/interface.jsonl"))
# Each has its upgrade step in the changelog.
NEW_DEFAULTS = {"premium.make_up": "minimum", "checks": None}


def released(part):
    lines = (json.loads(line) for file in FILES for line in file.read_text().splitlines())
    found = [(name, about) for kind, name, about in lines if kind == part]
    assert found
    return found


@pytest.fixture
def now(database_url):
    return interface.described(database_url)


def assert_still_takes(new, old, place):
    assert old["required"] or not new["required"], place
    assert set(old["choices"]) <= set(new["choices"]), place
    assert old["required"] or new.get("default") == old.get("default"), place


def assert_callable_alike(new, old, place):
    """Each argument keeps its name and its position, and those that were added are optional."""
    names = [each.removesuffix("=") for each in new]
    positional = [each.removesuffix("=") for each in old if not each.startswith(("by name", "*"))]
    assert names[: len(positional)] == positional, place
    assert all(each in new or f"{each}=" in new for each in old), place
    assert all(each in old or each.endswith("=") or each[0] == "*" for each in new), place


def test_commands_keep_their_arguments_and_flags(now):
    for name, old in released("commands"):
        new = now["commands"][name]
        kept = len(old["arguments"])
        for pair in zip(new["arguments"][:kept], old["arguments"], strict=True):
            assert_still_takes(*pair, name)
        for flag, about in old["flags"].items():
            assert_still_takes(new["flags"][flag], about, (name, flag))
        added = [about for flag, about in new["flags"].items() if flag not in old["flags"]]
        assert not any(about["required"] for about in added + new["arguments"][kept:]), name


def test_views_tables_and_sql_functions_keep_their_columns_in_order(now):
    for part in ("sql", "tables"):
        for name, columns in released(part):
            assert now[part][name][: len(columns)] == columns, name


def test_portfolio_keys_keep_their_defaults_and_no_new_one_is_required(now):
    keys = dict(released("keys"))
    for key, default in NEW_DEFAULTS.items():
        keys[key] |= {"default": default}
    for key, old in keys.items():
        assert_still_takes(now["keys"][key], old, key)
    for key, new in now["keys"].items():
        is_in_a_new_section = key.rpartition(".")[0] not in (*keys, "")
        assert key in keys or is_in_a_new_section or not new["required"], key


def test_jobs_keep_their_options(now):
    for name, options in released("jobs"):
        assert_callable_alike(now["jobs"][name], options, name)


@pytest.mark.parametrize(("path", "names"), released("python"), ids=lambda x: str(x)[:50])
def test_the_public_classes_keep_their_members_and_arguments(path, names):
    module = importlib.import_module(path)
    for name, old in names.items():
        *owners, last = name.split(".")
        owner = functools.reduce(getattr, owners, module)
        if last not in getattr(owner, "__dataclass_fields__", ()):
            value = getattr(owner, last)
            if old is not None:
                assert_callable_alike(interface.arguments(value), old, name)


PLUG_IN = """
def total(run, year: int | None = None) -> str:
    run.working_on(None, "newest")
    with run.step("add up") as step:
        found = run.db.dicts("select * from bi.experience where year = %s", [year])[0]
        step.rows = found["rows"]
    name = run.db.value("select portfolio from bi.job_run where run_id = %s", [run.id])
    run.warn(f"{name} is {run.portfolio.spec.name}")
    return f"{found['claim_count']:.0f} claims in {year}"
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """The job `total`, installed after this process has listed its jobs."""
    jobs._installed.cache_clear()
    assert "total" not in jobs.names()
    (tmp_path / "plug_in.py").write_text(PLUG_IN)
    (installed := tmp_path / "plug_in-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: plug-in\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[rating_system.jobs]\ntotal = plug_in:total\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "total" in metadata.entry_points(group="rating_system.jobs").names


def test_a_schedule_can_name_a_plug_in_job(rating, plug_in):
    rating.apply(MOTOR + '[schedule]\njobs = { total = "0 3 * * *" }\n')
    assert rating.value("select job from bi.schedule") == "total"


def test_a_plug_in_job_gets_its_run(rating, plug_in):
    rows = motor(400)
    rating.refit(MOTOR, rows)

    outcome = Rating().run("total", "book", year=2023)
    assert outcome.summary == f"{rows.claims.sum()} claims in 2023"
    assert (outcome.version, outcome.warnings) == (1, ("book is book",))
    steps = rating.rows(
        "sql", f"select step, rows from bi.job_step where run_id = {outcome.run_id}"
    )
    assert steps == [{"step": "add up", "rows": 400}]
