"""The portfolio file's models, as the mathematics takes them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rating_system.errors import RatingError, suggestion
from rating_system.models.selection import Scale, Selection
from rating_system.models.specification import Specification
from rating_system.models.stepwise import Criterion
from rating_system.portfolio.models import Model, Stepwise
from rating_system.portfolio.portfolio import COVERAGE, Portfolio
from rating_system.rating.tariff import Rate, RateTable
from rating_system.rating.terms import Part, Term

_SIGNS = {"increasing": 1, "decreasing": -1, None: 0}


@dataclass(frozen=True)
class ScopedModel:
    """A model, and the coverages that it is for: None where the book has none."""

    name: str
    spec: Model
    coverages: tuple[str, ...] | None
    in_plan: bool
    specification: Specification
    # Whether its cells are split by year, for a control or to see whether one is needed.
    by_year: bool = False
    # The plan's models, whose filters it shares where they price the same coverage.
    partners: tuple[str, ...] = ()
    # Stated tables, which are offsets in its fit and are charged as they stand.
    fixed: tuple[RateTable, ...] = ()
    # For a severity, the plan's models of incidence that it may be multiplied by.
    incidences: tuple[Model, ...] = ()

    @property
    def factors(self) -> list[str]:
        terms = (
            *self.specification.terms,
            *self.specification.dispersion_terms,
            *self.specification.controls,
        )
        return list(dict.fromkeys(factor for term in terms for factor in term.factors))

    @property
    def pools_coverages(self) -> bool:
        """Whether it is a model of the plan that takes several coverages for one."""
        return bool(self.partners and self.coverages and self.coverages[1:]) and (
            COVERAGE not in self.factors
        )


def scoped_models(portfolio: Portfolio, coverages: Sequence[str]) -> Iterator[ScopedModel]:
    """Each model of the file; one with `per_coverage` becomes `name[coverage]` for each."""
    for name, model in portfolio.models.items():
        for coverage in model.coverages or ():
            if coverage not in coverages:
                hint = suggestion(coverage, coverages)
                raise RatingError(f"models.{name}: the book has no coverage {coverage!r}; {hint}")
        covered = model.coverages or tuple(coverages)
        scopes = {name: covered if portfolio.has_coverages else None}
        if model.per_coverage:
            scopes = {f"{name}[{coverage}]": (coverage,) for coverage in covered}
        in_plan = name in portfolio.plan_models
        partners = portfolio.plan_models if in_plan else ()
        specification, by_year = _in_time(portfolio, model, in_plan)
        fixed = tuple(
            RateTable(term, tuple(Rate((level,), x, x) for level, x in table.items()))
            for term, table in zip(portfolio.terms(model.fixed), model.fixed.values(), strict=True)
        )
        if model.automatic:
            specification = replace(specification, selections=_on_bands(specification.selections))
        beside = (portfolio.models[each] for each in partners if model.target == "severity")
        incidences = tuple(each for each in beside if each.target == "incidence")
        for scoped, scope in scopes.items():
            yield ScopedModel(
                scoped, model, scope, in_plan, specification, by_year, partners, fixed, incidences
            )


def _in_time(portfolio: Portfolio, model: Model, in_plan: bool) -> tuple[Specification, bool]:
    """The specification with any control for the year, and whether its cells are split by year."""
    terms, years = portfolio.terms_of(model), portfolio.year_factors
    by_year = model.time
    timed = by_year and portfolio.is_trended
    if timed and not any(len(term.parts) > 1 and years & set(term.factors) for term in terms):
        # A charged year would hide the trend, and has no rate for the year being priced.
        terms = tuple(term for term in terms if not years & set(term.factors))
    # As sums insured grow, a cap takes more of each year, which acts like a trend.
    timed |= bool(by_year and model.large_loss_cap and (model.offset or model.fixed))
    specification = replace(_specification_of(portfolio, model, terms, in_plan), timed=timed)
    if portfolio.has_coverages and (each := portfolio.terms([COVERAGE])[0]) in terms:
        specification = replace(specification, timed_within=each)
    controlled = {factor for term in specification.controls for factor in term.factors}
    return specification, by_year and not years & controlled


def _on_bands(selections: Mapping[Term, Selection]) -> dict[Term, Selection]:
    """In automatic mode a number's table is its bands, by whatever name it is called."""
    return {
        Term(tuple(p if p.is_axis else Part(p.factor, "bands") for p in term.parts)): rule
        for term, rule in selections.items()
    }


def _specification_of(
    portfolio: Portfolio, model: Model, terms: tuple[Term, ...], in_plan: bool
) -> Specification:
    factors = portfolio.all_factors
    used = {name: factors[name] for term in terms for name in term.factors}
    criterion = None
    if stepwise := Stepwise() if model.stepwise is True else model.stepwise:
        kept = portfolio.terms(stepwise.keep)
        criterion = Criterion(stepwise.criterion, stepwise.level, stepwise.least_gain, kept)
    selections = {
        term: Selection(rule.pin, rule.min, rule.max, rule.round, _SIGNS[rule.monotone])
        for text, rule in model.selected.items()
        for term in portfolio.terms([text])
    }
    ladders = {name: way for name, way in model.monotone.items() if not factors[name].is_number}
    for term, way in zip(portfolio.terms(ladders), ladders.values(), strict=True):
        selections[term] = replace(selections.get(term, Selection()), monotone=_SIGNS[way])
    scale, experience = None, portfolio.experience
    if experience and experience.factor in used and in_plan and model.target == "frequency":
        rising = used[experience.factor].history == "claim_count"
        term = portfolio.terms([experience.factor])[0]
        scale = Scale(term, 1 if rising else -1, experience.floor, experience.cap)
    return Specification(
        model.families,
        terms,
        model.power or 1.5,
        portfolio.terms(model.dispersion_terms),
        {factor: _SIGNS[direction] for factor, direction in model.monotone.items()},
        {name: factor.tiers for name, factor in used.items() if factor.tiers},
        portfolio.terms(model.shrink),
        criterion,
        model.automatic,
        selections,
        scale,
        tuple(name for name, factor in used.items() if factor.history),
        controls=portfolio.controls_of(model),
        kin={name: portfolio.kin(name) for name in used},
    )
