"""What must answer at once."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks import product
from benchmarks.bench import Row, verdict
from benchmarks.measuring import measure


def times() -> Iterator[Row]:
    usual = median(_help_seconds() for _ in range(7))
    yield "`rating --help`", f"{usual:.2f} s", "", f"{verdict(usual < 0.3)} (0.3 s)"
    seconds = measure(product.multipliers).result
    work = "one exact multiplier: 5 claims; seven coverages; 10 million claims"
    shown = "; ".join(f"{each:.2f} s" for each in seconds)
    yield work, shown, "", f"{verdict(max(seconds) < 1)} (1 s each)"


def _help_seconds() -> float:
    started = time.perf_counter()
    command = [Path(sys.executable).with_name("rating"), "--help"]
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - started
