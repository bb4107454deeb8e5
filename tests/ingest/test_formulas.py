"""Derived columns, against answers worked out by hand."""

from datetime import date

import pytest

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from rating_system.portfolio import parse

FILE = """id;days;Sum Insured;born;start;area;zip;smoker
a;73;1500,5;29/02/2000;28/02/2025;North;01234;Y
b;365;;31/12/1980;01/01/2025;s;99501;N
"""


@pytest.fixture
def derive(read):
    def derive(formula, kind="number", content=FILE, **others):
        keys = "".join(f"derived.{name} = {x}\n" for name, x in others.items())
        value = formula if formula.startswith("{") else f"''' {formula} '''"
        spec = parse(f'name = "b"\nexposures.year = 2024\n{keys}derived.x = {value}', "p.toml")
        column = Column("x", "x", kind, formula=spec.formula_of("x"))
        return [row[1] for row in read(content, [Column("id", "id", "id"), column])]

    return derive


WORKED = [
    ("days / 365", "number", [0.2, 1]),
    ("2 + 3 * 4 - 8 / 2 / 2 + 0 * days", "number", [12, 12]),
    ("-2 ^ 2 + 2 ^ 3 ^ 2 + days % 10", "number", [511, 513]),
    ("`sum insured` * 2", "money", ["3001", None]),
    ("coalesce(`Sum Insured`, 0)", "number", [1500.5, 0]),
    ("round(`Sum Insured`) + round(days / 100, 1)", "number", [1501.7, None]),
    ("min(days, 100) + max(days, 100)", "count", [173, 465]),
    ("floor(0.3 / 0.1) + ceil(0.07 * 100) + 0.3 % 0.1 + 0 * days", "number", [10, 10]),
    ("map(`Sum Insured`, 'x', 'a', 'b')", "level", ["b", None]),
    ("min(days, 100)", "level", ["73", "100"]),
    ("years(born, start)", "number", [24, 44]),
    ("months(born, start)", "number", [299, 528]),
    ("start - date(2025, 1, 1)", "number", [58, 0]),
    ("year(start) - year(born)", "level", ["25", "45"]),
    ("start + days", "date", [date(2025, 5, 12), date(2026, 1, 1)]),
    ("add_months(born, 12)", "date", [date(2001, 2, 28), date(1981, 12, 31)]),
    ("start >= '2025-02-01'", "count", [1, 0]),
    ("if(days < 100, 'short', 'long')", "level", ["short", "long"]),
    ("'a' if 50 < days <= 100 else 'b'", "level", ["a", "b"]),
    ("case when days > 400 then 1 when days > 100 then 2 else 3 end", "level", ["3", "2"]),
    ("area in ('north', 'east') and not days > 100", "count", [1, 0]),
    ("area not in ['S'] or false", "count", [1, 0]),
    ("if(smoker, 2, 1)", "number", [2, 1]),
    ("if(`Sum Insured` > 1000, 'big', 'small')", "level", ["big", None]),
    ("is_blank(`Sum Insured`)", "count", [0, 1]),
    ("left(zip, 2)", "level", ["01", "99"]),
    ("concat(area, '-', right(zip, 1))", "level", ["North-4", "s-1"]),
    ("map(area, {'N': 'north', 'S': 'south'})", "level", ["North", "south"]),
    ("map(area, 'north', 1.5, 1)", "number", [1.5, 1]),
    (
        '{ column = "area", map = { cold = ["north", "east"] }, default = "warm" }',
        "level",
        ["cold", "warm"],
    ),
    ('{ column = "days", map = { 73 = "short", "365.0" = "long" } }', "level", ["short", "long"]),
]


@pytest.mark.parametrize(("formula", "kind", "right"), WORKED)
def test_formulas(derive, read, formula, kind, right):
    assert derive(formula, kind) == right
    assert read.problems == []


def test_a_formula_may_use_those_above_it_and_replace_a_column(derive):
    assert derive("days * half", days='"days / 365"', half='"0.5"') == [0.1, 0.5]


WITHOUT_AN_ANSWER = [
    ("1 / (days - 73)", "number", "has no answer"),
    ("log(days - 100)", "level", "has no answer"),
    ("if(1 / (days - 73) > 1, 'a', 'b')", "level", "has no answer"),
    ("if(log(days - 100) > 1, 'a', 'b')", "level", "has no answer"),
    ("map(area, 's', 2)", "number", "has no answer"),
    ("date(2025, 2, 30 - days / 365 * 2)", "date", "is not a day"),
    ("days / 365", "count", "is not a whole number"),
]


@pytest.mark.parametrize(("formula", "kind", "cause"), WITHOUT_AN_ANSWER)
def test_a_row_without_an_answer_is_a_bad_row(derive, read, formula, kind, cause):
    assert len(derive(formula, kind)) == 1
    assert read.problems[0].startswith("line 2, column 'x'")
    assert cause in read.problems[0]


def test_a_stray_word_does_not_make_numbers_compare_as_words(derive, read):
    rows = "id,v,most\na,12000,5000\nb,900,5000\nc,TBC,5000"
    assert derive("if(v > most, 'over', 'under')", "level", rows) == ["over", "under"]
    assert read.problems == ["line 4, column 'v': 'TBC' is not a number"]


def test_a_formula_must_say_whether_eight_digits_are_a_day(derive):
    rows = "id,a,b\nx,20240301,20240201"
    with pytest.raises(RatingError, match="it may hold dates or numbers"):
        derive("a - b", content=rows)
    assert derive("date(a) - date(b)", content=rows) == [29]
    assert derive("number(a) - number(b)", content=rows) == [100]


def test_a_code_that_has_lost_its_zeros_is_not_mapped_in_silence(derive, read):
    assert derive("map(zip, '01234', 'east', 'other')", "level", "id,zip\na,1234") == ["other"]
    assert "'01234'" in read.notes["unmapped_level"]


def test_a_branch_that_is_not_taken_need_have_no_answer(derive):
    assert derive("if(days == 73, 0, 292 / (days - 73))") == [0, 1]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("days /", "derived.x: at character 9: expected a column"),
        ("Sum Insured", "backticks"),
        ("__import__('os').system('true')", "cannot be read"),
        ("exec('1')", "there is no function 'exec'"),
        ("round()", "round takes"),
        ("dayz / 365", "no column 'dayz', which derived.x needs; did you mean 'days'"),
        ("born + start", "a date can have days added"),
        ("(" * 3000 + "1" + ")" * 3000, "at most 50 deep"),
        ("1" + "+1" * 4000, "at most 50 deep"),
        ("1" * 20_000, "at most 10,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_formula_is_refused(derive, formula, message):
    with pytest.raises(RatingError, match=message):
        derive(formula)


def test_formulas_that_double_each_other_are_refused_before_they_grow(derive):
    doubling = {"c0": '"days"'} | {f"c{n + 1}": f'"c{n} + c{n}"' for n in range(40)}
    with pytest.raises(RatingError, match="20,000 parts"):
        derive("c40", **doubling)
