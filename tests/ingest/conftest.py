from decimal import Decimal

import pyarrow as pa
import pytest

from rating_system.ingest.batch import Column
from rating_system.ingest.reader import Reader, headings_of
from rating_system.ingest.sources.files import open_source
from rating_system.portfolio.sources import Files
from tests.files import parquet_of

COLUMNS = [
    Column("id", "Policy No", "id", blank="refuse"),
    Column("area", "Area", "level"),
    Column("start", "Start", "date"),
    Column("premium", "Premium", "money", adds_up=True),
]


@pytest.fixture
def read(tmp_path):
    """Gives a file's good rows, and keeps its `problems` and `notes`."""

    def read(content, columns=COLUMNS, known=None, **settings):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        files = Files(**settings)
        reader = Reader(open_source(path, files, headings_of(columns)), columns, files, known)
        rows, read.problems = [], []
        for batch in reader:
            read.problems += map(str, batch.problems())
            rows += pa.table(batch.columns).filter(~batch.bad).to_pylist()
        read.notes = {note.code: note.message for note in reader.notes}
        return [[Decimal(v) if k == "premium" and v else v for k, v in row.items()] for row in rows]

    return read


@pytest.fixture
def cells(read):
    """Reads one column, from texts or from an Arrow array."""

    def cells(kind, values, known=(), **settings):
        content = parquet_of({"x": values, "n": range(len(values))})
        if isinstance(values, list):
            content = "x\tn\n" + "".join(f"{x}\t{n}\n" for n, x in enumerate(values))
        columns = [Column("x", "x", kind), Column("n", "n", "count")]
        found = [row[0] for row in read(content, columns, {"x": known}, **settings)]
        cells.problems, cells.notes = read.problems, read.notes
        return found

    return cells
