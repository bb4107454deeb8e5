"""The hand-written scripts that the product is measured against, as their best users write them.

Each returns what it found, so that it can be checked against the product's result.
"""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import psycopg

from benchmarks.measuring import clock, count

Bands = Mapping[str, Sequence[float]]


def _url() -> str:
    return os.environ["RATING_DATABASE_URL"]


def copy(table: str, columns: str, key: str | None, path: Path) -> int:
    """One transaction, which lets the server skip its log, with the index built afterwards."""
    with clock(), psycopg.connect(_url()) as db, path.open("rb") as file:
        db.execute(f"create table {table} ({columns})")
        with (cursor := db.cursor()).copy(f"copy {table} from stdin (format csv, header)") as sink:
            while block := file.read(1 << 20):
                sink.write(block)
        if key:
            db.execute(f"create unique index on {table} ({key})")
    return cursor.rowcount


def create_scores(table: str, bands: Bands, base: float, relativities: Bands) -> float:
    """CREATE TABLE AS with the columns of the product's scores, and the same index."""
    factors = "".join(
        f" * (array{list(relativities[name])}::float8[])[width_bucket({name}, "
        f"array{list(edges)}::float8[]) + 1]"
        for name, edges in bands.items()
    )
    with psycopg.connect(_url()) as db:
        with clock():
            db.execute(
                f"create table {table}_scores as select exposure, "
                f"{base}::float8{factors} as frequency, null::float8 as severity, "
                "null::float8 as pure_premium, null::float8 as premium, "
                "null::float8 as score, 1 as edition, year, null::date as start_date, "
                "'large'::text as portfolio, policy_id, 'all'::text as coverage, "
                f"'accept'::text as decision, null::text as reason from {table}"
            )
            db.execute(f"create index on {table}_scores (policy_id)")
            db.commit()
        return float(db.execute(f"select sum(frequency ^ 2) from {table}_scores").fetchall()[0][0])


def usual_script(table: str, bands: Bands) -> float:
    """read_sql, statsmodels, to_sql. Returns the deviance."""
    import numpy as np
    import pandas as pd
    import sqlalchemy
    import statsmodels.api as sm

    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: psycopg.connect(_url())
    )
    with clock():
        rows = pd.read_sql(f"select * from {table}", engine)
        banded = pd.DataFrame(
            {n: pd.Categorical(np.digitize(rows[n], e)) for n, e in bands.items()}
        )
        design = sm.add_constant(pd.get_dummies(banded, drop_first=True, dtype=float))
        fit = sm.GLM(
            rows["claim_count"], design, sm.families.Poisson(), exposure=rows["exposure"]
        ).fit()
        scores = rows[["policy_id", "year", "exposure"]].assign(frequency=fit.mu / rows["exposure"])
        scores.to_sql("usual_scores", engine, schema="peer", index=False, chunksize=100_000)
    return float(fit.deviance)


def glum_script(query: str, bands: Bands, with_errors: bool) -> float:
    """ADBC and glum. The query gives `claims`, `exposure` and the factors. Returns the deviance."""
    import adbc_driver_postgresql.dbapi as adbc
    import numpy as np
    import pandas as pd
    from glum import GeneralizedLinearRegressor

    with clock():
        with adbc.connect(_url()) as db, db.cursor() as cursor:
            cursor.execute(query)
            rows = cursor.fetch_arrow_table().to_pandas(strings_to_categorical=True)
        claims = rows.pop("claims").to_numpy(float)
        exposure = rows.pop("exposure").to_numpy(copy=True)
        for name, edges in bands.items():
            rows[name] = pd.Categorical.from_codes(
                np.digitize(rows[name], edges), pd.RangeIndex(len(edges) + 1)
            )
        model = GeneralizedLinearRegressor(
            family="poisson", alpha=0, drop_first=True, gradient_tol=1e-7
        )
        model.fit(rows, claims / exposure, sample_weight=exposure)
        if with_errors:
            model.std_errors(
                rows,
                claims / exposure,
                sample_weight=exposure,
                dispersion=1,
                robust=False,
                expected_information=True,
            )
    return float(model.family_instance.deviance(claims, model.predict(rows) * exposure))


def mgcv_script(path: Path) -> float:
    """R's bam, timed from reading the file, which spares it the database. Returns the deviance."""
    output = subprocess.run(
        ["Rscript", Path(__file__).with_name("smooth.R"), path],
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, deviance = map(float, output.stdout.split())
    count(seconds)
    return deviance
