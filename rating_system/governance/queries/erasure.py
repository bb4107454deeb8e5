"""Finding all that the database holds of one policy, and erasing it."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from rating_system.book import lookups
from rating_system.book.portfolios import Registered
from rating_system.database import citus
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, among, identifier, literal, statement
from rating_system.errors import RatingError
from rating_system.ingest.columns import TABLES, key_columns
from rating_system.ingest.sources.source import heading
from rating_system.ingest.values.spellings import plain_ids
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored

# A shorter id could be any number in a message, and is masked only where it is quoted.
_DISTINCTIVE = 5


def may_erase(db: Database) -> bool:
    return bool(db.value(statement("removal.may_erase")))


def _plain(texts: Sequence[str]) -> list[str]:
    return list(plain_ids(pa.array([text.strip() for text in texts], pa.string())).to_pylist())


def _inputs(spec: Portfolio, column: str) -> list[str]:
    return [column, *(formula.columns if (formula := spec.formula_of(column)) else ())]


@dataclass(frozen=True)
class Traces:
    db: Database
    portfolio: Registered
    policy_id: str

    @cached_property
    def ids(self) -> list[str]:
        return sorted({self.policy_id, *_plain([self.policy_id])})

    @property
    def _own(self) -> Sql:
        return among(Sql("policy_id"), self.ids)

    @cached_property
    def first_load(self) -> int | None:
        tables = map(self.portfolio.table, TABLES)
        queries = (statement("removal.first_load", table=t, ids=self._own) for t in tables)
        return min(filter(None, map(self.db.value, queries)), default=None)

    @cached_property
    def rejected(self) -> list[dict[str, Any]]:
        """A row that was cut short has no column of ids, so any of its cells may be one."""
        spec = self.portfolio.spec
        named = (spec.exposures.policy_id, spec.claims and spec.claims.policy_id, "policy_id")
        headings = {heading(name) for name in named if name}

        def is_own(cells: dict[str, object]) -> bool:
            ids = [cell for name, cell in cells.items() if heading(name) in headings]
            return bool(set(_plain([str(cell) for cell in ids or cells.values()])) & set(self.ids))

        rows = self.db.dicts(statement("removal.rejected"), [spec.name])
        return [row for row in rows if is_own(row["cells"])]

    @cached_property
    def own_levels(self) -> list[tuple[str, str]]:
        """The columns and texts that no other policy has."""
        return [found for kind in TABLES for found in self._own_texts(self.portfolio.table(kind))]

    def _own_texts(self, table: Sql) -> Iterator[tuple[str, str]]:
        for name, kind in self.db.pairs(statement("schema.column_types"), [table]).items():
            if kind == "text" and name.startswith(("f_", "claim_id", "risk_id")):
                places = {"table": table, "column": identifier(name), "ids": self._own}
                for text in filter(None, self.db.column(statement("removal.texts", **places))):
                    shared = statement("removal.is_shared", level=literal(text), **places)
                    if not self.db.value(shared):
                        yield name, text

    @cached_property
    def rated_levels(self) -> list[str]:
        """Those of its own that stand in a version's rates, which cannot change."""
        return [
            level
            for _, level in self.own_levels
            if self.db.value(statement("removal.is_rated"), [self.portfolio.name, level])
        ]

    @property
    def lookalikes(self) -> list[str]:
        """Other ids that differ only in case or in leading zeros."""
        places = {"ids": self._own, "like": literal(self.ids[0])}
        tables = map(self.portfolio.table, TABLES)
        queries = (statement("removal.lookalikes", table=table, **places) for table in tables)
        return sorted({found for query in queries for found in self.db.column(query)})

    def _in_lookups(self) -> tuple[set[str], set[str]]:
        """The lookups that any file of the portfolio has keyed by policy, and its keys in them."""
        names, columns, name = set(), set(), self.portfolio.name
        for source in self.db.column(statement("removal.sources"), [name]):
            with suppress(RatingError):
                spec = stored(source, name)
                own = set(map(heading, _inputs(spec, spec.exposures.policy_id or "")))
                for lookup in spec.lookups:
                    for key in key_columns(spec, lookup):
                        if own & set(map(heading, _inputs(spec, key.heading))):
                            names.add(lookup)
                            columns.add(key.name)
        return names, {*self.ids, *(text for column, text in self.own_levels if column in columns)}

    def _secrets(self) -> list[str]:
        """As patterns, which Python and PostgreSQL escape alike."""
        values = {level for _, level in self.own_levels} | {r["value"] for r in self.rejected}
        quoted = [re.escape(repr(text)) for text in (*self.ids, *filter(None, values))]
        return quoted + [
            rf"(?<![A-Za-z0-9]){re.escape(each)}(?![A-Za-z0-9])"
            for each in self.ids
            if len(each) >= _DISTINCTIVE
        ]

    def erase(self, run_id: int, reason: str) -> dict[str, int]:
        """Gives the rows that went, by table."""
        db, spec = self.db, self.portfolio.spec
        keyed, keys = self._in_lookups()
        traces = [
            self.ids,
            self._secrets(),
            json.dumps([{"load_id": r["load_id"], "line": r["line"]} for r in self.rejected]),
            db.column(statement("removal.lookup_loads"), [spec.name, sorted(keyed)]),
            [lookups.folded([each]) for each in keys],
        ]
        for column, level in self.own_levels:
            if level not in self.rated_levels:
                db.execute(statement("removal.forget_level"), [spec.name, column, level])
        return dict(db.value(statement("removal.erase"), [run_id, *traces, reason]))


def since(db: Database, portfolio: str, run_id: int) -> list[dict[str, Any]]:
    """The erasures from that run on."""
    return db.dicts(statement("removal.erasures"), [portfolio, run_id])


def forget_statistics(db: Database, run_id: int) -> None:
    """The planner's samples would still hold the values of rows that have been deleted."""
    if not citus.is_citus(db):
        db.execute(statement("removal.forget_statistics"), [run_id])
