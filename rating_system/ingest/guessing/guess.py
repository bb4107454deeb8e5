"""What has been made of a file's columns so far."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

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
