"""What each load added and ended, as counts and checksums, and holding the rows to them."""

from collections.abc import Iterator
from dataclasses import dataclass

from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, any_of, identifier, literal, of_server, statement
from rating_system.ingest.columns import TABLES

LOOKUPS = Sql("book.lookup_row")


@dataclass(frozen=True)
class Tally:
    rows: int
    checksum: int

    @classmethod
    def of(cls, db: Database, query: Sql) -> "Tally":
        ((rows, checksum),) = db.rows(query).values
        return cls(int(rows), int(checksum or 0))

    def __neg__(self) -> "Tally":
        return Tally(-self.rows, -self.checksum)

    def enter(
        self, db: Database, portfolio: str, kind: str, load_id: int, is_end: bool = False
    ) -> int:
        """Gives the number of rows."""
        if self.rows:
            keys = {"portfolio": portfolio, "kind": kind, "load_id": load_id, "is_end": is_end}
            db.insert("rating.tally", [self], **keys)
        return self.rows


def checksum(db: Database, table: Sql) -> Sql:
    """That of the table's row `t`."""
    return of_server(db.value(statement("checksums.checksum"), [table]))


def total(db: Database, table: Sql, condition: Sql) -> Tally:
    places = {"table": table, "checksum": checksum(db, table), "condition": condition}
    return Tally.of(db, statement("checksums.total", **places))


def differing(*figures: str) -> Sql:
    """Whether a group's two sets of rows differ by more than the order of a sum explains."""
    return any_of(
        statement("checksums.figure_differs", figure=identifier(name)) for name in figures
    )


def differences(db: Database, portfolio: Registered) -> Iterator[str]:
    """The loads whose rows are not as they left them."""
    own = {"portfolio": literal(portfolio.name)}
    sums: dict[str, Sql] = {
        kind: statement("checksums.of_rows", table=table, checksum=checksum(db, table))
        for kind in TABLES
        for table in [portfolio.table(kind)]
    }
    loads = literal(db.column(statement("checksums.lookup_loads"), [portfolio.name]))
    lookups = statement("checksums.of_lookups", loads=loads, checksum=checksum(db, LOOKUPS))
    for kind, found in {**sums, "lookup": lookups}.items():
        query = statement("checksums.differences", found=found, kind=literal(kind), **own)
        for load_id, is_end, surplus in db.rows(query).values:
            how = f"{abs(surplus):,} {'more' if surplus > 0 else 'fewer'}" if surplus else "edited"
            yield (
                f"{kind}: the rows that load {load_id} {'ended' if is_end else 'stored'} "
                f"are not as it left them ({how})"
            )
