"""Refitting a version on the book as it saw it, and saying where the two differ."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.models import estimates
from rating_system.models.queries import plan_figures
from rating_system.models.queries.model_cells import cells_of
from rating_system.models.verification import (
    at_boundary,
    differences,
    independent,
    log_rates,
    retraced,
)
from rating_system.portfolio.specifications import ScopedModel, scoped_models
from rating_system.ratemaking.operations.verify_rate_level import level_differences
from rating_system.ratemaking.queries import rate_levels
from rating_system.rating import version_rules
from rating_system.rating.tariff import RateModel, RateTable, Tariff
from rating_system.rating.terms import INTERCEPT
from rating_system.runs.run import Run

_FITTED = {
    "model": ("model", "family", "observations", "deviance", "dispersion", "theta", "ranges"),
    "relativity": ("model", "term", "levels", "indicated", "selected"),
    "coefficient": ("model", "part", "term", "level", "estimate", "std_error"),
    "term": ("model", "term", "strength"),
}


@dataclass(frozen=True)
class Part:
    """A version's fit or its rate level: the stored `figures`, and how to hold them to the book."""

    name: str
    load_id: int
    figures: object
    differences: Callable[[], Iterable[str]]


def parts_of(run: Run, version: Version, tariff: Tariff) -> Iterator[Part]:
    """None for a version of an earlier method, since no such method is kept."""
    if version.rules < version_rules.CURRENT:
        return
    db = run.db
    fitted = [
        [row[name] for name in columns]
        for table, columns in _FITTED.items()
        for row in versions.rows(db, version, table, "model, position")
    ]
    if version.origin == "refit":
        figures = sorted(map(repr, fitted)), sorted(tariff.mean_claims.items())
        yield Part("fit", version.load_id or 0, figures, lambda: _of_models(run, version, tariff))
    if setting := rate_levels.last_setting(db, version):

        def of_level() -> list[str]:
            with run.step("retrace the rate level"):
                return [f"level: {x}" for x in level_differences(db, version, tariff, setting)]

        exhibit = rate_levels.exhibit(db, setting)[["actual", "expected"]].to_numpy().tolist()
        own = sorted(map(repr, fitted)), sorted(tariff.plan_factors().items()), exhibit
        yield Part("level", setting.load_id, own, of_level)


def _of_models(run: Run, version: Version, tariff: Tariff) -> Iterator[str]:
    db, book = run.db, version.as_fitted()
    stored = {model.name: model for model in tariff.models}
    for model in scoped_models(book.spec, plan_figures.coverages(db, book)):
        with run.step(f"refit {model.name}"):
            own = stored.pop(model.name, None)
            lines = list(_differences(run, version, model, own)) if own else ["it is missing"]
        yield from (f"{model.name}: {line}" for line in lines)
    yield from (f"{name}: the portfolio had no such model" for name in stored)
    means = plan_figures.mean_claims(db, book, tariff.models)
    yield from (f"mean claim: {line}" for line in differences(tariff.mean_claims, means))


def _differences(
    run: Run, version: Version, model: ScopedModel, stored: RateModel
) -> Iterator[str]:
    """The stored rows against our own refit, and that refit against statsmodels."""

    def rows(table: str) -> list[dict[str, Any]]:
        return [row for row in versions.rows(run.db, version, table) if row["model"] == model.name]

    (statistics,) = rows("model")
    strengths = {row["term"]: row["strength"] for row in rows("term") if row["strength"]}
    cells = cells_of(run.db, version.as_fitted(), model)
    stated = [table.term for table in model.fixed]
    fitted = replace(stored, tables=tuple(t for t in stored.tables if t.term not in stated))
    learned = retraced(cells, model.specification, fitted, statistics["family"], strengths)
    coefficients = [row for row in rows("coefficient") if row["part"] == "mean"]
    ours = [vars(coefficient) for coefficient in estimates.coefficients(learned.indicated)]
    yield from differences(
        _named(coefficients, "estimate", "std_error"), _named(ours, "estimate", "std_error")
    )
    yield from differences(
        log_rates([RateTable(INTERCEPT, (stored.base,)), *stored.tables]),
        log_rates([*estimates.rate_tables(learned), *model.fixed]),
    )
    figures = vars(estimates.statistics(learned))
    yield from differences(
        *(
            {n: row[n] for n in ("observations", "deviance", "dispersion")}
            for row in (statistics, figures)
        )
    )
    yield from differences(
        *(
            {f"range of {n}": sum(x) for n, x in r.items()}
            for r in (stored.ranges, estimates.ranges(learned))
        )
    )

    if at_boundary(learned.indicated):
        run.report(
            Finding(
                "not_verified",
                f"{model.name} has a chance of 1, which statsmodels cannot fit; our own refit "
                "stands in",
            )
        )
        return
    theirs = independent(learned.indicated, statistics["theta"])
    yield from differences(
        *(
            {
                f"by statsmodels, {t} entry {i + 1}": float(x)
                for t in fit.terms
                for i, x in enumerate(fit.table(t))
            }
            for fit in (learned.indicated, theirs)
        )
    )


def _named(rows: Iterable[Mapping[str, Any]], *figures: str) -> dict[str, float | None]:
    return {
        f"{figure} of {row['term']} {row['level'] or ''}".strip(): row[figure]
        for row in rows
        for figure in figures
    }
