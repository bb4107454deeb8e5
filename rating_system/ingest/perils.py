"""From a row that has all of its coverages side by side to a row for each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Mask
from rating_system.ingest.batch import OUTCOMES

# The first of these that a coverage has a column for shows whether a row holds it.
SIGNS_OF_COVER = ("exposure", "premium", "sum_insured")


def of_coverage(rows: pa.Table, coverage: str) -> pa.Table:
    """The rows with that coverage's own columns under their fields' names."""
    shared = {name: rows[name] for name in rows.column_names if "@" not in name}
    own = _own(rows, coverage)
    for name in {*OUTCOMES, "exposure"} & set(own):
        own[name] = own[name].fill_null(pa.scalar(0).cast(own[name].type))
    return pa.table(shared | own | {"coverage": pa.repeat(coverage, len(rows))})


def holding(rows: pa.Table, coverages: Sequence[str]) -> tuple[dict[str, Mask], Mask]:
    """The rows that are to have each coverage; and those that hold none, and so have them all."""
    masks = {name: _is_held(rows, name) for name in coverages}
    is_bare = np.asarray(~np.any(list(masks.values()), 0))
    return {name: is_held | is_bare for name, is_held in masks.items()}, is_bare


def held(rows: pa.Table, coverages: Sequence[str]) -> dict[str, pa.Table]:
    """By coverage. A row that holds none is kept with no exposure, since it may restate one."""
    (masks, is_bare), tables = holding(rows, coverages), {}
    for name, is_held in masks.items():
        own = of_coverage(rows, name)
        exposure = pc.if_else(is_bare, 0.0, own["exposure"])
        tables[name] = (
            own.drop_columns("exposure").append_column("exposure", exposure).filter(is_held)
        )
    return tables


def _own(rows: pa.Table, coverage: str) -> dict[str, pa.ChunkedArray]:
    places = (name.partition("@") for name in rows.column_names)
    return {field: rows[f"{field}@{at}"] for field, _, at in places if at == coverage}


def _is_held(rows: pa.Table, coverage: str) -> Mask:
    own = _own(rows, coverage)
    signs = [name for name in SIGNS_OF_COVER if name in own][:1]
    found = np.full(len(rows), not signs)
    for name in {*signs, *OUTCOMES} & set(own):
        found |= np.asarray(own[name].cast(pa.float64(), safe=False).fill_null(0)) != 0
    return found
