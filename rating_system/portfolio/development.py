"""`[review]` and `[development]`: when the book is valued, and what its claims will come to."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rating_system.portfolio.section import LossRatio, Positive, Section, Year, YearlyRate

_BY_RATIO = "bornhuetter_ferguson"
_MONTHS_IN = {"day": 12 / 365.25, "week": 84 / 365.25, "month": 1, "year": 12}


def _as_months(value: Any) -> Any:
    """A delay is a number of months, or a number and its unit."""
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"\+?(\d{1,4}) ?(day|week|month|year)s?", value.strip().lower()):
        return int(match[1]) * _MONTHS_IN[match[2]]
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise ValueError('should be a date, or a delay such as "6 months"') from None


def _as_word(value: Any) -> Any:
    return re.sub(r"[- ]", "_", value.lower()) if isinstance(value, str) else value


Day = Annotated[date, Field(ge=date(1850, 1, 1), le=date(2199, 12, 31))]
Months = Annotated[int, Field(ge=1, le=120, strict=True)]
Delay = Annotated[float, Field(ge=0, le=120, strict=True)]
AgeToAgeFactors = dict[Annotated[int, Field(ge=1, le=1200)], Positive]
Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"]


class Review(Section):
    """The day to which the claims are known, and the period that the rates are for."""

    valuation_date: Day | None = None
    effective: Annotated[Delay | Day, BeforeValidator(_as_months)] | None = None
    term_months: Months = 12
    in_force_months: Months = 12

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.effective is None and "in_force_months" in self.model_fields_set:
            raise ValueError("in_force_months needs effective, the day on which the rates start")
        return self


class ByAge(Section):
    """Selected age-to-age factors, by the age in months from which each runs."""

    claim_count: AgeToAgeFactors = Field(default_factory=dict)
    claim_amount: AgeToAgeFactors = Field(default_factory=dict)


class Selections(Section):
    """How a coverage's triangles become ultimates."""

    method: Annotated[Method, BeforeValidator(_as_word)] = "chain_ladder"
    average: Literal["volume", "simple", "medial"] = "volume"
    periods: Annotated[int, Field(ge=1)] | None = None
    tail: Annotated[float, Field(ge=0.5, le=10)] | Literal["fitted"] | None = None
    tail_from: Annotated[int, Field(ge=12, le=1200)] | None = None
    by_age: AgeToAgeFactors | ByAge = Field(default_factory=dict)
    expected_loss_ratio: LossRatio | None = None
    trend: YearlyRate | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        for measure in ("claim_count", "claim_amount"):
            if len({age % 12 for age in self.links(measure)}) > 1:
                raise ValueError(
                    "by_age: each age-to-age factor spans a year, so space the ages by 12"
                )
        return self

    @property
    def is_classical(self) -> bool:
        """Whether it asks for a method of triangles, or for an average that only they have."""
        return bool({"method", "average", "periods"} & self.model_fields_set)

    def links(self, measure: str, main: str | None = None) -> dict[int, float]:
        """Beside a triangle, a plain table is for the `main` measure. Alone, it is for both."""
        if isinstance(self.by_age, ByAge):
            own: dict[int, float] = getattr(self.by_age, measure)
            return own or ({} if main else self.by_age.claim_count)
        return self.by_age if main in (None, measure) else {}


class Development(Selections):
    """Factors by year, which take reported claims to their ultimate value, overrule the rest."""

    claim_count: dict[Year, Positive] = Field(default_factory=dict)
    claim_amount: dict[Year, Positive] = Field(default_factory=dict)
    # Whether they are for the cover that has run, and not for whole terms.
    earned: bool | None = None
    coverages: dict[str, Selections] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        rest = self.model_fields_set - {"claim_count", "claim_amount", "earned"}
        if self.is_by_year and rest:
            raise ValueError(f"factors by year leave nothing for {min(rest)} to do; drop them")
        if self.earned is not None and not self.is_by_year:
            raise ValueError("earned is for factors by year, and there are none")
        return self

    @model_validator(mode="after")
    def _uses_each_ratio(self) -> Self:
        own = (self.of(name) for name, each in self.coverages.items() if each.expected_loss_ratio)
        if any(each.method != _BY_RATIO for each in own) or (
            self.expected_loss_ratio and self.method != _BY_RATIO
        ):
            raise ValueError(f'expected_loss_ratio needs method = "{_BY_RATIO}"')
        return self

    @property
    def is_by_year(self) -> bool:
        return bool(self.claim_count or self.claim_amount)

    def of(self, coverage: str) -> Selections:
        own = self.coverages.get(coverage, Selections())
        keys = {key: getattr(own, key) for key in own.model_fields_set}
        if keys.get("method", self.method) != _BY_RATIO:
            keys["expected_loss_ratio"] = None
        return self.model_copy(update=keys)

    def of_counts(self, year: int) -> float:
        return self.claim_count.get(year, 1.0)

    def of_amounts(self, year: int) -> float:
        """Late claims bring their cost with them, so amounts develop as counts do by default."""
        return self.claim_amount.get(year, self.of_counts(year))
