"""Writing a made-up book to files."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rating_system.rating.tariff import ALL
from rating_system.simulated import annual
from rating_system.simulated.annual import Line
from rating_system.simulated.dated import DatedBook


def simulate(
    line: str,
    output: Path,
    policies: int,
    years: range,
    seed: int,
    claims: Path | None = None,
    truth: Path | None = None,
) -> int:
    """Write the exposures as CSV, a batch at a time, and return how many rows there are."""
    _write_truth(annual.LINES[line], truth)
    return _write(annual.book(annual.LINES[line], policies, years, seed), (output, claims))


def simulate_dated(
    book: DatedBook,
    seed: int,
    output: Path,
    claims: Path | None,
    truth: Path | None,
    ultimates: Path | None,
) -> int:
    """As `simulate`. `ultimates` gets what each year's losses so far will come to."""
    totals = []

    def frames() -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        for extract in book.extracts(seed):
            losses = extract.losses
            losses = losses.assign(
                coverage=losses.get("coverage", ALL), year=losses["loss_date"].dt.year
            )
            by_year = losses.groupby(["coverage", "year"])["amount"]
            totals.append(by_year.agg(claim_count="size", claim_amount="sum"))
            yield extract.exposures, extract.transactions

    _write_truth(book.traits, truth)
    rows = _write(frames(), (output, claims))
    if ultimates:
        with ultimates.open("w", newline="") as text:
            pd.concat(totals).groupby(["coverage", "year"]).sum().round(2).to_csv(text)
    return rows


def _write(batches: Iterable[Sequence[pd.DataFrame]], paths: Sequence[Path | None]) -> int:
    rows, options = 0, {"quoting_style": "none", "quoting_header": "none"}
    with ExitStack() as stack:
        files = [path and stack.enter_context(path.open("wb")) for path in paths]
        for number, frames in enumerate(batches):
            for file, frame in zip(files, frames, strict=True):
                if file:
                    settings = pyarrow.csv.WriteOptions(include_header=not number, **options)
                    pyarrow.csv.write_csv(_with_days(frame), file, settings)
            rows += len(frames[0])
    return rows


def _with_days(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    fields = (
        f.with_type(pa.date32()) if pa.types.is_timestamp(f.type) else f for f in table.schema
    )
    return table.cast(pa.schema(fields))


def _write_truth(line: Line, path: Path | None) -> None:
    if path:
        with path.open("w", newline="") as text:
            header = ("model", "factor", "level", "relativity")
            csv.writer(text).writerows([header, *annual.truth(line)])
