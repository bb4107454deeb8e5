"""Moving a whole version between databases, as JSON.

The file is the list of the rate table's rows, and the first of them also has `whole_version`.
"""

import json
from pathlib import Path
from typing import Any

from rating_system.book import loads, portfolios
from rating_system.database.connection import Rows
from rating_system.database.server import Server
from rating_system.errors import MethodError, RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.queries import version_data, versions
from rating_system.governance.queries.versions import Version
from rating_system.ingest.columns import remapped
from rating_system.ingest.values.spellings import Spellings
from rating_system.rating import version_rules
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.operations import rate_tables
from rating_system.rating.queries import quote_forms
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import Tariff
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute

KEY = "whole_version"
MOST_BYTES = 200_000_000


def export(server: Server, portfolio: str, version: int | None = None) -> str:
    with server.session() as db, db.connection.transaction():
        db.execute("set transaction isolation level repeatable read")
        chosen = versions.get(db, portfolios.get(db, portfolio), version, "live or newest")
        rows = rate_tables.as_rows(versions.tariff(db, chosen)).dicts()
        rows[0][KEY] = version_data.read(db, chosen)
    return "[" + ",\n ".join(map(json.dumps, rows)) + "]"


def import_file(server: Server, portfolio: str, path: Path) -> Outcome:
    """A whole version, or else a rate table."""
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(256)
    # In any encoding, and behind any byte-order mark.
    start = start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not start.startswith((b"[", b"{")):
        return rate_tables.import_rates(server, portfolio, path)

    def work(run: Run) -> str:
        try:
            return _import(run, path)
        except (RatingError, MethodError) as error:
            raise RatingError(f"{path}: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            place = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise RatingError(
                f"{path}: it is not as `rating export --format json` writes it{place}"
            ) from None

    return execute(server, Request(portfolio, "import", {"file": path}), work)


def _import(run: Run, path: Path) -> str:
    if path.stat().st_size > MOST_BYTES:
        raise RatingError(f"a version's file is at most {MOST_BYTES // 10**6} MB")
    rows = json.loads(path.read_bytes())
    (moved,) = (row.pop(KEY) for row in rows if KEY in row)
    if moved["format"] > version_data.FORMAT or moved["rules"] > version_rules.CURRENT:
        raise RatingError("a newer release of rating-system wrote it; install that")
    version = version_data.write(run.db, run.portfolio, moved, run.id)
    is_whole = versions.hash_of(run.db, version) == moved["hash"]
    if not (
        is_whole and _same(rate_tables.as_rows(tariff := versions.tariff(run.db, version)), rows)
    ):
        raise RatingError(
            "it has been changed since it was exported; to edit rates, export them as CSV"
        )
    _require_alike(run, version, tariff)
    quote_forms.store(run.db, version)
    run.version, origin = version.number, moved["provenance"]
    if origin["status"] == "rejected":
        run.report(
            Finding("incomplete_import", f"it was rejected where it was made: {origin['reason']}")
        )
    return (
        f"version {version.number} is a new candidate: version {origin['version']} of "
        f"{origin['portfolio']} in the database {origin['database']}"
    )


def _same(ours: Rows, theirs: list[dict[str, Any]]) -> bool:
    found = ([row[name] for name in ours.columns] for row in theirs)
    return sorted(map(_text, ours.values)) == sorted(map(_text, found))


def _text(row: Any) -> str:
    return repr([float(cell) if isinstance(cell, int) else cell for cell in row])


def _require_alike(run: Run, version: Version, tariff: Tariff) -> None:
    """The book here must hold what the version rates on, read and spelt as it was there."""
    there, here = version.spec, run.portfolio.spec
    held = {factor.stored_as for factor in here.factors.values()}
    needs = Pricing(version.book(), tariff).needs
    absent = [name for name, f in there.factors.items() if f.column and f.stored_as not in held]
    if unlike := [*absent, *remapped(there, here, needs)]:
        raise RatingError(f"{here.name} does not read {listing(unlike)} as it does; apply its file")
    known = loads.known_levels(run.db, run.portfolio)
    for name, levels in _levels(version, tariff).items():
        column = there.column_of(name)
        spellings = Spellings(known.get(column, []), here.files.case_sensitive)
        for level in levels:
            if (own := spellings.of(level)) != level:
                raise RatingError(f"its {name} {level!r} is spelt {own!r} in this book")
        loads.add_levels(run.db, run.portfolio, column, levels)


def _levels(version: Version, tariff: Tariff) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for table in (table for model in tariff.models for table in model.tables):
        for rate in table.rates:
            for axis, level in zip(table.term.axes, rate.levels, strict=False):
                if version.spec.all_factors[axis.factor].is_category and level != MISSING:
                    found.setdefault(axis.factor, set()).add(level)
    return found
