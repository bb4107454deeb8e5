"""What has been made of a file's columns so far."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from rating_system.ingest.profiling import Profile

Fields = dict[str, Profile]


@dataclass
class Guess:
    """`sources` says why a field was chosen, where that was not for its name."""

    columns: Sequence[Profile]
    fields: Fields = field(default_factory=dict)
    perils: dict[str, Fields] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    # Columns that must be no factor, and why.
    barred: dict[str, str] = field(default_factory=dict)
    # The formulas of fields that no column holds as it is, by the new column's name.
    derived: dict[str, str] = field(default_factory=dict)
    is_cumulative: bool = False
    # What only the user can settle.
    doubts: list[str] = field(default_factory=list)

    @property
    def free(self) -> list[Profile]:
        groups = (self.fields, *self.perils.values())
        taken = {*self.barred, *(each.heading for group in groups for each in group.values())}
        return [column for column in self.columns if column.heading not in taken]

    @property
    def outcomes(self) -> list[Profile]:
        groups = (self.fields, *self.perils.values())
        return [x for group in groups for name, x in group.items() if name.startswith("claim_")]

    def take(self, name: str, column: Profile | None, because: str) -> None:
        if column is not None and name not in self.fields:
            self.fields[name], self.sources[name] = column, because

    def derive(self, name: str, heading: str, formula: str, because: str, *more: Profile) -> None:
        """Put a formula in a field's place. It is of the field's column and `more`, by `{}`."""
        columns = (self.fields[name], *more)
        if any("`" in column.heading for column in columns):
            return self.doubts.append(f"{name} needs a formula under [derived], since {because}")
        while heading in (column.heading.lower() for column in self.columns):
            heading += "_2"
        self.derived[heading] = formula.format(*(f"`{column.heading}`" for column in columns))
        self.barred |= dict.fromkeys((column.heading for column in columns), f"it is in {heading}")
        self.fields[name], self.sources[name] = replace(columns[0], heading=heading), because
        return None

    def named(self, pattern: str, kind: str) -> Profile | None:
        """The first free column of that kind whose name has the pattern."""
        found = (c for c in self.free if re.search(pattern, " ".join(words(c.heading))))
        return next((column for column in found if column.kind == kind), None)

    def drop(self, name: str, because: str) -> None:
        if column := self.fields.pop(name, None):
            self.barred[column.heading] = because


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def is_number(column: Profile) -> bool:
    return column.kind == "number"


def is_cost(column: Profile) -> bool:
    return is_number(column) and (
        column.distinct > 5 or not column.is_count or column.values.max() > 20
    )


def is_key(column: Profile) -> bool:
    return column.is_full and column.kind != "date"


def repeats(keys: Iterable[Profile]) -> "pd.Series[bool]":
    return pd.DataFrame({at: key.values for at, key in enumerate(keys)}).duplicated()


def key_of(guess: Guess) -> list[Profile]:
    names = ("policy_id", "coverage", "risk_id", "year", "start_date")
    return [guess.fields[name] for name in names if name in guess.fields]
