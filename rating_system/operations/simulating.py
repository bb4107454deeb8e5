"""Writing a made-up book to files."""

import csv
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from rating_system.simulated import made_up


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
    rows, options = 0, {"quoting_style": "none", "quoting_header": "none"}
    with ExitStack() as stack:
        files = [path and stack.enter_context(path.open("wb")) for path in (output, claims)]
        for frames in made_up.book(made_up.LINES[line], policies, years, seed):
            for file, frame in zip(files, frames, strict=True):
                if file:
                    table = pa.Table.from_pandas(frame, preserve_index=False)
                    pyarrow.csv.write_csv(
                        table, file, pyarrow.csv.WriteOptions(include_header=not rows, **options)
                    )
            rows += len(frames[0])
    if truth:
        with truth.open("w", newline="") as text:
            header = ("model", "factor", "level", "relativity")
            csv.writer(text).writerows([header, *made_up.truth(made_up.LINES[line])])
    return rows
