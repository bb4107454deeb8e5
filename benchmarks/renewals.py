"""The off-balance for caps, the renewals and quotes from SQL, on a motor book with history."""

import json
import time
from collections.abc import Iterator, Mapping
from statistics import median

from benchmarks import books
from benchmarks.bench import Bench, Row, discard, require_equal, run, value, verdict
from benchmarks.product import settle
from rating_system import Rating
from rating_system.database.server import Server

HISTORY = 'prior_claims = { history = "claim_count", bands = [1, 2], base = 0 }'
MORE = """
[models.severity]
target = "severity"
terms = ["vehicle_age", "power"]
[underwriting]
cutoff = 1
[expenses]
variable = 0.2
[indication]
selected = 0.05
[premium]
make_up = "selected"
minimum = 100
max_increase = 0.15
max_decrease = 0.1
round = 0.01
"""
APPLICANT = {"age": 40, "vehicle_age": 3, "power": 90, "density": 300, "mileage": 12_000}
CALLS, FEW_MILLISECONDS = 200, 5


def times(bench: Bench) -> Iterator[Row]:
    fields = ("premium", "claim_amount")
    for name, rows in {"renew_small": bench.small, "renew_large": bench.large}.items():
        Rating().apply(books.portfolio(bench.folder, name, fields, HISTORY, MORE))
        Rating().load(
            name, books.write(bench.folder / "renew.csv", rows, [*books.FIVE, *fields], 4)
        )
        for job in ("refit", "underwrite", "off-balance"):
            Rating().run(job, name)
        settle()
        yield f"`indicate` with a minimum and caps, {rows:,} rows", run(name, "indicate"), "", ""
        Rating().approve(name, 1, "for the benchmark", force=True)
        renewed = run(name, "renew")
        own = f"from bi.renewal where portfolio = '{name}'"
        require_equal("the change", value(f"select sum(charged) / sum(expiring) {own}"), 1.05, 1e-5)
        beside = f"`score`: {run(name, 'score')}"
        yield f"`renew`, {value(f'select count(*) {own}'):,} policies", renewed, beside, ""
        known = APPLICANT | {"policy_id": value(f"select min(policy_id) {own}")}
        for whom, applicant in {"a new applicant": APPLICANT, "a known policy": known}.items():
            first, usual = _milliseconds(name, applicant)
            result = f"{verdict(usual <= FEW_MILLISECONDS)} ({FEW_MILLISECONDS} ms)"
            yield f"`bi.quote`, {whom}", f"{usual:.1f} ms", f"the first: {first:.0f} ms", result
        discard(name)


def _milliseconds(name: str, applicant: Mapping[str, object]) -> tuple[float, float]:
    """A connection's first call, and its median one."""
    found = []
    with Server.from_environment().connect() as db:
        for _ in range(CALLS):
            started = time.perf_counter()
            db.value("select charged from bi.quote(%s, %s)", [name, json.dumps(applicant)])
            found.append(1000 * (time.perf_counter() - started))
    return found[0], median(found)
