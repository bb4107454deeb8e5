"""Seeded fuzzing of the project's own parsers: no traceback, and no value changed in silence."""

import gzip
import math
import operator
import random
import re
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rating_system.errors import MethodError, RatingError
from rating_system.ingest.batch import Column
from rating_system.portfolio import formulas
from tests.books import MOTOR
from tests.command_line import write
from tests.files import workbook, zipped
from tests.models.rows import terms
from tests.rating.test_rate_tables import TARIFF

ODD = "0123456789.,-+eE%()$€' /:TZ\u00a0\uff11\u0663²年#NA"


def mangled(text, edits):
    for at, removed, added in edits:
        at %= len(text) + 1
        text = text[:at] + added + text[at + removed :]
    return text


EDITS = st.lists(
    st.tuples(st.integers(0, 99), st.integers(0, 2), st.text(ODD, max_size=2)), max_size=3
)
AMOUNTS = st.decimals(-(10**12), 10**12, places=2)
DAYS = st.dates(date(1900, 3, 1), date(2199, 12, 31))
DAY_FORMS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%d%b%Y:%H:%M:%S",
    "%B %d, %Y",
    "%Y.%m.%d 오전 %I:%M",
]


@given(
    st.lists(AMOUNTS, min_size=1, max_size=5),
    st.sampled_from(["{}", "{:,}", "${:,}", "{:,} €", "{:e}"]),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_amounts_in_any_style_are_read_exactly_or_refused(cells, amounts, style, marks):
    texts = [style.format(x).translate(str.maketrans(",.", marks)) for x in amounts]
    try:
        found = cells("money", texts)
    except RatingError as error:
        assert "set decimal" in str(error)
        found = cells("money", texts, decimal=marks[1])
    assert list(map(Decimal, found)) == amounts


@given(st.lists(DAYS, min_size=1, max_size=5), st.sampled_from(DAY_FORMS))
def test_days_in_any_style_are_read_exactly_or_refused(cells, days, style):
    texts = [day.strftime(style) for day in days]
    try:
        found = cells("date", texts)
    except RatingError as error:
        assert "set dates" in str(error)
        found = cells("date", texts, dates="day_first")
    assert found == days


def digits(text):
    return "".join(str(int(c)) for c in text if c.isdecimal()).strip("0")


@settings(max_examples=300)
@given(AMOUNTS.map("{:,}".format), EDITS, st.sampled_from(["money", "number", "count"]))
def test_a_mangled_number_is_refused_or_keeps_its_digits(cells, text, edits, kind):
    text = mangled(text, edits)
    with suppress(RatingError):
        for found in cells(kind, [text]):
            written = digits(re.split("[eE]", text)[0])
            assert digits(f"{Decimal(str(found or 0)):f}")[:14] == written[:14] or len(written) > 15


@settings(max_examples=300)
@given(DAYS, st.sampled_from(DAY_FORMS), EDITS, st.sampled_from([None, "Asia/Seoul"]))
def test_a_mangled_day_is_refused_or_is_of_its_year(cells, day, style, edits, zone):
    text = mangled(day.strftime(style), edits)
    with suppress(RatingError):
        for found in filter(None, cells("date", [text], timezone=zone)):
            is_noted = "assumed_reading" in cells.notes
            assert is_noted or str(found.year) in text.replace("\uff11", "1")


SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
VALUES = {"a": 3.0, "b": -0.5, "2": 2.0, "0": 0.0}
SUMS = st.recursive(
    st.sampled_from(list(VALUES)),
    lambda x: st.tuples(st.sampled_from(list(SIGNS)), x, x),
    max_leaves=8,
)


def written(tree, above=0):
    """With only the brackets that precedence calls for."""
    if isinstance(tree, str):
        return tree
    binding = 1 + (tree[0] in "*/")
    text = f"{written(tree[1], binding)} {tree[0]} {written(tree[2], binding + 1)}"
    return f"({text})" if binding < above else text


def worked(tree):
    return VALUES[tree] if isinstance(tree, str) else SIGNS[tree[0]](*map(worked, tree[1:]))


def derived(read, text, kind):
    columns = [Column("id", "id", "id"), Column("x", "x", kind, formula=formulas.parse(text))]
    return [row[1] for row in read("id,a,b,day,name,blank\n1,3,-0.5,2024-02-29,North,", columns)]


@settings(max_examples=200)
@given(SUMS)
def test_arithmetic_is_pythons(read, tree):
    try:
        right = [pytest.approx(worked(tree), abs=1e-9)]
    except ZeroDivisionError:
        right = []
    assert derived(read, written(tree), "number") == right


ATOMS = ["a", "b", "day", "name", "blank", "0", "1e99", "'north'", "'2024-01-01'", "true", "null"]
JOINS = [*SIGNS, "^", "%", "<", "==", "and", "or"]
FORMULAS = st.recursive(
    st.sampled_from(ATOMS),
    lambda x: (
        st.builds("({} {} {})".format, x, st.sampled_from(JOINS), x)
        | st.builds("({} in ({}))".format, x, x)
        | st.builds(
            "{}({})".format,
            st.sampled_from(list(formulas.FUNCTIONS)),
            st.lists(x, min_size=1, max_size=3).map(", ".join),
        )
    ),
    max_leaves=5,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(
    FORMULAS,
    EDITS | st.just([]),
    st.sampled_from(["number", "money", "count", "level", "id", "date"]),
)
def test_any_formula_gives_a_value_a_bad_row_or_a_refusal(read, text, edits, kind):
    try:
        formulas.parse(text := mangled(text, edits))
    except ValueError:
        return
    with suppress(RatingError):
        found = derived(read, text, kind)
        assert len(found) + len(read.problems) == 1
        assert not any(isinstance(x, float) and not math.isfinite(x) for x in found)


@pytest.mark.parametrize(
    ("content", "step"),
    [
        (zipped("x,n\na,1\n", ["é.csv"]), 1),
        (gzip.compress(b"x,n\na,1\n"), 1),
        (workbook([["x", "n"], ["a", 1]]), 7),
    ],
    ids=["zip", "gzip", "xlsx"],
)
def test_a_packed_file_with_a_wrong_byte_is_refused_or_read_as_it_was(read, content, step):
    columns = [Column("x", "x", "level"), Column("n", "n", "count")]
    for at in range(0, len(content), step):
        with suppress(RatingError):
            damaged = content[:at] + bytes([255 - content[at]]) + content[at + 1 :]
            assert read(damaged, columns) == [["a", 1]]


@given(
    st.sampled_from(["poly(age, 2):body", "s(age)", "age^3:area", "bands(age)"]),
    EDITS,
    st.integers(0, 5000),
)
def test_a_mangled_term_is_refused_or_reads_back_as_itself(text, edits, nines):
    with suppress(MethodError):
        found = terms(mangled(text, edits).replace("3", "3" + "9" * nines))
        assert terms(*map(str, found)) == found


def test_a_mangled_rate_table_is_refused_or_imported_with_its_own_figures(rating):
    rating.apply(MOTOR)
    draw = random.Random(0)
    for _ in range(40):
        edits = [
            (draw.randrange(30, 999), draw.randrange(2), draw.choice(ODD + "<\n")) for _ in range(2)
        ]
        text = mangled(TARIFF, edits[: draw.randint(1, 2)])
        result = rating.attempt("import", "book", write(text, "tariff.csv"))
        assert "unexpected" not in result.err, text
        if not result.status:
            stored = rating.frame("export", "book").relativity.dropna()
            given = (re.split("[eE]", row.split(",")[-1])[0] for row in text.splitlines()[1:])
            found = {digits(f"{x:.12e}"[:14]) for x in stored} - {"1"}
            assert found == set(map(digits, given)) - {"1", ""}
    assert rating.rows("versions", "book")
