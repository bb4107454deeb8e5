"""A version's rates as one table: `export` writes it, and `import` makes a version of it.

    model, factor, level, level_2, level_3, relativity, indicated

An interaction's levels stand in the order of its factors. Besides terms, `factor` may be
`(Intercept)` for the base rate, `(coverage)` for a coverage that the model prices, or `range(x)`
with the limits that x was fitted on as its levels. The model `(plan)` holds the plan's factors.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rating_system.book import loads, portfolios
from rating_system.book.rows import Book
from rating_system.database.connection import Rows
from rating_system.database.server import Server
from rating_system.errors import MethodError, RatingError
from rating_system.governance.queries import versions
from rating_system.ingest.batch import Column
from rating_system.ingest.formula_guard import unguarded
from rating_system.ingest.reader import Reader
from rating_system.ingest.sources.files import open_source
from rating_system.models.queries import fits
from rating_system.portfolio import Portfolio
from rating_system.portfolio.sources import Files
from rating_system.rating.factor_levels import number_name
from rating_system.rating.operations.tariff_draft import COVERED, LEVELS, PLAN, Draft
from rating_system.rating.queries import quote_forms
from rating_system.rating.tariff import RateTable, Tariff
from rating_system.rating.terms import INTERCEPT
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute

_COLUMNS = [
    Column("model", "model", "text", blank="refuse"),
    Column("factor", "factor", "text", blank="refuse"),
    *(Column(name, name, "text", optional=name != "level") for name in LEVELS),
    *(
        Column(name, name, "number", optional=True, any_size=True)
        for name in ("relativity", "coefficient", "indicated")
    ),
]


def export(server: Server, portfolio: str, version: int | None = None) -> Rows:
    with server.session() as db:
        chosen = versions.get(db, portfolios.get(db, portfolio), version, "live or newest")
        return as_rows(versions.tariff(db, chosen))


def as_rows(tariff: Tariff) -> Rows:
    rows = [
        (model, factor, *levels, *[None] * (len(LEVELS) - len(levels)), selected, indicated)
        for model, factor, levels, selected, indicated in _exported(tariff)
    ]
    return Rows(("model", "factor", *LEVELS, "relativity", "indicated"), rows)


def _exported(
    tariff: Tariff,
) -> Iterator[tuple[str, str, tuple[str, ...], float | None, float | None]]:
    for model in tariff.models:
        for table in (RateTable(INTERCEPT, (model.base,)), *model.tables):
            for rate in table.rates:
                yield model.name, str(table.term), rate.levels, rate.selected, rate.indicated
        for factor, limits in sorted(model.ranges.items()):
            yield model.name, f"range({factor})", tuple(map(number_name, limits)), None, None
        for coverage in model.coverages or ():
            yield model.name, COVERED, (coverage,), None, None
    for (name, coverage), value in tariff.plan_factors().items():
        yield PLAN, name, (coverage,), value, None


def import_rates(server: Server, portfolio: str, path: Path) -> Outcome:
    def work(run: Run) -> str:
        spec = run.portfolio.spec
        with run.step("read the rate table"):
            draft = Draft(spec, loads.known_levels(run.db, run.portfolio))
            for row in _rows(path, spec):
                try:
                    draft.add(row)
                except (MethodError, RatingError) as error:
                    raise RatingError(f"{path}, line {row['line']}: {error}") from None
            try:
                tariff = draft.tariff()
            except (MethodError, RatingError) as error:
                raise RatingError(f"{path}: {error}") from None
        with run.step("store the version"):
            version = versions.create(run.db, Book.of(run.portfolio), "import", run.id)
            tariff = tariff if tariff.chargings else version.limited(tariff)
            versions.write_tariff(run.db, version, tariff)
            for column, spellings in draft.spellings.items():
                loads.add_levels(run.db, run.portfolio, column, spellings.seen)
            fits.store_grids(run.db, version, versions.tariff(run.db, version))
            quote_forms.store(run.db, version)
        run.report(*draft.notes)
        run.version = version.number
        return f"version {version.number} is a new candidate, imported from {path}"

    return execute(server, Request(portfolio, "import", {"file": path}), work)


def _rows(path: Path, spec: Portfolio) -> Iterator[dict[str, Any]]:
    """Rate tables come from `export` and from spreadsheets, not from the policy system, so the
    portfolio's file settings are only a second try."""

    def read(settings: Files) -> list[dict[str, Any]]:
        source = open_source(path, settings, [column.heading for column in _COLUMNS])
        rows = []
        for batch in Reader(source, _COLUMNS, settings):
            for problem in batch.problems():
                raise RatingError(f"{path}, {problem}")
            columns = {name: cells.to_pylist() for name, cells in batch.columns.items()}
            columns["line"] = batch.raw.lines.tolist()
            rows += [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
        return rows

    try:
        rows = read(Files())
    except RatingError:
        rows = read(spec.files.model_copy(update={"delimiter": None, "sheet": None}))
    for row in rows:
        yield {
            name: unguarded(cell) if isinstance(cell, str) else cell for name, cell in row.items()
        }
