"""The demo: a real book, and the commands that take it from a file to a signed-off rate plan."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rating_system.database.server import Server
from rating_system.store.results import inspection

FILES = Path(__file__).parent
# A first tariff to compare with: each coverage's flat rate, as a frequency times a cost.
FLAT_RATES = """model,factor,level,relativity
frequency[inpatient],(Intercept),,0.1
frequency[mental],(Intercept),,0.4
frequency[outpatient],(Intercept),,4
severity,(Intercept),,1
severity,coverage,inpatient,1050
severity,coverage,mental,17.5
severity,coverage,outpatient,13.75
"""


def script(server: Server) -> Iterator[str | list[str]]:
    """Things to say, and commands to run. Each is run before the next is asked for."""
    folder = _folder()
    for name in ("rand.toml", "rand.csv.gz"):
        shutil.copyfile(FILES / name, folder / name)
    (folder / "flat_rates.csv").write_text(FLAT_RATES)

    def newest() -> str:
        with server.session() as db:
            return str(inspection.version_number(db, "demo", None))

    yield (
        "The RAND Health Insurance Experiment: 20,190 real person-years, public domain.\n"
        "It had no premiums, so each coverage is given a made-up flat rate."
    )
    yield ["apply", f"{folder}/rand.toml"]
    yield ["load", "demo", "--exposures", f"{folder}/rand.csv.gz"]
    yield ["import", "demo", f"{folder}/flat_rates.csv"]
    yield ["approve", "demo", newest(), "--reason", "The flat rates in use"]

    yield "Fit a new version, and see what follows from it."
    yield ["run", "refit", "demo"]
    for job, table in {
        "trend": "trend",
        "underwrite": "scenarios",
        "off-balance": "off-balance",
        "capital": "capital",
    }.items():
        yield ["run", job, "demo"]
        yield ["show", "demo", "--table", table]
    yield ["run", "checks", "demo"]
    yield ["compare", "demo", "--cap", "0.5", "--table", "distribution"]
    yield "Leaving flat rates moves most prices, which the checks point out. Here they only advise."
    yield ["approve", "demo", newest(), "--reason", "Rates that follow the risk"]
    yield ["run", "nightly", "demo"]
    yield ["show", "demo"]
    yield ["report", "demo", "--output", f"{folder}/report.html"]
    yield (
        f"Try next, with the `rating` in {Path(sys.executable).parent}:\n"
        f"  open {folder}/report.html in a browser\n"
        f"  rating report demo --output {folder}/report.xlsx\n"
        "  rating explain demo 125024\n"
        '  rating sql "select * from bi.experience"\n'
        "  rating init YOUR_FILE.csv"
    )


def _folder() -> Path:
    """Where the demo's files go, so that they can be read and changed."""
    if not os.access(Path.cwd(), os.W_OK):
        return Path(tempfile.mkdtemp(prefix="rating-demo-"))
    Path("rating-demo").mkdir(exist_ok=True)
    return Path("rating-demo")
