"""Aggregating the book to a model's cells, in SQL. Python never sees a row."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rating_system.actuarial.cells import Cells, Levels, Numbers
from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.levels import NEW
from rating_system.actuarial.shrinkage import FOLDS
from rating_system.actuarial.tariff import measure_of
from rating_system.errors import RatingError, listing
from rating_system.portfolio.recipes import ScopedModel
from rating_system.store import experience, loads
from rating_system.store.book import Book, Costing, by_year
from rating_system.store.database import Database
from rating_system.store.pricing import Pricing
from rating_system.store.statements import (
    all_of,
    among,
    first_of,
    floats,
    literal,
    positive,
    product,
)

# The sums that carry prior weights, which are rescaled to a mean of 1.
_WEIGHTED = (
    "prior", "weight", "total", "squares", "saturated", "perfect", "trials", "logs", "log_squares",
    "log_offsets", "weighted_claims",
)  # fmt: skip
# The same policy gets the same draw in every run and on every server.
_DRAW = "(hashtextextended(policy_id, 0) & 2147483647)"


def costing_of(book: Book, model: ScopedModel, years: list[int]) -> Costing:
    """Amounts per claim at their ultimate value and, if indexed, at the latest year's prices."""
    spec = book.spec
    scale = {y: spec.development.of_amounts(y) / spec.development.of_counts(y) for y in years}
    if model.spec.indexed:
        first, last = model.spec.years or (years[0], years[-1])
        used = [year for year in years if first <= year <= last or year == years[-1]]
        if missing := [year for year in used if year not in spec.price_index]:
            raise RatingError(f"[price_index] lacks {listing(missing)}")
        scale = {y: scale[y] * spec.price_index[years[-1]] / spec.price_index[y] for y in used}
    return Costing({y: s for y, s in scale.items() if s != 1}, model.spec.large_loss_cap)


def scope_of(book: Book, model: ScopedModel) -> str:
    """The rows that a model is meant to be fitted on."""
    conditions = [book.scope(model.spec)]
    if model.coverages and (model.spec.coverages or model.spec.per_coverage):
        conditions.append(among("coverage", model.coverages))
    return all_of(conditions)


def exclusions_of(book: Book, model: ScopedModel) -> dict[str, str]:
    """The rows in scope that cannot be fitted: each cause, and its condition."""
    spec, causes = model.spec, {}
    if spec.target != "severity":
        causes["zero or negative exposure"] = "exposure <= 0"
    if spec.target == "incidence":
        causes["a policy count of zero"] = "policy_count = 0"
    for name in filter(None, (spec.offset, spec.weight)):
        causes[f"{name} blank or not above zero"] = f"{positive(book.measure(name))} is null"
    for name in model.factors:
        if (factor := book.spec.all_factors[name]).is_number:
            causes[f"{name} blank"] = f"{book.alias(name)} is null"
            if factor.transform:
                causes[f"a {name} that has no {factor.transform}"] = f"{book.number(name)} is null"
    return causes


@dataclass
class _Query:
    keys: dict[str, str] = field(default_factory=dict)
    sums: dict[str, str] = field(default_factory=dict)


def cells_of(db: Database, book: Book, model: ScopedModel, live: Pricing | None = None) -> Cells:
    """A model's cells, split by holdout and fold where the portfolio calls for them."""
    spec, years = model.spec, book.years(db)
    book.require_loaded(db, [*model.factors, *spec.where, *_fields(model)])
    query = _Query({book.alias(name): _key(book, name) for name in model.factors})
    _add_sums(query, book, model)
    _add_splits(query, book, model, years, live)
    causes = exclusions_of(book, model)
    query.keys["excluded"] = first_of(
        ((c, str(i)) for i, c in enumerate(causes.values(), 1)), "0::int"
    )

    # Several sums are often one expression, and need crossing the wire only once.
    distinct = {expression: name for name, expression in reversed(query.sums.items())}
    columns = [f"{expression} as {name}" for name, expression in query.keys.items()]
    columns += [
        f"count(*) as {name}" if expression == "1" else f"sum({expression}) as {name}"
        for expression, name in distinct.items()
    ]
    costing = costing_of(book, model, years) if measure_of(spec.target) != "frequency" else None
    rows = book.rows(costing, beside=live.book if live else None)
    groups = ", ".join(str(number + 1) for number in range(len(query.keys)))
    levels = [book.alias(n) for n in model.factors if book.spec.all_factors[n].is_category]
    numbers = [name for name in (*query.keys, *distinct.values()) if name not in levels]
    grouped = (
        f"select {', '.join(columns)} from ({rows}) r where {scope_of(book, model)} group by"
        f" {groups}"
    )
    with db.favouring_hashes("span" not in query.keys and _has_few_cells(db, book, model)):
        frame = db.columns(grouped, numbers, levels)

    sums = pd.DataFrame({name: frame[distinct[e]] for name, e in query.sums.items()}).fillna(0)
    left_out = _left_out(sums, frame["excluded"], list(causes), spec.target)
    kept = (frame["excluded"] == 0).to_numpy()
    if not kept.all():
        frame, sums = frame[kept], sums[kept]
    if not sums["observations"].any():
        causes_found = listing(f"{rows:,} {cause}" for cause, rows in left_out.items())
        raise MethodError(f"there is nothing to fit{f': {causes_found}' if left_out else ''}")
    sums = sums.assign(
        **{name: frame[name] for name in ("fold", "year", "count", "span") if name in frame}
    )
    sums["holdout"] = sums["year"] >= 0
    if spec.weight:
        scale = sums["observations"].sum() / sums["prior"].sum()
        sums = sums.assign(**{name: sums[name] * scale for name in _WEIGHTED if name in sums})
    factors = {name: _factor(book, name, frame[book.alias(name)]) for name in model.factors}
    return Cells(factors, sums, left_out)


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

    rows = sum(experience.rows_by_year(db, spec.name).values())
    return 10 * math.prod(map(size, model.factors)) < rows


def _fields(model: ScopedModel) -> list[str]:
    amounts = ["claim_amount"] if measure_of(model.spec.target) != "frequency" else []
    return ["claim_count", *amounts, *filter(None, (model.spec.offset, model.spec.weight))]


def _key(book: Book, factor: str) -> str:
    return book.band(factor)[0] if book.spec.all_factors[factor].bands else book.alias(factor)


def _perfect(count: str) -> str:
    """n·ln n − n − ln n!, the log-likelihood of a count at its own mean; by Stirling from 20."""
    exact = floats(n * math.log(n or 1) - n - math.lgamma(n + 1) for n in range(20))
    series = f"-ln(2 * pi() * {count}) / 2 - 1 / (12 * {count}) + 1 / (360 * {count} ^ 3)"
    return f"(case when {count} < 20 then {exact}[{count}::int + 1] else {series} end)"


def _add_sums(query: _Query, book: Book, model: ScopedModel) -> None:
    """Each family's sufficient statistics, as `Cells` and the families define them."""
    spec = model.spec
    w = positive(book.measure(spec.weight)) if spec.weight else None
    offset = book.offset(spec.offset) if spec.offset else None
    developed = book.spec.development.claim_count
    reported = f"1.0::float8 / {by_year(developed)}" if developed else None
    n = "claim_count::float8" if book.spec.has_counts else "0::float8"
    span = product(positive("exposure"), offset, reported)
    sums = {"rows": "1", "exposure": "exposure", "claim_count": n, "prior": w or "1"}

    def given(count: str, expression: str) -> str:
        return f"case when {count} > 0 then {product(w, expression)} end"

    if spec.target == "frequency":
        sums |= {"observations": "1", "size": "exposure", "actual": n, "claims": n}
        sums |= {
            "volume": span,
            "weight": product(w, span) if w else span,
            "total": product(w, n) if w else n,
        }
        sums |= {
            "squares": given(n, f"{n} * {n} / {span}"),
            "saturated": given(n, f"{n} * ln({n} / {span})"),
            "perfect": given(n, _perfect(n)),
        }
        if "negative_binomial" in spec.families:
            query.keys |= {"count": n, "span": span}
    elif spec.target == "incidence":
        trials, events = (
            positive("policy_count::float8"),
            "least(claim_count, policy_count)::float8",
        )
        rest = f"({trials} - {events})"
        shares = (f"coalesce({k} * ln({positive(k)} / {trials}), 0)" for k in (events, rest))
        query.keys["span"] = f"{span} / {trials}"
        sums |= {"observations": "1", "size": "exposure", "actual": events, "claims": events}
        sums |= {
            "volume": span,
            "weight": product(w, span),
            "total": product(w, events),
            "trials": product(w, trials),
            "squares": given(events, f"{events} * {events} / {trials}"),
            "saturated": given(events, f"({' + '.join(shares)})"),
            "perfect": given(
                events, f"({_perfect(events)} + {_perfect(rest)} - {_perfect(trials)})"
            ),
        }
    else:
        sums |= {"actual": "cost", "capped": "capped", "claims": "sized"}
        sums |= {"unsized": "unsized", "uncounted": "uncounted"}
        sums |= (
            _severity(w, offset)
            if spec.target == "severity"
            else _tweedie(w, offset, reported, model.recipe.power)
        )
    query.sums |= sums


def _severity(w: str | None, offset: str | None) -> dict[str, str]:
    """The offset divides the amounts, which leaves a gamma or lognormal likelihood as it was."""
    o, log = offset or "1", f"ln({offset})" if offset else "0"
    return {
        "observations": "sizes",
        "prior": product(w, "sizes"),
        "size": "sized",
        "volume": product("sized", offset),
        "weight": product(w, "sized"),
        "total": product(w, f"capped / {o}"),
        "squares": product(w, f"squares / {o} / {o}"),
        "logs": product(w, f"(logs - sized * {log})"),
        "log_squares": product(w, f"(log_squares - 2 * logs * {log} + sized * {log} * {log})"),
        "log_offsets": product(w, f"sized * {log}"),
    }


def _tweedie(
    w: str | None, offset: str | None, reported: str | None, power: float
) -> dict[str, str]:
    """Dividing the response by the offset, and weighting by offset^(2 − power), is equivalent."""
    earned, rest = product(positive("exposure"), reported), literal(2 - power)
    weight = product(w, earned, f"{offset} ^ {rest}" if offset else None)
    y = f"(capped / {product(earned, offset)})"
    return {
        "observations": "1",
        "size": "exposure",
        "volume": product(earned, offset),
        "weight": weight,
        "total": f"{weight} * {y}",
        "squares": f"{weight} * {y} * {y}",
        "saturated": f"{weight} * {y} ^ {rest}",
        "weighted_claims": product(w, "sized"),
    }


def _add_splits(
    query: _Query, book: Book, model: ScopedModel, years: list[int], live: Pricing | None
) -> None:
    """The keys that validation and cross-validation need. Most apply to the holdout alone."""
    rule, held = book.spec.validation, "true"
    if rule.holdout == "policy":
        held = f"{_DRAW} % 1000 < {round(1000 * rule.share)}"
    elif rule.holdout == "year":
        in_scope = [year for year in years if year <= (model.spec.years or (0, year))[1]]
        held = f"year = {rule.year or max(in_scope, default=0)}"
    query.keys |= {"year": f"case when {held} then year else -1 end"}
    if model.recipe.shrunk or model.recipe.automatic:
        query.keys["fold"] = f"{_DRAW} / 1000 % {FOLDS}"
    if live:
        measure = measure_of(model.spec.target)
        rate = live.pure_premium if measure == "pure_premium" else live.measure(measure)
        offset = book.offset(model.spec.offset) if model.spec.offset else "1"
        # Rows pool only where the live rate is the same to within 1%.
        query.keys["live_rate"] = f"case when {held} then round(100 * ln({rate} / {offset})) end"
        query.sums["live"] = f"case when {held} then {query.sums['volume']} * {rate} / {offset} end"


def _left_out(
    sums: pd.DataFrame, excluded: "pd.Series[float]", causes: list[str], target: str
) -> dict[str, int]:
    counts = {}
    for number, cause in enumerate(causes, 1):
        found = sums[excluded == number]
        counts[f"rows with {cause}"] = 0 if target == "severity" else found["rows"].sum()
        counts[f"claims on rows with {cause}"] = found["claims"].sum()
    if "unsized" in sums:
        counts["claims with a zero or negative amount, or none"] = sums["unsized"].sum()
        counts["rows with an amount but no claim count"] = sums["uncounted"].sum()
    return {cause: round(count) for cause, count in counts.items() if count}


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


def natural(level: str) -> tuple[list[str], str]:
    """A sort key that puts B2 before B10."""
    return [
        run.rjust(30, "0") if run.isdigit() else run for run in re.split(r"(\d+)", level)
    ], level


def modal_offsets(db: Database, book: Book, model: ScopedModel, factor: str) -> Mapping[str, float]:
    """The commonest value of the model's offset at each level of a factor."""
    offset = book.offset(model.spec.offset or "")
    query = (
        f"select distinct on (1) {book.level(factor)}, {offset} from ({book.rows()}) r "
        f"where {scope_of(book, model)} and {offset} > 0 group by 1, 2 order by 1, count(*) desc, 2"
    )
    return db.pairs(query)
