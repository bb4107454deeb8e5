"""Aggregating the book to a model's cells, in SQL. Python never sees a row."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rating_system.book import loads, stored_cells, totals
from rating_system.book.capped_claims import SIZES, Costing, by_coverage
from rating_system.book.grouping import YEAR, YEARS, Grouping, Key, name_of, total_of
from rating_system.book.rows import Book
from rating_system.book.stored_cells import ROWS_TO_A_CELL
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
    positive,
    statement,
    when,
)
from rating_system.development.curves import Tally
from rating_system.development.queries import known
from rating_system.development.valuation import Developed
from rating_system.errors import MethodError, listing
from rating_system.models.controls import COVER, time_factors
from rating_system.models.glm.cells import Cells, Levels, Numbers
from rating_system.models.glm.quantities import event_sizes
from rating_system.models.glm.statistics import (
    Row,
    Statistics,
    left_out,
    statistics_of,
    with_nil_claims,
    with_unit_weights,
)
from rating_system.models.queries import places
from rating_system.models.shrinkage import FOLDS
from rating_system.portfolio.bases import basis_of
from rating_system.portfolio.specifications import ScopedModel
from rating_system.ratemaking.loss_basis import Basis
from rating_system.rating.factor_levels import NEW, natural
from rating_system.rating.queries.pricing import Pricing, exp
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.tariff import ALL, Rate, RateModel, measure_of

# The same policy gets the same draw in every run and on every server.
_DRAW = Sql("(hashtextextended(policy_id, 0) & 2147483647)")
_MOST_WITH_SPARES = 100_000

NOTABLY_BLANK = 0.01


def _bases(book: Book, model: ScopedModel, years: list[int]) -> dict[str, Basis]:
    coverages = sorted({ALL, *(model.coverages or ())})
    return {at: basis_of(book.spec, [model.spec], years, book.developed(at)) for at in coverages}


def _by_year(
    bases: Mapping[str, Basis], years: list[int], figure: Callable[[Basis, int], float]
) -> dict[str, dict[int, float]]:
    """By coverage, where it is not 1."""
    found = {at: {y: figure(x, y) for y in years if x.holds(y)} for at, x in bases.items()}
    return {at: {year: x for year, x in own.items() if x != 1} for at, own in found.items()}


def _number(factors: Mapping[str, Mapping[int, float]]) -> Number:
    return Number(by_coverage(factors)) if any(factors.values()) else ONE


def costing_of(book: Book, model: ScopedModel, years: list[int]) -> Costing:
    """The model's basis, as it applies to each claim."""
    bases = _bases(book, model, years)
    scales = _by_year(bases, years, Basis.per_claim)
    caps = {
        at: x.cap for at, x in bases.items() if x.cap and (at == ALL or x.cap != bases[ALL].cap)
    }
    return Costing(scales.pop(ALL), caps, scales)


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
    for name, relativity in _fixed(book, model).items():
        causes[f"a {name} that its fixed table lacks"] = Sql(f"{relativity} is null")
    for name in model.factors:
        causes |= _lacks(book, name)
    return causes


def _lacks(book: Book, name: str) -> dict[str, Sql]:
    """How a row can lack a value of a factor. A blank category or band is a level."""
    if not (factor := book.spec.all_factors[name]).is_number:
        return {}
    causes = {f"{name} blank": Sql(f"{book.alias(name)} is null")}
    if factor.transform:
        causes[f"a {name} that has no {factor.transform}"] = Sql(f"{book.number(name)} is null")
    return causes


def _fixed(book: Book, model: ScopedModel) -> dict[str, Sql]:
    """By factor, a row's relativity in each fixed table, or null."""
    own = RateModel(model.name, model.spec.target, Rate((), 1.0, 1.0), model.fixed)
    return {t.term.factors[0]: exp(Lookup(book, own, t).log_relativity) for t in model.fixed}


def cells_of(db: Database, book: Book, model: ScopedModel, live: Pricing | None = None) -> Cells:
    """A model's cells, split by holdout and fold where the portfolio calls for them."""
    book = book.earned()
    spec, years, causes = model.spec, book.years(db), exclusions_of(book, model)
    book.require_loaded(
        db, [*model.factors, *spec.where, *book.filtered_on(model.partners), *_fields(model)]
    )
    shares = _shares(book, model, years)
    # A curve is long as SQL, so it is worked out once a row.
    columns = {
        name: x.sql for name, x in shares.items() if known.by_days(book) and x not in (ZERO, ONE)
    }
    row = _row(book, model, shares | {name: Number(identifier(name)) for name in columns})
    own = statistics_of(row, spec.target, spec.families, model.specification.power)
    held = _holdout(book, model, years)
    rival = _rival(model, held, live, own.sums["volume"], row.offset) if live else Statistics({})
    keys = {book.alias(name): _key(book, name) for name in model.factors} | _splits(model, held)
    keys |= {name: Key(number.sql) for name, number in {**own.keys, **rival.keys}.items()}
    keys |= {cause: Key(Sql(f"({holds})::int"), 2) for cause, holds in causes.items()}
    keys |= {"period": YEAR} if model.by_year and len(years) > 1 else {}
    terms = {name: number.sql for name, number in {**own.sums, **rival.sums}.items()}
    terms |= {name: x.sql for name, x in _young_cover(book, model, row, own.sums["actual"]).items()}
    found = _added_up(db, book, model, live, list(keys.values()), list(terms.values()), columns)

    def sums_of(cells: pd.DataFrame) -> pd.DataFrame:
        # Several sums are often one expression, and then one column.
        return pd.DataFrame(
            {name: cells[total_of(each)] for name, each in terms.items()}, copy=False
        )

    kept, excluded = np.ones(len(found), bool), {}
    for cause in causes:
        holds = kept & (found[keys[cause].name] > 0).to_numpy()
        kept, excluded[cause] = kept & ~holds, sums_of(found[holds])
    whole = sums_of(found)
    unseen, rows = left_out(whole, excluded, spec.target), whole["rows"].to_numpy()

    def is_notable(cause: str) -> bool:
        return bool(rows @ (found[keys[cause].name] > 0).to_numpy() > NOTABLY_BLANK * rows.sum())

    lacking = [name for name in model.factors if any(map(is_notable, _lacks(book, name)))]
    found = found if kept.all() else found[kept]
    frame, sums = {name: found[key.name] for name, key in keys.items()}, sums_of(found)
    if not sums["observations"].any():
        causes_found = listing(f"{rows:,} {cause}" for cause, rows in unseen.items())
        raise MethodError(f"there is nothing to fit{f': {causes_found}' if unseen else ''}")
    sums = (with_nil_claims(sums) if "nil_weight" in sums else sums).assign(
        **{name: frame[name] for name in ("fold", "count", "span") if name in frame},
        year=frame["year"] - 1,
        holdout=frame["year"] > 0,
    )
    factors = {name: _factor(book, name, frame[book.alias(name)]) for name in model.factors}
    for name, levels in factors.items():
        if isinstance(levels, Levels) and book.spec.coordinates(name):
            factors[name], far = places.placed(db, book, name, levels)
            unseen |= {f"places of {name} that are far from any exposure": far} if far else {}
    factors |= time_factors(frame["period"].to_numpy(float)) if "period" in frame else {}
    if "cover" in frame:
        factors[COVER] = _levels(frame["cover"], (model.coverages or ()).index)
    return Cells(factors, with_unit_weights(sums) if spec.weight else sums, unseen, lacking=lacking)


def _added_up(
    db: Database,
    book: Book,
    model: ScopedModel,
    live: Pricing | None,
    keys: Sequence[Key],
    sums: Sequence[Sql],
    columns: Mapping[str, Sql],
) -> pd.DataFrame:
    target = model.spec.target
    costing, beside = None, live.book if live else None
    if measure_of(target) != "frequency":
        costing = costing_of(book, model, book.years(db))
    if costing and target == "severity":
        costing = replace(costing, is_linear=not model.incidences)
    spare = _spare_keys(db, book, model)

    def rows(some: Book) -> Sql:
        plain = some.rows(costing, beside=beside)
        return some.computing(plain, **columns) if columns else plain

    wanted = Grouping(
        rows,
        scope_of(book, _in_any_year(model)),
        keys,
        sums,
        model.spec.years or Grouping.years,
        spare is not None,
    )
    loaded = book.from_scratch()
    meaning = listed([loaded.rows(costing), loaded.counted(costing, beside), *columns.values()])
    return stored_cells.answer(db, book, wanted, meaning, spare or ())


def _in_any_year(model: ScopedModel) -> ScopedModel:
    return replace(model, spec=model.spec.model_copy(update={"years": None}))


def _developed(book: Book, model: ScopedModel) -> dict[str, Developed]:
    return {at: book.developed(at) for at in (ALL, *(model.coverages or ()))}


def _counts_nil(book: Book, model: ScopedModel) -> bool:
    """Where claims develop, one without an amount may only be young, so none can be left out."""
    is_developed = any(x.counts or x.amounts for x in _developed(book, model).values())
    can_be_zero = not (model.spec.sizes_alone or model.incidences)
    return model.spec.target == "severity" and is_developed and can_be_zero


def _shares(book: Book, model: ScopedModel, years: list[int]) -> dict[str, Number]:
    """A `Row`'s. Amounts may have been scaled by their year already, to be capped."""
    reported = known.known(book, "claim_count", is_smoothed=True)
    if (measure := measure_of(model.spec.target)) == "frequency":
        return {"reported": reported, "settled": ONE, "awaited": ZERO}
    scaled = _number(_by_year(_bases(book, model, years), years, Basis.growth))
    cost = known.known(book, "claim_amount", is_smoothed=True)
    if measure == "pure_premium":
        return {"reported": cost * scaled, "settled": ONE, "awaited": ZERO}
    sized = known.known(book, "sized") / known.known(book, "claim_count")
    sized = ONE if _counts_nil(book, model) else sized
    settled = cost / reported * scaled / sized
    if settled != ONE:
        settled = Number(first_of([(Sql("claim_count = 0"), ONE.sql)], settled.sql))
    return {"reported": ONE, "settled": settled, "awaited": ONE - sized}


def _young_cover(
    book: Book, model: ScopedModel, row: Row[Number], actual: Number
) -> dict[str, Number]:
    """The sums that show a level to rest on a guess of where its cover lies in a young year."""
    measure, developed = measure_of(model.spec.target), _developed(book, model)
    tally: Tally = "claim_count" if measure == "frequency" else "claim_amount"
    if known.by_days(book):
        curves = [each.curve(tally) for each in developed.values()]
        if not any(curve and curve.is_guessed and curve.shares for curve in curves):
            return {}
        yearly = _number({at: each.counts for at, each in developed.items()})
        return {
            "raised": actual / (row.settled if measure == "severity" else row.reported * yearly)
        }
    years = [year for each in developed.values() for year in each.shares(tally)]
    if measure == "severity" or book.spec.is_dated or not years:
        return {}
    youngest = Number(when(Sql(f"year = {max(years):d}"), row.exposure.sql))
    return {"youngest": youngest, "youngest_known": youngest * known.known(book, "claim_amount")}


def _row(book: Book, model: ScopedModel, shares: Mapping[str, Number]) -> Row[Number]:
    spec = model.spec
    claims = Sql("events" if model.spec.target == "incidence" else "claim_count")
    once = Number(Sql("once")) if spec.target == "severity" else ONE
    offsets = [book.offset(spec.offset)] if spec.offset else []
    return Row(
        one=once,
        exposure=once * Number(Sql("exposure")),
        policies=Number(Sql("policy_count::float8")),
        claims=once * Number(Sql(f"{claims}::float8")) if book.spec.has_counts else ZERO,
        weight=Number(positive(book.measure(spec.weight))) if spec.weight else ONE,
        offset=math.prod(map(Number, [*offsets, *_fixed(book, model).values()]), start=ONE),
        sizes=_sizes(model),
        counts_nil=_counts_nil(book, model),
        **shares,
    )


def _sizes(model: ScopedModel) -> dict[str, Number]:
    sizes = {name: Number(identifier(name)) for name in SIZES}
    cases = [
        (among(Sql("coverage"), each.coverages) if each.coverages else TRUE, Sql("events::float8"))
        for each in model.incidences
    ]
    return (
        event_sizes(ONE, Number(first_of(cases, Sql("claim_count::float8"))), sizes)
        if cases
        else sizes
    )


def _holdout(book: Book, model: ScopedModel, years: list[int]) -> Sql:
    rule = book.spec.validation
    if rule.holdout == "policy":
        return Sql(f"{_DRAW} % 1000 < {round(1000 * rule.share)}")
    if rule.holdout != "year":
        return TRUE
    in_scope = [year for year in years if year <= (model.spec.years or (0, year))[1]]
    if at := book.valuation:
        partial = at.cover.partial if book.spec.is_dated else ()
        in_scope = [year for year in in_scope if year <= (at.last_year or year)]
        in_scope = [year for year in in_scope if year not in partial] or in_scope
    last = rule.year or max(in_scope, default=0)
    return Sql(f"year = {last}")


def _splits(model: ScopedModel, held: Sql) -> dict[str, Key]:
    """What validation and the findings need. Only the holdout is split by year."""
    keys = {"year": Key(Sql(f"case when {held} then year + 1 else 0 end"), YEARS + 1)}
    if model.specification.shrunk or model.specification.automatic:
        keys["fold"] = Key(Sql(f"{_DRAW} / 1000 % {FOLDS}"), FOLDS)
    if model.pools_coverages:
        keys["cover"] = Key(Sql("coverage"), is_text=True)
    return keys


def _rival(
    model: ScopedModel, held: Sql, live: Pricing, volume: Number, offset: Number
) -> Statistics[Number]:
    """What the live version expects of the holdout. Rows pool only if its rate is alike to 1%."""
    measure = measure_of(model.spec.target)
    rate = Number(live.pure_premium if measure == "pure_premium" else live.measure(measure))
    rate /= offset
    # Its factors' aliases do not say what they stand for, and stored cells are known by their SQL.
    held = Sql(f"{held} /* {name_of(live.book.from_scratch().rows())} */")
    return Statistics(
        {"live": Number(when(held, (volume * rate).sql))},
        {"live_rate": Number(when(held, Sql(f"round(100 * {rate.ln().sql})")))},
    )


def _spare_keys(db: Database, book: Book, model: ScopedModel) -> list[Key] | None:
    """The year and the other factors, as far as cells split by them too are sure to stay few.

    None if the model's own cells may be many.
    """
    spec, levels = book.spec, loads.loaded_levels(db, book.spec.name)

    def size(name: str) -> float:
        factor = spec.all_factors[name]
        if factor.is_number:
            return 100 if factor.is_whole else math.inf
        own = levels.get(spec.column_of(name), ()) if factor.is_category else factor.bands or ()
        return len(own) + 1

    rows = totals.rows_by_year(db, spec.name)
    cells = (len(rows) if model.by_year else 1) * math.prod(map(size, model.factors))
    if ROWS_TO_A_CELL * cells >= sum(rows.values()):
        return None
    others = {
        _key(book, name): size(name) for name in spec.all_factors if name not in model.factors
    }
    others[YEAR] = 1 if model.by_year else len(rows)
    spare = []
    room = min(sum(rows.values()) / ROWS_TO_A_CELL, _MOST_WITH_SPARES) / max(cells, 1)
    for key in sorted(others, key=others.__getitem__):
        if (room := room / others[key]) >= 1 or others[key] == 1:
            spare.append(key)
    return spare


def _fields(model: ScopedModel) -> list[str]:
    amounts = ["claim_amount"] if measure_of(model.spec.target) != "frequency" else []
    measures = filter(None, (model.spec.offset, model.spec.weight))
    return ["claim_count", *amounts, *measures, *model.spec.fixed]


def _key(book: Book, name: str) -> Key:
    factor = book.spec.all_factors[name]
    if not factor.bands:
        return Key(book.alias(name), is_text=factor.is_category)
    position, names = book.band(name)
    return Key(position, len(names))


def _factor(book: Book, name: str, values: "pd.Series[Any]") -> Levels | Numbers:
    factor = book.spec.all_factors[name]
    base = factor.base
    if factor.is_number:
        start = None if base is None else float(base)
        return Numbers(values.to_numpy(np.float64), start, factor.transform, factor.is_whole)
    if not factor.bands:
        order = {level: at for at, level in enumerate(factor.order or ())}
        levels = _levels(values, lambda level: (order.get(level, len(order)), natural(level)))
        return replace(levels, base=None if base is None else str(base), ordered=bool(order))
    names = book.band(name)[1]
    if base is not None and base != NEW:
        base = names[bisect_right(factor.bands, float(base))]
    bands = pd.Series(pd.Categorical.from_codes(values.to_numpy(), pd.Index(names)))
    return replace(_levels(bands, names.index), base=base, ordered=True)


def _levels(values: "pd.Series[Any]", place: Callable[[str], Any]) -> Levels:
    """Those of a categorical's levels that occur, in the order of their `place`."""
    seen = values.cat.remove_unused_categories()
    names = sorted(seen.cat.categories, key=place)
    return Levels(seen.cat.reorder_categories(names).cat.codes.to_numpy(np.int32), tuple(names))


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
