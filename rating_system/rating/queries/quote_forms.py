"""A version's form: all that `bi.quote` needs of it besides its rates, as data.

PostgreSQL cannot read the portfolio's TOML, and must not run code that an operator has stored.
The functions in `sql/functions` read this. `checks` and `verify` hold it to the sealed version.
"""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any

from rating_system.book import portfolios
from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.development.history_ibnr import Allowances, steps_of
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.ingest.columns import key_columns
from rating_system.ingest.perils import SIGNS_OF_COVER
from rating_system.portfolio import COVERAGE, MEASURES
from rating_system.rating.factor_levels import MISSING, NEW, band_limits, number_name
from rating_system.rating.queries import applicants, quote_form_columns
from rating_system.rating.queries.history_allowance import Reporting
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.tariff import Proneness, RateModel, RateTable
from rating_system.rating.terms import INTERCEPT

Form = dict[str, Any]
# By model and term, the first and the last position of a table's rows.
Places = dict[tuple[str, str], list[int]]
UNTRUE = "the form that `bi.quote` reads is not that of its rates and its portfolio"
_MATCHING = ("counts_on_rows", "has_claims_file", "matches_by_date", "matches_by_risk")


def store(db: Database, version: Version) -> None:
    db.insert("rating.quote_form", [{"form": _form(db, version)}], **version.key)


def store_missing(db: Database) -> None:
    """For the versions of an earlier release."""
    for name, number in db.rows(statement("versions.without_form")).values:
        store(db, versions.get(db, portfolios.get(db, name), number))


def is_true(db: Database, version: Version) -> bool:
    stored = db.value(statement("versions.form"), version.key)
    return stored is None or _alike(stored, json.loads(json.dumps(_form(db, version))))


def _alike(one: Any, other: Any) -> bool:
    """A library's last digits may differ from one release to the next."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, int | float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-4)
    return bool(one == other)


def _form(db: Database, version: Version) -> Form:
    book = version.book()
    book = replace(book, portfolio=replace(book.portfolio, valuation=version.valuation))
    pricing = Pricing(book, versions.tariff(db, version, check_seal=False))
    spec, tariff, places = book.spec, pricing.tariff, Places()
    for row in versions.rows(db, version, "relativity"):
        places.setdefault((row["model"], row["term"]), [row["position"]] * 2)[1] = row["position"]
    lookups = [
        {
            "name": name,
            "overrules": bool(lookup.columns),
            "headings": ", ".join(lookup.keys),
            "keys": [quote_form_columns.described(spec, key) for key in key_columns(spec, name)],
        }
        for name, lookup in spec.lookups.items()
    ]
    counts = any(model.measure == "frequency" for model in tariff.plan)
    return {
        "case_sensitive": spec.files.case_sensitive,
        "stated_end_inclusive": spec.exposures.end_inclusive,
        "is_dated": spec.is_dated,
        "usual_exposure": spec.usual_exposure,
        "needs_amounts": tariff.has_amounts and counts,
        "covered": applicants.covered(tariff),
        "signs": {at: [f"{sign}@{at}" for sign in SIGNS_OF_COVER] for at in spec.coverages},
        "columns": list(quote_form_columns.of(pricing)),
        "known": sorted(applicants.known_headings(spec)),
        "lookups": lookups,
        "factors": dict(_factors(pricing)),
        "models": [_model(pricing, model, places) for model in tariff.plan],
    } | _history(pricing)


def _given(**fields: Any) -> Form:
    return {name: value for name, value in fields.items() if value is not None}


def _bands(names: Iterable[str]) -> list[list[Any]]:
    limits = {name: band_limits(name) for name in names if name not in (MISSING, NEW)}
    return [[n, *(x if math.isfinite(x) else None for x in own)] for n, own in limits.items()]


def _factors(pricing: Pricing) -> Iterator[tuple[str, Form]]:
    book = pricing.book
    for name, factor in book.spec.all_factors.items():
        if name in pricing.needs or name == COVERAGE:
            yield (
                name,
                _given(
                    column=book.spec.column_of(name),
                    is_category=factor.is_category,
                    history=factor.history,
                    stated=book.stated(name) if factor.is_whole else None,
                    blank=book.blank_level(name),
                    bands=_bands(book.band(name)[1]) if factor.bands else None,
                    transform=factor.transform,
                    min=factor.min,
                    max=factor.max,
                ),
            )


def _model(pricing: Pricing, model: RateModel, places: Places) -> Form:
    spec, offset = pricing.book.spec, model.offset
    ranges = [
        {"name": name, "low": low, "high": high, "is_line": name in model.lines}
        | {"limits": f"{number_name(low)} to {number_name(high)}"}
        for name, (low, high) in model.ranges.items()
    ]
    filters = [
        {"name": name} | ({"levels": each} if isinstance(each, tuple) else each.model_dump())
        for name, each in pricing.filters(model).items()
    ]
    return _given(
        name=model.name,
        measure=model.measure,
        is_chance=model.target == "incidence",
        coverages=model.coverages,
        offset=offset,
        offset_is_field=bool(offset in MEASURES and getattr(spec.exposures, offset or "")),
        base=places[model.name, str(INTERCEPT)][0],
        ranges=ranges,
        filters=filters,
        tables=[_table(pricing, model, table, places) for table in model.tables],
    )


def _table(pricing: Pricing, model: RateModel, table: RateTable, places: Places) -> Form:
    term, factors = table.term, pricing.book.spec.all_factors
    bands = {
        part: _bands(rate.levels[at] for rate in table.rates)
        for at, part in enumerate(term.axes)
        if not factors[part.factor].is_category
    }
    held = {part: model.held_within(part.factor) for part in term.powers}
    first, last = places[model.name, str(term)]
    allowances = None
    if any(lookup.table is table for lookup in pricing.history_lookups):
        pronenesses = pricing.pronenesses(model) if Reporting.of(pricing.book) else {}
        is_run = factors[term.factors[0]].history == "claim_free_years"
        found = {at: _allowance(table, each, is_run) for at, each in pronenesses.items()}
        allowances = {at: each for at, each in found.items() if each}
    lookup = Lookup(pricing.book, model, table)
    return _given(
        model=model.name,
        measure=model.measure,
        term=str(term),
        key=lookup.key,
        name=term.subject,
        factors=term.factors,
        is_placed=lookup.is_placed,
        first=first,
        last=last,
        parts=[_given(**vars(p), bands=bands.get(p), held=held.get(p)) for p in term.parts],
        allowances=allowances,
    )


def _allowance(table: RateTable, proneness: Proneness, is_run: bool) -> Form | None:
    if is_run:
        at_zero = steps_of(table)[1][:1]
        return vars(proneness) | {"at_zero": float(at_zero[0])} if len(at_zero) else None
    if found := Allowances.of(table, proneness.shape):
        own = {"table": found.table.tolist(), "apart": found.counts_apart, "top": found.top}
        return vars(proneness) | own
    return None


def _history(pricing: Pricing) -> Form:
    book, derivation = pricing.book, pricing.book.derivation()
    if not pricing.looks_back:
        return {}
    kept = (*_MATCHING, *(("history", "term_months") if derivation.history == "by date" else ()))
    reporting = Reporting.of(book)
    return _given(
        history=derivation.history or "by year",
        derivation={name: value for name, value in asdict(derivation).items() if name in kept},
        has_days=derivation.has_days,
        reporting=reporting and {"shares": reporting.shares, "days": reporting.longest_days},
    )
