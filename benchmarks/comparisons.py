"""The comparisons. Each yields rows of the table, and stops if two results differ."""

import math
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import books, level, peers, product, schedule_p
from benchmarks.measuring import Measure, measure
from rating_system import Rating
from rating_system.database.server import Server
from rating_system.simulated import made_up

Row = tuple[str, object, object, str]
JOBS = (
    "refit",
    "trend",
    "underwrite",
    "off-balance",
    "capital",
    "score",
    "monitor",
    "compare",
    "checks",
    "verify",
    "report",
)


def value(query: str) -> Any:
    return Rating().sql(query).iloc[0, 0]


def settle() -> None:
    """Do now what the server would otherwise do in the middle of someone's measurement."""
    with Server.from_environment().connect() as db:
        db.execute("vacuum (analyze, skip_locked)")


def run(portfolio: str, job: str, **options: object) -> Measure:
    return measure(product.run, portfolio, (job, options))


def require_equal(what: str, ours: float, theirs: float, tolerance: float = 1e-7) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        sys.exit(f"{what}: the product has {ours}, and the peer {theirs}")


def deviance(portfolio: str) -> float:
    return float(
        value(
            f"select deviance from bi.model where portfolio = '{portfolio}' order by version desc"
        )
    )


def faster(work: str, ours: Measure, peer: str, theirs: Measure, target: float) -> Row:
    ratio = theirs.seconds / ours.seconds
    aim = (
        f"{target:g}× faster"
        if target > 1
        else "no slower"
        if target == 1
        else f"within {1 / target:g}×"
    )
    found = f"{ratio:.1f}× faster" if ratio >= 1 else f"{1 / ratio:.2f}× the time"
    return (
        work,
        ours,
        f"{peer}: {theirs}",
        f"{found}; {'met' if ratio >= target else '**missed**'} ({aim})",
    )


@dataclass(frozen=True)
class Comparisons:
    folder: Path
    large: int

    @property
    def small(self) -> int:
        return self.large // 10

    def _both_loaded(self, name: str, rows: int) -> tuple[Measure, Measure]:
        path = books.write(self.folder / f"{name}.csv", rows, books.FIVE)
        books.register(self.folder, name, more='[files]\ninbox = "inbox"\nsettle_seconds = 0')
        theirs = measure(peers.copy, f"peer.{name}", books.FIVE_TYPES, "policy_id, year", path)
        ours = measure(product.load, name, path)
        require_equal(
            "rows",
            value(f"select rows from bi.experience where portfolio = '{name}'"),
            theirs.result,
        )
        settle()
        return ours, theirs

    def script(self) -> Iterator[Row]:
        self._both_loaded("small", self.small)
        ours = measure(product.run, "small", ("refit", {}), ("score", {"version": 1}))
        theirs = measure(peers.usual_script, "peer.small", books.BANDS)
        require_equal("deviance", deviance("small"), theirs.result)
        yield faster(
            f"refit and score, {self.small:,} rows",
            ours,
            "`read_sql`, statsmodels, `to_sql`",
            theirs,
            10,
        )

    def large_book(self) -> Iterator[Row]:
        size = f"{self.large:,} rows"
        ours, theirs = self._both_loaded("large", self.large)
        yield faster(f"load, {size}", ours, "COPY and index", theirs, 1 / 2)

        ours = run("large", "refit")
        query = f"select claim_count as claims, exposure, {', '.join(books.BANDS)} from peer.large"
        theirs = measure(peers.glum_script, query, books.BANDS, False)
        require_equal("deviance", deviance("large"), theirs.result)
        yield faster(f"refit, {size}", ours, "ADBC and glum", theirs, 3)

        Rating().approve("large", 1, "for the benchmark")
        tables = {
            str(name): list(rows["selected"])
            for name, rows in Rating().show("large").groupby("factor")
        }
        base = float(value("select base_rate from bi.model where portfolio = 'large'"))
        theirs, full = (
            measure(peers.create_scores, "peer.large", books.BANDS, base, tables),
            run("large", "score"),
        )
        require_equal(
            "scores",
            value("select sum(frequency ^ 2) from bi.policy_score where portfolio = 'large'"),
            theirs.result,
        )
        yield faster(f"score, {size}", full, "CREATE TABLE AS and index", theirs, 1 / 1.5)

        run("large", "monitor")
        (self.folder / "inbox").mkdir()
        books.write(self.folder / "inbox/changes.csv", self.large, books.FIVE, seed=1, every=100)
        settle()
        nightly = run("large", "nightly")
        steps = Rating().sql(
            "select step, seconds from bi.job_step "
            f"where run_id = {nightly.result} order by position"
        )
        parts = ", ".join(f"{step} {seconds:.1f} s" for step, seconds in steps.to_numpy())
        yield faster(
            f"nightly after 1% of {size} changed ({parts})", nightly, "a full `score`", full, 10
        )

        # A table of one version's rates fits on a page, where no planner would use an index.
        rates = Rating().export_rates("large", 1)
        for _ in range(40):
            Rating().import_rates("large", rates)
        settle()
        for view, where in {
            "policy_score": "policy_id = '4242'",
            "relativity": "version = 1",
        }.items():
            plan = "\n".join(
                Rating()
                .sql(
                    f"explain analyze select * from bi.{view} where portfolio = 'large' and {where}"
                )
                .iloc[:, 0]
            )
            scans = [
                line
                for line in plan.splitlines()
                if "Scan" in line and "edition" not in line and "never" not in line
            ]
            kind = "an index lookup" if any("Index" in s for s in scans) else "a sequential scan"
            yield f"`bi.{view}` where {where}", plan.rsplit("Execution Time: ", 1)[1], "", kind

    def french(self) -> Iterator[Row]:
        if not books.SHARED.is_dir():
            yield "freMTPL2", "skipped: ../shared is absent", "", ""
            return
        path = books.french(self.folder / "french.csv")
        measure(peers.copy, "peer.french", books.FRENCH_TYPES, None, path)
        for name in ("french", "french_smooth"):
            Rating().apply(books.SHARED / f"reference/{name}.toml")
            Rating().load(name, path)
        settle()
        ours, theirs = (
            run("french", "refit"),
            measure(peers.glum_script, books.FRENCH_QUERY, books.FRENCH_BANDS, True),
        )
        require_equal("deviance", deviance("french"), theirs.result)
        yield faster("refit `french.toml`", ours, "ADBC and glum, with errors", theirs, 1)
        if not shutil.which("Rscript"):
            yield "refit `french_smooth.toml`", "skipped: R is absent", "", ""
            return
        ours, theirs = run("french_smooth", "refit"), measure(peers.mgcv_script, path)
        # The two use different spline bases.
        require_equal("deviance", deviance("french_smooth"), theirs.result, 5e-3)
        yield faster("refit `french_smooth.toml`", ours, "`bam(discrete = TRUE)`", theirs, 1)

    def every_job(self) -> Iterator[Row]:
        fields, found = ("premium", "claim_amount"), []
        more = (
            '[models.severity]\ntarget = "severity"\nterms = ["vehicle_age", "power"]\n'
            '[off_balance]\nfactor = "age"\n[underwriting]\npriced = ["age"]\ncutoff = 1'
        )
        for name, rows in {"jobs_small": self.small, "jobs_large": self.large}.items():
            books.register(self.folder, name, fields, more=more)
            path = books.write(self.folder / "jobs.csv", rows, [*books.FIVE, *fields], years=4)
            times = {"load": measure(product.load, name, path)}
            truth = pd.DataFrame(
                made_up.truth(books.MOTOR), columns=["model", "factor", "level", "relativity"]
            )
            Rating().import_rates(name, truth[truth["factor"] != "prior_claims"])
            Rating().approve(name, 1, "for the benchmark")
            settle()
            found.append(
                times
                | {
                    job: run(name, job, **({"version": 2} if job in ("score", "verify") else {}))
                    for job in JOBS
                }
            )
        for job, ours in found[1].items():
            ratio = ours.seconds / found[0][job].seconds
            verdict = "met" if ratio <= 12 and ours.megabytes < 1024 else "**missed**"
            yield (
                f"`{job}`, {self.large:,} rows over four years",
                ours,
                f"{self.small:,} rows: {found[0][job]}",
                f"{ratio:.1f}× the time; {verdict} (12×, 1 GB)",
            )

    def hard_factors(self) -> Iterator[Row]:
        factors = {
            "postcode": 'postcode = { column = "postcode" }',
            "value": 'value = { column = "value", type = "number", transform = "log" }',
        }
        titles = {"postcode": "a 2,000-level postcode", "value": "a continuous factor"}
        for column, factor in factors.items():
            found = []
            for rows in (self.small // 4, self.small):
                books.register(self.folder, name := f"{column}_{rows}", factor=factor)
                Rating().load(
                    name, books.write(self.folder / "hard.csv", rows, [*books.FIVE, column])
                )
                settle()
                found.append(run(name, "refit"))
            ratio = f"{found[1].seconds / found[0].seconds:.1f}× the time for 4× the rows"
            yield (
                f"refit with {titles[column]}, {self.small:,} rows",
                found[1],
                f"{self.small // 4:,} rows: {found[0]}",
                ratio,
            )

    def schedule_p(self) -> Iterator[Row]:
        return schedule_p.errors()

    def level(self) -> Iterator[Row]:
        return level.errors(self.folder)

    def quick(self) -> Iterator[Row]:
        def help_seconds() -> float:
            started = time.perf_counter()
            subprocess.run(
                [Path(sys.executable).with_name("rating"), "--help"],
                capture_output=True,
                check=True,
            )
            return time.perf_counter() - started

        median = sorted(help_seconds() for _ in range(7))[3]
        yield (
            "`rating --help`",
            f"{median:.2f} s",
            "",
            f"{'met' if median < 0.3 else '**missed**'} (0.3 s)",
        )
        seconds = measure(product.multipliers).result
        verdict = f"{'met' if max(seconds) < 1 else '**missed**'} (1 s each)"
        yield (
            "one exact multiplier: 5 claims; seven coverages; 10 million claims",
            "; ".join(f"{s:.2f} s" for s in seconds),
            "",
            verdict,
        )
