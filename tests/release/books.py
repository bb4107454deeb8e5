"""The made-up rows of the portfolios in each release's fixture."""

import numpy as np
import pandas as pd

from tests.books import motor as plain_motor


def motor(years):
    rows = plain_motor(300, seed=years[0], years=years)
    random, number = np.random.default_rng(years[0]), rows.index % 300
    proneness = random.gamma(1, 1, 300)[number]
    rows["channel"] = np.where(number % 15 == 0, "fleet", "retail")
    rows["claims"] = random.poisson(0.5 * proneness * np.where(rows.area == "north", 1.6, 1))
    rows["paid"] = random.gamma(rows.claims, 1200 * 1.04 ** (rows.year - 2020)).round(2)
    rows.loc[7, "exposure"] = 0
    return rows.assign(premium=900 * rows.exposure)


def health(years):
    """Yearly terms that start through the year, and their claims."""
    random, size = np.random.default_rng(years[0]), 150
    people = pd.DataFrame(
        {
            "id": [f"H{number:03}" for number in range(size)],
            "born": pd.Timestamp("1950-01-01") + _days(np.arange(size) * 113),
            "sex": np.where(np.arange(size) % 3, "M", "F"),
            "limit": np.where(np.arange(size) % 4, 10_000, 25_000),
            "premium": 400,
        }
    )
    starts = _days(np.arange(size) * 2)
    rows = pd.concat(
        [
            people.assign(cover=cover, **{"from": pd.Timestamp(year, 1, 1) + starts})
            for year in years
            for cover in ("dental", "hospital")
        ],
        ignore_index=True,
    )
    rows["to"] = rows["from"] + pd.DateOffset(years=1)
    counts = random.poisson(np.where(rows.index % size % 5, 0.4, 1.5))
    claims = rows.loc[rows.index.repeat(counts)].reset_index(drop=True)
    share = np.where(claims.cover == "dental", 0.01, 0.05)
    claims = claims.assign(
        number=[f"{years[0]}-{number}" for number in claims.index],
        day=claims["from"] + _days(random.integers(0, 360, len(claims))),
        amount=(claims.limit * share * random.lognormal(0, 0.7, len(claims))).round(2),
    )
    return rows, claims[["id", "cover", "number", "day", "amount"]]


def family(rows, claims):
    """From `simulate health --dated --wide`: two people to a household, in 24 of 25 places."""

    def housed(table):
        number = table.pop("policy_id")
        return table.assign(household=number // 2, member=number % 2)

    rows, claims = housed(rows), housed(claims[claims.coverage != "inpatient"])
    places = pd.DataFrame({"postcode": [f"Z{number}" for number in range(25)]})
    places = places.assign(east=places.index % 5, north=50 + places.index // 5)
    return rows.assign(postcode="Z" + (rows.household % 24).astype(str)), claims, places


def interacting():
    """Vans claim more when young, and under even codes."""
    rows = plain_motor(2500).assign(code=lambda r: r.index * 7 % 31)
    is_dear = (rows.body == "van") & ((rows.code % 2 == 0) | (rows.age < 35))
    return rows.assign(claims=np.random.default_rng(1).poisson(np.where(is_dear, 2, 0.4)), paid=0)


def _days(counts):
    return pd.to_timedelta(counts, "D")
