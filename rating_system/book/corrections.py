"""Changing a table of the book. Rows are superseded, and each changed policy is noted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from rating_system.book import checksums, portfolios, tables
from rating_system.book.checksums import Tally
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NOTHING,
    TRUE,
    Sql,
    all_of,
    identifier,
    listed,
    literal,
    statement,
)
from rating_system.portfolio import COVERAGE
from rating_system.rating.queries import editions

_LINEAGE = ("line", "source_load", "from_load", "to_load")


@dataclass(frozen=True)
class Restated:
    stored: int
    superseded: int = 0
    # The loads whose rows were restated or repeated.
    builds_on: Sequence[int] = ()


@dataclass(frozen=True)
class Change:
    """One load's change to one table. Conditions call its rows `t`, and staged ones `s`."""

    db: Database
    portfolio: Registered
    kind: str
    load_id: int

    @property
    def table(self) -> Sql:
        return self.portfolio.table(self.kind)

    @property
    def _columns(self) -> Sequence[str]:
        return self.db.rows(f"select * from {self.table} limit 0").columns

    def _statement(self, name: str, **places: Sql) -> Sql:
        places |= {"table": self.table, "portfolio": literal(self.portfolio.name)}
        return statement(name, load=self.load_id, **places)

    def _run(self, name: str, **places: Sql) -> list[int]:
        return self.db.column(self._statement(f"loads.{name}", **places))

    def _written(self, name: str, **places: Sql) -> Tally:
        checksum = checksums.checksum(self.db, self.table)
        return Tally.of(self.db, self._statement(name, checksum=checksum, **places))

    def _enter(self, tally: Tally, is_end: bool = False) -> int:
        return tally.enter(self.db, self.portfolio.name, self.kind, self.load_id, is_end)

    def supersede(self, condition: Sql, staged: Sql | None = None) -> int:
        ended = self._written("loads.supersede", condition=condition, using=_using(staged))
        return self._enter(ended, is_end=True)

    def retire(self, condition: Sql, staged: Sql | None = None) -> int:
        """As `supersede`, where this load may have written some of the rows itself."""
        own = self._written("shaping.forget_own", condition=condition, using=_using(staged))
        if self._enter(-own):
            self.db.execute(statement("tables.forget"), [self.table, self.load_id])
        return own.rows + self.supersede(condition, staged)

    @contextmanager
    def rewriting(self, values: Mapping[str, Sql]) -> Iterator[tuple[Sql, Sql]]:
        """A table to fill with rows that are to replace their like, and the columns of a row `t`
        with these values in place of its own."""
        stage = self.portfolio.table("rewritten")
        values = {**values, "from_load": literal(self.load_id)}
        tables.create(self.db, stage, unlogged=True)
        yield stage, listed(values.get(name, identifier(f"t.{name}")) for name in self._columns)
        tables.analyze(self.db, stage)
        self.retire(_same(portfolios.key_of(self.portfolio.spec, self.kind)), stage)
        self.add(stage)
        tables.drop(self.db, stage)

    def add(self, staged: Sql, condition: Sql = TRUE) -> int:
        return self._enter(self._written("loads.add", stage=staged, condition=condition))

    def restore(self, load_id: int) -> int:
        """Add again the rows that a load superseded."""
        renewed = {"from_load": literal(self.load_id), "to_load": Sql("null::integer")}
        columns = listed(renewed.get(column, identifier(column)) for column in self._columns)
        return self.add(Sql(f"(select {columns} from {self.table} where to_load = {load_id})"))

    def adopt(self, stage: Sql, rows: int, checksum: int | None = None) -> Restated:
        """Make the staged table the book's, so that a first load writes each row once."""
        self._enter(
            checksums.total(self.db, stage, TRUE) if checksum is None else Tally(rows, checksum)
        )
        tables.adopt_stage(self.db, self.table)
        if editions.oldest_load(self.db, self.portfolio.name) is not None:
            # Their policies may have been scored or monitored already.
            self._run("note_all")
        return Restated(rows)

    def replace_years(self, stage: Sql) -> Restated:
        years = Sql(
            f"t.year = any({literal(self.db.column(f'select distinct year from {stage}'))})"
        )
        builds_on = self._run("sources", condition=years, using=NOTHING)
        superseded = self.supersede(years)
        return Restated(self.add(stage), superseded, builds_on)

    def restate(
        self, stage: Sql, key: Sequence[str], read: Sequence[str], whole_years: bool
    ) -> Restated:
        """Replace the rows whose keys are staged, unless they are as staged.

        `read` names what the load has read. With `whole_years`, a policy-year, or a day of a claim,
        also loses any parts beyond those staged. A wide row loses any coverage that it has dropped.
        """
        is_wide = self.kind == "exposures" and bool(self.portfolio.spec.coverages)
        own = key[:-1] if whole_years else key
        group = _same(own)
        given = _same(name for name in own if not (is_wide and name == COVERAGE))
        builds_on = self._run("sources", condition=given, using=Sql(f", {stage} s"))
        # A row that was read under another mapping is restated even if its values are the same.
        stale = self.db.column(statement("loads.read_otherwise"), [builds_on, list(read)])
        if is_wide or (whole_years and self.has_parts()):
            # To leave a row out again is to repeat the load that dropped it.
            ended = self._run("droppers", condition=given, stage=stage, key=_same(key))
            builds_on = sorted({*builds_on, *ended})
        values = [
            c for c in self._columns if c not in _LINEAGE and (c in read or not c.startswith("f_"))
        ]
        old, new = (listed(identifier(f"{side}.{value}") for value in values) for side in "ts")
        differs = Sql(
            f"({old}) is distinct from ({new}) or t.source_load = any({literal(stale)}::int[])"
        )
        superseded = self.supersede(Sql(f"{_same(key)} and ({differs})"), stage)
        if whole_years and self.has_parts():
            columns = listed(map(identifier, key[:-1]))
            last_parts = Sql(f"({statement('loads.last_parts', stage=stage, group=columns)})")
            superseded += self.supersede(Sql(f"{group} and t.part > s.part"), last_parts)
        if is_wide:
            dropped = Sql(f"not exists (select from {stage} s where {_same(key)})")
            superseded += self.supersede(Sql(f"{given} and {dropped}"), stage)
        absent = Sql(
            f"not exists (select from {self.table} t where t.to_load is null and {_same(key)})"
        )
        return Restated(self.add(stage, absent), superseded, builds_on)

    def has_parts(self) -> bool:
        return portfolios.has_parts(self.db, self.portfolio.name)


def _using(staged: Sql | None) -> Sql:
    return Sql(f"from {staged} s") if staged else NOTHING


def _same(columns: Iterable[str]) -> Sql:
    return all_of(Sql(f"t.{name} = s.{name}") for name in map(identifier, columns))
