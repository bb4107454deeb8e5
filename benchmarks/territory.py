"""A planted surface, beside mgcv's `s(long, lat)`."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.bench import Row, discard, run, verdict
from rating_system import Rating

PORTFOLIO = """
name = "territory"
exposures = { year = 2024, exposure = "years", claim_count = "n" }
factors.body.column = "body"
factors.place = { column = "postcode", longitude = "long", latitude = "lat" }
models.frequency = { target = "frequency", terms = ["place", "body"] }
"""
# mgcv's default, and as many as the product has, which takes it minutes on many places.
KNOTS, _TOO_MANY = (30, 300), 10_000


def planted(size: int, own_sd: float) -> pd.DataFrame:
    """Twelve dear towns, in a country that slopes. `later` is another year's claims."""
    random = np.random.default_rng(size)
    towns = random.random((12, 2))
    near = towns[random.integers(0, 12, size)] + random.normal(0, 0.04, (size, 2))
    at = np.where(random.random((size, 1)) < 0.5, near, random.random((size, 2)))
    urban = np.exp(-((at[:, None] - towns) ** 2).sum(axis=2) / 0.008).max(axis=1)
    places = pd.DataFrame({"postcode": np.char.add("P", np.arange(size).astype(str))})
    places = places.assign(
        long=8 * at[:, 0], lat=44 + 6 * at[:, 1], years=random.gamma(1, 20, size)
    )
    places["rate"] = 0.08 * np.exp(0.6 * urban + 0.4 * at[:, 0] + random.normal(0, own_sd, size))
    vans = places.assign(
        body="van", years=places["years"] * (0.2 + urban), rate=1.5 * places["rate"]
    )
    rows = pd.concat([places.assign(body="car"), vans], ignore_index=True)
    claims = random.poisson(rows["rate"] * rows["years"], (2, len(rows)))
    return rows.assign(n=claims[0], later=claims[1])


def _judged(rows: pd.DataFrame, rates: np.ndarray) -> tuple[float, str]:
    mean, later = rates * rows["years"], rows["later"]
    deviance = float(2 * np.sum(special.xlogy(later, later / mean) - later + mean))
    error = np.sqrt(np.average(np.log(rates / rows["rate"]) ** 2, weights=rows["years"]))
    return deviance, f"{deviance:,.0f}; {error:.1%}"


def rows(folder: Path) -> Iterator[Row]:
    """The figures are the later year's deviance, and the root mean square error of the rates."""
    (folder / "territory.toml").write_text(PORTFOLIO)
    for size, own_sd in ((2000, 0.0), (2000, 0.2), (30_000, 0.0), (30_000, 0.2)):
        book, path = planted(size, own_sd), folder / "territory.csv"
        book.to_csv(path, index=False)
        Rating().apply(folder / "territory.toml")
        Rating().load("territory", path)
        refit = run("territory", "refit")
        version = int(Rating().versions("territory")["version"].max())
        ours = _judged(
            book, Rating().quote("territory", path, version=version)["frequency"].to_numpy(float)
        )
        discard("territory")
        theirs = {}
        for knots in KNOTS[: 1 + (size < _TOO_MANY)] if shutil.which("Rscript") else ():
            script = Path(__file__).with_suffix(".R")
            subprocess.run(["Rscript", script, path, folder / "mgcv.txt", str(knots)], check=True)
            theirs[knots] = _judged(book, np.loadtxt(folder / "mgcv.txt"))
        beside = "; ".join(f"k = {knots}: {each[1]}" for knots, each in theirs.items())
        result = f"{verdict(refit.megabytes < 1024)} (1 GB)"
        result += f"; {verdict(ours[0] <= theirs[KNOTS[0]][0])} (mgcv's default)" if theirs else ""
        yield (
            f"{size:,} places, own departures of {own_sd:.0%}",
            f"{ours[1]}; {refit}",
            beside,
            result,
        )
