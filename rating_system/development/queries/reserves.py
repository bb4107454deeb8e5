"""Triangles, their factors and their ultimates, as `develop` stores them."""

from rating_system.database.connection import Database
from rating_system.development.reserve import Reserve
from rating_system.development.triangle import label


def store(db: Database, reserve: Reserve, **key: object) -> None:
    triangle = reserve.triangle
    whole: dict[str, object] = {"source": triangle.source, "valued_on": triangle.valued_on}
    whole |= {
        "method": reserve.method,
        "tail": reserve.tail,
        "std_error": reserve.std_error,
    }
    db.insert("rating.reserve", [whole], **key)
    cells = triangle.cells if triangle.shocks is None else triangle.cells + triangle.shocks
    cells = cells.melt(var_name="age", ignore_index=False).dropna()
    tables = {"triangle": cells, "development_factor": reserve.factors, "ultimate": reserve.whole}
    for name, table in tables.items():
        rows = table.assign(year=table.index, age=table["age"].map(label))
        db.insert(f"rating.{name}", rows.to_dict("records"), **key)
