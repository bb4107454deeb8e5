"""The main book: health cover with a claims file, history and underwriting."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks import books, product
from benchmarks.bench import Bench, Row, afresh, discard, run, steps, verdict
from benchmarks.measuring import Measure, measure, medians
from rating_system import Rating
from rating_system.simulated.book_files import simulate

CHANGED_ROWS = 150
# Three coverages in each of four years.
ROWS_TO_A_POLICY = 12
_MORE = '[off_balance]\nfactor = "age"\n[files]\ninbox = "{}"\nsettle_seconds = 0\n'


@dataclass(frozen=True)
class HealthBook:
    name: str
    folder: Path

    @classmethod
    def written(cls, name: str, folder: Path, rows: int) -> "HealthBook":
        book = cls(name, folder)
        exposures, claims = book.files
        simulate("health", exposures, rows // ROWS_TO_A_POLICY, range(2021, 2025), 0, claims)
        book.inbox.mkdir()
        return book

    @property
    def files(self) -> tuple[Path, Path]:
        return self.folder / f"{self.name}.csv", self.folder / f"{self.name}_claims.csv"

    @property
    def inbox(self) -> Path:
        return self.folder / f"inbox_{self.name}"

    def load(self, attempt: int) -> Measure:
        if attempt:
            discard(self.name)
        text = (books.ROOT / "examples/health.toml").read_text()
        file = self.folder / f"{self.name}.toml"
        file.write_text(text.replace('"health"', f'"{self.name}"') + _MORE.format(self.inbox.name))
        Rating().apply(file)
        return measure(product.load, self.name, *self.files)

    def go_live(self) -> Measure:
        Rating().approve(self.name, 1, "for the benchmark", force=True)
        return run(self.name, "nightly")

    def night(self, attempt: int) -> Measure:
        rows = pd.read_csv(self.files[0], dtype=str).query("year == '2024'")
        changed = rows.sample(CHANGED_ROWS, random_state=attempt).assign(exposure="0.45")
        changed.to_csv(self.inbox / f"exposures{attempt}.csv", index=False)
        return run(self.name, "nightly")


def times(bench: Bench) -> Iterator[Row]:
    rows = 3 * bench.small
    book = HealthBook.written("health", bench.folder, rows)
    yield f"load, {rows:,} health rows and their claims", *medians(book.load), "", ""
    product.settle()
    (annual,) = medians(lambda _: afresh(book.name, "annual"))
    yield f"`annual` ({steps(annual)})", annual, "", ""

    tenth = HealthBook.written("tenth", bench.folder, rows // 10)
    tenth.load(0)
    run(tenth.name, "annual")
    tenth.go_live()
    yield "the first `nightly`, once", book.go_live(), "", ""
    product.settle()
    night, smaller = medians(book.night, tenth.night)
    ratio = night.seconds / smaller.seconds
    result = f"{ratio:.1f}× the time; {verdict(ratio <= 2)} (within 2×)"
    yield (
        f"`nightly`, {CHANGED_ROWS} changed rows",
        night,
        f"a tenth of the book: {smaller}",
        result,
    )
    discard(book.name)
