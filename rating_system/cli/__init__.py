"""The command line: argument parsing and printing only.

Commands import the library when they run, so that `--help` loads none of it.
"""

import io
import signal
import sys

from rating_system.cli import console
from rating_system.errors import RatingError


def main() -> None:
    from rating_system.cli.app import app

    # A run told to stop rolls back, and says so in its history.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    console.start_logging()
    try:
        app(prog_name="rating")
    except RatingError as error:
        console.report(error)
        sys.exit(error.exit_status)
    except OSError as error:
        console.report(RatingError(f"{error.filename or 'output'}: {error.strerror or error}"))
        sys.exit(1)
