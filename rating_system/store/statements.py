"""SQL text: the named statements under `sql/`, and values made safe to stand in one."""

import math
import re
from collections.abc import Iterable
from functools import cache
from importlib import resources

from psycopg import sql

_NAME = re.compile(r"^-- name: (\w+)\n", re.MULTILINE)


@cache
def _statements(file: str) -> dict[str, str]:
    text = resources.files("rating_system.sql").joinpath(f"{file}.sql").read_text("utf-8")
    pieces = _NAME.split(text)[1:]
    bodies = (re.sub(r"(?m)^\s*--.*\n", "", body).strip().rstrip(";") for body in pieces[1::2])
    return dict(zip(pieces[::2], bodies, strict=True))


def statement(name: str, /, **fragments: object) -> str:
    """The statement `file.name`, with each `{place}` filled by SQL.

    Users' values reach a statement as bound parameters, or as fragments made by `literal`.
    Never mix the two: a `%` in a literal would be taken for a parameter.
    """
    file, key = name.split(".")
    text = _statements(file)[key]
    return text.format(**fragments) if fragments else text


def literal(value: object) -> str:
    if isinstance(value, float):
        return f"'{float(value)!r}'::float8"
    return sql.Literal(value).as_string().strip()


def floats(values: Iterable[float]) -> str:
    items = ",".join("NaN" if math.isnan(value) else repr(float(value)) for value in values)
    return f"('{{{items}}}'::float8[])"


def among(expression: str, values: Iterable[str]) -> str:
    return f"{expression} = any({literal(list(values))}::text[])"


def all_of(conditions: Iterable[str]) -> str:
    return "(" + (" and ".join(dict.fromkeys(conditions)) or "true") + ")"


def any_of(conditions: Iterable[str]) -> str:
    return "(" + (" or ".join(dict.fromkeys(conditions)) or "false") + ")"


def first_of(cases: Iterable[tuple[str, str]], otherwise: str = "null::float8") -> str:
    """A CASE expression over (condition, value) pairs."""
    whens = ""
    for condition, value in cases:
        if condition == "true":
            otherwise = value
            break
        whens += f" when {condition} then {value}"
    return f"case{whens} else {otherwise} end" if whens else otherwise


def product(*factors: str | None) -> str:
    """The product of the expressions that are given."""
    return "(" + (" * ".join(filter(None, factors)) or "1::float8") + ")"


def positive(expression: str) -> str:
    """Null unless above zero, so that it can be divided by and logged."""
    return f"(case when {expression} > 0 then {expression} end)"
