"""`[expenses]`, `[indication]` and `[premium]`: from the cost of claims to what is charged."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rating_system.portfolio.development import Day
from rating_system.portfolio.section import (
    Level,
    Positive,
    Section,
    YearlyRate,
    Years,
    as_fraction,
    for_coverage,
)
from rating_system.rating.bill import LIMITS, Charging
from rating_system.rating.expense_loads import EXPENSES, Charges
from rating_system.rating.tariff import ALL

# Between these sizes, a complement might be a change, a loss ratio or a pure premium.
_SURELY_A_CHANGE, _SURELY_MONEY = 0.3, 3.0
_MOST_RISE = 3
PREMIUM_SECTIONS = ("expenses", "indication", "premium")
ComplementKind = Literal["change", "loss_ratio", "pure_premium"]


def _as_rise(value: float) -> float:
    if value > _MOST_RISE:
        raise ValueError(f"should be a fraction, of at most {_MOST_RISE}: write 0.15 for 15%")
    return value


Number = Annotated[float, Field(strict=True)]
Change = YearlyRate
Ratio = Annotated[float, Field(strict=True, ge=0), AfterValidator(as_fraction)]
Rise = Annotated[float, Field(strict=True, ge=0), AfterValidator(_as_rise)]
Step = Annotated[float, Field(strict=True, ge=0.0001, le=1e9)]
Amount = Annotated[float, Field(strict=True, ge=0, lt=1e15)]


class Expenses(Section):
    """Each is one number for every coverage, or a table of them by coverage."""

    claims_handling: Ratio | dict[str, Ratio] = 0.0
    fixed: Amount | dict[str, Amount] = 0.0
    fixed_ratio: Ratio | dict[str, Ratio] = 0.0
    variable: Ratio | dict[str, Ratio] = 0.0
    profit: Change | dict[str, Change] = 0.0
    catastrophe: Amount | dict[str, Amount] = 0.0
    reinsurance: Amount | dict[str, Amount] = 0.0
    cost_of_capital: Ratio = 0.0

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        for coverage in ("", *named_coverages(self).values()):
            if self.of("fixed", coverage) and self.of("fixed_ratio", coverage):
                raise ValueError("give fixed or fixed_ratio, not both")
            if sum(self.of(key, coverage) for key in ("fixed_ratio", "variable", "profit")) >= 1:
                raise ValueError("fixed_ratio, variable and profit leave nothing for claims")
        return self

    def of(self, key: str, coverage: str) -> float:
        return float(for_coverage(getattr(self, key), coverage) or 0.0)

    def charges(self, coverage: str) -> Charges:
        """Without those that only an indication can turn into a charge."""
        return Charges(**{key: self.of(key, coverage) for key in EXPENSES if key != "capital"})

    @property
    def need_an_indication(self) -> bool:
        return bool(self.fixed_ratio or self.cost_of_capital)


class RateChange(Section):
    """For the policies that start on that day or later."""

    date: Day
    change: Change
    coverage: Level | None = None


def _as_rate_changes(value: Any) -> Any:
    """They may also be a table by date, or pairs of a date and a change."""
    pairs = value.items() if isinstance(value, dict) else value
    if not isinstance(value, dict | list):
        return value
    return [
        {"date": each[0], "change": each[1]}
        if isinstance(each, tuple | list) and len(each) == 2
        else each
        for each in pairs
    ]


class Indication(Section):
    """The experience that the indication rests on, and what is selected in its place."""

    years: Years | None = None
    weights: Annotated[tuple[Amount, ...], Field(min_length=1)] | None = None
    rate_changes: Annotated[tuple[RateChange, ...], BeforeValidator(_as_rate_changes)] | None = None
    policy_years: bool = False
    premium_trend: YearlyRate | dict[str, YearlyRate] | None = None
    latest_premium: Literal["earned"] | Positive | dict[str, Positive] | None = None
    full_credibility: Annotated[float, Field(strict=True, ge=1)] = 1082
    complement: Number | dict[str, Number] | None = None
    complement_is: ComplementKind | None = None
    selected: Change | dict[str, Change] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.weights and not any(self.weights):
            raise ValueError("weights: some year must have a weight")
        if self.weights and self.years and len(self.weights) != self.years[1] - self.years[0] + 1:
            raise ValueError("weights: give one for each of the years, the oldest first")
        days = [(each.date, each.coverage) for each in self.rate_changes or ()]
        if twice := [day for day, coverage in days if days.count((day, coverage)) > 1]:
            raise ValueError(f"rate_changes: {twice[0]} is given twice")
        for coverage in ("", *named_coverages(self).values()):
            self.complement_of(coverage)
        return self

    def complement_of(self, coverage: str) -> tuple[ComplementKind, float] | None:
        if (value := for_coverage(self.complement, coverage)) is None:
            return None
        kind = self.complement_is
        if kind is None and _SURELY_A_CHANGE < abs(value) < _SURELY_MONEY:
            raise ValueError(
                f'complement: set complement_is to say whether {value:g} is a "change", a '
                '"loss_ratio" or a "pure_premium"'
            )
        kind = kind or ("change" if abs(value) <= _SURELY_A_CHANGE else "pure_premium")
        low, high = {"change": (-1, 1), "loss_ratio": (0, _SURELY_MONEY)}.get(kind, (0, 1e15))
        if not low < value < high:
            raise ValueError(f"complement: {value:g} is no {kind.replace('_', ' ')}")
        return kind, value

    def latest_premium_of(self, coverage: str) -> Literal["in_force", "earned"] | float | None:
        """A stated premium trend is the actuary's own allowance for the mix."""
        stated: Any = for_coverage(self.latest_premium, coverage)
        is_trended = for_coverage(self.premium_trend, coverage) is not None
        return stated or (None if is_trended else "in_force")

    def changes_of(self, coverage: str) -> list[RateChange]:
        own = (each for each in self.rate_changes or () if each.coverage in (None, coverage))
        return sorted(own, key=lambda each: each.date)


class Premium(Section):
    """Each limit is one number for every coverage, or a table of them by coverage."""

    minimum: Amount | dict[str, Amount] | None = None
    max_increase: Rise | dict[str, Rise] | None = None
    max_decrease: Ratio | dict[str, Ratio] | None = None
    round: Step | dict[str, Step] | None = None
    make_up: Literal["minimum", "selected", "limits", "none"] = "minimum"

    @property
    def makes_up_caps(self) -> bool:
        return self.make_up in ("selected", "limits")

    @property
    def chargings(self) -> dict[str, Charging]:
        def charging(coverage: str) -> Charging:
            stated = {key: for_coverage(getattr(self, key), coverage) for key in LIMITS}
            return Charging(**{key: value for key, value in stated.items() if value is not None})

        found = {name: charging(name) for name in (ALL, *named_coverages(self).values())}
        return {name: each for name, each in found.items() if each != Charging()}


def named_coverages(section: Section) -> dict[str, str]:
    """Those in its tables, by their place."""
    tables = {key: value for key, value in vars(section).items() if isinstance(value, dict)}
    named = {f"{key}.{name}": name for key, table in tables.items() for name in table}
    changes = getattr(section, "rate_changes", None) or ()
    return named | {f"rate_changes.{c.coverage}": c.coverage for c in changes if c.coverage}
