"""`[underwriting]`, `[off_balance]`, `[trend]` and `[capital]`."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rating_system.portfolio.models import Filter
from rating_system.portfolio.section import (
    Level,
    LossRatio,
    Percent,
    Positive,
    Section,
    Share,
    Year,
    YearlyRate,
    Years,
    for_coverage,
)

Fraction = Annotated[float, Field(ge=0, le=1)]


class Scenarios(Section):
    """The grid of rules to tabulate."""

    cutoff: tuple[Percent, ...] = (5, 10, 15, 20)
    acceptance: tuple[Percent, ...] = (0, 50, 70)


class Underwriting(Section):
    """What a risk class is, and the rules that turn it into a decision."""

    factors: tuple[str, ...] | None = None
    priced: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    mandatory: tuple[Level, ...] = ()
    scenarios: Scenarios = Scenarios()
    target_loss_ratio: LossRatio | None = None
    cutoff: Percent | Literal["target"] | None = None
    acceptance: Percent = 0
    refer_cutoff: Percent | None = None
    threshold: Literal["average"] | Positive | dict[str, Positive] | None = None
    threshold_basis: Literal["coverage", "policy"] = "coverage"
    max_loss_ratio: LossRatio | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if both := set(self.factors or ()) & {*self.barred, *self.priced}:
            raise ValueError(f"{min(both)} is among the factors, and also barred or priced")
        if self.cutoff == "target" and self.target_loss_ratio is None:
            raise ValueError('cutoff = "target" needs target_loss_ratio')
        if self.threshold_basis == "policy" and isinstance(self.threshold, dict):
            raise ValueError("a threshold for a whole policy is one number, not one a coverage")
        return self

    @property
    def has_rules(self) -> bool:
        rules = (self.cutoff, self.refer_cutoff, self.threshold, self.max_loss_ratio)
        return any(rule is not None for rule in rules)


class OffBalance(Section):
    """How next year's book is projected, and which factor sets the base rate."""

    factor: str | None = None
    base_year: Year | None = None
    renewal_bands: tuple[float, ...] = ()
    renewal_rates: tuple[Fraction, ...] | None = None
    first_time: dict[str, Filter] = Field(default_factory=dict)
    first_time_share: Fraction | None = None
    inflow: Literal["observed", "book"] = "observed"
    growth: Annotated[float, Field(gt=-1)] = 0.0
    pooled_ages: Annotated[int, Field(ge=1)] | None = None
    basis: Literal["current", "projected", "projected_losses"] = "current"
    target_loss_ratio: LossRatio | None = None
    expense_loading: Annotated[float, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if list(self.renewal_bands) != sorted(set(self.renewal_bands)):
            raise ValueError("renewal_bands are lower edges, and must rise")
        bands = len(self.renewal_bands) + 1
        if self.renewal_rates is not None and len(self.renewal_rates) != bands:
            raise ValueError(f"renewal_bands make {bands} bands, so give {bands} renewal_rates")
        if self.target_loss_ratio is not None and self.expense_loading is not None:
            raise ValueError("give target_loss_ratio or expense_loading, not both")
        if self.basis != "current" and self.factor is None:
            raise ValueError(f"basis = {self.basis!r} needs the age factor, as factor")
        return self

    @property
    def has_base_year(self) -> bool:
        """Whether the rate level is the paper's, on one year, and not that of all the years."""
        return self.base_year is not None or "basis" in self.model_fields_set

    @property
    def loading(self) -> float | None:
        if self.target_loss_ratio is not None:
            return 1 / self.target_loss_ratio
        return None if self.expense_loading is None else 1 + self.expense_loading


class Trend(Section):
    """The years to measure trend over, what is believed of it, and the date to price for."""

    years: Years | None = None
    to: date | None = None
    selected: YearlyRate | dict[str, YearlyRate] | None = None
    prior: YearlyRate | None = None
    prior_sd: Annotated[float, Field(gt=0, le=1)] = 0.05
    past: YearlyRate | dict[str, YearlyRate] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        named = self.past if isinstance(self.past, dict) else ()
        if self.past is not None and (
            self.selected is None or any(self.selected_for(name) is None for name in named)
        ):
            raise ValueError("past is the rate up to the latest year; give selected for the rest")
        return self

    def selected_for(self, coverage: str) -> float | None:
        return for_coverage(self.selected, coverage)


class Capital(Section):
    """The collective risk model."""

    confidence: Share | Annotated[tuple[Share, ...], Field(min_length=1)] = 0.99
    expected_claims: Literal["latest", "average"] = "latest"
    years: Years | None = None
    engine: Literal["exact", "simulation"] = "exact"
    simulations: Annotated[int, Field(ge=1000, le=2_000_000)] = 100_000
    bootstrap: Annotated[int, Field(ge=0, le=10_000)] = 200
    seed: Annotated[int, Field(ge=0)] = 0
    method: (
        Literal["meyers_schenker_nominal", "meyers_schenker_real", "iaa", "detrended"] | None
    ) = None

    @property
    def confidences(self) -> tuple[float, ...]:
        levels = self.confidence if isinstance(self.confidence, tuple) else (self.confidence,)
        return tuple(sorted(set(levels)))
