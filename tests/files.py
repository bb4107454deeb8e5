"""Files in the forms that other programs write."""

import io
import os
import shutil
import subprocess
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest


def program(name):
    if not (path := shutil.which(name)) and not os.environ.get("RATING_REQUIRE_ALL_TESTS"):
        pytest.skip(f"{name} is not installed")
    return path or name


def workbook(*sheets, merged=(), **named):
    book = openpyxl.Workbook()
    for title, rows in ({f"S{n}": rows for n, rows in enumerate(sheets)} | named).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet_of(columns, **options):
    pyarrow.parquet.write_table(pa.table(columns), saved := io.BytesIO(), **options)
    return saved.getvalue()


def resaved(content, ending, folder):
    """A workbook as LibreOffice saves it, with its formulas worked out."""
    (source := folder / "made.xlsx").write_bytes(content)
    # A worker's tests share one, which takes seconds to make.
    profile = f"-env:UserInstallation={(folder.parent / 'libreoffice').as_uri()}"
    command = [
        program("soffice"),
        profile,
        "--convert-to",
        ending,
        "--outdir",
        folder / "saved",
        source,
    ]
    subprocess.run(command, check=True, capture_output=True)
    return (folder / f"saved/made.{ending}").read_bytes()


def zipped(content, names=("book.csv", "__MACOSX/._book.csv")):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return packed.getvalue()
