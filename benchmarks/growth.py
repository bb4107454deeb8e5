"""How time and memory grow: with the rows, with a model's cells, and with dates."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import pandas as pd

from benchmarks import books, product
from benchmarks.bench import Bench, Row, afresh, discard, steps, value, verdict
from benchmarks.measuring import Measure, measure, medians
from benchmarks.product import settle
from rating_system import Rating
from rating_system.simulated import annual
from rating_system.simulated.book_files import simulate_dated
from rating_system.simulated.dated import DatedBook

JOBS = (
    "refit", "trend", "underwrite", "off-balance", "capital", "score", "monitor", "compare",
    "checks", "verify", "report",
)  # fmt: skip
MOST_RATIO, MOST_MEGABYTES = 12, 1024
_FIELDS = ("premium", "claim_amount")
_MORE = """
[models.severity]
target = "severity"
terms = ["vehicle_age", "power"]
[off_balance]
factor = "age"
[underwriting]
priced = ["age"]
cutoff = 1
"""


def every_job(bench: Bench) -> Iterator[Row]:
    small = _jobs(bench, "jobs_small", bench.small)
    large = _jobs(bench, "jobs_large", bench.large)
    for job, ours in large.items():
        ratio = ours.seconds / small[job].seconds
        is_met = ratio <= MOST_RATIO and ours.megabytes < MOST_MEGABYTES
        yield (
            f"`{job}`, {bench.large:,} rows over four years",
            ours,
            f"{bench.small:,} rows: {small[job]}",
            f"{ratio:.1f}× the time; {verdict(is_met)} ({MOST_RATIO}×, 1 GB)",
        )


def _jobs(bench: Bench, name: str, rows: int) -> dict[str, Measure]:
    """The true rates are live, so that the jobs have a version to compare with."""
    path = books.write(bench.folder / "jobs.csv", rows, [*books.FIVE, *_FIELDS], years=4)

    def load(attempt: int) -> Measure:
        if attempt:
            discard(name)
        Rating().apply(books.portfolio(bench.folder, name, _FIELDS, more=_MORE))
        return measure(product.load, name, path)

    def perform(job: str, _: int) -> Measure:
        newest = int(value(f"select max(version) from bi.version where portfolio = '{name}'"))
        return afresh(name, job, version=newest if job in ("score", "verify") else None)

    found = {"load": medians(load)[0]}
    columns = ["model", "factor", "level", "relativity"]
    truth = pd.DataFrame(annual.truth(books.MOTOR), columns=columns)
    Rating().import_rates(name, truth[truth["factor"] != "prior_claims"])
    Rating().approve(name, 1, "for the benchmark", force=True)
    settle()
    found |= {job: medians(partial(perform, job))[0] for job in JOBS}
    discard(name)
    return found


def hard_factors(bench: Bench) -> Iterator[Row]:
    yield _refit_with(bench, "a 2,000-level postcode", bench.small, "postcode", "")
    as_log = ', type = "number", transform = "log"'
    yield _refit_with(bench, "a continuous factor", 3 * bench.small, "value", as_log)


def _refit_with(bench: Bench, title: str, rows: int, column: str, form: str) -> Row:
    factor = f'{column} = {{ column = "{column}"{form} }}'
    Rating().apply(books.portfolio(bench.folder, column, factor=factor))
    Rating().load(column, books.write(bench.folder / "hard.csv", rows, [*books.FIVE, column]))
    settle()
    (ours,) = medians(lambda _: afresh(column, "refit"))
    own = f"run_id = {ours.result} and step = 'fit frequency'"
    cells = value(f"select rows from bi.job_step where {own}")
    result = f"{verdict(ours.megabytes < MOST_MEGABYTES)} (1 GB)"
    return f"refit with {title}: {rows:,} rows in {cells:,} cells", ours, "", result


def dated(bench: Bench) -> Iterator[Row]:
    """One try, since a review that approves itself leaves the next one more to do."""
    book = DatedBook(books.MOTOR, bench.small // 4, range(2021, 2025), date(2024, 12, 31))
    exposures, claims = bench.folder / "dated.csv", bench.folder / "dated_claims.csv"
    rows = simulate_dated(book, 0, exposures, claims, None, None)
    Rating().apply(books.ROOT / "examples/motor_dated.toml")
    Rating().load("motor_dated", exposures, claims)
    settle()
    ours = afresh("motor_dated", "annual")
    yield f"`annual` on `motor_dated.toml`, {rows:,} rows ({steps(ours)})", ours, "", ""
    discard("motor_dated")
