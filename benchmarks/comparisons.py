"""The comparisons. Each yields rows of the table, and stops if two results differ."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import (
    accuracy,
    books,
    health,
    level,
    peers,
    product,
    renewals,
    schedule_p,
    territory,
)
from benchmarks.bench import (
    Bench,
    Row,
    afresh,
    discard,
    execute,
    faster,
    require_equal,
    run,
    steps,
    value,
    verdict,
)
from benchmarks.measuring import TRIES, Measure, measure, medians
from benchmarks.product import settle
from rating_system import Rating
from rating_system.simulated import made_up

_INBOX = '[files]\ninbox = "inbox"\nsettle_seconds = 0'
# Later refits of the large book: the terms that each drops, and what it adds to the model.
_REVISIONS = {
    "other terms": (["mileage"], ""),
    "a selection": ([], '[models.frequency.selected.age]\npin = { "<22" = 2.0 }'),
    "the negative binomial, for the first time": ([], 'family = "negative_binomial"'),
    "the negative binomial, with other terms": (["mileage"], 'family = "negative_binomial"'),
}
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


def deviance(portfolio: str) -> float:
    return float(
        value(
            f"select deviance from bi.model where portfolio = '{portfolio}' order by version desc"
        )
    )


class Comparisons(Bench):
    def health(self) -> Iterator[Row]:
        return health.compare(self)

    def _both_loaded(self, name: str, rows: int) -> list[Measure]:
        path = books.write(self.folder / f"{name}.csv", rows, books.FIVE)

        def ours(attempt: int) -> Measure:
            if attempt:
                discard(name)
            Rating().apply(books.portfolio(self.folder, name, more=_INBOX))
            loaded = measure(product.load, name, path)
            return replace(loaded, result=steps(loaded))

        def theirs(_: int) -> Measure:
            execute(f"drop table if exists peer.{name}")
            return measure(peers.copy, f"peer.{name}", books.FIVE_TYPES, "policy_id, year", path)

        found = medians(ours, theirs)
        stored = value(f"select rows from bi.experience where portfolio = '{name}'")
        require_equal("rows", stored, found[1].result)
        settle()
        return found

    def script(self) -> Iterator[Row]:
        self._both_loaded("small", self.small)

        def refit_and_score(attempt: int) -> Measure:
            execute("delete from rating.stored_cells; drop table if exists peer.usual_scores")
            return measure(product.run, "small", ("refit", {}), ("score", {"version": attempt + 1}))

        ours, theirs = medians(
            refit_and_score, lambda _: measure(peers.usual_script, "peer.small", books.BANDS)
        )
        require_equal("deviance", deviance("small"), theirs.result)
        work = f"refit and score, {self.small:,} rows"
        yield faster(work, ours, "`read_sql`, statsmodels, `to_sql`", theirs, 15)

    def large_book(self) -> Iterator[Row]:
        ours, theirs = self._both_loaded("large", self.large)
        work = f"load, {self.large:,} rows ({ours.result})"
        yield faster(work, ours, "COPY and index", theirs, 1 / 2)
        yield from self._refits()
        Rating().approve("large", 1, "for the benchmark")
        yield self._score()
        yield self._night()
        yield from self._lookups()
        discard("large")
        execute("drop table peer.large, peer.large_scores")

    def _refits(self) -> Iterator[Row]:
        query = f"select claim_count as claims, exposure, {', '.join(books.BANDS)} from peer.large"
        ours, theirs = medians(
            lambda _: afresh("large", "refit"),
            lambda _: measure(peers.glum_script, query, books.BANDS, False),
        )
        require_equal("deviance", deviance("large"), theirs.result)
        yield faster(f"first refit, {self.large:,} rows", ours, "ADBC and glum", theirs, 3)

        def again(kept: int, _: int) -> Measure:
            execute(f"delete from rating.stored_cells where cells_id > {kept}")
            return run("large", "refit")

        for name, (dropped, more) in _REVISIONS.items():
            Rating().apply(
                books.portfolio(self.folder, "large", more=f"{more}\n{_INBOX}", dropped=dropped)
            )
            (ours,) = medians(
                partial(again, value("select max(cells_id) from rating.stored_cells"))
            )
            yield faster(f"refit again: {name}", ours, "the same Poisson fit", theirs, 20)

    def _score(self) -> Row:
        rates = Rating().show("large", version=1).groupby("factor")
        tables = {str(name): list(rows["selected"]) for name, rows in rates}
        base = value("select base_rate from bi.model where portfolio = 'large' and version = 1")

        def create(_: int) -> Measure:
            execute("drop table if exists peer.large_scores")
            return measure(peers.create_scores, "peer.large", books.BANDS, float(base), tables)

        ours, theirs = medians(lambda _: run("large", "score"), create)
        squares = value("select sum(frequency ^ 2) from bi.policy_score where portfolio = 'large'")
        require_equal("scores", squares, theirs.result)
        work = f"score, {self.large:,} rows ({steps(ours)})"
        return faster(work, ours, "CREATE TABLE AS and index", theirs, 1)

    def _night(self) -> Row:
        inbox, released = self.folder / "inbox", self.release.measure
        inbox.mkdir()
        released(product.call, "apply", books.portfolio(self.folder, "large", more=_INBOX))
        released(product.load, "large", self.folder / "large.csv")
        released(product.run, "large", ("refit", {}))
        released(product.call, "approve", "large", 1, "for the benchmark")
        changes = [
            books.write(
                self.folder / f"night{n}.csv", self.large, books.FIVE, seed=n + 1, every=100
            )
            for n in range(TRIES)
        ]

        def night(side: Callable[..., Measure], attempt: int) -> Measure:
            if not attempt:
                side(product.run, "large", ("nightly", {}))
                side(settle)
            shutil.copy(changes[attempt], inbox)
            return side(product.run, "large", ("nightly", {}))

        ours, theirs = medians(partial(night, measure), partial(night, released))
        work = f"nightly, 1% of {self.large:,} rows changed ({steps(ours)})"
        return faster(work, ours, "the release", theirs, 2)

    def _lookups(self) -> Iterator[Row]:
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
            Rating().apply(Path(__file__).parents[1] / f"examples/{name}.toml")
            Rating().load(name, path)
        settle()
        ours, theirs = medians(
            lambda _: afresh("french", "refit"),
            lambda _: measure(peers.glum_script, books.FRENCH_QUERY, books.FRENCH_BANDS, True),
        )
        require_equal("deviance", deviance("french"), theirs.result)
        yield faster(
            f"refit `french.toml` ({steps(ours)})", ours, "ADBC and glum, with errors", theirs, 1
        )
        if not shutil.which("Rscript"):
            yield "refit `french_smooth.toml`", "skipped: R is absent", "", ""
            return
        ours, theirs = medians(
            lambda _: afresh("french_smooth", "refit"), lambda _: measure(peers.mgcv_script, path)
        )
        # The two use different spline bases.
        require_equal("deviance", deviance("french_smooth"), theirs.result, 5e-3)
        yield faster("refit `french_smooth.toml`", ours, "`bam(discrete = TRUE)`", theirs, 1)

    def every_job(self) -> Iterator[Row]:
        fields, found = ("premium", "claim_amount"), []
        more = (
            '[models.severity]\ntarget = "severity"\nterms = ["vehicle_age", "power"]\n'
            '[off_balance]\nfactor = "age"\n[underwriting]\npriced = ["age"]\ncutoff = 1'
        )
        truth = pd.DataFrame(
            made_up.truth(books.MOTOR), columns=["model", "factor", "level", "relativity"]
        )

        def load(name: str, path: Path, attempt: int) -> Measure:
            if attempt:
                discard(name)
            Rating().apply(books.portfolio(self.folder, name, fields, more=more))
            return measure(product.load, name, path)

        def perform(name: str, job: str, _: int) -> Measure:
            newest = value(f"select max(version) from bi.version where portfolio = '{name}'")
            return afresh(
                name, job, **({"version": int(newest)} if job in ("score", "verify") else {})
            )

        for name, rows in {"jobs_small": self.small, "jobs_large": self.large}.items():
            path = books.write(self.folder / "jobs.csv", rows, [*books.FIVE, *fields], years=4)
            times = {"load": medians(partial(load, name, path))[0]}
            Rating().import_rates(name, truth[truth["factor"] != "prior_claims"])
            Rating().approve(name, 1, "for the benchmark")
            settle()
            found.append(times | {job: medians(partial(perform, name, job))[0] for job in JOBS})
            discard(name)
        for job, ours in found[1].items():
            ratio = ours.seconds / found[0][job].seconds
            is_met = ratio <= 12 and ours.megabytes < 1024
            yield (
                f"`{job}`, {self.large:,} rows over four years",
                ours,
                f"{self.small:,} rows: {found[0][job]}",
                f"{ratio:.1f}× the time; {verdict(is_met)} (12×, 1 GB)",
            )

    def hard_factors(self) -> Iterator[Row]:
        for title, rows, column, more in (
            ("a 2,000-level postcode", self.small, "postcode", ""),
            (
                "a continuous factor",
                3 * self.small,
                "value",
                ', type = "number", transform = "log"',
            ),
        ):
            factor = f'{column} = {{ column = "{column}"{more} }}'
            Rating().apply(books.portfolio(self.folder, column, factor=factor))
            Rating().load(
                column, books.write(self.folder / "hard.csv", rows, [*books.FIVE, column])
            )
            settle()
            (ours,) = medians(partial(lambda name, _: afresh(name, "refit"), column))
            own = f"run_id = {ours.result} and step = 'fit frequency'"
            cells = value(f"select rows from bi.job_step where {own}")
            result = f"{verdict(ours.megabytes < 1024)} (1 GB)"
            yield f"refit with {title}: {rows:,} rows in {cells:,} cells", ours, "", result

    def renewals(self) -> Iterator[Row]:
        return renewals.times(self)

    def territory(self) -> Iterator[Row]:
        return territory.rows(self.folder)

    def accuracy(self) -> Iterator[Row]:
        return accuracy.rows(self.books, is_final=True)

    def accuracy_within(self) -> Iterator[Row]:
        return accuracy.rows(self.books, is_final=False)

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
