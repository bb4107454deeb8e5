"""A portfolio: one book of business, and what follows from its sections."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from rating_system.errors import MethodError, RatingError, suggestion
from rating_system.portfolio import consistency
from rating_system.portfolio.analyses import Capital, OffBalance, Trend, Underwriting
from rating_system.portfolio.development import Development, Review
from rating_system.portfolio.factors import Factor
from rating_system.portfolio.formulas import Formula
from rating_system.portfolio.models import (
    Experience,
    Fairness,
    Filter,
    Grid,
    Model,
    Plan,
    Validation,
)
from rating_system.portfolio.premium import (
    PREMIUM_SECTIONS,
    Expenses,
    Indication,
    Premium,
    named_coverages,
)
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
from rating_system.portfolio.sources import MEASURES as MEASURES
from rating_system.portfolio.sources import Claims, Exposures, Files
from rating_system.portfolio.supervision import Checks, Monitor, Schedule
from rating_system.rating import terms
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.tariff import declared
from rating_system.rating.terms import COVERAGE as COVERAGE
from rating_system.rating.terms import Term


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
    checks: Checks = Checks()
    monitor: Monitor = Monitor()
    expenses: Expenses | None = None
    indication: Indication | None = None
    premium: Premium | None = None
    fairness: Fairness | None = None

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
        for name in named:
            numbers[name] += [x for x in self.all_factors[name].order or () if x != MISSING]
        return {n: numbers[n] + ([] if bases[n] is None else [str(bases[n])]) for n in named}

    def model_of(self, name: str) -> Model:
        """The section that a version's model comes from."""
        return self.models[declared(name)]

    def filters(self, model: str) -> dict[str, Filter]:
        """Whom a model is for. A filter on the year is about its data, and not about a risk."""
        where = self.model_of(model).where
        return {name: each for name, each in where.items() if name not in self.year_factors}

    def require_coverages(self, known: Collection[str]) -> None:
        """A slip in a coverage's name would leave it without its expenses or its limits."""
        for section in (name for name in PREMIUM_SECTIONS if getattr(self, name)):
            for place, name in named_coverages(getattr(self, section)).items():
                if name not in known:
                    hint = suggestion(name, known)
                    raise RatingError(f"{section}.{place}: there is no such coverage; {hint}")

    def coordinates(self, factor: str) -> list[Factor]:
        """A placed factor's longitude and latitude, which the book keeps as it does factors."""
        own = self.all_factors[factor]
        found = [Factor(column=x, type="number") for x in (own.longitude, own.latitude) if x]
        for each in found:
            each._formula = self.formula_of(each.column)
        return found

    @property
    def stored_factors(self) -> list[Factor]:
        """Those that have a column in the book."""
        placing = (each for name in self.factors for each in self.coordinates(name))
        return [*(factor for factor in self.factors.values() if factor.column), *placing]

    @property
    def protected(self) -> tuple[str, ...]:
        return self.fairness.protected if self.fairness else ()

    def controls_of(self, model: Model) -> tuple[Term, ...]:
        return self.terms([*model.controls, *self.protected])

    def kin(self, factor: str) -> set[str]:
        """The other factors that read one of its columns, as bands of it or through a formula."""
        mapping = self.exposures
        times = {
            str(each).casefold() for each in (mapping.year, mapping.start_date, mapping.end_date)
        }

        def read(own: Factor) -> set[str]:
            inputs = {each.casefold() for each in own.formula.columns} if own.formula else set()
            return (inputs - times) | {own.column.casefold()} if own.column else set()

        own = read(self.all_factors[factor])
        return {name for name, each in self.factors.items() if name != factor and own & read(each)}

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
        controlled = {factor for term in self.controls_of(model) for factor in term.factors}
        controlled.update(
            *(
                {name, *self.kin(name)}
                for name in (*model.fixed, *self.protected)
                if name in self.factors
            )
        )
        others = [name for name in self.all_factors if name not in controlled]
        return self.terms(model.terms or (others if model.automatic else ()))

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        # Parsed now, so that a bad formula is refused though nothing reads it.
        _ = self.formulas
        for factor in self.factors.values():
            factor._formula = self.formula_of(factor.column)
        consistency.check(self)
        return self

    def refuse_outcomes(self) -> None:
        """No model may be told its own answer. Versions that were made so must still open."""
        for name, model in self.models.items():
            fields = (
                ["claim_amount"] if model.target == "severity" else ["claim_amount", "claim_count"]
            )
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


def _same(column: str, other: object) -> bool:
    return isinstance(other, str) and column.casefold().split() == other.casefold().split()
