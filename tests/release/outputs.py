"""What users can read from a release's database: every view, quote, explanation and rate table."""

from pathlib import Path

import psycopg
from psycopg.rows import dict_row

PORTFOLIOS = Path(__file__).with_name("portfolios")
POLICIES = {"motor": ("P00001", "P00015", "P00299"), "health": ("H005", "H077"), "family": ("F70",)}


def views(url):
    with psycopg.connect(url, autocommit=True, row_factory=dict_row) as db:
        db.execute("set timezone = 'UTC'")
        names = db.execute("select viewname from pg_views where schemaname = 'bi' order by 1")
        sources = [row["viewname"] for row in names] + ["rates_on('motor', '2025-01-01')"]
        return {
            source: [row["row"] for row in db.execute(f"select to_json(v) row from bi.{source} v")]
            for source in sources
        }


def prices(rating):
    """The rows that each command prints, by its words."""
    found = {}
    for name in rating.sql("select portfolio from bi.portfolio").portfolio:
        for version in rating.frame("versions", name).version:
            chosen = ("--version", str(version))
            found[f"quote {name} {version}"] = rating.rows(
                "quote", name, PORTFOLIOS / f"{name}.csv", *chosen
            )
            found[f"export {name} {version}"] = rating.rows("export", name, *chosen)
            found[f"export {name} {version}"][0].pop("whole_version")
            for policy in POLICIES[name]:
                found[f"explain {name} {policy} {version}"] = rating.rows(
                    "explain", name, policy, *chosen
                )
    found["explain as of the first load"] = rating.rows("explain", "motor", "P00001", "--as-of", 1)
    return found
