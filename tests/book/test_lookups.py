"""A lookup gives the prices that its columns would have given in the exposure file."""

import pytest

from tests.command_line import write

TEXT = """
name = "book"
validation.holdout = "none"
exposures = { policy_id = "id", year = 2023, exposure = "years", claim_count = "n" }
lookups.places.key = "postcode"
factors.zone.column = "zone"
models.frequency = { target = "frequency", terms = ["zone"] }
"""
ROWS = "id,postcode,years,n\na,AB1 2CD,100,10\nb,ab1\xa02cd,100,10\nc,0100,100,40\nd,100,100,20"
PLACES = "postcode,zone,unused\nAB1 2CD,land,1\n0100,city,2\n100,city,3\n777,land,4"


def look_up(rating, rows=PLACES, name="places"):
    return rating("load", "book", "--lookup", f"{name}={write(rows, 'lookup.csv')}")


def frequencies(rating, version, **risks):
    return list(rating.quote(risks, "--version", version).frequency)


def scores(rating):
    return list(rating.sql("select frequency from bi.policy_score order by policy_id").frequency)


@pytest.mark.parametrize("order", ["lookup first", "lookup last", "together"])
def test_a_lookup_joins_whenever_it_is_loaded(rating, order):
    rating.apply(TEXT)
    if order == "lookup first":
        look_up(rating)
    rating.load(ROWS, *["--lookup", f"places={write(PLACES, 'p.csv')}"] * (order == "together"))
    if order == "lookup last":
        assert "a lookup that has it" in rating.refused("run", "refit", "book")
        look_up(rating)
    rating("run", "refit", "book")
    assert frequencies(rating, 1, postcode=["777", "0100"]) == pytest.approx([0.1, 0.3])
    assert frequencies(rating, 1, zone=["city"]) == pytest.approx([0.3])
    stranger = rating.quote({"postcode": ["555"]}, "--version", 1).iloc[0]
    right = ("refer", "postcode '555' is not in the lookup places")
    assert (stranger.decision, stranger.reason) == right


def test_old_versions_retrace_after_a_lookup_changes_and_after_its_revert(rating):
    rating.apply(TEXT)
    look_up(rating)
    rating.load(ROWS)
    rating("run", "refit", "book")
    rating.go_live()
    look_up(rating, PLACES.replace("\n100,city", "\n100,land"))
    rating("accept", "book", "--reason", "rezoned")
    rating("run", "nightly", "book")
    assert scores(rating) == pytest.approx([0.1, 0.1, 0.3, 0.1])
    assert rating.frame("explain", "book", "d", "--as-of", 2).level.tolist().count("city") == 1
    rating("run", "refit", "book")
    assert frequencies(rating, 2, postcode=["100", "0100"]) == pytest.approx([0.4 / 3, 0.4])

    assert "by load 5; revert that first" in rating.refused("revert", "book", 3)
    rating("revert", "book", 5)
    rating("run", "nightly", "book")
    assert scores(rating) == pytest.approx([0.1, 0.1, 0.3, 0.3])
    for version in (1, 2):
        assert "verifies" in rating("verify", "book", version).out


def test_rows_that_a_lookup_rewrote_still_go_with_their_own_load(rating):
    rating.apply(TEXT)
    rating.load(ROWS)
    rating.load("id,postcode,years,n\na,777,50,5\ne,100,1,0")
    look_up(rating)
    rating("revert", "book", 2)
    rating("run", "refit", "book")
    assert rating.value("select exposure from bi.experience") == 400
    assert frequencies(rating, 1, zone=["land", "city"]) == pytest.approx([0.1, 0.3])


def test_a_key_of_two_columns_may_be_derived_and_named_otherwise(rating):
    keys = '["district", "size"]\nlookups.places.own_key = ["Outward", "Kind"]'
    derived = 'derived = { district = "left(postcode, 1)", size = "years / 100" }'
    rating.apply(TEXT.replace('"postcode"', keys) + derived)
    look_up(rating, "Outward,Kind,zone\nA,1.0,land\nA,2,city\n0,1,city\n1,1,city")
    rating.load(ROWS)
    rating("run", "refit", "book")
    found = frequencies(rating, 1, postcode=["AX", "AX"], years=[100, 200])
    assert found == pytest.approx([0.1, 0.3])


def test_rows_that_are_not_in_a_lookup_are_counted(rating):
    rating.apply(TEXT)
    look_up(rating)
    assert rating.load(ROWS + "\ne,9,1,0").says("not_in_lookup", "1", "'9'")


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("places", PLACES + "\nab1 2cd,city,1", "line 6: 'ab1 2cd' has other values above"),
        ("places", "postcode,zoen\n1,a", "no factor reads any of its columns"),
        ("places", "postcode,zone\n,a", "line 2, column 'postcode'"),
        ("plaecs", PLACES, "did you mean 'places'"),
    ],
)
def test_a_faulty_lookup_is_refused(rating, name, rows, message):
    rating.apply(TEXT)
    assert message in rating.refused("load", "book", "--lookup", f"{name}={write(rows, 'l.csv')}")


def test_a_lookup_that_lists_its_columns_overrules_the_file_in_quotes_as_in_loads(rating):
    rating.apply(TEXT + 'lookups.places.columns = ["zone"]')
    look_up(rating)
    rating.load(ROWS.replace("\n", ",city\n").replace("n,city", "n,zone") + ",city")
    rating("run", "refit", "book")
    assert frequencies(rating, 1, postcode=["777"], zone=["city"]) == pytest.approx([0.1])


def test_a_changed_key_needs_the_table_again_and_is_told_while_rates_are_live(rating):
    rating.apply(TEXT)
    look_up(rating)
    rating.load(ROWS)
    rating("run", "refit", "book")
    rating.go_live()
    assert "lookups.places" in rating.revise(TEXT + 'lookups.places.own_key = "unused"').out
    assert "a lookup that has it" in rating.refused("run", "refit", "book")


def test_a_lookup_gives_dates_and_numbers_too(rating):
    factors = 'zone = { column = "built", type = "age", bands = [30] }'
    factors += '\nfactors.storeys = { column = "storeys", bands = [2] }'
    rating.apply(TEXT.replace('zone.column = "zone"', factors))
    rating.load(ROWS)
    look_up(
        rating, "postcode,built,storeys\nAB1 2CD,1950-12-31,1.5\n0100,2020-01-01,\n100,2021-01-01,3"
    )
    rating("run", "refit", "book")
    assert frequencies(rating, 1, postcode=["ab12cd", "100"]) == pytest.approx([0.1, 0.3])
