"""Runs commands, each in a forked process that is killed at a chosen statement.

Forking spares each the seconds that importing takes. A line of input is a JSON list: the number
of the statement, then the command's words. The answer is the exit status, and how many
statements were sent.
"""

import json
import os
import signal
import sys
import threading
from importlib import import_module, metadata

from rating_system.cli import main
from rating_system.database.connection import Database

LATE_IMPORTS = (
    "rating_system.book.operations.loading",
    "rating_system.cli.app",
    "scipy.optimize",
    "statsmodels.genmod.generalized_linear_model",
)


def run(fatal, words, tally):
    sent = 0

    def counted(method):
        def call(*arguments):
            nonlocal sent
            result = method(*arguments)
            if threading.current_thread() is not threading.main_thread():
                return result
            # Statements count from the one that marks the run as started.
            if sent or "rating.start_run" in arguments[1]:
                sent += 1
                os.write(tally, b".")
            if sent == fatal > 0:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return call

    for name in ("execute", "copy", "value"):
        setattr(Database, name, counted(getattr(Database, name)))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.argv = ["rating", *words]
    try:
        main()
    except SystemExit as stop:
        os._exit(stop.code or 0)


for job in metadata.entry_points(group="rating_system.jobs"):
    job.load()
for module in LATE_IMPORTS:
    import_module(module)
for line in sys.stdin:
    fatal, *words = json.loads(line)
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        run(fatal, words, writing)
    os.close(writing)
    with os.fdopen(reading, "rb") as tally:
        sent = len(tally.read())
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), sent, flush=True)
