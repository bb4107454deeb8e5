"""`[exposures]`, `[claims]` and `[files]`: where the book's rows come from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rating_system.portfolio.section import Name, Section, Year, Zone

# The fields of an exposure row that can be an offset or a weight.
MEASURES = ("exposure", "policy_count", "premium", "sum_insured")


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
    earned: bool | None = None
    risk_id: Name | None = None
    sheet: Name | None = None

    @model_validator(mode="after")
    def _placed_in_time(self) -> Self:
        if (self.start_date is None) != (self.end_date is None):
            raise ValueError("give both start_date and end_date, or neither")
        if (self.year is None) == (self.start_date is None):
            raise ValueError("give either year, or start_date and end_date")
        return self


class Claims(Section):
    """Our fields, mapped to the columns of a file with one row a claim, or one a transaction."""

    policy_id: Name
    coverage: Name | None = None
    claim_id: Name | None = None
    year: Year | Name | None = None
    loss_date: Name | None = None
    amount: Name | None = None
    query: str | None = None
    report_date: Name | None = None
    transaction_date: Name | None = None
    cumulative: bool = False
    closed_date: Name | None = None
    outstanding: Name | None = None
    risk_id: Name | None = None
    sheet: Name | None = None

    @model_validator(mode="after")
    def _can_be_added_up(self) -> Self:
        if self.transaction_date and not (self.claim_id and self.amount):
            raise ValueError("transaction_date needs claim_id and amount")
        if self.cumulative and not self.transaction_date:
            raise ValueError("cumulative needs transaction_date, the day of each valuation")
        if self.outstanding and not self.amount:
            raise ValueError("outstanding needs amount, which is then what has been paid")
        if self.closed_date and not (self.loss_date and self.days[1:]):
            raise ValueError("closed_date needs loss_date, and report_date or transaction_date")
        return self

    @property
    def days(self) -> list[str]:
        """The dates that are mapped, of those that tell how far the file runs."""
        return [n for n in ("loss_date", "report_date", "transaction_date") if getattr(self, n)]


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
    epoch: Literal["excel", "excel_1904", "sas", "unix"] | None = None
    timezone: Zone | None = None
