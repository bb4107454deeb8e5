"""Every reference data set loads as it stands, with the totals that the csv module finds."""

import csv
import gzip
import json
from collections import defaultdict
from decimal import Decimal

import pytest

from tests.command_line import write
from tests.shared_data import DATA, load_reference, needs_shared

pytestmark = needs_shared


def records(name, delimiter=","):
    with (gzip.open if name.endswith(".gz") else open)(DATA / name, "rt", encoding="utf-8") as file:
        yield from csv.DictReader(file, delimiter=delimiter)


def totals(rows, key, /, **columns):
    sums = defaultdict(lambda: defaultdict(Decimal))
    for row in rows:
        for name, column in columns.items():
            sums[key(row)][name] += Decimal(row[column]) if column else 1
    return sums


def assert_experience(rating, expected):
    found = json.loads(
        rating("sql", "select * from bi.experience", "--format", "json").out, parse_float=Decimal
    )
    found = {(row["coverage"], row["year"]): row for row in found}
    assert set(found) == set(expected)
    for key, sums in expected.items():
        for name, total in sums.items():
            assert found[key][name] == (
                pytest.approx(total, rel=Decimal("1e-9")) if name == "exposure" else total
            ), (key, name)


BOOKS = {
    "grouped": (
        "MASS_Insurance.csv.gz",
        lambda _: ("all", 1973),
        {"exposure": "Holders", "claim_count": "Claims"},
    ),
    "car": (
        "dataCar.csv.gz",
        lambda _: ("all", 2004),
        {"exposure": "exposure", "claim_count": "numclaims", "claim_amount": "claimcst0"},
    ),
    "disability": (
        "disability_classes.csv",
        lambda _: ("all", 2007),
        {
            "exposure": "lives",
            "premium": "premium",
            "claim_count": "claims",
            "claim_amount": "paid",
        },
    ),
    "health": (
        "korean_health_2006_2010.csv",
        lambda row: (row["coverage"], int(row["year"])),
        {"premium": "risk_premium", "claim_count": "claim_count", "claim_amount": "paid"},
    ),
    "spanish": (
        "spanish_motor.csv.gz",
        lambda row: ("all", int(row["Date_last_renewal"][-4:])),
        {
            "rows": None,
            "exposure": None,
            "premium": "Premium",
            "claim_count": "N_claims_year",
            "claim_amount": "Cost_claims_year",
        },
    ),
}


def slow_if_large(name):
    is_large = name.startswith(("spanish", "fre"))
    return pytest.param(name, marks=[pytest.mark.slow] if is_large else [])


@pytest.mark.parametrize("name", list(map(slow_if_large, BOOKS)))
def test_books_with_totals_on_the_row(rating, name):
    file, key, columns = BOOKS[name]
    loaded = load_reference(rating, name, file).out
    assert_experience(
        rating, totals(records(file, ";" if name == "spanish" else ","), key, **columns)
    )
    assert name != "spanish" or "105,555 stored" in loaded


def test_property_claims_match_their_policy_years(rating):
    policies, claims = "lgpif_PropertyFundInsample.csv.gz", "lgpif_CLAIMLEVEL.csv.gz"
    load_reference(rating, "property", policies, claims)
    known = {(row["PolicyNum"], row["Year"]) for row in records(policies)}
    matched = [row for row in records(claims) if (row["PolicyNum"], row["Year"]) in known]
    for rows, columns in (
        (records(policies), {"premium": "Premium"}),
        (matched, {"claim_count": None, "claim_amount": "Claim"}),
    ):
        assert_experience(rating, totals(rows, lambda row: ("all", int(row["Year"])), **columns))
    assert (len(matched), rating.value("select count(*) from bi.unmatched_claim")) == (6257, 1)


@pytest.mark.slow
def test_french_claims_include_195_without_a_policy(rating):
    rating.apply(
        'name = "book"\n[exposures]\npolicy_id = "IDpol"\nyear = 2012\nexposure = "Exposure"\n'
        'claim_count = "ClaimNb"\n[claims]\npolicy_id = "IDpol"\namount = "ClaimAmount"'
    )
    warnings = rating(
        "load",
        "book",
        "--exposures",
        DATA / "freMTPL2freq.csv.gz",
        "--claims",
        DATA / "freMTPL2sev.csv.gz",
    ).err
    assert "195 claims match no exposure row" in warnings
    assert "1,224 rows have an exposure above 1" in warnings
    ids = {row["IDpol"] for row in records("freMTPL2freq.csv.gz")}
    amounts = totals(
        records("freMTPL2sev.csv.gz"), lambda row: row["IDpol"] in ids, amount="ClaimAmount"
    )
    sums = {
        "rows": 678013,
        "claim_count": 36102,
        "claim_amount": amounts[True]["amount"],
        "unmatched_amount": amounts[False]["amount"],
    }
    assert_experience(rating, {("all", 2012): sums})


@pytest.mark.parametrize(
    "file",
    [*(slow_if_large(book[0]) for book in BOOKS.values()), "lgpif_PropertyFundInsample.csv.gz"],
)
def test_a_drafted_portfolio_loads_and_refits(rating, file):
    drafted = rating("init", DATA / file, "--name", "book")
    assert "is taken as claim_count" in drafted.err
    rating("apply", write(drafted.out, "drafted.toml"))
    rating("load", "book", "--exposures", DATA / file)
    assert "version 1" in rating("run", "refit", "book").out
    factors = set(rating.frame("show", "book").factor)
    assert not {"clm", "y", "lny", "y_avg", "n_claims_history"} & factors
    assert "MASS" not in file or factors >= {"district", "group", "age"}


@pytest.mark.parametrize("file", ["lgpif_CLAIMLEVEL.csv.gz", "freMTPL2sev.csv.gz"])
def test_a_claims_file_alone_is_known_for_one(rating, file):
    assert "rating init EXPOSURES --claims" in rating("init", DATA / file).err.splitlines()[0]
