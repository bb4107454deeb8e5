"""Watching a run: saying where it has got to, and stopping it if it is cancelled or out of time."""

import ctypes
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass

import psycopg

from rating_system.runs.queries import journal
from rating_system.runs.run import Run, StoppedError

WATCH_SECONDS = 0.5
PROGRESS_SECONDS = 15.0
# Takes a function that would break off the work, as soon as there is one.
Offer = Callable[[Callable[[], object]], None]


@dataclass(frozen=True, eq=False)
class _Watched:
    run: Run
    limit: float | None
    started: float

    def verdict(self) -> StoppedError | None:
        if self.limit and time.monotonic() - self.started > self.limit:
            return StoppedError(f"stopped at its time limit of {self.limit:g} s", "failed")
        who = journal.cancelled_by(self.run.journal, self.run.id)
        return StoppedError(f"cancelled by {who}") if who else None


class _Watch(threading.local):
    """A thread's runs, each a part of the one before. None stands for keeping their history."""

    def __init__(self) -> None:
        self.stack: list[_Watched | None] = []


_own = _Watch()


@contextmanager
def watched(run: Run, time_limit: float | None) -> Iterator[None]:
    with _pushed(_Watched(run, time_limit, time.monotonic())):
        if len(_own.stack) > 1:
            yield
            return
        done, own = threading.Event(), threading.get_ident()
        watcher = threading.Thread(target=_watch, args=(_own.stack, done, own), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Between a job and its part, where history is written and a transaction ends."""
    with _pushed(None) if _own.stack else nullcontext():
        yield


@contextmanager
def _pushed(entry: _Watched | None) -> Iterator[None]:
    depth = len(_own.stack)
    _own.stack.append(entry)
    try:
        yield
    finally:
        del _own.stack[depth:]


def _watch(stack: list[_Watched | None], done: threading.Event, thread: int) -> None:
    told: _Watched | None = None
    is_interrupted, shown = False, time.monotonic()
    with suppress(psycopg.Error):
        while not done.wait(WATCH_SECONDS):
            stop, entries = None, list(stack)
            if time.monotonic() - shown >= PROGRESS_SECONDS:
                _show_progress([entry for entry in entries if entry])
                shown = time.monotonic()
            for entry in filter(None, entries):
                entry.run.stop = stop = entry.run.stop or stop or entry.verdict()
            if not (stop and entries[-1] and stack[-1:] == entries[-1:]):
                continue
            if told is entries[-1] and not is_interrupted:
                _interrupt(thread)
                is_interrupted = True
            else:
                told = entries[-1]
                told.run.db.connection.cancel_safe()


def _show_progress(entries: list[_Watched]) -> None:
    """Such as `at 30 s: annual, refit, aggregate severity`."""
    if entries:
        run, step = entries[-1].run, entries[-1].run.under_way
        names = [entry.run.request.job for entry in entries] + ([step.name] if step else [])
        seconds = time.monotonic() - entries[0].started
        share = "" if step is None or step.share is None else f", {step.share:.0%} done"
        run.log(logging.INFO, f"at {seconds:.0f} s: {', '.join(dict.fromkeys(names))}{share}")


def _interrupt(thread: int) -> None:
    """A long fit makes no query to cancel. A signal would not do: it reaches only the main
    thread, and a program that was started in the background ignores it."""
    interrupt = ctypes.py_object(KeyboardInterrupt)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), interrupt)


def aside(run: Run, work: Callable[[Offer], None]) -> None:
    """Do work that may hang in another's code, and leave it behind if the run is stopped."""
    breakers: list[Callable[[], object]] = []
    failures: list[BaseException] = []

    def attempt() -> None:
        try:
            work(breakers.append)
        except BaseException as error:
            failures.append(error)

    def break_off() -> None:
        for breaker in breakers:
            with suppress(Exception):
                breaker()

    worker = threading.Thread(target=attempt, daemon=True)
    worker.start()
    try:
        while worker.is_alive():
            worker.join(WATCH_SECONDS / 5)
            run.check()
    except BaseException:
        breaking = threading.Thread(target=break_off, daemon=True)
        breaking.start()
        breaking.join(WATCH_SECONDS)
        raise
    if failures:
        raise failures[0]
