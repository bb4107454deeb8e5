"""Which version is in force when."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from rating_system.database.connection import Database
from rating_system.database.statements import Sql, all_of, literal, statement


@dataclass(frozen=True)
class Period:
    version: int
    start: date = date.min
    end: date = date.max

    def holds(self, day: Sql) -> Sql:
        limits = [Sql(f"{day} >= {literal(self.start)}")] if self.start > date.min else []
        limits += [Sql(f"{day} < {literal(self.end)}")] if self.end < date.max else []
        return all_of(limits)


def since(db: Database, portfolio: str, day: date, at_first: int | None) -> list[Period]:
    """Those that end after the day. `at_first` stands for the time before any was in force."""
    starts = db.pairs(statement("versions.starts"), [portfolio]).items()
    return [each for each in _periods([(date.min, at_first), *starts]) if each.end > day]


def _periods(starts: list[tuple[date, int | None]]) -> Iterator[Period]:
    changes = starts[:1] + [now for before, now in pairwise(starts) if now[1] != before[1]]
    for (start, version), (end, _) in pairwise([*changes, (date.max, None)]):
        if version is not None:
            yield Period(version, start, end)


def predecessor(db: Database, portfolio: str, version: int) -> int | None:
    """The version that it first took the place of or, as a candidate, would."""
    asked = {"portfolio": portfolio, "version": version}
    found: int | None = db.value(statement("versions.predecessor"), asked)
    return found
