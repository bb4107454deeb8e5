"""SQL that PostgreSQL and SQLite read alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from rating_system.database.statements import Sql, identifier
from rating_system.rating.queries.charged_premium import Dialect
from rating_system.rating.tariff import LARGEST_LOG

NULL, NO_TEXT = Sql("cast(null as double precision)"), Sql("cast(null as varchar)")
ALWAYS, NEVER = Sql("1 = 1"), Sql("1 = 0")
_ON_ONE_LINE, _IN_TURN = 100, 24


def constant(value: float | str) -> Sql:
    if isinstance(value, str):
        return cast(Sql, "'" + value.replace("'", "''") + "'")
    return cast(Sql, repr(float(value)) if value >= 0 else f"({float(value)!r})")


def quoted(name: str) -> Sql:
    return cast(Sql, '"' + name.replace('"', '""') + '"')


def comment(text: str) -> Sql:
    return cast(Sql, "-- " + "".join(each if each.isprintable() else " " for each in text))


def as_float(value: Sql) -> Sql:
    return Sql(f"cast({value} as double precision)")


def larger(value: Sql, least: Sql) -> Sql:
    return Sql(f"case when {value} < {least} then {least} else {value} end")


def smaller(value: Sql, most: Sql) -> Sql:
    return Sql(f"case when {value} > {most} then {most} else {value} end")


def within(value: Sql, low: float | None, high: float | None) -> Sql:
    limits = ((Sql("<"), low), (Sql(">"), high))
    held = [
        (Sql(f"{value} {op} {constant(at)}"), constant(at)) for op, at in limits if at is not None
    ]
    return case(held, value) if held else value


def exp(log: Sql) -> Sql:
    return Sql(f"exp({within(log, -LARGEST_LOG, LARGEST_LOG)})")


def case(
    branches: Iterable[tuple[Sql, Sql]], otherwise: Sql | None = None, of: Sql | None = None
) -> Sql:
    """On one line or, if that would be long, on one for each branch."""
    lines = [f"when {test} then {value}" for test, value in branches]
    if not lines:
        return otherwise or NULL
    lines += [f"else {otherwise}"] if otherwise else []
    start = f"case {of}" if of else "case"
    if sum(map(len, lines)) < _ON_ONE_LINE:
        return cast(Sql, " ".join([start, *lines, "end"]))
    return cast(Sql, f"{start}\n{_indented(lines)}\nend")


def ladder(value: Sql, edges: Sequence[float], results: Sequence[Sql]) -> Sql:
    """The result below, between or above rising edges. A long one is halved, again and again."""
    if len(edges) > _IN_TURN:
        half = len(edges) // 2
        low = ladder(value, edges[:half], results[: half + 1])
        high = ladder(value, edges[half + 1 :], results[half + 1 :])
        return case([(Sql(f"{value} < {constant(edges[half])}"), low)], high)
    tests = [*(Sql(f"{value} < {constant(x)}") for x in edges), Sql(f"{value} is not null")]
    return case(zip(tests, results, strict=True))


def step(name: str, source: Sql, columns: Mapping[str, Sql], keeps: bool = True) -> Sql:
    """A named subquery. It is materialized, or its columns would be copied into each use."""
    lines = ["*"] if keeps else []
    lines += [f"{value} as {identifier(own)}" for own, value in columns.items()]
    body = _indented([",\n".join(lines)], 2)
    return cast(
        Sql, f"{identifier(name)} as materialized (\n    select\n{body}\n    from {source}\n)"
    )


def _indented(lines: Iterable[str], depth: int = 1) -> str:
    """No constant has a line break: the reader leaves none in a level or a name."""
    return "\n".join("    " * depth + each for line in lines for each in line.split("\n"))


DIALECT = Dialect(constant, larger, smaller)
