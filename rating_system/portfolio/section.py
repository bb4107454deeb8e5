"""What every section of the portfolio file has in common."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from rating_system.errors import suggestion


class Section(BaseModel):
    """A table of the file. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        return cls.refuse_unknown_keys(table)

    @classmethod
    def refuse_unknown_keys(cls, table: Any, also_known: tuple[str, ...] = ()) -> Any:
        known = [*cls.model_fields, *also_known]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, known)}")
        return table


Value = TypeVar("Value")


def for_coverage(stated: Value | Mapping[str, Value] | None, coverage: str) -> Value | None:
    """Many keys take one value for every coverage, or a table of them by coverage."""
    return stated.get(coverage) if isinstance(stated, Mapping) else stated


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("years is [first, last]")
    return years


def as_fraction(value: float) -> float:
    if not -1 < value < 1:
        raise ValueError("should be a fraction between -1 and 1: write 0.05 for 5%")
    return value


STORED = {"is_stored": True}
_SURELY_PER_CENT = 10


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; try 'Europe/Berlin'") from None


def _zone(name: str, info: ValidationInfo) -> str:
    if info.context != STORED:
        zone(name)
    return name


def _loss_ratio(value: float, info: ValidationInfo) -> float:
    if value >= _SURELY_PER_CENT and info.context != STORED:
        raise ValueError("should be a fraction: write 0.65 for 65%")
    return value


Zone = Annotated[str, AfterValidator(_zone)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Level = Annotated[Name, BeforeValidator(_as_text)]
Year = Annotated[int, Field(ge=0, le=9999)]
Years = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
Positive = Annotated[float, Field(gt=0)]
LossRatio = Annotated[Positive, AfterValidator(_loss_ratio)]
Share = Annotated[float, Field(gt=0, lt=1)]
Percent = Annotated[float, Field(ge=0, le=100)]
YearlyRate = Annotated[float, Field(strict=True), AfterValidator(as_fraction)]
