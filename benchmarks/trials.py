"""The books on which automatic mode is set beside the boosters.

Each has the columns of `OUTCOMES`; the rest are its factors. No policy is on both sides of a split.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.books import SHARED

OUTCOMES = ["policy", "exposure", "claims", "paid", "is_test"]


def _read(name: str, separator: str = ",") -> pd.DataFrame:
    return pd.read_csv(SHARED / f"data/{name}.csv.gz", sep=separator, low_memory=False)


def _split(rows: pd.DataFrame, groups: "pd.Series[int] | None" = None) -> pd.DataFrame:
    """A quarter of the rows, or of their groups, is the test."""
    codes = pd.factorize(rows.index if groups is None else groups)[0]
    is_test = np.random.default_rng(0).random(codes.max() + 1)[codes] < 0.25
    return rows.assign(policy=codes, is_test=is_test).reset_index(drop=True)


def within(rows: pd.DataFrame, third: int = 0) -> pd.DataFrame:
    """The learning rows, with a third of their policies as the test."""
    rows = rows[~rows["is_test"]].reset_index(drop=True)
    codes = pd.factorize(rows["policy"])[0]
    thirds = np.random.default_rng(5).integers(0, 3, codes.max() + 1)
    return rows.assign(is_test=thirds[codes] == third)


def french() -> pd.DataFrame:
    """As Wüthrich and Merz prepare and split it."""
    rows = _read("freMTPL2freq")
    claims = _read("freMTPL2sev").groupby("IDpol")["ClaimAmount"]
    ids = rows.pop("IDpol")
    rows = rows.assign(
        policy=ids,
        exposure=rows.pop("Exposure").clip(upper=1),
        claims=ids.map(claims.size()).fillna(0).astype(int),
        paid=ids.map(claims.sum()).fillna(0),
        is_test=ids.isin(_read("freMTPL2_wm_test_ids")["IDpol"]),
        Area=rows["Area"].map("ABCDEF".index),
    )
    return rows[rows["claims"] <= 5].drop(columns="ClaimNb")


def australian() -> pd.DataFrame:
    rows = _read("dataCar").drop(columns=["clm", "X_OBSTAT_"])
    return _split(rows.rename(columns={"numclaims": "claims", "claimcst0": "paid"}))


def spanish() -> pd.DataFrame:
    """Each policy's first row, since the counts of later ones are unreliable."""
    rows = _read("spanish_motor", ";").drop_duplicates("ID")
    start = pd.to_datetime(rows["Date_last_renewal"], dayfirst=True)
    since = {
        name: (start - pd.to_datetime(rows[column], dayfirst=True)).dt.days // 365
        for name, column in {"age": "Date_birth", "licence": "Date_driving_licence"}.items()
    }
    numbers = ["Seniority", "Policies_in_force", "Power", "Cylinder_capacity", "Value_vehicle"]
    numbers += ["N_doors", "Length", "Weight"]
    levels = ["Distribution_channel", "Payment", "Type_risk", "Area", "Second_driver", "Type_fuel"]
    own = (
        rows[numbers]
        .fillna(rows[numbers].median())
        .join("is " + rows[levels].fillna("").astype(str))
    )
    own = own.assign(**since, built=start.dt.year - rows["Year_matriculation"], exposure=1.0)
    return _split(own.assign(claims=rows["N_claims_year"], paid=rows["Cost_claims_year"]))


def wisconsin() -> pd.DataFrame:
    rows = _read("lgpif_PropertyFundInsample")
    kinds = rows.filter(regex="^Type")
    own = rows[["LnCoverage", "lnDeduct", "Fire5", "NoClaimCredit"]].assign(
        kind=kinds.idxmax(axis=1)
    )
    return _split(own.assign(exposure=1.0, claims=rows["Freq"], paid=rows["y"]), rows["PolicyNum"])


def _simulated(factors: pd.DataFrame, log: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    exposure = random.uniform(0.3, 1, len(factors))
    claims = random.poisson(0.15 * exposure * np.exp(log - log.mean()))
    paid = random.gamma(claims, 1000 * np.exp(0.5 * (log - log.mean())))
    return _split(factors.assign(exposure=exposure, claims=claims, paid=paid))


def correlated(size: int = 100_000) -> pd.DataFrame:
    """Twenty numbers, correlated at about 0.7 in fours. Eight matter, and two pairs interact."""
    random = np.random.default_rng(1)
    x = np.repeat(random.normal(size=(size, 5)), 4, axis=1) + 0.65 * random.normal(size=(size, 20))
    log = 0.2 * x[:, 0] - 0.15 * x[:, 1] + 0.08 * x[:, 4] ** 2 + 0.2 * np.tanh(2 * x[:, 5])
    log += 0.3 * (x[:, 8] > 0.5) - 0.1 * np.abs(x[:, 12]) + 0.1 * x[:, 13] + 0.05 * x[:, 16]
    log += 0.08 * x[:, 0] * x[:, 8] + 0.25 * (x[:, 4] < 0) * (x[:, 13] > 0)
    return _simulated(pd.DataFrame(x.round(3)).add_prefix("x"), log, random)


def wide(size: int = 100_000) -> pd.DataFrame:
    """A make of 600 levels and a district of 200, of very unequal sizes, beside three numbers."""
    random, factors, log = np.random.default_rng(2), {}, np.zeros(size)
    for name, count in {"make": 600, "district": 200}.items():
        shares = 1 / np.arange(3, count + 3)
        codes = random.choice(count, size, p=shares / shares.sum())
        factors[name] = np.char.add(name, codes.astype(str))
        log += (0.2 * random.standard_t(4, count))[codes]
    age, power = random.integers(18, 85, size), random.lognormal(4.4, 0.3, size).round()
    log += 0.8 * np.exp((18 - age) / 8) + 0.4 * np.log(power) * (1 + (age < 30)) - 1.76 * (age < 30)
    rows = pd.DataFrame(factors).assign(age=age, power=power, built=random.integers(0, 20, size))
    return _simulated(rows, log, random)


BOOKS: dict[str, tuple[Callable[[], pd.DataFrame], tuple[str, ...]]] = {
    "australian": (australian, ("frequency", "incidence", "severity", "pure_premium")),
    "spanish": (spanish, ("frequency", "incidence", "severity", "pure_premium")),
    "wisconsin": (wisconsin, ("frequency",)),
    "correlated": (correlated, ("frequency", "severity")),
    "wide": (wide, ("frequency", "severity")),
    "french": (french, ("frequency", "severity")),
}
