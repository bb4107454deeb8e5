"""The plug-in that keeps text out of SQL does refuse it."""

import re

import pytest

from tests.shared_data import ROOT

PROGRAM = """
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, literal, statement

def queries(db: Database, text: str, code: Sql, number: int) -> None:
    Sql(f"{code} = {literal(text)} limit {number}")
    Sql(" and ".join(f"{each} > 0" for each in [code]))
    Sql(f"{code} = '{text}'")  # Refused.
    Sql(", ".join([code, text]))  # Refused.
    db.value("select " + text)  # Refused.
    statement("book.experience", counted=text)  # Refused.
"""


def test_text_is_refused_and_sql_is_not(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api", reason="mypy is not installed; run `make lint` first")
    monkeypatch.chdir(ROOT)
    (file := tmp_path / "program.py").write_text(PROGRAM)
    refused = {
        int(line) for line in re.findall(r"program.py:(\d+): error", api.run([str(file)])[0])
    }
    assert refused == {n for n, line in enumerate(PROGRAM.split("\n"), 1) if "Refused" in line}
