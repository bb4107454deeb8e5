import gzip
import itertools
from collections import Counter
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rating_system.book import portfolios
from rating_system.book.rows import Book
from rating_system.database.connecting import connect
from tests.books import EXPOSURES, MOTOR, motor, portfolio
from tests.command_line import write

PLAIN = 'name = "book"\n[exposures]\npolicy_id = "id"\nyear = "year"\nexposure = "exposure"\n'
DATED = """
name = "book"
[exposures]
policy_id = "id"
start_date = "from"
end_date = "to"
[claims]
policy_id = "id"
loss_date = "day"
amount = "amount"
[factors]
age = { column = "born", type = "age" }
"""


def book_rows(rating, columns, name="book", as_of=None):
    with connect(rating.url) as db:
        registered = portfolios.get(db, name)
        rows = Book(registered, registered.spec, as_of).rows()
        return db.rows(f"select {columns} from ({rows}) r order by policy_id, year, part").values


def counts(rating):
    last = rating.rows("loads", "book")[-1]
    return last["rows_read"], last["stored"], last["unchanged"], last["rejected"]


@pytest.mark.parametrize(
    "ends", [("2024-07-01", "2025-01-01", "2025-02-28"), ("2024-06-30", "2024-12-31", "2025-02-27")]
)
def test_dates_give_exposure_ages_and_the_row_in_force(rating, ends):
    rating.apply(DATED)
    days = ["2024-06-30", "2024-07-01", "2024-12-31", "2025-01-02", "2025-01-15"]
    claims = {"id": list("AAAAB"), "day": days, "amount": [1, 20, 300, 4000, 5]}
    assert rating.load(claims, table="claims").says("unmatched_claims", "5")
    starts = ["2024-01-01", "2024-07-01", "2024-02-29"]
    rating.load(
        {
            "id": ["A", "A", "B"],
            "from": starts,
            "to": ends,
            "born": ["1990-07-01", "1990-07-01", "2000-03-01"],
        }
    )
    found = book_rows(rating, "year, round(365 * exposure), x0, claim_count, claim_amount")
    assert found == [(2024, 181, 33, 1, 1), (2024, 184, 34, 2, 320), (2024, 365, 23, 1, 5)]
    found = rating.sql("select policy_id, amount from bi.unmatched_claim").to_numpy().tolist()
    assert found == [["A", 4000]]
    assert rating.value("select exposure from bi.experience where year = 2024") == 2

    rating.load({"id": ["A"], "from": "2025-01-01", "to": "2025-03-17", "born": "1990-07-01"})
    assert rating.rows("sql", "select * from bi.unmatched_claim") == []
    assert rating.value("select claim_amount from bi.experience where year = 2025") == 4000


def test_overlapping_rows_are_reported_and_share_no_claim(rating):
    rating.apply(DATED)
    rating.load("id,day,amount\nA,2024-09-01,7\n", table="claims")
    rows = {
        "id": "A",
        "from": ["2024-01-01", "2024-07-01"],
        "to": "2025-01-01",
        "born": "1990-01-01",
    }
    assert rating.load(rows).says("overlapping_rows", "1")
    assert book_rows(rating, "claim_amount") == [(0,), (7,)]
    message = rating.refused(
        "load",
        "book",
        "--exposures",
        write(rows | {"to": "2024-03-01", "born": ["2030-01-01", "1990-01-01"]}, "bad.csv"),
    )
    assert "line 2, column 'born': '2030-01-01' is a birth after" in message
    assert "line 3, column 'to': '2024-03-01' is before the start date" in message


def test_the_same_file_changes_nothing_and_a_known_key_is_restated(rating):
    rating.apply(PLAIN)
    rating.load("id,year,exposure\n007,2020,1\n7,2020,0.5\n")
    Path("again.gz").write_bytes(gzip.compress(Path("exposures.csv").read_bytes()))
    rating.load("id,year,exposure\n007,2020,1.0\n7,2020,0.25\n8,2020,1\n")
    assert counts(rating) == (3, 2, 1, 0)
    assert rating("load", "book", "--exposures", "again.gz").says("repeated_file", "1")
    assert counts(rating) == (2, 0, 2, 0)
    assert book_rows(rating, "policy_id, exposure") == [("007", 1), ("7", 0.25), ("8", 1)]
    assert book_rows(rating, "policy_id, exposure", as_of=1) == [("007", 1), ("7", 0.5)]

    assert "restated or repeated by load 2" in rating.refused("revert", "book", 1)
    rating("load", "book", "--exposures", "again.gz", "--again")
    assert rating.value("select exposure from bi.experience") == 2.5


def test_claims_with_ids_are_restated_and_those_without_replace_their_years(rating):
    claims = '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\n'
    rating.apply(PLAIN + claims)
    rating.load("id,year,exposure\nA,2020,1\nA,2021,1\n")
    rating.load("id,year,amount\nA,2020,5\nA,2020,5\nA,2021,7\n", table="claims")
    warned = rating.load("id,year,amount\nA,2021,8\n", table="claims")
    assert warned.says("replaced_rows", " 1 ")
    assert book_rows(rating, "claim_count, claim_amount") == [(2, 10), (1, 8)]

    Path("keyed.toml").write_text(PLAIN + claims + 'claim_id = "no"')
    assert "claims.claim_id cannot be added" in rating.refused("apply", "keyed.toml")
    for load in (3, 2):
        rating("revert", "book", load)
    rating("apply", "keyed.toml")
    rating.load("id,year,amount,no\nA,2020,5,c1\nA,2020,6,c2\n", table="claims")
    rating.load("id,year,amount,no\nA,2021,9,c2\n", table="claims")
    assert book_rows(rating, "claim_count, claim_amount") == [(1, 5), (1, 9)]


def test_a_repeated_key_is_refused_unless_each_row_has_its_own_exposure(rating):
    rating.apply(PLAIN.replace('exposure = "exposure"', ""))
    file = write("id,year\nA,2020\nB,2020\nA,2020\n", "twice.csv")
    refusal = rating.refused("load", "book", "--exposures", file)
    assert "line 4: policy 'A' has this year on line 2 too" in refusal
    rating("load", "book", "--exposures", file, "--skip-bad-rows")
    assert counts(rating) == (3, 2, 0, 1)


def test_a_bad_row_refuses_the_whole_load_or_is_set_aside_with_its_reason(rating):
    rating.apply(MOTOR + '[claims]\npolicy_id = "id"\nyear = "year"')
    rows = motor(100).astype({"exposure": object, "claims": object})
    rows.loc[10:21, "exposure"], rows.loc[3, "claims"] = "n/a?", 1.5
    message = rating.refused("load", "book", "--exposures", write(rows, "bad.csv"))
    assert "13 of 100 rows cannot be read" in message
    assert "bad.csv, line 5, column 'claims': '1.5' is not a whole number" in message
    rating.refused(
        "load",
        "book",
        "--exposures",
        write(motor(9), "good.csv"),
        "--claims",
        write("id\nA\n", "claims.csv"),
    )
    assert rating.rows("loads", "book") == book_rows(rating, "policy_id") == []

    rating("load", "book", "--exposures", "bad.csv", "--skip-bad-rows")
    assert counts(rating) == (100, 87, 0, 13)
    first = rating.rows("sql", "select * from bi.rejected_row order by line")[0]
    assert (first["line"], first["column_name"], first["cells"]["id"]) == (5, "claims", "P00003")
    refusal = rating.refused("load", "book", "--exposures", write(rows.head(0), "none.csv"))
    assert "no rows below the header" in refusal
    assert "No such file" in rating.refused("load", "book", "--exposures", "absent.csv")


def test_real_oddities_are_loaded_and_reported_with_exact_control_totals(rating):
    rating.apply(EXPOSURES + '[claims]\npolicy_id = "id"\nyear = "year"')
    rating.load("id,year\nA,2020\n", table="claims")
    rows = (
        "id,year,exposure,premium,claims,paid\nA,2020,0,0.1,2,-5\nB,2020,1.5,90071992547409.93,,\n"
    )
    loaded = rating.load(rows)
    for finding in (
        ("ordinary_rows", "zero exposure"),
        ("unusual_rows", "exposure above 1"),
        ("ordinary_rows", "recovery"),
        ("ambiguous_claims", "claim count"),
        ("read_as", "'claims'"),
    ):
        assert loaded.says(*finding)
    for view in ("experience", "load"):
        assert rating.value(f"select sum(premium)::text from bi.{view}") == "90071992547410.03"


def test_levels_keep_one_spelling_across_loads(rating):
    rating.apply(MOTOR)
    rating.load(motor(50))
    assert rating.load(motor(5).assign(year=2024, area="NORTH ")).says(
        "read_as", "'NORTH'", "'north'"
    )
    assert {level for (level,) in book_rows(rating, "x0")} == {"east", "north", "south"}


def test_rebanding_needs_no_reload_and_a_new_factor_keeps_the_data(rating):
    rows = motor(600).assign(fuel=lambda r: (r.index % 3).map({0: "diesel", 1: "petrol", 2: None}))
    rating.refit(portfolio(), rows)
    rating.go_live()
    rating.apply(portfolio().replace("[30, 60]", "[25, 50, 70]"))
    rating("run", "refit", "book")
    assert list(rating.relativities("age_band").index) == ["<25", "25 to <50", "50 to <70", "70+"]

    # The new file drops `area`, on which the live version still rates.
    rating.apply(
        portfolio(["fuel"], factors='fuel = { column = "fuel" }').replace(
            'area = { column = "area", base = "east" }', ""
        )
    )
    assert rating.value("select rows from bi.experience") == 600
    assert "did not read 'fuel'" in rating.refused("run", "refit", "book")
    rating.load(rows)
    rating("run", "refit", "book")
    assert list(rating.relativities("fuel").index) == ["(missing)", "diesel", "petrol"]
    assert "referred" not in rating("run", "score", "book").codes


def test_a_query_loads_from_this_database_or_another(rating, empty_database_url, monkeypatch):
    rating.apply(PLAIN)
    query = "select '00' || n as id, 2020 as year, 0.125 as exposure from generate_series(1, 8) n"
    rating("load", "book", "--exposures-query", query + ";")
    assert book_rows(rating, "policy_id, exposure")[6] == ("007", 0.125)
    for unsafe in (
        "delete from rating.level returning 1",
        "select 1) to stdout; commit; drop view bi.load; --",
    ):
        rating.refused("load", "book", "--exposures-query", unsafe)

    with connect(empty_database_url) as other:
        other.execute("create table policies as select 'X' as id, 2021 as year, 1 as exposure")
    monkeypatch.setenv("RATING_SOURCE_URL", empty_database_url)
    rating("load", "book", "--exposures-query", "table policies")
    assert list(rating.sql("select exposure from bi.experience order by year").exposure) == [1, 1]


def test_the_inbox_is_drained_in_order_without_unfinished_files(rating):
    text = (
        PLAIN
        + '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\n[files]\ninbox = "in"\n'
    )
    Path("in").mkdir()
    write("id,year,amount\nA,2020,5\n", "in/1.csv")
    write("id,year,exposure\nA,2020,1\n", "in/2.csv")
    write("id,year,exposure\nA,2020,oops\n", "in/3.csv")
    write("id,year,exposure\nA,2020,0.25\n", "in/4.csv")
    write("id,year,exposure\nA,20", "in/5.csv.part")
    rating.apply(text)
    assert "nothing to load" in rating("run", "nightly", "book").out

    rating.apply(text + "settle_seconds = 0")
    assert "3.csv, line 2" in rating.refused("run", "nightly", "book")
    assert book_rows(rating, "exposure, claim_amount") == [(1, 5)]
    Path("in/3.csv").unlink()
    rating("run", "nightly", "book")
    assert book_rows(rating, "exposure, claim_amount") == [(0.25, 5)]
    assert {path.name for path in Path("in").iterdir()} == {"loaded", "5.csv.part"}
    assert len(list(Path("in/loaded").iterdir())) == 3


ROW = st.tuples(st.sampled_from("ABC"), st.sampled_from([2020, 2021]), st.sampled_from([0.25, 0.5]))
ACTIONS = st.lists(
    st.lists(ROW, min_size=1, max_size=4) | st.integers(0, 3), min_size=4, max_size=7
)


def replayed(files, has_ids):
    """The simple model: each standing file in turn replaces its policy-years, or its years."""
    book = {}
    for rows in files:
        groups = {}
        for policy, year, exposure in rows:
            groups.setdefault((policy, year) if has_ids else year, []).append(
                (policy * has_ids, year, exposure)
            )
        book |= groups
    return Counter(row for group in book.values() for row in group)


@pytest.mark.parametrize("has_ids", [True, False])
def test_any_sequence_of_loads_and_reverts_equals_a_replay_of_those_that_stand(rating, has_ids):
    names = (f"book{number}" for number in itertools.count())

    @settings(max_examples=12)
    @given(ACTIONS)
    def check(actions):
        name, standing, states = next(names), {}, {}
        rating.apply(
            (PLAIN if has_ids else PLAIN.replace('policy_id = "id"', "")).replace("book", name)
        )
        for action in actions:
            if isinstance(action, list):
                rating.load(pd.DataFrame(action, columns=["id", "year", "exposure"]), name=name)
                if action not in standing.values():
                    standing[rating.value("select max(load_id) from bi.load")] = action
            elif standing:
                target = list(standing)[action % len(standing)]
                if rating.attempt("revert", name, target).status == 0:
                    del standing[target]
                else:
                    assert target != max(standing)
            if standing:
                states[rating.value("select max(load_id) from bi.load")] = replayed(
                    standing.values(), has_ids
                )
        columns = "policy_id, year, exposure" if has_ids else "'', year, exposure"
        for load, state in {**states, None: replayed(standing.values(), has_ids)}.items():
            assert Counter(book_rows(rating, columns, name, load)) == state

    check()


def test_a_skipped_row_does_not_delete_its_policys_other_parts(rating):
    rating.apply(PLAIN)
    rating.load("id,year,exposure\nA,2024,0.25\nA,2024,0.75\nB,2024,1\n")
    rating.load("id,year,exposure\nA,2024,0.3\nA,2024,oops\nB,2024,0.5\n", "--skip-bad-rows")
    assert book_rows(rating, "policy_id, exposure") == [("A", 0.25), ("A", 0.75), ("B", 0.5)]
    assert counts(rating) == (3, 1, 0, 2)


def test_reverting_a_load_forgets_its_spellings(rating):
    rating.apply(PLAIN + '[factors]\narea = { column = "area" }')
    rating.load("id,year,exposure,area\nA,2024,1,NORTH\n")
    rating("revert", "book", 1)
    rating.load("id,year,exposure,area\nA,2024,1,North\n")
    assert book_rows(rating, "x0") == [("North",)]


def test_an_error_in_a_workbook_is_not_a_blank(rating):
    workbook = openpyxl.Workbook()
    for row in (["id", "year", "exposure", "area"], ["A", 2024, 1, "#N/A"], ["B", 2024, 1, "x"]):
        workbook.active.append(row)
    workbook.save("book.xlsx")
    rating.apply(PLAIN + '[factors]\narea = { column = "area" }')
    message = rating.refused("load", "book", "--exposures", "book.xlsx")
    assert "line 2" in message
    assert "is a spreadsheet's error" in message


def test_a_feed_with_nothing_to_send_does_not_stop_the_night(rating):
    rating.apply(PLAIN + '[files]\ninbox = "inbox"\nsettle_seconds = 0')
    rating.load("id,year,exposure\nA,2024,1\n")
    Path("inbox").mkdir(exist_ok=True)
    write("id,year,exposure\n", "inbox/tonight.csv")
    rating("run", "inbox", "book")
    assert counts(rating) == (0, 0, 0, 0)
    assert book_rows(rating, "policy_id") == [("A",)]


@pytest.mark.slow
def test_rejected_cells_may_come_to_more_than_one_json_value_holds(rating):
    rating.apply(MOTOR)
    rows = motor(6000)
    rating.load(
        rows.assign(area=rows.area.mask(rows.index < 300, "x" * 900_000)), "--skip-bad-rows"
    )
    assert rating.value("select count(*) from bi.rejected_row") == 300


def test_an_unreadable_amount_is_not_counted_as_a_blank(rating):
    rating.apply(MOTOR)
    rows = motor(2000).astype({"paid": object})
    rows.loc[rows.claims.idxmin(), "paid"] = "secret"
    assert "read_as" not in rating.load(rows, "--skip-bad-rows").codes


def test_a_zero_is_one_level_whatever_its_sign(rating):
    rows = motor(400).assign(area=["0", "-0", "-0.0", "-1.0"] * 100)
    rating.refit(portfolio(["area"]).replace(', base = "east"', ""), rows)
    exposures = rating.relativities("area", column="exposure")
    others = rows.exposure[3::4].sum()
    assert dict(exposures) == {"0": rows.exposure.sum() - others, "-1": others}
