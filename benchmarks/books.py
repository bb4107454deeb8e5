"""The books and portfolios that are measured."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rating_system.simulated import annual

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
MOTOR = annual.LINES["motor"]
BANDS = {name: trait.edges for name, trait in MOTOR.traits.items() if trait.edges}
FIVE = ["policy_id", "year", "exposure", *BANDS, "claim_count"]
FIVE_TYPES = (
    'policy_id text collate "C", year integer, exposure float8, '
    + ", ".join(f"{n} float8" for n in BANDS)
    + ", claim_count bigint"
)


def write(
    path: Path, rows: int, columns: Sequence[str], years: int = 1, seed: int = 0, every: int = 1
) -> Path:
    """A simulated motor book; with `every`, one row in so many, which the seed picks."""
    with path.open("wb") as file:
        for frame, _ in annual.book(MOTOR, rows // years, range(2025 - years, 2025), seed):
            table = pa.Table.from_pandas(
                frame[list(columns)][seed % every :: every], preserve_index=False
            )
            pyarrow.csv.write_csv(
                table,
                file,
                pyarrow.csv.WriteOptions(include_header=not file.tell(), quoting_style="none"),
            )
    return path


def portfolio(
    folder: Path,
    name: str,
    fields: Sequence[str] = (),
    factor: str = "",
    more: str = "",
    dropped: Sequence[str] = (),
) -> Path:
    """The five banded factors under a Poisson model, and perhaps one factor more."""
    mapped = ("policy_id", "year", "exposure", "claim_count", *fields)
    terms = [term for term in (*BANDS, *factor.split()[:1]) if term not in dropped]
    lines = [
        f'name = "{name}"',
        "[exposures]",
        *(f'{field} = "{field}"' for field in mapped),
        "[factors]",
        factor,
    ]
    lines += [
        f'{band} = {{ column = "{band}", bands = {list(edges)} }}' for band, edges in BANDS.items()
    ]
    lines += ["[models.frequency]", 'target = "frequency"', f"terms = {terms}", more]
    (folder / f"{name}.toml").write_text("\n".join(lines))
    return folder / f"{name}.toml"


def french(path: Path) -> Path:
    """The learning rows of freMTPL2, with what `examples/french.toml` derives, for the peers."""
    rows = pd.read_csv(SHARED / "data/freMTPL2freq.csv.gz")
    rows = rows[
        ~rows["IDpol"].isin(pd.read_csv(SHARED / "data/freMTPL2_noll_test_ids.csv.gz")["IDpol"])
    ]
    codes = rows["Area"].map(lambda area: "ABCDEF".index(area) + 1)
    rows.assign(
        ClaimNb=rows["ClaimNb"].clip(upper=4),
        Exposure=rows["Exposure"].clip(upper=1),
        AreaCode=codes,
    ).to_csv(path, index=False)
    return path


FRENCH_TYPES = """
id text, claims integer, exposure float8, area text, power integer, vehicle_age integer,
driver_age integer, bonus_malus integer, brand text, fuel text, density float8, region text,
area_code float8
"""
FRENCH_QUERY = """
select claims, exposure, area_code, power, vehicle_age, driver_age,
       least(bonus_malus, 150)::float8 as bonus_malus, ln(density) as density, brand, fuel, region
from peer.french
"""
FRENCH_BANDS = {
    "power": (5, 6, 7, 8, 9),
    "vehicle_age": (1, 11),
    "driver_age": (21, 26, 31, 41, 51, 71),
}
