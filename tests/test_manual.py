"""The manual's commands run, its outputs are real, and it leaves nothing out."""

import re
import shlex
import typing
from pathlib import Path

import psycopg
import pydantic
import pytest
import typer

from rating_system import demo
from rating_system.cli.app import app
from rating_system.database.server import Server
from rating_system.portfolio import Portfolio
from rating_system.reports.queries.listings import LISTINGS
from tests.dictionary import dictionary
from tests.finding_codes import finding_codes
from tests.shared_data import ROOT


def page(name):
    return (ROOT / name).read_text("utf-8")


def blocks(name, language=r"\w+"):
    return re.findall(rf"^```({language})\n(.*?)^```", page(name), re.M | re.S)


def test_the_tutorial_works_word_for_word(rating):
    for language, text in blocks("docs/tutorial.md"):
        if language == "csv":
            Path("applicants.csv").write_text(text)
        elif language == "toml":
            Path("book.toml").write_text(text)
        for step in text.split("$ ")[1:] if language == "console" else ():
            command, *promised = step.splitlines()
            program, *words = shlex.split(command)
            if program == "mkdir":
                Path(*words).mkdir()
                continue
            result = rating(*words)
            for line in promised:
                assert line in result.out + result.err, command
    assert {path.name for path in Path("reports").iterdir()} == {"book-v1.html", "book-v1.xlsx"}
    renewals = rating.sql("select * from bi.renewal")
    assert 0 < (renewals.charged / renewals.expiring).max() <= 1.25 + 1e-9


def test_the_demo_is_short_and_sound_and_gives_the_readmes_output_and_the_bi_pages_answers(rating):
    result = rating("demo")
    printed = result.out
    assert len((printed + result.err).splitlines()) <= 80
    for _, text in blocks("README.md", "text"):
        for line in text.splitlines():
            assert line in printed or line == "..."
    assert set(rating.sql("select * from bi.version_check where version = 2").outcome) == {"passed"}
    assert rating.sql("select * from bi.alert").empty
    assert ["run", "annual", "demo_2"] in list(demo.script(Server(rating.url)))
    for suggestion in re.findall(r"^  rating ((?:explain|sql) .*)", printed, re.M):
        assert rating(*shlex.split(suggestion)).out

    with psycopg.connect(rating.url) as db:
        for _, query in blocks("docs/bi.md", "sql")[1:]:
            assert db.execute(query).fetchall(), query
    exec(blocks("docs/bi.md", "python")[0][1], names := {})
    assert list(names["quotes"].coverage) == ["inpatient", "mental", "outpatient"]
    assert names["changes"].policies.sum() == 1714


def test_the_dictionary_is_that_of_the_views(rating):
    assert page("docs/dictionary.md") == dictionary(Server(rating.url))


def test_the_findings_are_those_of_the_table_of_codes():
    assert page("docs/findings.md") == finding_codes()


def commands(group, prefix="rating"):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        elif not command.hidden:
            yield f"{prefix} {name}", command


def test_every_command_flag_and_table_is_in_the_manual():
    manual = page("docs/commands.md")
    for name, command in commands(typer.main.get_command(app)):
        assert f"`{name}" in manual
        for flag in (
            flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")
        ):
            assert flag in manual, (name, flag)
    assert all(f"`{table}`" in manual for table in LISTINGS)


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys(argument)


def test_every_portfolio_key_is_in_the_manual():
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", page("docs/portfolio.md"), re.S))
    assert set(keys(Portfolio)) <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
