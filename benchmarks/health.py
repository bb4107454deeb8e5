"""The main book: health cover with a claims file, history and underwriting, beside the release."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks import books, product
from benchmarks.bench import Bench, Row, afresh, discard, faster, require_equal, steps, verdict
from benchmarks.measuring import Measure, measure, medians
from rating_system.simulated.book_files import simulate

CHANGED_ROWS = 150
# Three coverages in each of four years.
ROWS_TO_A_POLICY = 12
_MORE = '[off_balance]\nfactor = "age"\n[files]\ninbox = "{}"\nsettle_seconds = 0\n'
_CLAIMS = "select sum(claim_amount) from bi.experience where portfolio = '{}'"
_SCORES = "select sum(exposure) from bi.policy_score where portfolio = '{}'"


@dataclass(frozen=True)
class Side:
    """One book, under the product or under the release."""

    name: str
    exposures: Path
    measure: Callable[..., Measure] = measure

    @property
    def inbox(self) -> Path:
        return self.exposures.with_name(f"inbox_{self.name}")

    def value(self, query: str) -> float:
        return float(self.measure(product.call, "sql", query.format(self.name)).result.iloc[0, 0])

    def load(self, attempt: int) -> Measure:
        if attempt and self.measure is measure:
            discard(self.name)
        # The release can drop no portfolio, so its later tries are of others.
        name = self.name if self.measure is measure or not attempt else f"{self.name}{attempt}"
        text = (books.ROOT / "examples/health.toml").read_text()
        file = self.exposures.with_name(f"{name}.toml")
        file.write_text(text.replace('"health"', f'"{name}"') + _MORE.format(self.inbox.name))
        self.inbox.mkdir(exist_ok=True)
        self.measure(product.call, "apply", file)
        return self.measure(product.load, name, self.exposures, _claims_of(self.exposures))

    def run(self, job: str) -> Measure:
        return self.measure(product.run, self.name, (job, {}))

    def go_live(self) -> Measure:
        self.measure(product.call, "approve", self.name, 1, "for the benchmark")
        return self.run("nightly")

    def night(self, attempt: int) -> Measure:
        rows = pd.read_csv(self.exposures, dtype=str).query("year == '2024'")
        changed = rows.sample(CHANGED_ROWS, random_state=attempt).assign(exposure="0.45")
        changed.to_csv(self.inbox / f"exposures{attempt}.csv", index=False)
        return self.run("nightly")


def _claims_of(exposures: Path) -> Path:
    return exposures.with_stem(f"{exposures.stem}_claims")


def _written(bench: Bench, rows: int) -> Path:
    path = bench.folder / f"health{rows}.csv"
    simulate("health", path, rows // ROWS_TO_A_POLICY, range(2021, 2025), 0, _claims_of(path))
    return path


def compare(bench: Bench) -> Iterator[Row]:
    rows = 3 * bench.small
    path, size = _written(bench, rows), f"{rows:,} health rows"
    ours, theirs = Side("health", path), Side("released", path, bench.release.measure)
    loads = medians(ours.load, theirs.load)
    require_equal("claims", ours.value(_CLAIMS), theirs.value(_CLAIMS))
    for side in (ours, theirs):
        side.measure(product.settle)
    annuals = medians(lambda _: afresh(ours.name, "annual"), lambda _: theirs.run("annual"))
    yield faster(
        f"`annual`, {size} ({steps(annuals[0])})", annuals[0], "the release", annuals[1], 10
    )
    both = [load + annual for load, annual in zip(loads, annuals, strict=True)]
    yield faster("load and `annual` together", both[0], "the release", both[1], 5)

    tenth = Side("tenth", _written(bench, rows // 10))
    tenth.load(0)
    tenth.run("annual")
    firsts = [side.go_live() for side in (ours, theirs, tenth)]
    yield "the first `nightly`, once", firsts[0], f"the release: {firsts[1]}", ""
    for side in (ours, theirs):
        side.measure(product.settle)
    nights = medians(ours.night, theirs.night, tenth.night)
    require_equal("exposure scored", ours.value(_SCORES), theirs.value(_SCORES), 1e-3)
    yield faster(f"`nightly`, {CHANGED_ROWS} changed rows", nights[0], "the release", nights[1], 50)
    ratio = nights[0].seconds / nights[2].seconds
    result = f"{ratio:.1f}× the time; {verdict(ratio <= 2)} (within 2×)"
    yield "the same", nights[0], f"a tenth of the book: {nights[2]}", result
    discard(ours.name)
