"""Places, on a planted surface."""

import numpy as np
import pandas as pd
import pytest

from tests.command_line import write
from tests.quotes import assert_quoted_alike

TEXT = """
name = "book"
validation.holdout = "none"
exposures = { year = 2024, exposure = "years", claim_count = "n" }
models.frequency = { target = "frequency", terms = ["place", "body"] }
factors.body = { column = "body", base = "car" }

[factors.place]
column = "postcode"
longitude = "long"
latitude = "lat"
"""


def planted(size, years, own_sd=0.0, seed=1):
    """A hill and a slope. Vans, at 1.5, are commoner on the hill."""
    random = np.random.default_rng(seed)
    east, north = random.random((2, size))
    hill = np.exp(-((east - 0.3) ** 2 + (north - 0.6) ** 2) / 0.04)
    places = pd.DataFrame({"postcode": [f"AB {n}" for n in range(size)]})
    places = places.assign(long=4 * east, lat=46 + 3 * north, vans=0.1 + 0.7 * hill)
    places["rate"] = 0.1 * np.exp(0.8 * hill + 0.4 * east + random.normal(0, own_sd, size))
    cars = places.assign(body="car", years=years * (1 - places.vans))
    rows = pd.concat([cars, places.assign(body="van", years=years * places.vans)])
    rows["n"] = random.poisson(rows.rate * rows.years * np.where(rows.body == "van", 1.5, 1))
    return places, rows


def errors(rating, places, version=1):
    quoted = rating.quote(places[["postcode"]].assign(body="car"), "--version", version)
    return np.log(quoted.frequency.to_numpy() / places.rate.to_numpy())


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.charts
def test_a_planted_surface_is_recovered_from_thin_places(rating):
    places, rows = planted(800, 60)
    rating.refit(TEXT.replace('"none"', '"policy"'), rows)
    # A place's own nine claims would be a third off, and a flat rate a fifth.
    assert rms(errors(rating, places)) < 0.06
    assert rating.relativities("body")["van"] == pytest.approx(1.5, rel=0.06)
    for job in ("underwrite", "verify", "checks", "report"):
        rating("run", job, "book")


def test_a_large_place_keeps_its_own_experience(rating):
    places, rows = planted(150, 20_000, own_sd=0.2)
    rating.refit(TEXT, rows)
    assert rms(errors(rating, places)) < 0.03


def test_zones_are_few_and_follow_the_surface(rating):
    places, rows = planted(300, 300)
    rating.refit(TEXT + "tiers = 5", rows)
    zones = rating.relativities("place", column="tier")
    found = rating.relativities("place").groupby(zones).nunique().to_dict()
    assert found == dict.fromkeys(range(1, 6), 1)
    assert rms(errors(rating, places)) < 0.08
    rating("verify", "book")


def test_a_place_without_exposure_has_its_neighbours_rate_and_says_so(rating):
    places, rows = planted(300, 300)
    rating.apply(TEXT + '[lookups.places]\nkey = "postcode"')
    lookup = write(places[["postcode", "long", "lat"]], "places.csv")
    rating.load(
        rows[rows.index >= 30].drop(columns=["long", "lat"]), "--lookup", f"places={lookup}"
    )
    assert rating("run", "refit", "book").says("model_form", "25")
    assert rms(errors(rating, places[:30])) < 0.07
    rating.go_live()
    quoted = assert_quoted_alike(
        rating, [{"postcode": x, "body": "car"} for x in ("ab1", "AB 31", "Z")]
    )
    assert list(quoted.decision) == ["accept", "accept", "refer"]
    right = "place 'AB 1' had no exposure, and has the rate of the places around it"
    assert quoted.reason[0] == right
    assert pd.isna(quoted.reason[1])

    rating(
        "load",
        "book",
        "--lookup",
        f"places={write(places[['postcode', 'long', 'lat']][9:], 'p.csv')}",
    )
    rating("verify", "book")


def test_no_rate_is_guessed_for_a_place_far_from_the_book(rating):
    places, rows = planted(100, 300)
    beyond = pd.DataFrame({"postcode": ["edge", "abroad"], "long": [4.4, 120], "lat": [47, 47]})
    lookup = write(pd.concat([places, beyond])[["postcode", "long", "lat"]], "places.csv")
    rating.apply(TEXT + '[lookups.places]\nkey = "postcode"')
    rating.load(rows.drop(columns=["long", "lat"]), "--lookup", f"places={lookup}")
    assert rating("run", "refit", "book").says("left_out_of_fit", "1")
    quoted = rating.quote(beyond.assign(body="car"), "--version", 1)
    assert list(quoted.decision) == ["accept", "refer"]
    assert places.rate.min() < quoted.frequency[0] < places.rate.max()


def test_places_that_grew_as_claims_rose_are_doubted(rating):
    places = planted(60, 1)[0].assign(body="car")
    years = [
        places.assign(year=2023 + n, years=1000 * (places.long if n else 4 - places.long), rate=x)
        for n, x in enumerate((0.1, 0.15))
    ]
    rows = pd.concat(years).assign(n=lambda r: (r.years * r.rate).round().astype(int))
    ran = rating.refit(TEXT.replace("year = 2024", 'year = "year"'), rows)
    assert "year_bias" in ran.codes
