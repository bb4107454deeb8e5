"""The reader, operator and approver roles."""

import psycopg

from rating_system.database.connection import Database
from rating_system.database.statements import (
    Sql,
    identifier,
    of_server,
    statement,
)

ROLES = ("rating_reader", "rating_operator", "rating_approver")


def grant(db: Database) -> list[str]:
    """Give the roles their rights. Without CREATEROLE, say what an administrator must run."""
    db.execute(statement("access.close_functions"))
    owner = of_server(db.value(statement("access.owner")))
    existing = db.column(statement("access.roles"))
    needed = [Sql(f"create role {identifier(role)}") for role in ROLES if role not in existing]
    if "rating_operator" not in existing or not db.value(statement("access.is_operator")):
        needed.append(Sql(f"grant rating_operator to {owner}"))
    try:
        with db.connection.transaction():
            for command in needed:
                db.execute(command)
    except (psycopg.errors.UniqueViolation, psycopg.errors.DuplicateObject):
        # Roles belong to the server, and another database's upgrade has just made them.
        return grant(db)
    except psycopg.errors.InsufficientPrivilege:
        return [
            "only the owner can use this database. For reader, operator and approver roles, have "
            f"an administrator run `{'; '.join(needed)};` and then upgrade again"
        ]
    db.execute(statement("access.grants"))
    for table in db.column(statement("access.book_tables")):
        db.execute(f"alter table {of_server(table)} owner to rating_operator")
    return []


def adopt(db: Database, table: Sql) -> None:
    """Give a new row-level table to the owner of the others, so that any operator can alter it."""
    owner = db.value(statement("access.owner_of_rows"))
    db.execute(f"alter table {table} owner to {of_server(owner)}")
    if owner == "rating_operator":
        db.execute(f"grant select on {table} to rating_approver")
