"""Aggregating the book to a model's cells, in SQL. Python never sees a row."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.fitting.cells import Cells, Levels, Numbers
from rating_system.actuarial.fitting.statistics import (
    Row,
    Statistics,
    left_out,
    statistics_of,
    with_unit_weights,
)
from rating_system.actuarial.learning.controls import COVER, time_factors
from rating_system.actuarial.learning.shrinkage import FOLDS
from rating_system.actuarial.tariff.levels import NEW, natural
from rating_system.actuarial.tariff.rates import ALL, measure_of
from rating_system.database.arithmetic import ONE, ZERO, Number
from rating_system.database.connection import Database
from rating_system.database.statements import (
    TRUE,
    Sql,
    all_of,
    among,
    first_of,
    identifier,
    listed,
    literal,
    named,
    positive,
    statement,
)
from rating_system.errors import listing
from rating_system.portfolio.basis import basis_of
from rating_system.portfolio.recipes import ScopedModel
from rating_system.store.book import loads, totals
from rating_system.store.book.costing import SIZES, Costing, by_coverage
from rating_system.store.book.rows import Book
from rating_system.store.prices.pricing import Pricing
from rating_system.store.sums.recency import recency

# The same policy gets the same draw in every run and on every server.
_DRAW = Sql("(hashtextextended(policy_id, 0) & 2147483647)")


def costing_of(book: Book, model: ScopedModel, years: list[int]) -> Costing:
    """The model's basis, as it applies to each claim."""
    scales = {}
    for coverage in {ALL, *(model.coverages or ())}:
        basis = basis_of(book.spec, [model.spec], years, book.developed(coverage))
        scale = {year: basis.per_claim(year) for year in years if basis.holds(year)}
        scales[coverage] = {year: each for year, each in scale.items() if each != 1}
    return Costing(scales.pop(ALL), basis.cap, dict(sorted(scales.items())))


def scope_of(book: Book, model: ScopedModel) -> Sql:
    """The rows that a model is meant to be fitted on."""
    conditions = [book.scope(model.spec), book.within(model.partners)]
    if model.coverages and (model.spec.coverages or model.spec.per_coverage):
        conditions.append(among(Sql("coverage"), model.coverages))
    return all_of(conditions)


def exclusions_of(book: Book, model: ScopedModel) -> dict[str, Sql]:
    """The rows in scope that cannot be fitted: each cause, and its condition."""
    spec, causes = model.spec, {}
    if spec.target != "severity":
        causes["zero or negative exposure"] = Sql("exposure <= 0")
    if spec.target == "incidence":
        causes["a policy count of zero"] = Sql("policy_count = 0")
    for name in filter(None, (spec.offset, spec.weight)):
        causes[f"{name} blank or not above zero"] = Sql(f"{positive(book.measure(name))} is null")
    for name in model.factors:
        if (factor := book.spec.all_factors[name]).is_number:
            causes[f"{name} blank"] = Sql(f"{book.alias(name)} is null")
            if factor.transform:
                causes[f"a {name} that has no {factor.transform}"] = Sql(
                    f"{book.number(name)} is null"
                )
    return causes


def cells_of(db: Database, book: Book, model: ScopedModel, live: Pricing | None = None) -> Cells:
    """A model's cells, split by holdout and fold where the portfolio calls for them."""
    book = book.earned()
    spec, years, causes = model.spec, book.years(db), exclusions_of(book, model)
    book.require_loaded(
        db, [*model.factors, *spec.where, *book.filtered_on(model.partners), *_fields(model)]
    )
    row = _row(db, book, model)
    own = statistics_of(row, spec.target, spec.families, model.recipe.power)
    splits = _splits(book, model, years, live, own.sums["volume"], row.offset)
    keys: dict[str, Sql] = {book.alias(name): _key(book, name) for name in model.factors}
    keys |= {name: number.sql for name, number in {**own.keys, **splits.keys}.items()}
    keys |= {"period": Sql("year")} if model.by_year and len(years) > 1 else {}
    if model.pools_coverages:
        keys["cover"] = Sql(
            f"array_position({literal(list(model.coverages or ()))}::text[], coverage) - 1"
        )
    keys["excluded"] = first_of(
        ((condition, literal(n)) for n, condition in enumerate(causes.values(), 1)), Sql("0::int")
    )
    costing = costing_of(book, model, years) if measure_of(spec.target) != "frequency" else None
    rows = book.rows(costing, beside=live.book if live else None)
    levels = [book.alias(n) for n in model.factors if book.spec.all_factors[n].is_category]
    with db.favouring_hashes("span" not in keys and _has_few_cells(db, book, model)):
        frame, sums = _grouped(
            db, rows, scope_of(book, model), keys, {**own.sums, **splits.sums}, levels
        )

    excluded = {cause: sums[frame["excluded"] == n] for n, cause in enumerate(causes, 1)}
    unseen = left_out(sums, excluded, spec.target)
    kept = (frame["excluded"] == 0).to_numpy()
    if not kept.all():
        frame, sums = frame[kept], sums[kept]
    if not sums["observations"].any():
        causes_found = listing(f"{rows:,} {cause}" for cause, rows in unseen.items())
        raise MethodError(f"there is nothing to fit{f': {causes_found}' if unseen else ''}")
    sums = sums.assign(
        **{name: frame[name] for name in ("fold", "year", "count", "span") if name in frame}
    )
    sums["holdout"] = sums["year"] >= 0
    factors = {name: _factor(book, name, frame[book.alias(name)]) for name in model.factors}
    factors |= time_factors(frame["period"].to_numpy()) if "period" in frame else {}
    if "cover" in frame:
        seen, codes = np.unique(frame["cover"].to_numpy(int), return_inverse=True)
        factors[COVER] = Levels(codes, tuple((model.coverages or ())[each] for each in seen))
    return Cells(factors, with_unit_weights(sums) if spec.weight else sums, unseen)


def _grouped(
    db: Database,
    rows: Sql,
    scope: Sql,
    keys: Mapping[str, Sql],
    sums: Mapping[str, Number],
    levels: Sequence[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each cell's keys, of which `levels` are text, and its sums."""
    # Several sums are often one expression, and need crossing the wire only once.
    distinct = {number: name for name, number in reversed([*sums.items()])}
    totals = {
        name: Sql("count(*)" if n == ONE else f"sum({n.sql})") for n, name in distinct.items()
    }
    query = statement(
        "cells.grouped",
        columns=named({**keys, **totals}),
        rows=rows,
        scope=scope,
        groups=listed(map(literal, range(1, len(keys) + 1))),
    )
    frame = db.columns(query, [name for name in (*keys, *totals) if name not in levels], levels)
    return frame, pd.DataFrame({name: frame[distinct[n]] for name, n in sums.items()}).fillna(0)


def _row(db: Database, book: Book, model: ScopedModel) -> Row[Number]:
    spec, claims = model.spec, Sql("events" if model.spec.target == "incidence" else "claim_count")
    developed = {name: book.developed(name).counts for name in (ALL, *(model.coverages or ()))}
    development = Number(by_coverage(developed)) if any(developed.values()) else ONE
    return Row(
        one=ONE,
        exposure=Number(Sql("exposure")),
        policies=Number(Sql("policy_count::float8")),
        claims=Number(Sql(f"{claims}::float8")) if book.spec.has_counts else ZERO,
        weight=Number(positive(book.measure(spec.weight))) if spec.weight else ONE,
        offset=Number(book.offset(spec.offset)) if spec.offset else ONE,
        development=development * recency(db, book, scope_of(book, model), measure_of(spec.target)),
        sizes={name: Number(identifier(name)) for name in SIZES},
    )


def _splits(
    book: Book,
    model: ScopedModel,
    years: list[int],
    live: Pricing | None,
    volume: Number,
    offset: Number,
) -> Statistics[Number]:
    """What validation and cross-validation need. Most of it applies to the holdout alone."""
    rule, held = book.spec.validation, TRUE
    if rule.holdout == "policy":
        held = Sql(f"{_DRAW} % 1000 < {round(1000 * rule.share)}")
    elif rule.holdout == "year":
        in_scope = [year for year in years if year <= (model.spec.years or (0, year))[1]]
        if at := book.valuation:
            partial = at.cover.partial if book.spec.is_dated else ()
            in_scope = [year for year in in_scope if year <= (at.last_year or year)]
            in_scope = [year for year in in_scope if year not in partial] or in_scope
        last = rule.year or max(in_scope, default=0)
        held = Sql(f"year = {last}")
    keys, sums = {"year": Number(Sql(f"case when {held} then year else -1 end"))}, {}
    if model.recipe.shrunk or model.recipe.automatic:
        keys["fold"] = Number(Sql(f"{_DRAW} / 1000 % {FOLDS}"))
    if live:
        measure = measure_of(model.spec.target)
        rate = Number(live.pure_premium if measure == "pure_premium" else live.measure(measure))
        rate /= offset
        # Rows pool only where the live rate is the same to within 1%.
        keys["live_rate"] = Number(Sql(f"case when {held} then round(100 * {rate.ln().sql}) end"))
        sums["live"] = Number(Sql(f"case when {held} then {(volume * rate).sql} end"))
    return Statistics(sums, keys)


def _has_few_cells(db: Database, book: Book, model: ScopedModel) -> bool:
    """Whether there are sure to be at least ten rows to a cell."""
    spec, levels = book.spec, loads.loaded_levels(db, book.spec.name)

    def size(name: str) -> float:
        factor = spec.all_factors[name]
        if factor.is_number:
            return 100 if factor.is_whole else math.inf
        return (
            len(levels.get(spec.column_of(name), ()) if factor.is_category else factor.bands or ())
            + 1
        )

    rows = totals.rows_by_year(db, spec.name)
    years = len(rows) if model.by_year else 1
    return 10 * years * math.prod(map(size, model.factors)) < sum(rows.values())


def _fields(model: ScopedModel) -> list[str]:
    amounts = ["claim_amount"] if measure_of(model.spec.target) != "frequency" else []
    return ["claim_count", *amounts, *filter(None, (model.spec.offset, model.spec.weight))]


def _key(book: Book, factor: str) -> Sql:
    return book.band(factor)[0] if book.spec.all_factors[factor].bands else book.alias(factor)


def _factor(book: Book, name: str, values: "pd.Series[Any]") -> Levels | Numbers:
    factor = book.spec.all_factors[name]
    base = factor.base
    if factor.is_number:
        start = None if base is None else float(base)
        return Numbers(values.to_numpy(np.float64), start, factor.transform, factor.is_whole)
    if factor.bands:
        codes, names = values.to_numpy(np.int32), book.band(name)[1]
        if base is not None and base != NEW:
            base = names[bisect_right(factor.bands, float(base))]
        order = list(range(len(names)))
    else:
        codes, names = values.cat.codes.to_numpy(), list(values.cat.categories)
        order = sorted(range(len(names)), key=lambda code: natural(names[code]))
    seen = np.bincount(codes, minlength=len(names)) > 0
    order = [code for code in order if seen[code]]
    renumbered = np.zeros(len(names), np.int32)
    renumbered[order] = np.arange(len(order))
    levels = tuple(names[code] for code in order)
    return Levels(
        renumbered[codes], levels, None if base is None else str(base), bool(factor.bands)
    )


def modal_offsets(db: Database, book: Book, model: ScopedModel, factor: str) -> Mapping[str, float]:
    """The commonest value of the model's offset at each level of a factor."""
    query = statement(
        "cells.modal_offsets",
        level=book.level(factor),
        offset=book.offset(model.spec.offset or ""),
        rows=book.rows(),
        scope=scope_of(book, model),
    )
    return db.pairs(query)
