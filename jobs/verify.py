"""Reread the book as a version saw it, refit it independently, and fail on any difference."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rating_system.actuarial.learning import estimates
from rating_system.actuarial.learning.verification import (
    at_boundary,
    differences,
    independent,
    log_rates,
    retraced,
)
from rating_system.actuarial.tariff import rules
from rating_system.actuarial.tariff.rates import RateModel, RateTable, Tariff
from rating_system.actuarial.tariff.terms import INTERCEPT
from rating_system.errors import RatingError
from rating_system.portfolio.recipes import ScopedModel, scoped_models
from rating_system.runs.run import Run
from rating_system.steps.retracing import level_differences
from rating_system.store.rates import versions
from rating_system.store.rates.versions import Version
from rating_system.store.results import levels
from rating_system.store.sums import of_plan
from rating_system.store.sums.by_cell import cells_of

SHOWN = 10


def verify(run: Run, version: int | None = None) -> str:
    db, chosen = run.db, run.working_on(version, "live or newest")
    found = [] if versions.is_intact(db, chosen) else ["its rates are not those that were approved"]
    tariff, setting = versions.tariff(db, chosen, check_seal=False), levels.last_setting(db, chosen)
    summary = "its rates were imported, so only their seal could be checked"
    if chosen.origin == "refit":
        found += _of_models(run, chosen, tariff)
        summary = f"statsmodels reproduces it from the book as of load {chosen.load_id}"
    elif setting:
        summary = "its relativities were imported"
    elif chosen.seal is None:
        raise RatingError(
            f"version {chosen.number} is imported and unapproved: there is nothing to verify"
        )
    if setting:
        with run.step("retrace the level"):
            found += [f"level: {line}" for line in level_differences(db, chosen, tariff, setting)]
        summary += f", and its level follows from the book as of load {setting.load_id}"
    elif chosen.origin == "refit" and tariff != tariff.unadjusted():
        if chosen.rules >= rules.RECORDED_LEVEL:
            found.append("level: it has factors that no run of trend or off-balance set")
        else:
            run.warn("its rules kept no record of how the level was set, so that is not retraced")
    if found:
        more = [f"and {len(found) - SHOWN:,} more"] if len(found) > SHOWN else []
        raise RatingError(
            "\n  ".join([f"version {chosen.number} does not verify:", *found[:SHOWN], *more])
        )
    return f"version {chosen.number} verifies: {summary}"


def _of_models(run: Run, version: Version, tariff: Tariff) -> Iterator[str]:
    db, book = run.db, version.as_fitted()
    stored = {model.name: model for model in tariff.models}
    for model in scoped_models(book.spec, of_plan.coverages(db, book), version.rules):
        with run.step(f"refit {model.name}"):
            own = stored.pop(model.name, None)
            lines = list(_differences(run, version, model, own)) if own else ["it is missing"]
        yield from (f"{model.name}: {line}" for line in lines)
    yield from (f"{name}: the portfolio had no such model" for name in stored)
    means = of_plan.mean_claims(db, book, tariff.models)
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
    learned = retraced(cells, model.recipe, stored, statistics["family"], strengths)
    coefficients = [row for row in rows("coefficient") if row["part"] == "mean"]
    ours = [vars(coefficient) for coefficient in estimates.coefficients(learned.indicated)]
    yield from differences(
        _named(coefficients, "estimate", "std_error"), _named(ours, "estimate", "std_error")
    )
    yield from differences(
        log_rates([RateTable(INTERCEPT, (stored.base,)), *stored.tables]),
        log_rates(estimates.rate_tables(learned)),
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
        run.warn(
            f"{model.name} has a chance of 1, which statsmodels cannot fit; our own refit stands in"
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
