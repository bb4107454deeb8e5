"""Where a placed factor's levels are: those of the book, and any more that a lookup has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rating_system.book import loads, required_columns
from rating_system.book.lookups import KEY
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import identifier, statement
from rating_system.ingest.sources.source import heading
from rating_system.ingest.values.spellings import Spellings
from rating_system.models.glm.cells import Levels
from rating_system.models.glm.thin_plate import strays
from rating_system.rating.factor_levels import natural


def placed(db: Database, book: Book, factor: str, levels: Levels) -> tuple[Levels, int]:
    """The levels with their places, and with those near them that have no cell; and how many
    of those are too far away."""
    placing, column = book.spec.coordinates(factor), book.spec.factors[factor].stored_as
    required_columns.require(db, book, [], placing)
    east, north = (identifier(each.stored_as) for each in placing)
    query = statement(
        "places.of_rows",
        level=identifier(column),
        east=east,
        north=north,
        exposures=book.table("exposures"),
    )
    known = loads.known_levels(db, book.portfolio).get(column, ())
    spellings = Spellings(known, book.spec.files.case_sensitive)
    places = {spellings.of(name) or name: at for name, at in sorted(_looked_up(db, book, factor))}
    places |= {name: at for name, *at in db.rows(query).values}
    names = np.array(sorted({*levels.names, *places}, key=natural), object)
    coordinates = np.array([places.get(name, [np.nan] * 2) for name in names])
    is_exposed = pd.Index(names).isin(levels.names)
    is_stray = strays(coordinates, is_exposed)
    coordinates[is_stray], is_kept = np.nan, is_exposed | ~is_stray
    codes = pd.Index(names[is_kept]).get_indexer(pd.Index(levels.names))[levels.codes]
    found = replace(levels, codes=codes, names=tuple(names[is_kept]), places=coordinates[is_kept])
    return found, int((~is_kept).sum())


def _looked_up(db: Database, book: Book, factor: str) -> Iterator[tuple[str, list[float]]]:
    """From a lookup that has both coordinates, and is keyed by the factor or gives it."""
    spec, own = book.spec, book.spec.factors[factor]
    east, north = (each.stored_as for each in spec.coordinates(factor))
    asked = {"portfolio": spec.name, "load": book.last_load(db)}
    for name, load, columns in db.rows(statement("places.lookups"), asked).values:
        keys = [heading(key) for key in spec.lookups[name].keys] if name in spec.lookups else []
        level = KEY if keys == [heading(own.column or "")] else own.stored_as
        if keys and {east, north} <= set(columns) and level in (KEY, *columns):
            cells = {"level": level, "east": east, "north": north, "load": load}
            yield from ((x, at) for x, *at in db.rows(statement("places.of_lookup"), cells).values)
