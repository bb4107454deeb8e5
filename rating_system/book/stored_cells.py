"""Cells that are kept between runs, so that another model need not read the rows again.

Cells are known by the text of the SQL that made them, so any change in what they mean leaves them
unused. They answer any grouping of the same rows whose keys and sums are among their own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from rating_system.book import changed_policies
from rating_system.book.changed_sums import mended, pooled
from rating_system.book.grouping import EACH_ROW, YEAR, Grouping, Key, name_of, total_of
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, statement

# More cells than this are worth the time to store only if many rows went into each.
FEW_CELLS, MOST_CELLS, ROWS_TO_A_CELL = 200_000, 1_000_000, 10
# A portfolio keeps its newest sets of cells, up to these limits.
MOST_SETS, MOST_BYTES = 64, 256 << 20


def answer(
    db: Database, book: Book, wanted: Grouping, meaning: Sql, spare: Sequence[Key] = ()
) -> pd.DataFrame:
    """As `wanted.of`. `meaning` is SQL that settles what its rows are.

    Cells that are made are split by the `spare` keys too, for later models.
    """
    if not book.is_as_stored:
        return wanted.of(db, book)
    subject = {
        "portfolio": book.spec.name,
        "subject": name_of(Sql(f"{meaning} where {wanted.scope}")),
        "first": wanted.years[0],
        "last": wanted.years[1],
        "load_id": book.last_load(db),
    }
    asked = {"keys": wanted.key_names, "sums": wanted.sum_names, "year": YEAR.name}
    fine, cells = replace(wanted, keys=[*wanted.keys, *spare]), None
    for stored in db.dicts(statement("cells.stored"), subject | asked, binary=True):
        if stored["load_id"] == subject["load_id"]:
            return _rolled_up(_read(stored, wanted), wanted)
        shared = replace(fine, keys=[key for key in fine.keys if key.name in stored["keys"]])
        if (cells := _mended(db, book, shared, stored)) is not None:
            fine = shared
    cells = fine.of(db, book) if cells is None else cells
    if _are_worth_keeping(cells):
        _keep(db, subject | {"keys": fine.key_names, "sums": fine.sum_names}, cells)
    return _rolled_up(cells, wanted)


def _are_worth_keeping(cells: pd.DataFrame) -> bool:
    rows = cells[total_of(EACH_ROW)].sum()
    return 0 < len(cells) <= max(FEW_CELLS, min(rows / ROWS_TO_A_CELL, MOST_CELLS))


def _mended(
    db: Database, book: Book, grouping: Grouping, stored: dict[str, Any]
) -> pd.DataFrame | None:
    if not changed_policies.are_few(db, book, stored["load_id"]):
        return None
    changed = changed_policies.from_rows(db, book, stored["load_id"])
    before, now = (
        grouping.of(db, each) for each in (replace(changed, as_of=stored["load_id"]), changed)
    )
    cells = _rolled_up(_read(stored, grouping), grouping)
    return mended(cells, before, now, grouping.key_names, total_of(EACH_ROW))


def _rolled_up(cells: pd.DataFrame, wanted: Grouping) -> pd.DataFrame:
    own = cells[[*wanted.key_names, *wanted.sum_names]]
    if len(cells) > FEW_CELLS and len(own.columns) == len(cells.columns):
        return cells
    # Pooling also puts them in order, so that a fit does not depend on where its cells came from.
    texts = [key.name for key in wanted.keys if key.is_text]
    sums = pooled(own.assign(**{name: own[name].astype(str) for name in texts}), wanted.key_names)
    return sums.assign(**{name: sums[name].astype("category") for name in texts})


def _read(stored: dict[str, Any], wanted: Grouping) -> pd.DataFrame:
    cells: pd.DataFrame = pa.ipc.open_stream(stored["cells"]).read_pandas()
    return cells[cells[YEAR.name].between(*wanted.years)] if YEAR.name in cells else cells


def _keep(db: Database, about: dict[str, Any], cells: pd.DataFrame) -> None:
    table = pa.Table.from_pandas(cells, preserve_index=False)
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4")
    with pa.ipc.new_stream(sink, table.schema.remove_metadata(), options=options) as stream:
        stream.write_table(table.replace_schema_metadata())
    db.execute(statement("cells.forget_coarser"), about)
    db.execute(statement("cells.keep"), about | {"cells": sink.getvalue().to_pybytes()})
    db.execute(statement("cells.forget_oldest"), [about["portfolio"], MOST_SETS, MOST_BYTES])


def forget(db: Database, portfolio: str) -> None:
    db.execute(statement("cells.forget"), [portfolio])
