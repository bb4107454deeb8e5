"""A tariff being put together from the rows of a rate table."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from rating_system.errors import RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.ingest.values.spellings import Spellings
from rating_system.portfolio import COVERAGE, Portfolio
from rating_system.rating.bill import CAPS
from rating_system.rating.expense_loads import EXPENSES
from rating_system.rating.factor_levels import MISSING, NEW, band_limits, number_name
from rating_system.rating.tariff import (
    ALL,
    BY_COVERAGE,
    PLAN_FACTORS,
    Rate,
    RateModel,
    RateTable,
    Tariff,
    clash,
    declared,
)
from rating_system.rating.terms import INTERCEPT, Part, Term

LEVELS = ("level", "level_2", "level_3")
PLAN, COVERED = "(plan)", "(coverage)"
_MAY_BE_NIL = (*EXPENSES, *CAPS, "minimum")


@dataclass
class _DraftModel:
    tables: dict[Term, dict[tuple[str, ...], Rate]] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    coverages: list[str] = field(default_factory=list)


class Draft:
    """Each row is checked as it comes."""

    def __init__(self, spec: Portfolio, known: dict[str, list[str]]) -> None:
        self._spec, self._known = spec, known
        self._models: dict[str, _DraftModel] = {}
        self._factors: dict[tuple[str, str], float] = {}
        self.notes: list[Finding] = []
        self.spellings = {
            column: Spellings(known.get(column, ()), spec.files.case_sensitive)
            for column in map(spec.column_of, spec.all_factors)
        }

    def add(self, row: dict[str, Any]) -> None:
        name, factor = row["model"], row["factor"]
        levels = tuple(row[level] for level in LEVELS if row.get(level) not in (None, "per unit"))
        if name == PLAN:
            self._add_plan_factor(factor, levels, row)
            return
        if (own := declared(name)) not in self._spec.models:
            hint = suggestion(own, self._spec.models)
            raise RatingError(f"the portfolio has no model {own!r}; {hint}")
        model = self._models.setdefault(name, _DraftModel())
        if factor == COVERED:
            model.coverages += [self._level(Part(COVERAGE, "levels"), level) for level in levels]
        elif factor.startswith("range(") and factor.endswith(")"):
            (term,) = self._spec.terms([f"s({factor[6:-1]})"])
            if len(levels) != 2 or _number(levels[0]) > _number(levels[1]):
                raise RatingError(
                    f"{factor} needs its low limit in level and its high one in level_2"
                )
            model.ranges[term.factors[0]] = (_number(levels[0]), _number(levels[1]))
        else:
            self._add_rate(model, factor, levels, row)

    def _add_plan_factor(self, factor: str, levels: tuple[str, ...], row: dict[str, Any]) -> None:
        if factor not in PLAN_FACTORS:
            raise RatingError(
                f"{factor!r} is not a plan factor; {suggestion(factor, PLAN_FACTORS)}"
            )
        at = levels[0] if levels else ALL
        if at != ALL and factor in BY_COVERAGE:
            at = self._level(Part(COVERAGE, "levels"), at)
        if (key := (factor, at)) in self._factors:
            raise RatingError(f"{factor} is given twice")
        if key[1] != ALL and factor not in BY_COVERAGE:
            raise RatingError(
                f"{factor} is one number for every coverage; give it the level {ALL!r}"
            )
        self._factors[key] = _amount(row) if factor in _MAY_BE_NIL else _relativity(row)

    def _add_rate(
        self, model: _DraftModel, factor: str, levels: tuple[str, ...], row: dict[str, Any]
    ) -> None:
        term, *others = (
            [INTERCEPT]
            if factor.casefold() in ("(intercept)", "base rate")
            else self._spec.terms([factor])
        )
        if others:
            raise RatingError(f"{factor!r} is several terms; give each power a row, as in x^2")
        for name in self._spec.protected:
            if {name, *self._spec.kin(name)} & set(term.factors):
                raise RatingError(f"{name} is protected, so {term} cannot be charged")
        parts = term.parts if term.smooth else term.axes
        if len(levels) != len(parts):
            raise RatingError(f"{term} takes {len(parts)} level(s), and this row has {len(levels)}")
        first = next((known for known in model.tables if known == term), term)
        if str(first) != str(term):
            raise RatingError(f"{term} is written {first} on earlier rows; keep to one order")
        levels = tuple(map(self._level, parts, levels))
        table = model.tables.setdefault(term, {})
        if levels in table:
            raise RatingError(f"{term} {':'.join(levels)} is given twice")
        selected = _relativity(row)
        table[levels] = Rate(levels, row.get("indicated") or selected, selected)

    def _level(self, part: Part, text: str) -> str:
        if part.factor not in self._spec.all_factors:
            raise RatingError("the portfolio has no coverages")
        factor = self._spec.all_factors[part.factor]
        if part.form == "smooth":
            return number_name(_number(text))
        if factor.is_category:
            return self.spellings[self._spec.column_of(part.factor)].of(text) or MISSING
        if text != (NEW if factor.history else MISSING):
            low, high = band_limits(text)
            if low >= high:
                raise RatingError(f"the band {text!r} is empty")
        return text

    def tariff(self) -> Tariff:
        models = tuple(self._model(name, draft) for name, draft in self._models.items())
        given = {declared(model.name) for model in models}
        if missing := [name for name in self._spec.plan_models if name not in given]:
            raise RatingError(f"there are no rows for {listing(missing)}, which the plan needs")
        if pair := clash((m.name, m.target, m.coverages) for m in models if m.in_plan):
            raise RatingError(f"{pair[0]} and {pair[1]} both price one coverage")
        named = {coverage for model in models for coverage in model.coverages or ()}
        known = {ALL, *named, *self._known.get(COVERAGE, ())}
        for factor, at in self._factors if len(known) > 1 else ():
            if at not in known:
                raise RatingError(f"{factor}: there is no coverage {at!r}; {suggestion(at, known)}")
        try:
            return Tariff.of(models, self._factors)
        except TypeError:
            raise RatingError("credibility needs credibility_k, _floor and _cap together") from None

    def _model(self, name: str, draft: _DraftModel) -> RateModel:
        spec, own = self._spec.model_of(name), name.removesuffix("]").partition("[")[2]
        if INTERCEPT not in draft.tables:
            raise RatingError(f"{name} has no base rate; add a row whose factor is {INTERCEPT}")
        for term, table in zip(self._spec.terms(spec.fixed), spec.fixed.values(), strict=True):
            if term not in draft.tables:
                self.notes.append(
                    Finding("model_form", f"{name} has no {term}, so its fixed table is charged")
                )
                for level, relativity in table.items():
                    self._add_rate(draft, str(term), (level,), {"relativity": relativity})
        tables = (
            self._table(name, term, rates) for term, rates in draft.tables.items() if term.parts
        )
        coverages = tuple(draft.coverages) or ((own,) if own else spec.coverages)
        base = draft.tables[INTERCEPT][()]
        in_plan = declared(name) in self._spec.plan_models
        return RateModel(
            name, spec.target, base, tuple(tables), coverages, spec.offset, draft.ranges, in_plan
        )

    def _table(self, model: str, term: Term, rates: dict[tuple[str, ...], Rate]) -> RateTable:
        for at, part in enumerate(term.axes):
            if not self._spec.all_factors[part.factor].is_category:
                names = {levels[at] for levels in rates} - {MISSING, NEW}
                for below, above in pairwise(sorted(names, key=band_limits)):
                    if band_limits(below)[1] > band_limits(above)[0]:
                        raise RatingError(
                            f"{model}, {term}: the bands {below!r} and {above!r} overlap"
                        )
        # Published tables often leave out the base level.
        factor = self._spec.all_factors[term.factors[0]]
        is_plain = [part.form for part in term.parts] == ["levels"] and factor.is_category
        if is_plain and factor.base is not None:
            base = (self._level(term.parts[0], str(factor.base)),)
            if all(rate.indicated != 1 for rate in rates.values()):
                rates = {base: Rate(base, 1.0, 1.0)} | rates
            elif base not in rates:
                self.notes.append(
                    Finding(
                        "incomplete_import",
                        f"{model}, {term}: another level is at 1, so the base {base[0]!r} is not "
                        "taken to be, and will be referred; give it a row",
                    )
                )
        return RateTable(term, tuple(rates.values()))


def _relativity(row: dict[str, Any]) -> float:
    relativity, coefficient = row.get("relativity"), row.get("coefficient")
    if (relativity is None) == (coefficient is None):
        raise RatingError("give either a relativity or a coefficient")
    if relativity is None and abs(coefficient or 0) < 600:
        relativity = math.exp(coefficient or 0)
    if relativity is None or relativity <= 0:
        raise RatingError("a relativity must be above zero, and finite")
    return float(relativity)


def _amount(row: dict[str, Any]) -> float:
    name, value = row["factor"], row.get("relativity")
    if value is None or (value < 0 and name != "profit"):
        raise RatingError(f"{name} needs a number in the column relativity, not below zero")
    return float(value)


def _number(text: str) -> float:
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise RatingError(f"{text!r} reads as two different numbers; write it without the comma")
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise RatingError(f"{text!r} is not a number")
