"""SQL text: the named statements under `sql/`, and values made safe to stand in one.

A string of the type `Sql` is code, and a plain `str` is text, perhaps a user's. Text becomes `Sql`
only through `literal` or `identifier`. mypy holds to that, with the plug-in in `tools/`: it refuses
`Sql(f"…")` unless everything in the braces is `Sql` or a number.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import resources
from typing import NewType, cast

from psycopg import sql

Sql = NewType("Sql", str)

TRUE, NOTHING = Sql("true"), Sql("")
NULL, NO_TEXT = Sql("null::float8"), Sql("null::text")
_NAME = re.compile(r"^-- name: (\w+)\n", re.MULTILINE)


@cache
def _statements(file: str) -> dict[str, str]:
    """A file's name is unique among the folders of `sql/`."""
    paths = (room / f"{file}.sql" for room in resources.files("rating_system.sql").iterdir())
    text = next(path for path in paths if path.is_file()).read_text("utf-8")
    pieces = _NAME.split(text)[1:]
    bodies = (re.sub(r"(?m)^\s*--.*\n", "", body).strip().rstrip(";") for body in pieces[1::2])
    return dict(zip(pieces[::2], bodies, strict=True))


def statement(name: str, /, **fragments: Sql | float) -> Sql:
    """The statement `file.name`, with each `{place}` filled.

    Users' values reach a statement as bound parameters, or as fragments made by `literal`.
    Never mix the two: a `%` in a literal would be taken for a parameter.
    """
    file, key = name.split(".")
    text = _statements(file)[key]
    return cast(Sql, text.format(**fragments) if fragments else text)


def literal(value: object) -> Sql:
    if isinstance(value, float):
        return cast(Sql, f"'{float(value)!r}'::float8")
    return cast(Sql, sql.Literal(value).as_string().strip())


def identifier(name: str) -> Sql:
    """One of our own names for a table or a column, none of which needs quoting."""
    if not re.fullmatch(r"[a-z_][a-z0-9_]*(\.[a-z_][a-z0-9_]*)?", name):
        raise ValueError(f"{name!r} is not a plain name")
    return cast(Sql, name)


def floats(values: Iterable[float]) -> Sql:
    items = ",".join("NaN" if math.isnan(value) else repr(float(value)) for value in values)
    return cast(Sql, f"('{{{items}}}'::float8[])")


def of_server(name: str) -> Sql:
    """A name that the server has quoted itself, as it does a `regclass` or a `regrole`."""
    return cast(Sql, name)


def listed(items: Iterable[Sql]) -> Sql:
    return Sql(", ".join(items))


def named(columns: Mapping[str, Sql]) -> Sql:
    return listed(Sql(f"{value} as {identifier(name)}") for name, value in columns.items())


def among(expression: Sql, values: Iterable[str]) -> Sql:
    return Sql(f"{expression} = any({literal(list(values))}::text[])")


def all_of(conditions: Iterable[Sql]) -> Sql:
    return Sql("(" + (" and ".join(dict.fromkeys(conditions)) or "true") + ")")


def any_of(conditions: Iterable[Sql]) -> Sql:
    return Sql("(" + (" or ".join(dict.fromkeys(conditions)) or "false") + ")")


def first_of(cases: Iterable[tuple[Sql, Sql]], otherwise: Sql = NULL) -> Sql:
    """A CASE expression over (condition, value) pairs."""
    whens = []
    for condition, value in cases:
        if condition == TRUE:
            otherwise = value
            break
        whens.append(Sql(f"when {condition} then {value}"))
    return Sql(f"(case {' '.join(whens)} else {otherwise} end)") if whens else otherwise


def when(condition: Sql, value: Sql) -> Sql:
    """Null unless the condition holds."""
    return Sql(f"case when {condition} then {value} end")


def sentence(before: str, value: Sql, after: str = "") -> Sql:
    """A value between two pieces of text."""
    return Sql(f"({literal(before)} || {value} || {literal(after)})")


def product(*factors: Sql | None) -> Sql:
    """The product of the expressions that are given."""
    given = [factor for factor in factors if factor]
    return Sql("(" + (" * ".join(given) or "1::float8") + ")")


def positive(expression: Sql) -> Sql:
    """Null unless above zero, so that it can be divided by and logged."""
    return Sql(f"(case when {expression} > 0 then {expression} end)")
