"""Whether the loads read what a job needs of them."""

from collections.abc import Iterable
from dataclasses import replace

from rating_system.book.current_rows import CurrentRows
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, statement
from rating_system.errors import RatingError, listing
from rating_system.ingest.columns import (
    TABLES,
    factor_column,
    field_columns,
    key_columns,
    own_key_columns,
)
from rating_system.portfolio import Factor


def require(
    db: Database, book: CurrentRows, names: Iterable[str], placing: Iterable[Factor] = ()
) -> None:
    """Refuse an empty book, or one with rows read before `names` were mapped as they are."""
    whole = replace(book, only=TRUE)
    if not db.value(f"select true from {whole.table('exposures')} e limit 1"):
        raise RatingError(
            f"{book.spec.name} has no exposures; load some with `rating load --exposures FILE`"
        )
    names = {*names, "exposure", "policy_count"}
    names |= {"amount", "outstanding"} if "claim_amount" in names else set()
    # A field has one column whatever its source, so today's mapping is what it must hold.
    fields = book.spec if book.as_of else book.portfolio.spec
    factors = [book.spec.factors[name] for name in names if name in book.spec.factors]
    factors += placing
    needed = {
        kind: [column for column in field_columns(fields, kind) if column.field in names]
        for kind in TABLES
        if getattr(fields, kind)
    }
    readings = db.dicts(
        statement("book.readings"), {"portfolio": book.spec.name, "as_of": book.as_of}
    )
    lookups = [
        load
        for load in readings
        if load["lookup"] in fields.lookups
        and load["is_standing"]
        and all(c.reading in load["columns"] for c in own_key_columns(fields, load["lookup"]))
    ]
    for column in (factor_column(factor) for factor in factors if factor.column):
        own = next((load["lookup"] for load in lookups if column.reading in load["columns"]), None)
        needed["exposures"] += key_columns(fields, own) if own else [column]
    for load in readings:
        kind, number = load["kind"], int(load["load_id"])
        missing = [c.heading for c in needed.get(kind, ()) if c.reading not in load["columns"]]
        its_rows = Sql(
            f"select true from {whole.table(kind)} t where source_load = {number} limit 1"
        )
        if missing and db.value(its_rows):
            other = ", or a lookup that has it" if fields.lookups and kind == "exposures" else ""
            raise RatingError(
                f"load {number} ({load['origin']}) did not read {listing(map(repr, missing))} "
                f"as it is now mapped; load that file again to fill it in{other}"
            )
