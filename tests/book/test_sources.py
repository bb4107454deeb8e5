"""Loads from several files, and from other databases."""

import os
import shutil
import sqlite3
import subprocess
from pathlib import Path

import pytest
import sqlalchemy

from rating_system import Rating, RatingError
from tests.command_line import wait_until, write
from tests.files import workbook
from tests.servers import new_home

TEXT = """
name = "book"
factors.area.column = "area"
exposures = { policy_id = "id", year = "year", exposure = "years", claim_amount = "paid" }
"""
HEADER = "id,year,area,years,paid\n"
TOTALS = "select sum(rows)::int, sum(exposure), sum(claim_amount)::text from bi.experience"


def parts():
    Path("parts/more").mkdir(parents=True)
    write(HEADER + "a,2023,N,1,0.1\nb,2023,S,0.5,0.2", "parts/1.csv")
    write("Paid;Years;Area;Year;Id\n0,4;0,25;n;2023;c", "parts/more/2.csv")
    write("", "parts/_SUCCESS")


def test_a_folders_uncommitted_output_is_passed_over(rating):
    parts()
    Path("parts/_temporary/0").mkdir(parents=True)
    write(HEADER + "z,2023,N,1,9", "parts/_temporary/0/3.csv")
    rating.apply(TEXT)
    rating("load", "book", "--exposures", "parts")
    assert rating.execute(TOTALS) == [(3, 1.75, "0.7")]


@pytest.mark.parametrize("text", [TEXT, TEXT.replace('policy_id = "id", ', "")])
@pytest.mark.parametrize(
    "words",
    ["parts", "parts/**/*.csv", "parts/1.csv parts/more/2.csv", "parts/1.csv --exposures parts"],
)
def test_several_files_are_one_load(rating, text, words):
    parts()
    rating.apply(text)
    rating("load", "book", "--exposures", *words.split())
    assert rating.execute(TOTALS) == [(3, 1.75, "0.7")]
    assert "repeated_file" in rating("load", "book", "--exposures", "parts").codes


def test_a_bad_row_is_told_by_its_own_file_and_refuses_them_all(rating):
    parts()
    rating.apply(TEXT)
    write(HEADER + "d,2023,N,1,0\ne,2023,N,half,0", "parts/3.csv")
    assert "3.csv, line 3, column 'years'" in rating.refused("load", "book", "--exposures", "parts")
    assert rating.value("select count(*) from bi.load") == 0


def test_sparks_folders_give_their_columns(rating):
    for year in (2022, 2023):
        Path(f"book/year={year}/area=N").mkdir(parents=True)
        write("id,years,paid\na,1,5", f"book/year={year}/area=N/part-0.csv")
    rating.apply(TEXT)
    rating("load", "book", "--exposures", "book")
    assert list(rating.sql("select year from bi.experience order by 1").year) == [2022, 2023]


@pytest.mark.parametrize(
    ("row", "finding"),
    [
        ("7,2023", ("lookalike_id", "'007'")),
        ("AB1,2023", ("lookalike_id", "'ab1'")),
        ("007,23", ("odd_years", "23")),
    ],
)
def test_a_correction_that_misses_its_row_by_a_spelling_is_told(rating, row, finding):
    rating.apply(TEXT)
    rating.load(HEADER + "007,2023,N,1,0\nab1,2023,N,1,0")
    assert rating.load(HEADER + row + ",N,1,5").says(*finding)


def test_a_copy_in_another_format_is_doubted(rating):
    rating.apply(TEXT.replace('policy_id = "id", ', ""))
    files = (
        write(HEADER + "a,2023,N,1,5", "a.csv"),
        write((HEADER + "a,2023,N,1,5").replace(",", "\t"), "a.tsv"),
    )
    assert "possible_copy" in rating("load", "book", "--exposures", *files).codes


def test_a_repeated_option_drops_no_value(rating):
    refusal = rating.attempt("load", "book", "--triangle", "a.csv", "--triangle=b.csv")
    assert refusal.status
    assert "--triangle is given twice" in refusal.err


def test_each_table_has_its_own_sheet(rating):
    header = HEADER.strip().split(",")
    sheets = {
        "One": [header, ["a", 2023, "N", 1, 9]],
        "Two": [header, *[["a", 2023, "", 0, 3]] * 3],
    }
    Path("book.xlsx").write_bytes(workbook(**sheets))
    text = TEXT + 'files.sheet = "One"\n[claims]\npolicy_id = "id"\nyear = "year"\n'
    both = ("load", "book", "--exposures", "book.xlsx", "--claims", "book.xlsx")
    rating.apply(text)
    assert "set sheet under [claims]" in rating.refused(*both)
    rating.apply(text + 'sheet = "Two"')
    rating(*both)
    assert rating.value("select claim_count from bi.experience") == 3


@pytest.mark.parametrize(
    ("row", "is_advised"),
    [("x,2023,N,half,0", True), ("x,2023,N,half,9000", False), ("x,2023,N,1,lots", False)],
)
def test_skipping_is_not_advised_where_it_would_bias_the_book(rating, row, is_advised):
    rating.apply(TEXT)
    rows = "".join(f"{n},2023,N,1,{100 * (n < 5)}\n" for n in range(200))
    refusal = rating.refused("load", "book", "--exposures", write(HEADER + rows + row, "a.csv"))
    assert ("--skip-bad-rows" in refusal) == is_advised


@pytest.fixture
def mariadb():
    if not shutil.which("mariadbd"):
        pytest.skip("MariaDB is not installed")
    home = new_home()
    common = ["--no-defaults", f"--datadir={home}/data", *["--user=root"] * (os.getuid() == 0)]
    setup = ["mariadb-install-db", *common, "--auth-root-authentication-method=normal"]
    subprocess.run(setup, check=True, capture_output=True)
    command = ["mariadbd", *common, "--skip-networking", f"--socket={home}/socket"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until((home / "socket").exists)
            yield f"mysql+pymysql://root@/test?unix_socket={home}/socket"
        finally:
            server.kill()
    shutil.rmtree(home)


@pytest.fixture
def sqlite(tmp_path):
    sqlite3.connect(tmp_path / "policies.db").close()
    return f"sqlite:///{tmp_path}/policies.db"


@pytest.mark.parametrize("kind", ["sqlite", "mariadb"])
def test_a_query_on_another_database_loads_exactly_and_changes_nothing_there(
    rating, request, monkeypatch, kind
):
    url = request.getfixturevalue(kind)
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.begin() as source:
        source.exec_driver_sql(
            "create table policy "
            "(id decimal(20, 4), year int, area text, years double, paid decimal(9, 2))"
        )
        area = 'a "b",\nc é'
        rows = [{"id": n, "area": area, "paid": "0.1" if n % 2 else None} for n in range(25_000)]
        source.execute(
            sqlalchemy.text("insert into policy values (:id, 2023, :area, 0.125, :paid)"), rows
        )

    query = "select * from policy where area like 'a%' and area <> ':x';"
    rating.apply(TEXT + 'claims = { policy_id = "id", year = 2023 }')
    monkeypatch.setenv("RATING_SOURCE_URL", url)
    rating("load", "book", "--exposures-query", query)
    found = rating.execute("select rows, exposure, claim_amount from bi.experience")
    assert found == [(25_000, 3125, 1250)]
    assert rating.load("id\n24999", table="claims").err == ""

    refusal = rating.refused("load", "book", "--exposures-query", "delete from policy")
    assert "the source database" in refusal
    assert "polisy" in rating.refused("load", "book", "--exposures-query", "select * from polisy")
    monkeypatch.delenv("RATING_SOURCE_URL")
    done = Rating(rating.url).load("book", exposures_query=query + " ", source=engine)
    assert "25,000 unchanged" in done.summary


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("sqlite:///absent.db", "unable to open"),
        ("oracle+oracledb://me:secret@/x", "install oracledb"),
        ("nonsense://me:secret@/x", "nonsense"),
    ],
)
def test_a_source_that_cannot_be_reached_says_why(rating, url, message):
    rating.apply(TEXT)
    with pytest.raises(RatingError, match=message) as refusal:
        Rating(rating.url).load("book", exposures_query="select 1", source=url)
    assert "secret" not in str(refusal.value)
    assert not Path("absent.db").exists()
