"""Loads of lookups that would change approved prices, and so wait for an approver."""

from collections.abc import Sequence
from dataclasses import dataclass

from rating_system.book import loads, lookups
from rating_system.book.corrections import Change
from rating_system.book.loads import Load
from rating_system.book.lookups import SEPARATOR, LoadedLookup
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.statements import statement


@dataclass(frozen=True)
class Proposal:
    lookup: str
    load_id: int
    # What it read, as `rating.load` lists it.
    columns: Sequence[str]
    origin: str


def changes(db: Database, portfolio: Registered, lookup: str, load_id: int) -> str | None:
    """What a load's rows would change of the values that approved rates use; None if nothing."""
    asked = {"portfolio": portfolio.name, "lookup": lookup, "load": load_id}
    for keys, key, column, *values in db.rows(statement("pending_lookups.repriced"), asked).values:
        headings = {each.stored_as: each.column for each in portfolio.spec.stored_factors}
        was, becomes = ("nothing" if each is None else repr(each) for each in values)
        return (
            f"new values for {keys:,} of its keys, such as {key.replace(SEPARATOR, ', ')!r}, "
            f"whose {headings.get(column, 'value')} goes from {was} to {becomes}"
        )
    return None


def waiting(db: Database, portfolio: str) -> dict[str, int]:
    """By lookup, the load that waits."""
    return db.pairs(statement("pending_lookups.waiting"), [portfolio])


def load_harmless(db: Database, portfolio: Registered, proposal: Proposal, run_id: int) -> Load:
    """The part that need not wait: its new keys, and the columns that no approved version uses."""
    (kept,) = (x for x in lookups.in_force(db, portfolio.spec) if x.name == proposal.lookup)
    priced = set(db.value(statement("pending_lookups.priced_columns"), [portfolio.name]))
    columns = sorted(priced & set(kept.columns))
    return _load(db, portfolio, proposal, run_id, kept.load_id, columns)


def load_accepted(db: Database, portfolio: Registered, run_id: int) -> int:
    """Gives the number of exposure rows that take new values."""
    accepted = (
        Proposal(**x) for x in db.dicts(statement("pending_lookups.accepted"), [portfolio.name])
    )
    own = (each for each in accepted if each.lookup in portfolio.spec.lookups)
    return sum(_load(db, portfolio, each, run_id, None, []).superseded for each in own)


def _load(
    db: Database,
    portfolio: Registered,
    proposal: Proposal,
    run_id: int,
    kept: int | None,
    kept_columns: list[str],
) -> Load:
    change, name = Change(db, portfolio, "exposures", loads.next_id(db)), proposal.lookup
    places = {"load": change.load_id, "proposal": proposal.load_id, "kept": kept}
    rows = db.execute(statement("pending_lookups.merge"), places | {"columns": kept_columns})
    lookups.tally(change)
    read = list(dict.fromkeys([*proposal.columns, *kept_columns]))
    changed = LoadedLookup.of(portfolio.spec, name, change.load_id, read).restate(change)
    origin = f"{proposal.origin}, {'less what waits' if kept else 'as accepted'}"
    load = Load(change.load_id, "lookup", origin, rows, rows, 0, 0, changed)
    builds_on = [] if kept else [proposal.load_id]
    loads.record(db, portfolio, load, run_id, lookup=name, columns=read, builds_on=builds_on)
    return load
