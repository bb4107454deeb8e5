"""Keeping libraries' warnings from a program that calls the Python API."""

import sys
import threading
import warnings
from contextlib import ExitStack


class _Quiet:
    """One `catch_warnings` for all calls under way. With one each, calls that overlap in threads
    would put back each other's settings, and so silence the program for good."""

    def __init__(self) -> None:
        self._lock, self._calls, self._caught = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                self._caught.enter_context(warnings.catch_warnings(record=not sys.warnoptions))
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._caught.close()


quiet = _Quiet()
