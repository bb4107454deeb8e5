"""Triangles, their factors and their ultimates, as `develop` stores them."""

from rating_system.database.connection import Database
from rating_system.development.reserve import Reserve
from rating_system.development.triangle import label


def store(db: Database, reserve: Reserve, **key: object) -> None:
    triangle = reserve.triangle
    whole: dict[str, object] = {"source": triangle.source, "valued_on": triangle.valued_on}
    whole |= {
        "method": reserve.expectation.method,
        "tail": reserve.tail,
        "std_error": reserve.std_error,
    }
    db.insert("rating.reserve", [whole], **key)
    cells, years = triangle.cells, reserve.years
    if triangle.shocks is not None:
        cells, latest = cells + triangle.shocks, triangle.shocks.ffill(axis="columns").iloc[:, -1]
        years = years.assign(**{name: years[name] + latest for name in ("reported", "ultimate")})
    cells = cells.melt(var_name="age", ignore_index=False).dropna()
    tables = {"triangle": cells, "development_factor": reserve.factors, "ultimate": years}
    for name, table in tables.items():
        rows = table.assign(year=table.index, age=table["age"].map(label))
        db.insert(f"rating.{name}", rows.to_dict("records"), **key)
