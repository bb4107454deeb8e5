"""Standard output: rows as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from rating_system.cli.console import printable

if TYPE_CHECKING:
    from rating_system.database.connection import Rows


_COUNTS = {"claim_count", "claims", "policies", "observations", "unmatched_claims"}
# These are years with their fractions.
_TIMES = {"time", "trended_from", "trended_to"}
_ENCODER = json.JSONEncoder(default=lambda v: v.isoformat() if isinstance(v, date) else str(v))


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class Export(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    SQL = "sql"


def say(text: str) -> None:
    print(printable(text), flush=True)


def show(
    rows: "Rows", form: Format = Format.TABLE, title: str = "", keep_empty: bool = False
) -> None:
    """Print rows. A table leaves out columns with nothing in them, unless `keep_empty`."""
    if form == Format.JSON:
        names = [json.dumps(name) for name in _distinct(rows.columns)]
        objects = (
            ", ".join(f"{n}: {_json(v)}" for n, v in zip(names, row, strict=True))
            for row in rows.values
        )
        print("[" + ",\n ".join(f"{{{fields}}}" for fields in objects) + "]")
    elif form == Format.CSV:
        from rating_system.ingest.formula_guard import guarded

        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(guarded, rows.columns))
        writer.writerows(
            [guarded(v) if isinstance(v, str) else _csv(v) for v in row] for row in rows.values
        )
    else:
        print("\n".join([*([printable(title)] if title else []), *_table(rows, keep_empty)]))
    sys.stdout.flush()


def _distinct(names: Sequence[str]) -> list[str]:
    """An object cannot hold two values under one name."""
    return [f"{n}_{names[:i].count(n) + 1}" if n in names[:i] else n for i, n in enumerate(names)]


def _json(value: Any) -> str:
    if isinstance(value, float | Decimal):
        return str(value) if math.isfinite(value) else "null"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json, value)) + "]"
    return _ENCODER.encode(value)


def _csv(value: Any) -> Any:
    return _json(value) if isinstance(value, bool | list | dict) else value


def _table(rows: "Rows", keep_empty: bool) -> list[str]:
    from rich.cells import cell_len

    if not rows.values:
        return ["(no rows)"]
    columns = []
    for name, values in zip(rows.columns, zip(*rows.values, strict=True), strict=True):
        if not keep_empty and all(value is None for value in values):
            continue
        is_number = any(
            isinstance(v, int | float | Decimal) and not isinstance(v, bool) for v in values
        )
        is_label = name in ("year", "line", "version") or name.endswith("_id")
        if name in _COUNTS and all(v % 1 == 0 for v in values if isinstance(v, float)):
            values = tuple(int(v) if isinstance(v, float) else v for v in values)
        if name in _TIMES:
            values = tuple(f"{v:.2f}" if isinstance(v, float) else v for v in values)
        cells = [printable(name), *(_cell(value, is_label) for value in values)]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * min(width, 80))
        pads = (" " * (width - cell_len(cell)) for cell in cells)
        columns.append([p + c if is_number else c + p for p, c in zip(pads, cells, strict=True)])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _cell(value: Any, is_label: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value) if is_label else f"{value:,}"
    if isinstance(value, Decimal):
        return f"{value:,}"
    if isinstance(value, float):
        return number(value)
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dict):
        return printable(", ".join(f"{key} {_cell(item, True)}" for key, item in value.items()))
    return printable(str(value)).split("\n")[0]


def number(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    if abs(value) >= 100:
        return f"{value:.2f}"
    return f"{value:.4f}" if abs(value) >= 0.001 or value == 0 else f"{value:.3g}"
