"""`[models]`, `[plan]`, `[validation]` and `[experience]`: what a refit estimates."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rating_system.portfolio.section import Level, Name, Positive, Section, Share, Year, Years

Target = Literal["frequency", "severity", "pure_premium", "incidence"]
FAMILIES: dict[Target, tuple[str, ...]] = {
    "frequency": ("poisson", "negative_binomial"),
    "severity": ("gamma", "lognormal"),
    "pure_premium": ("tweedie",),
    "incidence": ("binomial", "exponential"),
}


class Range(Section):
    """Limits on a value, both included."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max")
        return self


class Except(Section):
    """Every level but these."""

    exclude: tuple[Level, ...]


Filter = tuple[Level, ...] | Range | Except


class Stepwise(Section):
    """How terms are chosen from those listed."""

    criterion: Literal["p_value", "aic", "bic"] = "p_value"
    level: Share = 0.01
    least_gain: Annotated[float, Field(ge=0, lt=1)] = 0.0001
    keep: tuple[str, ...] = ()


class Selected(Section):
    """An actuary's departures from the indicated relativities of one term."""

    pin: dict[str, Positive] = Field(default_factory=dict)
    min: Positive | None = None
    max: Positive | None = None
    round: Positive | None = None
    monotone: Literal["increasing", "decreasing"] | None = None

    @model_validator(mode="after")
    def _around_the_base(self) -> Self:
        if not (self.min or 0) <= 1 <= (self.max or 1):
            raise ValueError("min and max must enclose 1, the base level's relativity")
        return self


class Model(Section):
    """One regression with a log link."""

    target: Target
    family: str | None = None
    terms: tuple[str, ...] = ()
    years: Years | None = None
    coverages: Annotated[tuple[Level, ...], Field(min_length=1)] | None = None
    per_coverage: bool = False
    where: dict[str, Filter] = Field(default_factory=dict)
    offset: Name | None = None
    weight: Name | None = None
    large_loss_cap: Positive | Literal[False] | None = None
    indexed: bool = False
    power: Annotated[float, Field(gt=1, lt=2)] | None = None
    dispersion_terms: tuple[str, ...] = ()
    monotone: dict[str, Literal["increasing", "decreasing"]] = Field(default_factory=dict)
    stepwise: Stepwise | bool = False
    shrink: tuple[str, ...] = ()
    automatic: bool = False
    selected: dict[str, Selected] = Field(default_factory=dict)
    controls: tuple[str, ...] = ()
    time: bool = True
    fixed: dict[str, Annotated[dict[Level, Positive], Field(min_length=1)]] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        allowed = (*FAMILIES[self.target], "auto")
        if self.family is not None and self.family not in allowed:
            raise ValueError(
                f"a {self.target} model's family is one of {', '.join(allowed)}, "
                f"not {self.family!r}"
            )
        if self.target != "pure_premium" and (self.power or self.dispersion_terms):
            raise ValueError("power and dispersion_terms belong to the tweedie family")
        if self.target in ("frequency", "incidence") and (
            self.large_loss_cap is not None or self.indexed
        ):
            raise ValueError("large_loss_cap and indexed belong to models of claim amounts")
        if self.automatic and (self.monotone or self.shrink):
            raise ValueError(
                "automatic mode chooses its own terms, so drop monotone and shrink; "
                "selected.FACTOR.monotone orders a table"
            )
        return self

    @property
    def sizes_alone(self) -> bool:
        """Whether it may take logarithms, and so can fit only the claims that have an amount."""
        return "lognormal" in self.families

    @property
    def families(self) -> tuple[str, ...]:
        """The families to choose from: by AIC or, for incidence, by the exposures."""
        if self.family == "auto" or (self.family is None and self.target == "incidence"):
            return FAMILIES[self.target]
        return (self.family or FAMILIES[self.target][0],)


class Plan(Section):
    """The models whose product is the pure premium."""

    models: Annotated[tuple[str, ...], Field(min_length=1)] | None = None


class Validation(Section):
    """The rows on which a second fit, made without them, is judged."""

    holdout: Literal["policy", "year", "none"] = "policy"
    share: Annotated[float, Field(ge=0.01, le=0.9)] = 0.2
    year: Year | None = None


class Experience(Section):
    """How a policy's own claims change its frequency: by a scale, or by credibility."""

    method: Literal["scale", "credibility"] = "scale"
    factor: str | None = None
    floor: Annotated[float, Field(gt=0, le=1)] = 0.5
    cap: Annotated[float, Field(ge=1)] = 3.0


class Fairness(Section):
    """Factors that are controls in every fit, are tested for, and are never charged."""

    protected: tuple[str, ...] = ()


class Grid(Section):
    """Expected values to tabulate: every combination of the listed values."""

    models: tuple[str, ...] | None = None
    values: dict[str, tuple[str | float, ...]]
