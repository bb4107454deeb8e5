"""The rules that span a portfolio's sections. Each raises ValueError, with the place."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rating_system.errors import MethodError, suggestion
from rating_system.portfolio.factors import Factor
from rating_system.portfolio.models import Filter, Model, Range
from rating_system.portfolio.premium import PREMIUM_SECTIONS, Indication
from rating_system.portfolio.sources import MEASURES
from rating_system.rating.factor_levels import MISSING, band_names
from rating_system.rating.tariff import clash
from rating_system.rating.terms import COVERAGE, Term

if TYPE_CHECKING:
    from rating_system.portfolio.portfolio import Portfolio


def check(spec: "Portfolio") -> None:
    _check_shaping(spec)
    _check_claims(spec)
    _check_period(spec)
    _check_premium(spec)
    for name, factor in spec.factors.items():
        _check_factor(spec, name, factor)
    _check_protected(spec)
    for name, model in spec.models.items():
        _check_model(spec, name, model)
    _check_plan(spec)
    _check_experience(spec)
    rules = spec.underwriting
    for key in ("factors", "priced", "barred"):
        _known(f"underwriting.{key}", getattr(rules, key) or (), spec.all_factors, "factor")
    if rules.max_loss_ratio and not spec.exposures.premium:
        raise ValueError("underwriting.max_loss_ratio: map exposures.premium first")
    if age := spec.off_balance.factor:
        _known("off_balance.factor", [age], spec.factors, "factor")
        if spec.factors[age].is_category:
            raise ValueError(f"off_balance.factor: {age} must be an age or a number")
    _check_filter(spec, "off_balance.first_time", spec.off_balance.first_time)
    for name, grid in spec.grids.items():
        _known(f"grids.{name}.models", grid.models or (), spec.models, "model")
        _known(f"grids.{name}.values", grid.values, [*spec.all_factors, *MEASURES], "factor")


def _check_shaping(spec: "Portfolio") -> None:
    for name, lookup in spec.lookups.items():
        if len(lookup.keys) != len(lookup.own_keys):
            raise ValueError(f"lookups.{name}: own_key must have as many columns as key")
    if spec.exposures.risk_id and not spec.exposures.policy_id:
        raise ValueError("exposures.risk_id: it is within a policy, so map policy_id too")
    if spec.claims and spec.claims.risk_id and not spec.exposures.risk_id:
        raise ValueError("claims.risk_id: map exposures.risk_id too")


def _check_claims(spec: "Portfolio") -> None:
    claims, exposures = spec.claims, spec.exposures
    if claims is None:
        return
    if exposures.policy_id is None:
        raise ValueError("claims: map exposures.policy_id, so that claims can be matched")
    if (claims.coverage is None) != (exposures.coverage is None):
        raise ValueError("claims: map coverage, since the exposures have several")
    if claims.year is not None and claims.loss_date:
        raise ValueError("claims: give year or loss_date, not both")
    if claims.year is None and not claims.loss_date and not isinstance(exposures.year, int):
        raise ValueError("claims: give year or loss_date")


def _check_period(spec: "Portfolio") -> None:
    if spec.development.earned and not spec.is_dated:
        raise ValueError("development.earned: undated rows are not cut, so drop it")
    if spec.trend.to and spec.review.effective is not None:
        raise ValueError("trend.to: it follows from review.effective, so give only that")
    if not spec.is_trended and (spec.trend.selected, spec.trend.prior) != (None, None):
        raise ValueError(
            "trend: selected and prior need to, the average date of loss to price for, "
            "or review.effective"
        )


def _check_premium(spec: "Portfolio") -> None:
    if spec.expenses and spec.off_balance.loading:
        raise ValueError(
            "expenses: they take the place of expense_loading and target_loss_ratio, so "
            "drop that key from [off_balance]"
        )
    if spec.is_indicated and not spec.has_amounts:
        section = next(name for name in PREMIUM_SECTIONS if getattr(spec, name))
        raise ValueError(f"{section}: map exposures.claim_amount or claims.amount")
    rules = spec.indication or Indication()
    for name in spec.plan_models if spec.indication else ():
        if spec.models[name].offset == "premium":
            raise ValueError(
                f"indication: models.{name} has premium as its offset, so past changes of "
                "rates would count twice; use exposure or sum_insured"
            )
    if rules.rate_changes is not None and not spec.exposures.premium:
        raise ValueError("indication.rate_changes: map exposures.premium first")
    if rules.premium_trend and not spec.is_trended:
        raise ValueError("indication.premium_trend: set review.effective, to trend up to")


def _check_factor(spec: "Portfolio", name: str, factor: Factor) -> None:
    place = f"factors.{name}"
    _check_name(place, name)
    if name == COVERAGE and factor.column != spec.exposures.coverage and spec.has_coverages:
        raise ValueError(f"{place}: this name stands for the column of exposures.coverage")
    if factor.history and not (spec.exposures.policy_id and spec.has_counts):
        raise ValueError(f"{place}: history needs exposures.policy_id and claim counts")


def _check_model(spec: "Portfolio", name: str, model: Model) -> None:
    place = f"models.{name}"
    _check_name(place, name)
    listed = _parsed(spec, f"{place}.terms", model.terms)
    _parsed(spec, f"{place}.dispersion_terms", model.dispersion_terms)
    controls = _parsed(spec, f"{place}.controls", model.controls)
    controlled = {factor for term in controls for factor in term.factors}
    if both := controlled & {factor for term in listed for factor in term.factors}:
        raise ValueError(f"{place}.controls: {min(both)} is charged in terms, so it is no control")
    _check_fixed(spec, f"{place}.fixed", model, [*listed, *controls])
    kept = () if isinstance(model.stepwise, bool) else model.stepwise.keep
    named = {"shrink": model.shrink, "stepwise.keep": kept, "selected": model.selected}
    for key, texts in named.items():
        for term in _parsed(spec, f"{place}.{key}", texts):
            if term not in listed and not model.automatic:
                raise ValueError(f"{place}.{key}: {term} is not among the model's terms")
            if key == "shrink" and not term.axes:
                raise ValueError(f"{place}.shrink: {term} has no levels to shrink")
    rising = [term.factors[0] for term in listed if term.smooth or _is_ladder(spec, term)]
    _known(f"{place}.monotone", model.monotone, rising, "smooth, banded or ordered factor")
    _check_filter(spec, f"{place}.where", model.where)
    for key, measure in {"offset": model.offset, "weight": model.weight}.items():
        numbers = [n for n, factor in spec.factors.items() if factor.is_number]
        mapped = [m for m in MEASURES if m == "exposure" or getattr(spec.exposures, m)]
        _known(f"{place}.{key}", [measure] if measure else [], mapped + numbers, "number")
    if model.offset in ("exposure", "policy_count") and model.offset not in spec.factors:
        raise ValueError(f"{place}.offset: rates are per unit of exposure already")
    if (model.coverages or model.per_coverage) and not spec.has_coverages:
        raise ValueError(f"{place}: map exposures.coverage first")
    if model.target != "pure_premium" and not spec.has_counts:
        raise ValueError(f"{place}: map exposures.claim_count, or add [claims]")
    if model.target in ("severity", "pure_premium") and not spec.has_amounts:
        raise ValueError(f"{place}: map exposures.claim_amount or claims.amount")
    if model.indexed and not spec.price_index:
        raise ValueError(f"{place}.indexed: add [price_index]")


def _is_ladder(spec: "Portfolio", term: Term) -> bool:
    factor = spec.all_factors[term.factors[0]]
    return len(term.parts) == 1 and bool(factor.bands or factor.order)


def _check_protected(spec: "Portfolio") -> None:
    _known("fairness.protected", spec.protected, spec.factors, "factor")
    for name in spec.protected:
        if spec.factors[name].is_number:
            raise ValueError(f"fairness.protected: {name} needs bands, to make groups of")
        for model, own in spec.models.items():
            terms = _parsed(spec, f"models.{model}.terms", own.terms)
            used = {*(f for t in terms for f in t.factors), *own.where, *own.fixed, own.offset}
            if found := sorted({name, *spec.kin(name)} & used):
                raise ValueError(
                    f"models.{model}: {found[0]} is protected, or reads a protected column, so it "
                    "can have no say in a price"
                )


def _check_fixed(spec: "Portfolio", place: str, model: Model, fitted: Iterable[Term]) -> None:
    _known(place, model.fixed, spec.factors, "factor")
    for name, table in model.fixed.items():
        factor = spec.factors[name]
        if any({name, *spec.kin(name)} & set(term.factors) for term in fitted):
            raise ValueError(f"{place}.{name}: it is fitted too; drop it from the terms")
        if factor.is_number or factor.history:
            raise ValueError(f"{place}.{name}: a table needs a category or a column's bands")
        if factor.bands:
            bands = [*band_names(factor.bands, factor.is_whole), MISSING]
            _known(f"{place}.{name}", table, bands, "band")


def _parsed(spec: "Portfolio", place: str, texts: Iterable[str]) -> tuple[Term, ...]:
    try:
        return spec.terms(texts)
    except MethodError as error:
        raise ValueError(f"{place}: {error}") from None


def _check_filter(spec: "Portfolio", place: str, where: Mapping[str, Filter]) -> None:
    _known(place, where, spec.all_factors, "factor")
    for name, condition in where.items():
        if isinstance(condition, Range) == spec.all_factors[name].is_category:
            form = "a list of levels" if isinstance(condition, Range) else "{ min, max }"
            raise ValueError(f"{place}.{name}: give {form}")


def _check_plan(spec: "Portfolio") -> None:
    _known("plan.models", spec.plan_models, spec.models, "model")
    models = ((name, spec.models[name]) for name in spec.plan_models)
    if pair := clash((name, model.target, model.coverages) for name, model in models):
        raise ValueError(
            f"plan.models: {pair[0]} times {pair[1]} is not a pure premium; list one "
            "frequency and one severity model for each coverage, or one pure_premium model"
        )


def _check_experience(spec: "Portfolio") -> None:
    experience = spec.experience
    if experience is None:
        return
    plan = [spec.models[name] for name in spec.plan_models]
    counting = [model for model in plan if model.target == "frequency"]
    used = {f for model in counting for term in spec.terms_of(model) for f in term.factors}
    history = [name for name in used if spec.all_factors[name].history]
    if experience.method == "scale":
        _known("experience.factor", [experience.factor or ""], history, "history factor in use")
    elif history or not counting or not spec.exposures.policy_id:
        raise ValueError(
            "experience: credibility needs exposures.policy_id, and a frequency model in the "
            "plan without history factors, which would count the same claims twice"
        )


def _check_name(place: str, name: str) -> None:
    if not re.fullmatch(
        r"[^\s:(),^\[\]\x00]([^:(),^\[\]\x00-\x1f]{0,98}[^\s:(),^\[\]\x00])?", name
    ):
        raise ValueError(f"{place}: a name has 1 to 100 characters, and none of : ( ) , ^ [ ]")


def _known(place: str, names: Iterable[str], choices: Iterable[Any], kind: str) -> None:
    for name in names:
        if name not in choices:
            raise ValueError(f"{place}: {name!r} is not a {kind}; {suggestion(name, choices)}")
