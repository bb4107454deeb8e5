"""Rows that go in binary are stored as the server itself would read their text."""

from datetime import date

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rating_system.database import copying
from rating_system.database.connecting import connect

pytestmark = pytest.mark.own_database

TYPES = {"a": "numeric", "b": "float8", "c": "text", "d": "date", "e": "int8", "f": "int4"}
ARROW = [pa.string(), pa.float64(), pa.string(), pa.date32(), pa.int64(), pa.int64()]
CELLS = [
    st.from_regex(r"-?[0-9]{1,13}(\.[0-9]{1,5})?", fullmatch=True) | st.just("1.5e3"),
    st.floats(allow_nan=False),
    st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"])),
    st.dates(date(1, 1, 1)),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(-(2**31), 2**31 - 1),
]
BATCHES = st.lists(
    st.lists(st.tuples(*(st.none() | cell for cell in CELLS)), max_size=4), max_size=3
)


def block(rows):
    columns = [pa.array([row[at] for row in rows], kind) for at, kind in enumerate(ARROW)]
    return copying.Block.of(pa.table(columns, list(TYPES)), TYPES)


def test_any_rows(database_url):
    with connect(database_url) as db:
        columns = ", ".join(f"{name} {kind}" for name, kind in TYPES.items())
        db.execute(f"create temp table copied ({columns}); create temp table typed ({columns})")

        @given(BATCHES)
        @settings(max_examples=150)
        def check(batches):
            db.execute("delete from copied; delete from typed")
            copying.copy(db, "copied", map(block, batches))
            for row in (row for rows in batches for row in rows):
                db.execute("insert into typed values (%s, %s, %s, %s, %s, %s)", row)
            texts = (db.column(f"select t::text from {name} t") for name in ("copied", "typed"))
            assert sorted(next(texts)) == sorted(next(texts))

        check()


@pytest.mark.parametrize(
    ("amount", "is_binary"), [("-1234.50", True), ("0.00001", False), ("1e3", False), (".5", False)]
)
def test_only_plain_money_goes_in_binary(amount, is_binary):
    assert block([(amount, 1.5, "é", date(1999, 12, 31), 7, None)]).is_binary == is_binary
