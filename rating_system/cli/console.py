"""Standard error: warnings, errors and progress."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

log = logging.getLogger("rating")


class _Plain(logging.Formatter):
    def __init__(self, timed: bool) -> None:
        super().__init__()
        self._timed = timed

    def format(self, record: logging.LogRecord) -> str:
        from rating_system.database.secrets import redact

        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        finding = getattr(record, "finding", None)
        label, code = (label or "note: ", f" [{finding.code}]") if finding else (label, "")
        if self._timed:
            about = " ".join(str(value) for value in getattr(record, "about", {}).values())
            label = f"{datetime.now():%Y-%m-%d %H:%M:%S} {f'[{about}] ' if about else ''}{label}"
        return printable(redact(label + record.getMessage() + code))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        from rating_system.database.secrets import redact

        entry = {"time": datetime.now(UTC).isoformat(), "level": record.levelname.lower()}
        if finding := getattr(record, "finding", None):
            entry |= {"code": finding.code, "effect": finding.effect}
        return json.dumps(
            entry | {"message": redact(record.getMessage())} | getattr(record, "about", {})
        )


class _ToStandardError(logging.Handler):
    """Whatever `sys.stderr` is at the time, so that a message goes above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()


def start_logging(as_json: bool = False, timed: bool = False) -> None:
    handler = _ToStandardError()
    handler.setFormatter(_Json() if as_json else _Plain(timed))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    # A library's warnings are for those who ask Python for them. Ours say what a user needs.
    if not sys.warnoptions:
        warnings.showwarning = lambda *_, **__: None


def report(error: Exception) -> None:
    log.error(str(error))


def printable(text: str) -> str:
    """Users' text with its control characters shown, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """A callback that draws a bar for each name, if anyone is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def advance(name: str, share: float) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(escape(name), total=1)
            bars.update(tasks[name], completed=share)

        yield advance
