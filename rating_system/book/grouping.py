"""The book's rows, added up by some keys."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rating_system.book.rows import Book
from rating_system.book.totals import rows_by_year
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NOTHING,
    TRUE,
    Sql,
    all_of,
    identifier,
    listed,
    named,
    statement,
)

# A float holds every whole number up to this.
_MOST_PACKED = 2**53
HALVED_FROM, _HUGE = 100_000, 1_000_000


def name_of(sql: Sql) -> Sql:
    """A column is named for its expression, so that the same one is known again."""
    return identifier("c" + hashlib.sha256(sql.encode()).hexdigest()[:24])


def total_of(term: Sql) -> Sql:
    """The name of a sum's column."""
    return name_of(Sql(f"sum({term})"))


@dataclass(frozen=True)
class Key:
    sql: Sql
    # If given, the key is never null, and is a whole number from 0 to just below this.
    size: int | None = None
    is_text: bool = False

    @property
    def name(self) -> Sql:
        return name_of(self.sql)


YEARS = 10_000
YEAR = Key(Sql("year"), YEARS)
EACH_ROW = Sql("1::float8")


@dataclass(frozen=True)
class Grouping:
    """`rows` gives those of any book: the whole one, or a few policies as of an earlier load."""

    rows: Callable[[Book], Sql]
    scope: Sql
    keys: Sequence[Key]
    sums: Sequence[Sql]
    years: tuple[int, int] = (0, 9999)
    # Whether there are sure to be many rows to a group.
    has_few_groups: bool = False

    @property
    def key_names(self) -> list[str]:
        return list(dict.fromkeys(key.name for key in self.keys))

    @property
    def sum_names(self) -> list[str]:
        return list(self._sums)

    @property
    def _sums(self) -> dict[str, Sql]:
        return {total_of(each): each for each in (EACH_ROW, *self.sums)}

    def of(self, db: Database, book: Book) -> pd.DataFrame:
        """A column for each key and each sum, under its name. `EACH_ROW` is always summed."""
        keys = list(dict.fromkeys(self.keys))
        words = {f"word{n}": word for n, word in enumerate(_words(keys))}
        groups = {name: _packed(word) for name, word in words.items()}
        groups |= {key.name: key.sql for key in keys if not key.size}
        totals = {name: Sql(f"coalesce(sum({identifier(name)}), 0)") for name in self._sums}
        size = 0 if self.has_few_groups else sum(rows_by_year(db, book.spec.name).values())
        is_middling = HALVED_FROM <= size <= _HUGE and book.is_as_stored
        shares = _halves(keys) if is_middling and not book.portfolio.is_distributed else [TRUE]
        queries = [
            statement(
                "cells.grouped",
                groups=listed(map(identifier, groups)),
                totals=named(totals),
                columns=named(groups | self._sums),
                rows=self.rows(book),
                scope=all_of([self.scope, share]),
                first=self.years[0],
                last=self.years[1],
                # Behind a fence the planner expects few groups, and has each worker add up its own.
                fence=book.fence if self.has_few_groups else NOTHING,
            )
            for share in shares
        ]
        texts = [key.name for key in keys if key.is_text]
        numbers = [name for name in (*groups, *totals) if name not in texts]
        with db.favouring_hashes(self.has_few_groups or not book.is_as_stored, len(shares) > 1):
            found = dict(db.columns(queries, numbers, texts, size > _HUGE))
        for name, word in words.items():
            rest = found.pop(name).to_numpy().astype(np.int64)
            for key in word:
                rest, values = np.divmod(rest, key.size or 1)
                found[key.name] = pd.Series(values.astype(np.min_scalar_type(-(key.size or 1))))
        return pd.DataFrame(found, copy=False)


def _halves(keys: Sequence[Key]) -> list[Sql]:
    """Conditions that share the groups out between two workers.

    With few rows to a group, workers that shared out the rows would each make nearly every group.
    """
    numbers = [Sql(f"hashfloat8(({k.sql})::float8)") for k in keys if not (k.size or k.is_text)]
    texts = [Sql(f"hashtext({key.sql})") for key in keys if key.is_text]
    if not (hashes := [Sql(f"coalesce({each}, 0)") for each in numbers or texts]):
        return [TRUE]
    mixed = Sql(" # ".join(hashes))
    return [Sql(f"({mixed}) < 0"), Sql(f"({mixed}) >= 0")]


def _words(keys: Sequence[Key]) -> Iterator[list[Key]]:
    """Small keys go together as one number, which is quicker to hash and to fetch."""
    word: list[Key] = []
    for key in (key for key in keys if key.size):
        if math.prod(each.size or 1 for each in (*word, key)) > _MOST_PACKED:
            yield word
            word = []
        word.append(key)
    if word:
        yield word


def _packed(word: Sequence[Key]) -> Sql:
    places = [math.prod(key.size or 1 for key in word[:at]) for at in range(len(word))]
    terms = (Sql(f"({key.sql}) * {place}::bigint") for key, place in zip(word, places, strict=True))
    return Sql(" + ".join(terms))
