"""A number that its file holds as a number is the same under either decimal mark."""

from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from rating_system import Rating, RatingError
from tests.files import parquet_of, workbook

BOOK = """
name = "book"
files.decimal = ","
exposures = { year = 2023, exposure = "years", premium = "paid" }
"""
TOTALS = "select exposure, premium::float8 from bi.experience"
ROW = {"years": 1.125, "more": 2.5, "n": 1}
FILES = {
    "book.xlsx": lambda: workbook([list(ROW), list(ROW.values())]),
    "book.parquet": lambda: parquet_of({name: [value] for name, value in ROW.items()}),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ('derived.paid = "years + more"', 3.625),
        ('derived.paid = "if(years == more, 0, coalesce(years, more))"', 1.125),
        ('derived.paid = "years * 2"\nfactors.kind.column = "years"', 2.25),
    ],
)
def test_a_formula_reads_it_as_it_is(rating, name, keys, right):
    rating.apply(BOOK + keys)
    Path(name).write_bytes(FILES[name]())
    rating("load", "book", "--exposures", name)
    assert rating.execute(TOTALS) == [(1.125, right)]


@pytest.mark.parametrize("values", [[Decimal("1.500"), Decimal(2)], [1.125, 2.375], [1.5, 2]])
def test_so_does_a_frames_column_of_objects(rating, values):
    rating.apply(BOOK)
    Rating().load("book", pd.DataFrame({"years": 1, "paid": pd.Series(values, dtype=object)}))
    assert rating.execute(TOTALS) == [(2, 3.5)]


def test_among_texts_it_is_refused_and_not_taken_for_thousands(rating):
    rating.apply(BOOK)
    with pytest.raises(RatingError, match="is not a number with a decimal comma"):
        Rating().load("book", pd.DataFrame({"years": 1, "paid": [1.125, "2,5"]}))
