"""A portfolio: one book of business, and the rules that span its sections."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from rating_system.actuarial.errors import MethodError
from rating_system.actuarial.tariff import terms
from rating_system.actuarial.tariff.levels import MISSING, band_names
from rating_system.actuarial.tariff.rates import clash
from rating_system.actuarial.tariff.terms import Term
from rating_system.errors import RatingError, suggestion
from rating_system.portfolio.factors import Factor
from rating_system.portfolio.formulas import Formula
from rating_system.portfolio.models import Experience, Filter, Grid, Model, Plan, Range, Validation
from rating_system.portfolio.operations import Checks, Monitor, Schedule
from rating_system.portfolio.premium import Expenses, Indication, Premium, named_coverages
from rating_system.portfolio.pricing import Capital, OffBalance, Trend, Underwriting
from rating_system.portfolio.section import Name, Positive, Section, Year
from rating_system.portfolio.shaping import (
    BY_COVERAGE,
    MOST_DERIVED,
    MOST_LOOKUPS,
    Lookup,
    Mapped,
    Peril,
    formulas_of,
    with_coverages,
)
from rating_system.portfolio.sources import Claims, Exposures, Files
from rating_system.portfolio.timing import Development, Review

COVERAGE = "coverage"
# The fields of an exposure row that can be an offset or a weight.
MEASURES = ("exposure", "policy_count", "premium", "sum_insured")
PREMIUM_SECTIONS = ("expenses", "indication", "premium")


class Portfolio(Section):
    """The whole portfolio file."""

    name: Name
    exposures: Exposures
    claims: Claims | None = None
    files: Files = Files()
    derived: dict[Name, str | Mapped] = Field(default_factory=dict, max_length=MOST_DERIVED)
    coverages: dict[Name, Peril] = Field(default_factory=dict, max_length=100)
    lookups: dict[Name, Lookup] = Field(default_factory=dict, max_length=MOST_LOOKUPS)
    factors: dict[str, Factor] = Field(default_factory=dict)
    models: dict[str, Model] = Field(default_factory=dict)
    plan: Plan = Plan()
    validation: Validation = Validation()
    experience: Experience | None = None
    grids: dict[str, Grid] = Field(default_factory=dict)
    underwriting: Underwriting = Underwriting()
    off_balance: OffBalance = OffBalance()
    review: Review = Review()
    trend: Trend = Trend()
    development: Development = Development()
    price_index: dict[Year, Positive] = Field(default_factory=dict)
    capital: Capital = Capital()
    schedule: Schedule = Schedule()
    checks: Checks | None = None
    monitor: Monitor = Monitor()
    expenses: Expenses | None = None
    indication: Indication | None = None
    premium: Premium | None = None

    @model_validator(mode="before")
    @classmethod
    def _by_coverage(cls, document: Any) -> Any:
        return with_coverages(document) if isinstance(document, dict) else document

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return formulas_of(self.derived)

    def formula_of(self, column: str | None) -> Formula | None:
        return self.formulas.get((column or "").casefold())

    def reading(self, table: str | None = None) -> Files:
        """How to read a table's files. Instants are in the schedule's zone, if that is stated."""
        section = getattr(self, table) if table else None
        zone = self.schedule.timezone if "timezone" in self.schedule.model_fields_set else None
        own = {
            "timezone": self.files.timezone or zone,
            "sheet": (section and section.sheet) or self.files.sheet,
        }
        return self.files.model_copy(update=own)

    @property
    def is_wide(self) -> bool:
        """Whether each row of the exposure file is one for every coverage."""
        return self.exposures.coverage == BY_COVERAGE

    @property
    def all_factors(self) -> dict[str, Factor]:
        """The declared factors, and `coverage`, which any model may use."""
        built_in = {COVERAGE: Factor(column=self.exposures.coverage)} if self.has_coverages else {}
        return built_in | self.factors

    @property
    def has_coverages(self) -> bool:
        return self.exposures.coverage is not None

    @property
    def is_dated(self) -> bool:
        return self.exposures.start_date is not None

    @property
    def is_yearly(self) -> bool:
        """Whether a row is known by its policy, coverage and year, with no date and no risk."""
        return not (self.is_dated or self.exposures.risk_id)

    @property
    def usual_exposure(self) -> float:
        """That of an applicant who gives none: a whole term or, as for an undated row, a year."""
        return self.review.term_months / 12 if self.is_dated else 1.0

    @property
    def is_trended(self) -> bool:
        """Whether the file says what period to price for."""
        return self.trend.to is not None or self.review.effective is not None

    @property
    def is_indicated(self) -> bool:
        """Whether a review ends in an indication."""
        return any(getattr(self, section) for section in PREMIUM_SECTIONS)

    @property
    def is_by_loss_year(self) -> bool:
        """Whether each term's experience is divided between the calendar years that it spans."""
        has_totals = self.exposures.claim_count or self.exposures.claim_amount
        has_days = self.is_dated and self.claims and self.claims.loss_date
        return bool(has_days) and not (has_totals or self.development.is_by_year)

    @property
    def has_incidence(self) -> bool:
        return any(model.target == "incidence" for model in self.models.values())

    @property
    def has_counts(self) -> bool:
        return self.exposures.claim_count is not None or self.claims is not None

    @property
    def has_amounts(self) -> bool:
        return bool(self.exposures.claim_amount or (self.claims and self.claims.amount))

    @property
    def plan_models(self) -> tuple[str, ...]:
        return self.plan.models or tuple(self.models)

    @property
    def year_factors(self) -> set[str]:
        """The factors that are read from the column of the year."""
        year = self.exposures.year
        return {name for name, f in self.factors.items() if f.column and _same(f.column, year)}

    @property
    def claim_free_factors(self) -> set[str]:
        return {name for name, f in self.factors.items() if f.history == "claim_free_years"}

    @property
    def named_levels(self) -> dict[str, list[str]]:
        """By factor, the levels that the file names. Its bases come last."""
        named: dict[str, list[str]] = {
            name: [] for name, f in self.all_factors.items() if f.is_category
        }
        for model in self.models.values():
            for name in set(model.selected) & set(named):
                named[name] += model.selected[name].pin
            for name in set(model.where) & set(named):
                condition = model.where[name]
                named[name] += (
                    condition if isinstance(condition, tuple) else getattr(condition, "exclude", ())
                )
        # Only a number's spelling is at stake in those; a word keeps the one that the data give it.
        numbers = {
            n: [x for x in levels if re.fullmatch(r"[-\d.]+", x)] for n, levels in named.items()
        }
        bases = {name: self.all_factors[name].base for name in named}
        for model in self.models.values():
            for name in set(model.fixed) & set(named):
                numbers[name] += [level for level in model.fixed[name] if level != MISSING]
        return {n: numbers[n] + ([] if bases[n] is None else [str(bases[n])]) for n in named}

    def filters(self, model: str) -> dict[str, Filter]:
        """Whom a model is for. A filter on the year is about its data, and not about a risk."""
        where = self.models[model.split("[")[0]].where
        return {name: each for name, each in where.items() if name not in self.year_factors}

    def require_coverages(self, known: Collection[str]) -> None:
        """A slip in a coverage's name would leave it without its expenses or its limits."""
        for section in (name for name in PREMIUM_SECTIONS if getattr(self, name)):
            for place, name in named_coverages(getattr(self, section)).items():
                if name not in known:
                    hint = suggestion(name, known)
                    raise RatingError(f"{section}.{place}: there is no such coverage; {hint}")

    def column_of(self, factor: str) -> str:
        """The book's column for a factor's raw values."""
        is_coverage = factor == COVERAGE and self.has_coverages
        return COVERAGE if is_coverage else self.factors[factor].stored_as

    def terms(self, texts: Iterable[str]) -> tuple[Term, ...]:
        try:
            return terms.parse(texts, {name: f.is_number for name, f in self.all_factors.items()})
        except terms.UnknownFactorError as error:
            raise MethodError(f"{error}; {suggestion(error.factor, self.all_factors)}") from None

    def terms_of(self, model: Model) -> tuple[Term, ...]:
        """A model's terms. In automatic mode, none stands for every factor."""
        controlled = {factor for term in self.terms(model.controls) for factor in term.factors}
        others = [name for name in self.all_factors if name not in {*controlled, *model.fixed}]
        return self.terms(model.terms or (others if model.automatic else ()))

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        self._check_shaping()
        self._check_claims()
        self._check_period()
        self._check_premium()
        for name, factor in self.factors.items():
            self._check_factor(name, factor)
        for name, model in self.models.items():
            self._check_model(name, model)
        self._check_plan()
        self._check_experience()
        rules = self.underwriting
        for key in ("factors", "priced", "barred"):
            _known(f"underwriting.{key}", getattr(rules, key) or (), self.all_factors, "factor")
        if rules.max_loss_ratio and not self.exposures.premium:
            raise ValueError("underwriting.max_loss_ratio: map exposures.premium first")
        if age := self.off_balance.factor:
            _known("off_balance.factor", [age], self.factors, "factor")
            if self.factors[age].is_category:
                raise ValueError(f"off_balance.factor: {age} must be an age or a number")
        self._check_filter("off_balance.first_time", self.off_balance.first_time)
        for name, grid in self.grids.items():
            _known(f"grids.{name}.models", grid.models or (), self.models, "model")
            _known(f"grids.{name}.values", grid.values, [*self.all_factors, *MEASURES], "factor")
        return self

    def _check_shaping(self) -> None:
        self.formula_of(None)
        for factor in self.factors.values():
            factor._formula = self.formula_of(factor.column)
        for name, lookup in self.lookups.items():
            if len(lookup.keys) != len(lookup.own_keys):
                raise ValueError(f"lookups.{name}: own_key must have as many columns as key")
        if self.exposures.risk_id and not self.exposures.policy_id:
            raise ValueError("exposures.risk_id: it is within a policy, so map policy_id too")
        if self.claims and self.claims.risk_id and not self.exposures.risk_id:
            raise ValueError("claims.risk_id: map exposures.risk_id too")

    def refuse_outcomes(self) -> None:
        """No model may be told its own answer. Versions that were made so must still open."""
        for name, model in self.models.items():
            fields = ["claim_amount"] + ["claim_count"] * (model.target != "severity")
            mapped = [
                getattr(each, f)
                for each in (self.exposures, *self.coverages.values())
                for f in fields
            ]
            outcomes = {each.casefold() for column in mapped for each in self._outcomes_in(column)}
            for factor in (
                f for term in self.terms_of(model) for f in term.factors if f in self.factors
            ):
                own = self.factors[factor]
                read = {own.column or "", *(own.formula.columns if own.formula else ())}
                if found := [each for each in sorted(read) if each.casefold() in outcomes]:
                    raise ValueError(
                        f"models.{name}: its factor {factor} reads {found[0]!r}, which holds the "
                        "claims that it is to predict; drop it, or use a history factor"
                    )

    def _outcomes_in(self, column: str | None) -> set[str]:
        """A derived outcome's own columns count if they are just added up."""
        formula = self.formula_of(column)
        is_sum = formula and (formula.operation == "+" or len(formula.columns) == 1)
        return {column or BY_COVERAGE, *(formula.columns if formula and is_sum else ())}

    def _check_claims(self) -> None:
        claims, exposures = self.claims, self.exposures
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

    def _check_period(self) -> None:
        if self.trend.to and self.review.effective is not None:
            raise ValueError("trend.to: it follows from review.effective, so give only that")
        if not self.is_trended and (self.trend.selected, self.trend.prior) != (None, None):
            raise ValueError(
                "trend: selected and prior need to, the average date of loss to price for, "
                "or review.effective"
            )

    def _check_premium(self) -> None:
        if self.expenses and self.off_balance.loading:
            raise ValueError(
                "expenses: they take the place of expense_loading and target_loss_ratio, so "
                "drop that key from [off_balance]"
            )
        if self.is_indicated and not self.has_amounts:
            section = next(name for name in PREMIUM_SECTIONS if getattr(self, name))
            raise ValueError(f"{section}: map exposures.claim_amount or claims.amount")
        rules = self.indication or Indication()
        for name in self.plan_models if self.indication else ():
            if self.models[name].offset == "premium":
                raise ValueError(
                    f"indication: models.{name} has premium as its offset, so past changes of "
                    "rates would count twice; use exposure or sum_insured"
                )
        if rules.rate_changes is not None and not self.exposures.premium:
            raise ValueError("indication.rate_changes: map exposures.premium first")
        if rules.premium_trend is not None and not self.is_trended:
            raise ValueError("indication.premium_trend: set review.effective, to trend up to")

    def _check_factor(self, name: str, factor: Factor) -> None:
        place = f"factors.{name}"
        _check_name(place, name)
        if name == COVERAGE and factor.column != self.exposures.coverage and self.has_coverages:
            raise ValueError(f"{place}: this name stands for the column of exposures.coverage")
        if factor.history and not (self.exposures.policy_id and self.has_counts):
            raise ValueError(f"{place}: history needs exposures.policy_id and claim counts")

    def _check_model(self, name: str, model: Model) -> None:
        place = f"models.{name}"
        _check_name(place, name)
        listed = self._parsed(f"{place}.terms", model.terms)
        self._parsed(f"{place}.dispersion_terms", model.dispersion_terms)
        controls = self._parsed(f"{place}.controls", model.controls)
        controlled = {factor for term in controls for factor in term.factors}
        if both := controlled & {factor for term in listed for factor in term.factors}:
            raise ValueError(
                f"{place}.controls: {min(both)} is charged in terms, so it is no control"
            )
        self._check_fixed(f"{place}.fixed", model, [*listed, *controls])
        kept = () if isinstance(model.stepwise, bool) else model.stepwise.keep
        named = {"shrink": model.shrink, "stepwise.keep": kept, "selected": model.selected}
        for key, texts in named.items():
            for term in self._parsed(f"{place}.{key}", texts):
                if term not in listed and not model.automatic:
                    raise ValueError(f"{place}.{key}: {term} is not among the model's terms")
                if key == "shrink" and not term.axes:
                    raise ValueError(f"{place}.shrink: {term} has no levels to shrink")
        smooths = [term.smooth for term in listed if term.smooth]
        _known(f"{place}.monotone", model.monotone, smooths, "smooth factor")
        self._check_filter(f"{place}.where", model.where)
        for key, measure in {"offset": model.offset, "weight": model.weight}.items():
            numbers = [n for n, factor in self.factors.items() if factor.is_number]
            mapped = [m for m in MEASURES if m == "exposure" or getattr(self.exposures, m)]
            _known(f"{place}.{key}", [measure] if measure else [], mapped + numbers, "number")
        if model.offset in ("exposure", "policy_count") and model.offset not in self.factors:
            raise ValueError(f"{place}.offset: rates are per unit of exposure already")
        if (model.coverages or model.per_coverage) and not self.has_coverages:
            raise ValueError(f"{place}: map exposures.coverage first")
        if model.target != "pure_premium" and not self.has_counts:
            raise ValueError(f"{place}: map exposures.claim_count, or add [claims]")
        if model.target in ("severity", "pure_premium") and not self.has_amounts:
            raise ValueError(f"{place}: map exposures.claim_amount or claims.amount")
        if model.indexed and not self.price_index:
            raise ValueError(f"{place}.indexed: add [price_index]")

    def _check_fixed(self, place: str, model: Model, fitted: Iterable[Term]) -> None:
        _known(place, model.fixed, self.factors, "factor")
        for name, table in model.fixed.items():
            factor = self.factors[name]
            if any(term.factors == (name,) for term in fitted):
                raise ValueError(f"{place}.{name}: it is fitted too; drop it from the terms")
            if factor.is_number or factor.history:
                raise ValueError(f"{place}.{name}: a table needs a category or a column's bands")
            if factor.bands:
                bands = [*band_names(factor.bands, factor.is_whole), MISSING]
                _known(f"{place}.{name}", table, bands, "band")

    def _parsed(self, place: str, texts: Iterable[str]) -> tuple[Term, ...]:
        try:
            return self.terms(texts)
        except MethodError as error:
            raise ValueError(f"{place}: {error}") from None

    def _check_filter(self, place: str, where: Mapping[str, Filter]) -> None:
        _known(place, where, self.all_factors, "factor")
        for name, condition in where.items():
            if isinstance(condition, Range) == self.all_factors[name].is_category:
                form = "a list of levels" if isinstance(condition, Range) else "{ min, max }"
                raise ValueError(f"{place}.{name}: give {form}")

    def _check_plan(self) -> None:
        _known("plan.models", self.plan_models, self.models, "model")
        models = ((name, self.models[name]) for name in self.plan_models)
        if pair := clash((name, model.target, model.coverages) for name, model in models):
            raise ValueError(
                f"plan.models: {pair[0]} times {pair[1]} is not a pure premium; list one "
                "frequency and one severity model for each coverage, or one pure_premium model"
            )

    def _check_experience(self) -> None:
        experience = self.experience
        if experience is None:
            return
        plan = [self.models[name] for name in self.plan_models]
        counting = [model for model in plan if model.target == "frequency"]
        used = {f for model in counting for term in self.terms_of(model) for f in term.factors}
        history = [name for name in used if self.all_factors[name].history]
        if experience.method == "scale":
            _known("experience.factor", [experience.factor or ""], history, "history factor in use")
        elif history or not counting or not self.exposures.policy_id:
            raise ValueError(
                "experience: credibility needs exposures.policy_id, and a frequency model in the "
                "plan without history factors, which would count the same claims twice"
            )


def _same(column: str, other: object) -> bool:
    return isinstance(other, str) and column.casefold().split() == other.casefold().split()


def _check_name(place: str, name: str) -> None:
    if not re.fullmatch(
        r"[^\s:(),^\[\]\x00]([^:(),^\[\]\x00-\x1f]{0,98}[^\s:(),^\[\]\x00])?", name
    ):
        raise ValueError(f"{place}: a name has 1 to 100 characters, and none of : ( ) , ^ [ ]")


def _known(place: str, names: Iterable[str], choices: Iterable[Any], kind: str) -> None:
    for name in names:
        if name not in choices:
            raise ValueError(f"{place}: {name!r} is not a {kind}; {suggestion(name, choices)}")
