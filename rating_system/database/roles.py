"""The reader, operator and approver roles.

Roles belong to the whole server. The first rating database on it takes the plain names, and any
other gets roles of its own, so that no login is given one database by being given another.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress

import psycopg
from psycopg import sql

from rating_system.database import citus
from rating_system.database.connection import Database, Rows
from rating_system.database.statements import Sql, listed, of_server, statement
from rating_system.errors import RatingError, listing

ROLES = ("rating_reader", "rating_operator", "rating_approver")
_KINDS = ("reader", "operator", "approver")
_LONGEST_NAME = 63


def names(db: Database) -> list[str]:
    """This database's, in the order of `ROLES`; none if only its owner can use it."""
    found = db.column(statement("access.in_use"))
    for suffix in sorted({name.removeprefix(ROLES[0]) for name in found}, key=len):
        if set(wanted := [role + suffix for role in ROLES]) <= set(found):
            return wanted
    return []


def grant(db: Database) -> list[str]:
    """Give the roles their rights. Without CREATEROLE, say what an administrator must run."""
    db.execute(statement("access.close_functions"))
    follow(db)
    before = names(db)
    others = _sharing(db, before or ROLES)
    wanted, notes = _own_names(db) if others else before or list(ROLES), []
    needed = list(_making(db, wanted, before))
    try:
        with db.connection.transaction():
            for command in needed:
                db.execute(command)
    except (psycopg.errors.UniqueViolation, psycopg.errors.DuplicateObject):
        # Another database's upgrade has just made them, and so has taken them.
        return grant(db)
    except psycopg.errors.InsufficientPrivilege:
        if ROLES[1] in before and others:
            needed.append(Sql(f"revoke rating_operator from {_quoted(db.value('select user'))}"))
        cure = f"have an administrator run `{'; '.join(needed)};` and then upgrade again"
        if not before:
            return [f"only the owner can use this database. For its three roles, {cure}"]
        wanted = before
        notes.append(f"this database needs roles of its own: {cure}")

    if before:
        db.execute(statement("access.revoke", roles=listed(map(_quoted, before))))
    db.execute(statement("access.grants", **dict(zip(_KINDS, map(_quoted, wanted), strict=True))))
    if citus.is_citus(db):
        citus.hand_over(db, *map(_quoted, wanted[1:]))
        notes.append("on Citus the operators own the book's tables, and no reader is limited")
    else:
        for table, kind in db.rows(statement("access.own_tables")).values:
            db.execute(statement("access.share"), [table, kind])
        _leave(db, before)
    return notes + list(_cautions(db, before, wanted))


def _quoted(role: str) -> Sql:
    return of_server(sql.Identifier(role).as_string())


def _sharing(db: Database, roles: Sequence[str]) -> list[str]:
    return db.column(statement("access.sharing"), {"roles": list(roles)})


def _own_names(db: Database) -> list[str]:
    suffix = db.connection.info.dbname
    if len(f"{ROLES[1]}_{suffix}".encode()) > _LONGEST_NAME:
        suffix = hashlib.sha256(suffix.encode()).hexdigest()[:16]
    return [f"{role}_{suffix}" for role in ROLES]


def _making(db: Database, wanted: Sequence[str], before: Sequence[str]) -> Iterator[Sql]:
    """Logins that have the roles in use keep their rights under the new ones."""
    existing = db.column(statement("access.existing"), [list(wanted)])
    yield from (Sql(f"create role {_quoted(role)}") for role in wanted if role not in existing)
    if citus.is_citus(db) and not db.value(statement("access.is_member"), [wanted[1]]):
        yield Sql(f"grant {_quoted(wanted[1])} to {_quoted(db.value('select user'))}")
    for old, new in zip(before, wanted, strict=False):
        members, there = (db.column(statement("access.members"), [role]) for role in (old, new))
        if moving := [of_server(member) for member in members if member not in there]:
            yield Sql(f"grant {_quoted(new)} to {listed(moving)}")


def _leave(db: Database, before: Sequence[str]) -> None:
    """The first release had the owner join the operators, which it no longer needs."""
    if ROLES[1] in before:
        with suppress(psycopg.errors.InsufficientPrivilege), db.connection.transaction():
            db.execute("revoke rating_operator from current_user")


def _cautions(db: Database, before: Sequence[str], now: Sequence[str]) -> Iterator[str]:
    if others := _sharing(db, now):
        yield (
            f"the roles {listing(now)} also serve the database {listing(others)}, or its owner; "
            "upgrade that too, and take its owner out of them"
        )
    if list(now) != list(before or ROLES):
        said = f"this server has another rating database, so the roles here are {listing(now)}"
        if before:
            said += (
                ". Every login of the earlier roles is in them: see `rating db roles`, "
                "and revoke those that do not belong"
            )
        yield said
    for place in db.column(statement("access.open_places"), {"roles": list(now)}):
        yield f"the roles may create things in {place}; revoke CREATE there, from PUBLIC too"


def logins(db: Database) -> Rows:
    """Each role, with those who have it."""
    return db.rows(statement("access.logins"), [names(db)])


def limit(db: Database, role: str, portfolios: Sequence[str] | None) -> None:
    """Let a login, or every login in a role, read only these portfolios; or with None, all."""
    if citus.is_citus(db):
        raise RatingError("readers cannot be limited on Citus")
    reads_tables = db.value(statement("access.reads_tables"), [role])
    if portfolios is not None and reads_tables is None:
        raise RatingError(f"the server has no login or role {role!r}")
    if portfolios is not None and reads_tables:
        raise RatingError(f"{role} reads the tables themselves, so no limit would hold")
    with db.connection.transaction():
        follow(db)
        db.execute(statement("access.lift_limit"), [role])
        if portfolios is not None:
            db.execute(statement("access.limit"), [role, list(portfolios)])
            follow(db)
        db.execute(statement("access.log_limit"), {"role": role, "portfolios": portfolios})


def follow(db: Database) -> None:
    """Tie each limit to its role's present name and number."""
    db.execute(statement("access.follow_roles"))
