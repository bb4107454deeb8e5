"""A file of cumulative cells: an accident year, an age in months, and the claims known by then."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from rating_system.ingest.reader import Reader
from rating_system.ingest.records import SHOWN_PROBLEMS
from rating_system.ingest.sources.source import Source
from rating_system.portfolio.sources import Files

MEASURES = ("claim_count", "claim_amount")
MOST_CELLS, OLDEST_AGE = 1_000_000, 1200
COLUMNS = (
    Column("year", "year", "count", "refuse", negative=False),
    Column("age", "age", "count", "refuse", negative=False),
    Column("claim_amount", "claim_amount", "money", optional=True),
    Column("claim_count", "claim_count", "number", negative=False, optional=True),
    Column("premium", "premium", "money", optional=True),
    Column("coverage", "coverage", "level", "refuse", optional=True),
)


def cells_of(
    source: Source, settings: Files, levels: Mapping[str, Iterable[str]]
) -> tuple[list[dict[str, Any]], Reader]:
    """A blank is a cell that is not known yet. Any bad row refuses the file."""
    reader, cells, problems = Reader(source, COLUMNS, settings, levels), [], []
    if not set(MEASURES) & set(reader.positions):
        raise RatingError(f"{source.name}: no column 'claim_amount' or 'claim_count'")
    for batch in reader:
        year, age = batch.columns["year"], batch.columns["age"]
        batch.flag(pc.or_(pc.less(year, 1), pc.greater(year, 2199)), "year", "is not a year")
        is_odd = pc.or_(pc.less(age, 1), pc.greater(age, OLDEST_AGE))
        batch.flag(is_odd, "age", f"is not from 1 to {OLDEST_AGE} months since the year began")
        problems += [str(problem) for problem in batch.problems()]
        columns = {"line": batch.raw.lines.tolist()}
        columns |= {name: values.to_pylist() for name, values in batch.columns.items()}
        cells += [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        if reader.rows > MOST_CELLS:
            raise RatingError(f"{source.name}: over {MOST_CELLS:,} rows, so not a triangle")
    _refuse(source, problems or _repeats(cells))
    known = {_key(cell) for cell in cells if any(cell.get(name) is not None for name in MEASURES)}
    if not any((coverage, year, age + 12) in known for coverage, year, age in known):
        raise RatingError(
            f"{source.name}: no year has figures at two ages 12 apart; "
            "age is in months since the year began, such as 12, 24 and 36"
        )
    return cells, reader


def _key(cell: Mapping[str, Any]) -> tuple[str | None, int, int]:
    return cell.get("coverage"), cell["year"], cell["age"]


def _repeats(cells: list[dict[str, Any]]) -> list[str]:
    first = {_key(cell): cell["line"] for cell in reversed(cells)}
    return [
        f"line {cell['line']}: {cell['year']} at {cell['age']} months is on line {line} too"
        for cell in cells
        if (line := first[_key(cell)]) != cell["line"]
    ]


def _refuse(source: Source, problems: list[str]) -> None:
    if problems:
        shown = "".join(f"\n  {source.name}, {problem}" for problem in problems[:SHOWN_PROBLEMS])
        raise RatingError(
            f"{source.name}: {len(problems):,} rows cannot be read, so nothing was loaded.{shown}"
        )
