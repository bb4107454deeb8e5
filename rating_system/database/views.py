"""The `bi` views. Each is defined once, in `sql/views/`, with its comments beside its columns."""

import re
import tomllib
from importlib import resources
from importlib.resources.abc import Traversable
from typing import cast

from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, literal, statement

_FOLDER = resources.files("rating_system.sql") / "views"
_FUNCTIONS = resources.files("rating_system.sql") / "functions"
_DESCRIBED = re.compile(
    r"((?:^-- [^\n]*\n)+)create or replace view bi\.(\w+) as\b(.*?);$", re.M | re.S
)
_COLUMN = re.compile(r"(\w+),?\s+-- (.+)$", re.M)


def install(db: Database, with_limits: bool = True) -> None:
    """Create or replace each view and function, so that users' own views on them survive."""
    glossary = tomllib.loads((_FOLDER / "glossary.toml").read_text("utf-8"))
    described: dict[str, dict[str, str]] = {}
    for file in _files():
        text = file.read_text("utf-8")
        db.execute(cast(Sql, _DESCRIBED.sub(_limited, text) if with_limits else text))
        for comment, view, body in _DESCRIBED.findall(text):
            # A view of the latest run has the columns of the view of every run.
            source = re.search(r"from bi\.(\w+)", body)
            inherited = described.get(source[1], {}) if source else {}
            described[view] = meanings = glossary | inherited | dict(_COLUMN.findall(body))
            name = identifier(f"bi.{view}")
            purpose = " ".join(line.removeprefix("-- ") for line in comment.splitlines())
            comments = [Sql(f"comment on view {name} is {literal(purpose)}")]
            for column in db.rows(f"select * from {name} limit 0").columns:
                place = Sql(f'{name}."{identifier(column)}"')
                comments.append(Sql(f"comment on column {place} is {literal(meanings[column])}"))
            db.execute(";".join(comments))
    for file in _files(_FUNCTIONS):
        db.execute(cast(Sql, file.read_text("utf-8")))


def _limited(found: re.Match[str]) -> str:
    """A view of the tables shows only the portfolios that its reader may read."""
    _, view, body = found.groups()
    if "from bi." in body:
        return found[0]
    return statement("schema.limited_view", view=identifier(view), body=cast(Sql, body)) + ";"


def names() -> set[str]:
    texts = (file.read_text("utf-8") for file in _files())
    return {view for text in texts for _, view, _ in _DESCRIBED.findall(text)}


def _files(folder: Traversable = _FOLDER) -> list[Traversable]:
    found = (file for file in folder.iterdir() if file.name.endswith(".sql"))
    return sorted(found, key=lambda file: file.name)
