"""`[exposures]`, `[claims]` and `[files]`: where the book's rows come from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rating_system.portfolio.section import Name, Section, Year


class Exposures(Section):
    """Our fields, mapped to the columns of the exposure file."""

    policy_id: Name | None = None
    coverage: Name | None = None
    year: Year | Name | None = None
    start_date: Name | None = None
    end_date: Name | None = None
    end_inclusive: bool | None = None
    exposure: Name | None = None
    policy_count: Name | None = None
    premium: Name | None = None
    sum_insured: Name | None = None
    claim_count: Name | None = None
    claim_amount: Name | None = None
    severity_sd: Name | None = None
    query: str | None = None

    @model_validator(mode="after")
    def _placed_in_time(self) -> Self:
        if (self.start_date is None) != (self.end_date is None):
            raise ValueError("give both start_date and end_date, or neither")
        if (self.year is None) == (self.start_date is None):
            raise ValueError("give either year, or start_date and end_date")
        return self


class Claims(Section):
    """Our fields, mapped to the columns of a file with one row a claim."""

    policy_id: Name
    coverage: Name | None = None
    claim_id: Name | None = None
    year: Year | Name | None = None
    loss_date: Name | None = None
    amount: Name | None = None
    query: str | None = None


class Files(Section):
    """How to read files. Whatever is left out is worked out from each file."""

    encoding: Name | None = None
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    sheet: Name | None = None
    case_sensitive: bool = False
    inbox: str | None = None
    settle_seconds: Annotated[float, Field(ge=0)] = 60
