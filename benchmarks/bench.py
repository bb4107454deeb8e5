"""What the comparisons share: the scratch server, and the rows of the table."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks import product
from benchmarks.measuring import Measure, measure
from rating_system import Rating
from rating_system.database.server import Server

Row = tuple[str, object, object, str]


@dataclass(frozen=True)
class Bench:
    folder: Path
    # The rows of the large motor book. The other books are sized in proportion.
    large: int
    # Those of `trials.BOOKS` on which accuracy is measured; by default all.
    books: Sequence[str] = ()

    @property
    def small(self) -> int:
        return self.large // 10


def value(query: str) -> Any:
    return Rating().sql(query).iloc[0, 0]


def deviance(portfolio: str) -> float:
    """That of its newest version."""
    models = f"bi.model where portfolio = '{portfolio}'"
    return float(value(f"select deviance from {models} order by version desc"))


def execute(statement: str) -> None:
    with Server.from_environment().connect() as db:
        db.execute(statement)


def run(portfolio: str, job: str, **options: object) -> Measure:
    return measure(product.run, portfolio, (job, options))


def afresh(portfolio: str, job: str, **options: object) -> Measure:
    """As the job's first run would go, with nothing kept from an earlier one."""
    execute("delete from rating.stored_cells; delete from rating.monitor_sum")
    return run(portfolio, job, **options)


def discard(portfolio: str) -> None:
    """So that the next try has as much memory and disk."""
    Rating().remove(portfolio, reason="it has been measured")
    Rating().purge(portfolio, reason="it has been measured", everything=True)


def steps(measured: Measure) -> str:
    query = (
        f"select step, seconds from bi.job_step where run_id = {measured.result} order by position"
    )
    return ", ".join(f"{step} {seconds:.1f} s" for step, seconds in Rating().sql(query).to_numpy())


def require_equal(what: str, ours: float, theirs: float, tolerance: float = 1e-7) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        sys.exit(f"{what}: the product has {ours}, and the peer {theirs}")


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def faster(work: str, ours: Measure, peer: str, theirs: Measure, target: float) -> Row:
    ratio = theirs.seconds / ours.seconds
    aim = f"{target:g}× faster" if target > 1 else f"within {1 / target:g}×"
    found = f"{ratio:.1f}× faster" if ratio >= 1 else f"{1 / ratio:.2f}× the time"
    result = f"{found}; {verdict(ratio >= target)} ({'no slower' if target == 1 else aim})"
    return work, ours, f"{peer}: {theirs}", result
