"""Citus: row-level tables are distributed by policy, and rate tables are replicated."""

from rating_system.database.connection import Database
from rating_system.database.statements import Sql, listed, literal, of_server, statement

DISTRIBUTED = ("book.score", "book.change", "book.unmatched_claim", "book.renewal")
REPLICATED = (
    "rating.edition",
    "rating.model",
    "rating.relativity",
    "rating.plan_factor",
    "book.lookup_row",
)


def is_citus(db: Database) -> bool:
    return bool(db.value(statement("citus.is_installed")))


def one_connection_a_node(db: Database) -> None:
    """Citus needs this in a transaction that creates schemas and then distributes their tables."""
    if is_citus(db):
        db.execute("set local citus.multi_shard_modify_mode = 'sequential'")


def beside_replicas(db: Database) -> None:
    """And this in one that uses a replicated table, and also distributes a new one."""
    one_connection_a_node(db)
    if is_citus(db):
        db.execute("set local citus.enable_local_execution = off")


def distribute_schema(db: Database) -> None:
    if not is_citus(db):
        return
    for command in db.column(statement("citus.unguard")):
        db.execute(of_server(command))
    own = db.column(statement("citus.own_tables"))
    placed = db.column(statement("citus.placed"))
    for table in (*REPLICATED, *DISTRIBUTED, *own):
        if table not in placed and table in REPLICATED:
            db.execute(statement("citus.replicate"), [table])
        elif table not in placed:
            distribute(db, table)


def distribute(db: Database, table: str) -> None:
    """Place a table's rows with the same policies' rows in the other tables."""
    if is_citus(db):
        beside = "default" if table == DISTRIBUTED[0] else DISTRIBUTED[0]
        db.execute(statement("citus.distribute"), [table, beside])


def hand_over(db: Database, operator: Sql, approver: Sql) -> None:
    """Give the operators' role the row-level tables."""
    names = {"operator_name": literal(operator), "approver_name": literal(approver)}
    db.execute(statement("citus.hand_over", operator=operator, **names))
    tables = db.column(statement("citus.row_tables"))
    for table in tables:
        db.execute(statement("access.share"), [table, "score"])
    own = listed(map(of_server, tables))
    db.execute(statement("citus.restore_rights", tables=own, operator=operator))
