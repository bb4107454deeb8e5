"""A whole version as plain data, to move to another database."""

import json
from typing import Any

from rating_system.book.portfolios import Registered
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import identifier, statement
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version

FORMAT = 1
_RATES = ("model", "relativity", "coefficient", "plan_factor", "scorecard")
_RECORDS = (
    "term", "exclusion", "selection_step", "comparison", "shrinkage", "validation",
    "validation_point", "expected_value", "doubt", "relativity_year", "one_way",
)  # fmt: skip
# They are about the version that was live where it was made.
_OF_THE_LIVE = ("live_version", "shared_deviance", "live_deviance", "live_gini", "live")


def read(db: Database, version: Version) -> dict[str, Any]:
    tables = {
        name: db.column(
            statement("versions.whole_table", table=identifier(f"rating.{name}")), version.key
        )
        for name in (*_RATES, *_RECORDS)
    }
    about = db.value(statement("versions.whole"), version.key)
    return {"format": FORMAT, **about, "tables": tables}


def write(db: Database, portfolio: Registered, whole: dict[str, Any], run_id: int) -> Version:
    """As a candidate, whatever it was where it came from."""
    provenance, valuation = whole["provenance"], whole["valuation"]
    fields = [
        portfolio.name,
        run_id,
        Book.of(portfolio).last_load(db),
        json.dumps(provenance["software"]),
        int(whole["rules"]),
        valuation and json.dumps(valuation),
        str(whole["source"]),
        json.dumps(provenance),
    ]
    version = versions.get(db, portfolio, db.value(statement("versions.create_whole"), fields))
    for name in _RATES:
        versions.write(db, version, name, whole["tables"][name])
    for name in _RECORDS:
        rows = (row | dict.fromkeys(_OF_THE_LIVE) for row in whole["tables"].get(name, ()))
        db.insert(f"rating.{name}", rows, **version.key)
    return version
