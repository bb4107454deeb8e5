"""Lookups. Their values are written into the exposure rows, so that nothing else need join them.

A new load of one restates the rows that it changes, and earlier versions still see the old values.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import pyarrow as pa

from rating_system.book import checksums, tables
from rating_system.book.checksums import LOOKUPS
from rating_system.book.corrections import Change
from rating_system.database.connection import Database, as_csv
from rating_system.database.statements import (
    TRUE,
    Sql,
    identifier,
    listed,
    literal,
    sentence,
    statement,
)
from rating_system.findings import Finding
from rating_system.ingest.batch import Column
from rating_system.ingest.columns import key_columns
from rating_system.portfolio import Portfolio

SEPARATOR = "\x1f"
# The cell that has a row's key as it was spelt, where that may be the name of a place.
KEY = "key"


@dataclass(frozen=True)
class LoadedLookup:
    """A lookup as it is in force. Expressions call an exposure row `t`, and its own `l`."""

    name: str
    load_id: int
    keys: list[Column]
    # The book's columns that it fills.
    columns: list[str]

    @classmethod
    def of(cls, spec: Portfolio, name: str, load_id: int, read: Iterable[str]) -> "LoadedLookup":
        return cls(name, load_id, key_columns(spec, name), [c for c in read if c.startswith("f_")])

    @property
    def _places(self) -> dict[str, Sql]:
        key = self._key(SEPARATOR)
        return {"lookup": literal(self.load_id), "key": Sql(f"translate({key}, {_FOLDING})")}

    @property
    def _shown(self) -> Sql:
        return self._key(", ")

    def _key(self, between: str) -> Sql:
        whole, *parts = (Sql(f"coalesce({identifier(f't.{k.name}')}, '')") for k in self.keys)
        for part in parts:
            whole = Sql(f"{whole} || {literal(between)} || {part}")
        return whole

    def _values(self, db: Database, table: Sql) -> dict[str, Sql]:
        types = db.pairs(statement("schema.column_types"), [table])
        return {name: _cell(name, types[name]) for name in self.columns if name in types}

    def fill(self, db: Database, table: Sql, rows: Sql = LOOKUPS) -> None:
        values = self._values(db, table)
        if assignments := listed(Sql(f"{identifier(name)} = {x}") for name, x in values.items()):
            db.execute(
                statement(
                    "shaping.fill", table=table, rows=rows, assignments=assignments, **self._places
                )
            )

    def fill_applicants(self, db: Database) -> None:
        """From a copy of their rows, since Citus updates no local table from a shared one."""
        keys = db.column(statement("shaping.applicants_keys", **self._places))
        db.execute(statement("shaping.asked_for", keys=literal(keys), **self._places))
        self.fill(db, Sql("applicant"), Sql("asked_for"))
        headings = ", ".join(key.heading for key in self.keys)
        problem = sentence(f"{headings} '", self._shown, f"' is not in the lookup {self.name}")
        db.execute(statement("shaping.refer_strangers", problem=problem, **self._places))
        db.execute("drop table asked_for")

    def strangers(self, db: Database, table: Sql, current: Sql = TRUE) -> Iterator[Finding]:
        query = statement(
            "shaping.strangers", table=table, current=current, shown=self._shown, **self._places
        )
        count, example = db.rows(query).values[0]
        if count:
            yield Finding(
                "not_in_lookup",
                f"{count:,} rows are not in the lookup {self.name}, such as {example!r}, "
                "so its columns are blank for them",
            )

    def restate(self, change: Change) -> int:
        """Bring the current rows into line with it, and give how many changed."""
        if not (values := self._values(change.db, change.table)):
            return 0
        with change.rewriting(values) as (stage, columns):
            query = statement(
                "shaping.restated",
                stage=stage,
                columns=columns,
                table=change.table,
                old=listed(identifier(f"t.{name}") for name in values),
                new=listed(values.values()),
                **self._places,
            )
            return change.db.execute(query)


def _cell(name: str, kind: str) -> Sql:
    """Citus takes only immutable functions in an update, and a cast to a date is none."""
    text = Sql(f"(l.cells ->> {literal(name)})")
    if kind != "date":
        return Sql(f"{text}::{identifier(kind)}")
    parts = listed(Sql(f"split_part({text}, '-', {n:d})::int") for n in range(1, 4))
    return Sql(f"make_date({parts})")


_UPPER = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_SPACES = " \xa0"
_FOLDING = Sql(f"{literal(_UPPER + _SPACES)}, {literal(_UPPER.lower())}")


def folded(key: Iterable[str]) -> str:
    """Keys match whatever their spaces and the case of their Latin letters."""
    return SEPARATOR.join(key).translate(str.maketrans(_UPPER, _UPPER.lower(), _SPACES))


def in_force(db: Database, spec: Portfolio) -> list[LoadedLookup]:
    loads = db.rows(statement("shaping.lookups"), [spec.name]).values if spec.lookups else []
    return [LoadedLookup.of(spec, *load) for load in loads if load[0] in spec.lookups]


def read_from_exposures(db: Database, portfolio: str) -> list[str]:
    return db.column(statement("shaping.exposures_read"), [portfolio])


def store(change: Change, rows: Mapping[str, Mapping[str, object]]) -> None:
    db, load_id = change.db, change.load_id
    cells = [json.dumps(each, default=str) for each in rows.values()]
    table = pa.table({"load_id": pa.repeat(load_id, len(rows)), "key": list(rows), "cells": cells})
    db.copy(LOOKUPS, table.column_names, [as_csv(table)])
    tally(change)


def tally(change: Change) -> None:
    """Note the count and the checksum of the rows that a load of a lookup has stored."""
    db, load_id = change.db, change.load_id
    tables.analyze(db, LOOKUPS)
    stored = checksums.total(db, LOOKUPS, Sql(f"load_id = {load_id}"))
    stored.enter(db, change.portfolio.name, "lookup", load_id)
