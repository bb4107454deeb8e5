"""The columns that `bi.quote` reads from an applicant, and their formulas, as data."""

from collections.abc import Iterator
from typing import Any

from rating_system.ingest import derived_columns
from rating_system.ingest.batch import Column
from rating_system.ingest.sources.source import heading, narrow
from rating_system.ingest.values.evaluation import as_day, kind_of, kinds_wanted
from rating_system.ingest.values.spellings import Spellings
from rating_system.portfolio import COVERAGE, Portfolio
from rating_system.portfolio.formulas import Formula
from rating_system.rating.queries import applicants
from rating_system.rating.queries.pricing import Pricing

Described = dict[str, Any]


def of(pricing: Pricing) -> Iterator[Described]:
    """Some are read only if the version has a premium, or a rule on the loss ratio."""
    book, spec = pricing.book, pricing.book.spec
    always, for_terms = (applicants.columns(pricing, each, False) for each in (False, True))
    births = {name: f for name, f in pricing.factors.items() if f.type == "age"}
    for column in applicants.columns(pricing, True, True):
        own = described(spec, column)
        if column not in always:
            own["only_for"] = "term" if column in for_terms else "rule"
        own["near"] = sorted(applicants.near_names(pricing, column))
        # An age comes from the birth date or, without one, from a column of its own name.
        for name, factor in births.items():
            if column.name == factor.stored_as:
                own |= {"is_birth": True, "stands_in": _key(name)}
            elif column.name == book.stated(name):
                own["yields_to"] = _key(factor.column or "")
        yield own


def described(spec: Portfolio, column: Column) -> Described:
    fields = ("name", "kind", "blank", "negative", "optional", "may_be_open")
    own = {name: getattr(column, name) for name in fields} | _named(column.heading)
    named = {spec.column_of(name): levels for name, levels in spec.named_levels.items() if levels}
    own["named"] = [
        *named.get(column.name, ()),
        *(spec.coverages if column.name == COVERAGE else ()),
    ]
    if formula := column.formula:
        own["formula"] = _tree(
            formula, derived_columns.wanted_as(column), spec.files.case_sensitive
        )
        own["inputs"] = [
            _named(x) | {"kind": kind} for x, kind in sorted(derived_columns.inputs(column))
        ]
        own |= {"has_null": formula.has_null, "reads_itself": column.heading in formula.columns}
    return own


def _key(name: str) -> str:
    return heading(narrow(name))


def _named(name: str) -> Described:
    return {"heading": name, "key": _key(name)}


def _tree(formula: Formula, kind: str, keeps_case: bool) -> Described:
    """Each node has the kind that is wanted of it."""
    node: Described = {"operation": formula.operation, "kind": kind}
    if formula.operation == "column":
        return node | _named(str(formula.value))
    if formula.operation == "constant":
        return node | {"value": _lettered(formula, kind)}
    wanted = kinds_wanted(formula, kind)
    if formula.operation != "map":
        parts = zip(formula.parts, wanted, strict=True)
        return node | {"parts": [_tree(part, own, keeps_case) for part, own in parts]}
    source, *rest = formula.parts
    if len(rest) % 2:
        node["default"] = _tree(rest.pop(), wanted[-1], keeps_case)
    key = Spellings((), keeps_case).key
    pairs = list(zip(rest[::2], rest[1::2], strict=True))
    return node | {
        "parts": [_tree(source, "text", keeps_case)],
        "map": {key(_text(x)): _tree(value, wanted[-1], keeps_case) for x, value in pairs[::-1]},
        "gives_text": "text" in (wanted[-1], *(kind_of(value) for _, value in pairs)),
    }


def _text(constant: Formula) -> str:
    value = constant.value
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _lettered(constant: Formula, kind: str) -> str | None:
    if kind == "date" and (day := as_day(constant)):
        return f"d{day}"
    value = constant.value
    if isinstance(value, bool):
        return f"b{str(value).lower()}"
    return None if value is None else f"t{value}" if isinstance(value, str) else f"n{value!r}"
