"""`[derived]`, `[coverages]` and `[lookups]`: the book's rows from an extract as it comes."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from rating_system.portfolio import formulas
from rating_system.portfolio.formulas import Formula, constant
from rating_system.portfolio.section import Level, Name, Section

MOST_DERIVED, MOST_LOOKUPS = 200, 20
# Stands in `[exposures]` for a field that each coverage has a column of its own for.
BY_COVERAGE = "(by coverage)"
PERIL_FIELDS = ("claim_count", "claim_amount", "premium", "exposure", "sum_insured")


class Mapped(Section):
    """New levels for a column's: `A = "north"` or, for several at once, `north = ["A", "B"]`."""

    column: Name
    map: Annotated[dict[str, str | float | tuple[Level, ...]], Field(min_length=1)]
    default: str | float | None = None

    @property
    def formula(self) -> Formula:
        parts = [formulas.column(self.column)]
        for key, value in self.map.items():
            pairs = [(each, key) for each in value] if isinstance(value, tuple) else [(key, value)]
            parts += (constant(each) for pair in pairs for each in pair)
        levels = [part.value for part in parts[1::2]]
        if len(set(levels)) < len(levels):
            raise ValueError(f"{max(levels, key=levels.count)!r} is mapped twice")
        return Formula("map", (*parts, *([] if self.default is None else [constant(self.default)])))


class Peril(Section):
    """One coverage's columns in a wide file."""

    claim_count: Name | None = None
    claim_amount: Name | None = None
    premium: Name | None = None
    exposure: Name | None = None
    sum_insured: Name | None = None


class Lookup(Section):
    """A table whose columns factors can use, joined to the exposures by `key`."""

    key: Name | Annotated[tuple[Name, ...], Field(min_length=1, max_length=5)]
    # The key's name in the lookup's own file, if that differs.
    own_key: Name | tuple[Name, ...] | None = None
    columns: tuple[Name, ...] | None = None
    sheet: Name | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.key,) if isinstance(self.key, str) else self.key

    @property
    def own_keys(self) -> tuple[str, ...]:
        return (self.own_key,) if isinstance(self.own_key, str) else self.own_key or self.keys


def formulas_of(derived: Mapping[str, str | Mapped]) -> dict[str, Formula]:
    """By folded name, each in terms of the file's columns alone. One may use those above it."""
    found: dict[str, Formula] = {}
    for at, (name, given) in enumerate(derived.items()):
        try:
            own = formulas.parse(given) if isinstance(given, str) else given.formula
            used = {each.casefold() for each in own.columns} - {name.casefold()}
            if later := [each for each in list(derived)[at + 1 :] if each.casefold() in used]:
                raise ValueError(f"it uses {later[0]}, so put that above it")
            found[name.casefold()] = own.with_columns(found)
        except ValueError as error:
            raise ValueError(f"derived.{name}: {error}") from None
    return found


def with_coverages(document: dict[str, Any]) -> dict[str, Any]:
    """The file with `[exposures]` saying which of its fields come by coverage."""
    exposures, claims, perils = (document.get(key) for key in ("exposures", "claims", "coverages"))
    if not isinstance(exposures, dict) or exposures.get("coverage") == BY_COVERAGE:
        return document
    perils = perils if isinstance(perils, dict) else {}
    if not perils and (
        "coverage" in exposures or not (isinstance(claims, dict) and "coverage" in claims)
    ):
        return document
    if "coverage" in exposures:
        raise ValueError("coverages: they are for a file without exposures.coverage")
    own = {"coverage": BY_COVERAGE}
    for field in PERIL_FIELDS:
        lacking = [
            name for name, each in perils.items() if not isinstance(each, dict) or field not in each
        ]
        if field in exposures and field in PERIL_FIELDS[:3]:
            raise ValueError(
                f"exposures.{field}: it would count once for each coverage; give each its own "
                "under [coverages.NAME], or leave it out"
            )
        if field not in exposures and len(lacking) < len(perils):
            if lacking and field not in ("premium", "sum_insured"):
                raise ValueError(f"coverages.{lacking[0]}: it has no {field}, and others have")
            own[field] = BY_COVERAGE
    return document | {"exposures": exposures | own}
