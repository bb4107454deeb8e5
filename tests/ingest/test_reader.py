"""Files as people save them give what a clean file gives."""

import gzip
import re
from datetime import date
from decimal import Decimal

import pytest

from rating_system.errors import RatingError
from rating_system.ingest import limits
from rating_system.ingest.sources import packing
from tests.files import parquet_of, workbook, zipped

HEADER = ["Policy No", "Area", "Start", "Premium"]
TRUTH = [
    ["007", "North", date(2024, 1, 31), Decimal("1234567.5")],
    ["12345678901234567890", "South", date(2024, 2, 1), Decimal("-20.25")],
    ["7", "North", date(2023, 12, 5), Decimal("1000")],
]


def text(delimiter=",", day=str, money=str, areas=("North", "South")):
    names = dict(zip(("North", "South"), areas, strict=True))
    rows = [
        HEADER,
        *([id_, names[area], day(start), money(premium)] for id_, area, start, premium in TRUTH),
    ]
    quoted = ([f'"{cell}"' if delimiter in cell else cell for cell in row] for row in rows)
    return "".join(delimiter.join(row) + "\n" for row in quoted)


CLEAN = text()


def european(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def parquet():
    return parquet_of(dict(zip(HEADER, zip(*TRUTH, strict=True), strict=True)))


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")},
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "excel": workbook(
        [["Notes"]], [["Book of 2024"], [], HEADER, *TRUTH, ["Total", None, None, 1235547.25]]
    ),
    "parquet": parquet(),
    "semicolons": text(";"),
    "tabs": text("\t"),
    "excel's sep line": "sep=;\n" + text(";"),
    "decimal commas": text(";", money=lambda m: str(m).replace(".", ",")),
    "quoted decimal commas": text(money=european),
    "thousands": text(money="{:,}".format),
    "spaced thousands": text(";", money=lambda m: european(m).replace(".", "\u202f")),
    "dollars": text(money=lambda m: f"${m:,.2f}" if m > 0 else f"(${-m})"),
    "euros": text(";", money=lambda m: f"{european(m)} €"),
    "won": text(money="{:,}원".format),
    "trailing minus": text(money=lambda m: str(m) if m > 0 else f"{-m}-"),
    "titles": "Motor book, 2024\nPrinted; today\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "rows of delimiters": CLEAN.replace("\n", "\n,,,\n"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "header case and spaces": CLEAN.replace("Policy No,Area", " POLICY  no ,area\u00a0"),
    "padded cells": CLEAN.replace(",", " , "),
    "level case": CLEAN.replace("7,North,2023", "7, north,2023"),
    "day first": text(day="{:%d/%m/%Y}".format),
    "month first": text(day="{0.month}/{0.day}/{0.year} 12:00:00 AM".format),
    "compact": text(day="{:%Y%m%d}".format),
    "dotted": text(day="{:%Y.%m.%d}".format),
    "named months": text(day="{:%d-%b-%Y}".format),
    "serials": text(day=lambda day: str(45322 + (day - date(2024, 1, 31)).days)),
    "totals": CLEAN + "Total,,,1235547.25\n",
    "short totals": CLEAN + "합계,1235547.25\n",
    "bare totals": CLEAN + ",,,1235547.25\n\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]) == TRUTH
    assert read.problems == []


def test_what_the_file_cannot_settle_names_the_setting_that_does(read):
    content = "Policy No;Area;Start;Premium\n1;x;02/03/2024;5\n"
    with pytest.raises(RatingError, match=r"column 'Start': '02/03/2024'.*dates = "):
        read(content)
    assert read(content, dates="month_first")[0][2] == date(2024, 2, 3)
    for mark, grouping in (",.", ".,"):
        content = f"Policy No;Area;Start;Premium\n1;x;2024-01-01;1{mark}234\n"
        with pytest.raises(RatingError, match=r"column 'Premium'.*decimal = "):
            read(content)
        assert read(content, decimal=mark)[0][3] == Decimal("1.234")
        assert read(content, decimal=grouping)[0][3] == 1234


def test_a_late_cell_settles_the_whole_column(read, monkeypatch):
    monkeypatch.setattr(packing, "CHUNK_BYTES", 256)
    rows = read(
        "Policy No;Area;Start;Premium\n" + "1;x;02/03/2024;1.234\n" * 100 + "2;x;02/13/2024;0,5\n"
    )
    assert rows[0][2:] == [date(2024, 2, 3), 1234]
    assert len(rows) == 101


def test_a_cell_in_another_format_is_refused_and_not_read_its_own_way(read):
    rows = read(text(";", day="{:%d/%m/%Y}".format) + "8;x;14/01/2024;2,5\n9;x;01/15/2024;3\n")
    assert rows == TRUTH
    assert read.problems == [
        "line 5, column 'Premium': '2,5' is not a number",
        (
            "line 6, column 'Start': "
            "'01/15/2024' is not a date from 1850 to 2199 in the form 31/01/2024"
        ),
    ]


@pytest.mark.parametrize("chunk", [64, 1 << 20])
def test_problems_keep_their_true_lines_whatever_comes_before(read, monkeypatch, chunk):
    monkeypatch.setattr(packing, "CHUNK_BYTES", chunk)
    content = (
        'Title\nPolicy No,Area,Start,Premium\n1,"two\nlines",2024-01-01,1\n\n'
        + "2,é,2024-01-01,1\n" * 20
    )
    rows = read(
        content
        + "3,x,2024-02-30,1\n4,x\n1.23457E+19,x,,1\n,x,,1\n5,x,,1e99\n6,a\x00b,,1\n".rjust(5000)
    )
    assert len(rows) == 21
    found = [problem.split(",")[0].split(":")[0] for problem in read.problems]
    assert found == [f"line {n}" for n in range(26, 32)]


def test_a_level_called_total_is_a_level_and_a_wrong_total_is_reported(read):
    assert len(read(CLEAN + "8,Total,2024-01-01,5\n")) == 4
    assert read(CLEAN + "Total,,,99\n") == TRUTH
    assert re.search("99.00.*1,235,547.25", read.notes["wrong_total"])


def test_a_spreadsheets_numbers_are_exact_and_its_mangled_ids_are_refused(read):
    rows = read(
        workbook(
            [
                HEADER,
                [12, 3, 45322, 1.234],
                [12345678901234567890, 3, 45322, 1],
                [13, 3, 45322, "2,5"],
            ]
        )
    )
    right = [["12", "3", date(2024, 1, 31), Decimal("1.234")], ["13", "3", date(2024, 1, 31), 2.5]]
    assert rows == right
    assert "line 3, column 'Policy No'" in read.problems[0]


REFUSED = {
    "the file is empty": "",
    "no column 'Premium'; did you mean 'Premiun'": CLEAN.replace("Premium", "Premiun"),
    "2 columns are named 'Area'": CLEAN.replace("Premium", "Premium,Area"),
    "line 3: a quote opens and is never closed": CLEAN.replace("South", '"South'),
    "line 2: a stray quote swallows the rows up to line 4": CLEAN.replace("North", '"North'),
    "line 5: not valid utf-8": text(areas=("é", "ü")).encode() + b"8,\xff,,\n",
    "line 3 holds a NUL byte": CLEAN.replace("South", "So\x00uth"),
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-12],
    "must hold one table": zipped(CLEAN, ["a.csv", "b.csv"]),
    "the sheets S0, S1 all have the columns": workbook([HEADER, *TRUTH], [HEADER, *TRUTH]),
    "cannot be read as Parquet": parquet()[:-9],
    "mixes the currencies": text(money=lambda m: f"{'$' if m > 0 else '£'}{m}"),
    "line 5: over 1,000,000 bytes long": CLEAN + "x" * 1_100_000,
    "2,004 columns": CLEAN.replace("Premium", "Premium" + ",c" * 2000),
    "over 100,000 levels": CLEAN + "".join(f"1,a{n},,\n" for n in range(100_001)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_trusted_is_refused(read, message):
    with pytest.raises(RatingError, match=message):
        read(REFUSED[message])


def test_a_file_that_unpacks_beyond_reason_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1_000_000)
    with pytest.raises(RatingError, match="unpacks to over"):
        read(gzip.compress(CLEAN.encode() + b"1,x,,1\n" * 1_000_000))
