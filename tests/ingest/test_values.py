"""One value is one value, however the system before us wrote it."""

import uuid
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from tests.files import parquet_of

DAY = date(2024, 1, 31)


@pytest.mark.parametrize(
    ("kind", "spellings", "plain"),
    [
        ("level", ["1", "1.0", "1.0000000000", "\uff11", "1,0"], "1"),
        ("level", ["1e+05", "100000", "1.0E5", "100000.00"], "100000"),
        ("level", ["2.50", "2.5"], "2.5"),
        ("level", ["AB", "AB", "\uff21\uff22", "ab"], "AB"),
        ("id", ["100000", "1e+05", "100000.0", "\uff11\uff10\uff10\uff10\uff10\uff10"], "100000"),
        ("id", ["007", '="007"'], "007"),
        ("level", ["1.5", "1,5"], "1.5"),
        ("id", ["P1", "\uff30\uff11"], "P1"),
        ("level", pa.array([Decimal("3.0000000000")], pa.decimal128(38, 10)), "3"),
        ("id", pa.array([Decimal("3.0000000000")], pa.decimal128(38, 10)), "3"),
        ("id", pa.array([12345678901.0]), "12345678901"),
    ],
)
def test_spellings_of_one_value_are_one(cells, kind, spellings, plain):
    assert cells(kind, spellings) == [plain] * len(spellings)


@pytest.mark.parametrize("kind", ["level", "id"])
def test_codes_that_look_like_numbers_stay_as_they_are(cells, kind):
    codes = ["7", "007", "07.0", "12E3", "10", "1"]
    assert cells(kind, codes) == codes


def test_a_book_keeps_the_spellings_that_it_has(cells):
    assert cells("level", ["1", "1.0", "2"], known=["1", "1.0", "2.0"]) == ["1", "1.0", "2.0"]
    assert cells("id", ["7", "8.0"], known=["7.0"]) == ["7.0", "8"]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("31JAN2024:13:05:00", {}),
        ("31JAN2024", {}),
        ("31-JAN-2024 12.00.00.000000 AM", {}),
        ("2024-01-31 13:05:00.123456 UTC", {"timezone": "UTC"}),
        ("2024-01-31 오후 1:05:00", {}),
        ("2024년 1월 31일", {}),
        ("2024-01-31T00:00:00+09:00", {}),
        ("2024-01-30T15:00:00Z", {"timezone": "Asia/Seoul"}),
        ("2024-02-01 03:30:00+00", {"timezone": "America/New_York"}),
        ("23406", {"epoch": "sas"}),
        ("2022325500", {"epoch": "sas"}),
        ("19753", {"epoch": "unix"}),
        ("1706706300000", {"epoch": "unix"}),
        ("1706626800", {"epoch": "unix", "timezone": "Asia/Seoul"}),
        ("43860", {"epoch": "excel_1904"}),
    ],
)
def test_forms_of_one_day(cells, text, settings):
    assert cells("date", [text], **settings) == [DAY]


@pytest.mark.parametrize(
    ("values", "key"),
    [
        (["23406"], "epoch"),
        (["1706706300"], "epoch"),
        (["2024-01-30T15:00:00Z"], "timezone"),
        (pa.array([datetime(2024, 1, 30, 15, tzinfo=UTC)]), "timezone"),
    ],
)
def test_a_day_that_the_file_cannot_settle_names_the_key_that_does(cells, values, key):
    with pytest.raises(RatingError, match=f"column 'x'.*set {key} "):
        cells("date", values)


def test_percentages_are_fractions_and_a_bare_number_among_them_is_doubted(cells):
    assert cells("number", ["35%", "2.5 %", "0.2", "NA", "35"]) == [0.35, 0.025, 0.2, None]
    assert "line 6, column 'x': '35' has no % sign" in cells.problems[0]


@pytest.mark.parametrize(
    ("kind", "values", "right"),
    [
        ("id", pa.array([uuid.UUID(int=255).bytes]), "00000000-0000-0000-0000-0000000000ff"),
        ("level", pa.array([b"north"]), "north"),
        ("level", pa.array(["north"], pa.large_string()), "north"),
        ("level", pa.array(["north"]).dictionary_encode(), "north"),
        ("level", pa.array([0.1], pa.float32()), "0.1"),
        ("number", pa.array([0.1], pa.float32()), 0.1),
        ("count", pa.array([True]), 1),
        ("count", pa.array([200], pa.uint8()), 200),
        ("number", pa.array([timedelta(days=182, hours=12)]), 182.5),
        ("number", pa.array([None]), None),
        ("date", pa.array([DAY], pa.date64()), DAY),
        ("date", pa.array([datetime(2024, 1, 31, 23, 59)], pa.timestamp("ns")), DAY),
        (
            "date",
            pa.array([datetime(2024, 1, 30, 15, tzinfo=UTC)], pa.timestamp("s", "Asia/Seoul")),
            DAY,
        ),
    ],
)
def test_parquet_types(cells, kind, values, right):
    assert cells(kind, values) == [right]


def test_sparks_instants_are_in_utc(read):
    instants = pa.array([datetime(2024, 1, 30, 15, tzinfo=UTC)])
    content = parquet_of({"x": instants}, flavor="spark", store_schema=False)
    with pytest.raises(RatingError, match="set timezone"):
        read(content, [Column("x", "x", "date")])
    assert read(content, [Column("x", "x", "date")], timezone="Asia/Seoul") == [[DAY]]


def test_among_decimal_commas_a_level_with_a_point_is_in_thousands(read):
    columns = [Column("x", "excess", "level"), Column("y", "years", "number")]
    assert read("excess;years\n2.500;0,5", columns) == [["2500", 0.5]]
    assert read("excess;years\n2.500;0.5", columns) == [["2.5", 0.5]]


def test_a_far_end_in_an_old_parquet_timestamp_is_no_end(read):
    ends = pa.array([datetime(9999, 12, 31), datetime(2024, 1, 31)], pa.timestamp("us"))
    content = parquet_of({"id": ["a", "b"], "end": ends}, use_deprecated_int96_timestamps=True)
    columns = [Column("id", "id", "id"), Column("end", "end", "date", may_be_open=True)]
    assert read(content, columns) == [["a", None], ["b", DAY]]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", ["서울", "부산"]),
        ("cp949", ["남", "여"]),
        ("cp1252", ["Île", "São Tomé", "AÇÃO", "Köln", "5 €"]),
        ("cp1254", ["İstanbul", "Muğla"]),
        ("cp1250", ["Plzeň", "Třebíč", "Łódź"]),
        ("cp1251", ["\u041c", "Ж"]),
        ("gbk", ["北京", "广东", "福建"]),
        ("shift_jis", ["東京", "大阪"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
    ],
)
def test_a_code_page_is_refused_until_it_is_named(read, encoding, names):
    content, columns = "\n".join(["x", *names]).encode(encoding), [Column("x", "x", "level")]
    with pytest.raises(RatingError, match=r"line 2: .*encoding under \[files\]"):
        read(content, columns)
    assert read(content, columns, encoding=encoding) == [[name] for name in names]


@pytest.mark.parametrize(("declared", "name"), [("cp949", "서울"), ("cp1252", "Köln")])
def test_a_declared_code_page_spares_a_later_file_in_utf_8(read, declared, name):
    columns = [Column("x", "x", "level")]
    for encoding in (declared, "utf-8", "utf-8-sig"):
        assert read(f"x\n{name}\n".encode(encoding), columns, encoding=declared) == [[name]]
