"""Citus: row-level tables are distributed by policy, and rate tables are replicated."""

from rating_system.store.database import Database

DISTRIBUTED = ("book.score", "book.change", "book.unmatched_claim")
REPLICATED = ("rating.edition", "rating.model", "rating.relativity", "rating.plan_factor")


def is_citus(db: Database) -> bool:
    return bool(db.value("select count(*) from pg_extension where extname = 'citus'"))


def one_connection_a_node(db: Database) -> None:
    """Citus needs this in a transaction that creates schemas and then distributes their tables."""
    if is_citus(db):
        db.execute("set local citus.multi_shard_modify_mode = 'sequential'")


def distribute_schema(db: Database) -> None:
    if not is_citus(db):
        return
    own = db.column(
        "select 'book.' || tablename from pg_tables "
        "where schemaname = 'book' and tablename ~ '^(exposures|claims)_[0-9]+$'"
    )
    placed = db.column("select logicalrelid::text from pg_dist_partition")
    for table in (*REPLICATED, *DISTRIBUTED, *own):
        if table not in placed and table in REPLICATED:
            db.execute("select create_reference_table(%s)", [table])
        elif table not in placed:
            distribute(db, table)


def distribute(db: Database, table: str) -> None:
    """Place a table's rows with the same policies' rows in the other tables."""
    if is_citus(db):
        beside = "default" if table == DISTRIBUTED[0] else DISTRIBUTED[0]
        query = "select create_distributed_table(%s, 'policy_id', colocate_with => %s)"
        db.execute(query, [table, beside])
