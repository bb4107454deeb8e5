"""Timing a function in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import Any

_timed: list[float] = []
TRIES, ONCE_FROM_SECONDS = 3, 60


@dataclass(frozen=True)
class Measure:
    """`seconds` is the work alone; `whole` adds starting the interpreter and importing."""

    seconds: float
    whole: float
    megabytes: float
    result: Any

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.whole:.1f} s), {self.megabytes:,.0f} MB"


@contextmanager
def clock() -> Iterator[None]:
    """Marks the part of a measured function that counts."""
    started = time.perf_counter()
    yield
    _timed.append(time.perf_counter() - started)


def count(seconds: float) -> None:
    """Count time that another program has measured."""
    _timed.append(seconds)


def _peak_megabytes() -> float:
    """This process's, or its largest child's. getrusage would also count the parent's."""
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    if sys.platform == "darwin":
        return max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, children) / 2**20
    own = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return max(int(own), children) / 1024


def _inside(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[float, float, Any]:
    result = function(*arguments)
    return sum(_timed), _peak_megabytes(), result


def measure(function: Callable[..., Any], *arguments: Any) -> Measure:
    started = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes, result = pool.submit(_inside, function, arguments).result()
        return Measure(seconds, time.perf_counter() - started, megabytes, result)


def medians(*sides: Callable[[int], Measure]) -> list[Measure]:
    """Each side's median of three, taken by turns. A side is told which try it is.

    One that takes a minute or more is measured once.
    """
    found: list[list[Measure]] = [[] for _ in sides]
    for attempt in range(TRIES):
        for side, own in zip(sides, found, strict=True):
            if not own or own[0].seconds < ONCE_FROM_SECONDS:
                own.append(side(attempt))
    middles = [median_low(each.seconds for each in own) for own in found]
    return [
        next(each for each in own if each.seconds == middle)
        for own, middle in zip(found, middles, strict=True)
    ]
