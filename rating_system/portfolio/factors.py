"""`[factors]`: the traits of a risk that models may use."""

import hashlib
import re
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from rating_system.portfolio.formulas import Formula
from rating_system.portfolio.section import Level, Name, Section

Storage = Literal["text", "number", "date"]


class Factor(Section):
    """A category, a number or a banded number, read from a column or from claim history."""

    column: Name | None = None
    history: Literal["claim_count", "claim_free_years"] | None = None
    type: Literal["category", "number", "age"] | None = None
    bands: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    base: str | int | float | None = None
    min: float | None = None
    max: float | None = None
    transform: Literal["log", "log1p", "sqrt"] | None = None
    tiers: Annotated[int, Field(ge=2, le=50)] | None = None
    ages: bool | None = None
    order: Annotated[tuple[Level, ...], Field(min_length=2)] | None = None
    longitude: Name | None = None
    latitude: Name | None = None
    # That of its column, if that is derived. The portfolio sets it.
    _formula: Formula | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.column is None) == (self.history is None):
            raise ValueError("give either column or history")
        if self.history and not self.bands:
            raise ValueError("a history factor needs bands, such as bands = [1, 2, 3]")
        if self.history and self.type in ("category", "age"):
            raise ValueError(f"a history factor cannot have type = {self.type!r}")
        if self.bands and self.type == "category":
            raise ValueError("a category cannot have bands")
        if self.bands and any(low >= high for low, high in pairwise(self.bands)):
            raise ValueError("bands are lower edges, and must rise")
        if self.transform and not self.is_number:
            raise ValueError('transform needs type = "number" and no bands')
        if self.is_category and (self.min is not None or self.max is not None):
            raise ValueError('min and max need type = "number" or bands')
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        if self.ages is not None and self.is_whole:
            raise ValueError("ages is for a column's number; this factor moves on by itself")
        if self.ages and self.is_category:
            raise ValueError('ages needs type = "number" or bands')
        if (self.order or self.longitude or self.latitude) and not self.is_category:
            raise ValueError("order, longitude and latitude are for a category's levels")
        if self.order and len(set(self.order)) < len(self.order):
            raise ValueError(f"order has {max(self.order, key=self.order.count)!r} twice")
        if (self.longitude is None) != (self.latitude is None):
            raise ValueError("give both longitude and latitude, or neither")
        if self.tiers and self.is_number:
            raise ValueError("tiers group levels, so they need a category or bands")
        if isinstance(self.base, str) and not self.is_category and self.base != "new":
            raise ValueError(f"base must be a number, not {self.base!r}")
        return self

    @property
    def formula(self) -> Formula | None:
        return self._formula

    @property
    def is_category(self) -> bool:
        return self.type in (None, "category") and not self.bands

    @property
    def is_number(self) -> bool:
        return not self.is_category and not self.bands

    @property
    def is_whole(self) -> bool:
        """Whether every value is a whole number, so that a band one wide is a single value."""
        return self.history is not None or self.type == "age"

    @property
    def storage(self) -> Storage:
        return "date" if self.type == "age" else "text" if self.is_category else "number"

    @property
    def stored_as(self) -> str:
        """The book's column for the raw values.

        It depends on the source column, its formula and its type alone, so that renaming,
        re-banding or capping a factor finds the values already loaded.
        """
        return stored_name(self.column or "", self.storage, self._formula)


def stored_name(column: str, storage: str, formula: Formula | None) -> str:
    source = " ".join(column.split()).casefold()
    whole = f"{storage} {source}" + (f" {formula.fingerprint}" if formula else "")
    digest = hashlib.sha256(whole.encode()).hexdigest()[:8]
    return f"f_{re.sub('[^a-z0-9]+', '_', source)[:30]}_{digest}"
