"""Driving the `rating` command as a user would."""

import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from unittest import mock

import pandas as pd
import psutil
import psycopg
import typer

from rating_system.cli import main
from rating_system.database.server import Server
from rating_system.governance.queries import approvals
from tests.warm_connections import KEPT_WARM

# Typer would build its parser again for each command.
PARSER = cache(typer.main.get_command)


@dataclass
class Result:
    status: int
    out: str
    err: str
    findings: list = field(default_factory=list)

    @property
    def codes(self):
        return {finding.code for finding in self.findings}

    def says(self, code, *figures):
        """Whether a finding of that code has all these figures and names."""
        own = (str(finding) for finding in self.findings if finding.code == code)
        whole = [rf"(?<![\d.,]){x}(?![.,]?\d)" if x.isdigit() else re.escape(x) for x in figures]
        return any(all(re.search(figure, text) for figure in whole) for text in own)

    def effect(self, code):
        """The largest."""
        return next(finding.effect for finding in self.findings if finding.code == code)


def spawn(*words, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "rating_system", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **(pipes | options))


def finish(process):
    out, err = process.communicate(timeout=240)
    return Result(process.returncode, out, err)


def kill(*processes, number=signal.SIGKILL):
    """Some may have ended by themselves, as children do when their parent dies."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.1)
    return found


def _keep(findings, record):
    findings += [record.finding] if hasattr(record, "finding") else []
    return True


class Rating:
    """Runs commands in this process, which spares each the start of an interpreter."""

    def __init__(self, url=None):
        self.url = url

    def attempt(self, *words):
        out, err, status = io.StringIO(), io.StringIO(), 0
        findings = []
        with (
            mock.patch.object(sys, "argv", ["rating", *map(str, words)]),
            mock.patch.object(signal, "signal"),
            mock.patch.object(typer.main, "get_command", PARSER),
            mock.patch.object(logging.getLogger("rating"), "filters", [partial(_keep, findings)]),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as stop:
                status = stop.code or 0
        return Result(status, out.getvalue(), err.getvalue(), findings)

    def __call__(self, *words):
        result = self.attempt(*words)
        if result.status and "unexpected" in result.err and self.url:
            result.err += self.value("select error from bi.job_run order by run_id desc limit 1")
        assert result.status == 0, result.err
        return result

    def refused(self, *words):
        """The message of a command that must fail cleanly."""
        result = self.attempt(*words)
        assert result.status == 1, result
        assert "Traceback" not in result.err
        assert "unexpected" not in result.err
        return result.err

    def rows(self, *words):
        return json.loads(self(*words, "--format", "json").out)

    def frame(self, *words):
        return pd.DataFrame(self.rows(*words))

    def sql(self, query):
        return self.frame("sql", query)

    def value(self, query):
        return next(iter(self.rows("sql", query)[0].values()))

    def execute(self, statement):
        """Go behind the product's back, as the database's owner."""
        with psycopg.connect(self.url, autocommit=True, **KEPT_WARM) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def apply(self, text):
        Path("portfolio.toml").write_text(text, "utf-8")
        return self("apply", "portfolio.toml")

    def load(self, rows, *options, table="exposures", name="book"):
        return self("load", name, f"--{table}", write(rows, f"{table}.csv"), *options)

    def refit(self, text, rows, claims=None):
        """Apply, load and refit the portfolio `book`."""
        self.apply(text)
        self.load(rows)
        if claims is not None:
            self.load(claims, table="claims")
        return self("run", "refit", "book")

    def revise(self, text):
        """Apply a file that moves approved prices, and accept it."""
        assert "waits for an approver" in self.apply(text).out
        return self("accept", "book", "--reason", "for a test")

    def force(self, version=1, name="book"):
        """Whatever its checks say: most tests' books are too small or too odd to pass them."""
        self("approve", name, version, "--reason", "for a test", "--force")

    def force_unchecked(self, version=1, name="book"):
        with Server.from_environment().session() as db:
            approvals.approve(db, name, int(version), "for a test", None, True)

    def go_live(self, version=1, name="book"):
        self.force(version, name)
        return self("run", "score", name)

    def quote(self, rows, *options, name="book"):
        return self.frame("quote", name, write(rows, "applicants.csv"), *options)

    def prices(self, version=1, **risks):
        return list(self.quote(risks, "--version", version).pure_premium)

    def check(self, name):
        """Run the checks on the newest candidate, and give one of them."""
        self("run", "checks", "book")
        checks = self.frame("show", "book", "--table", "checks")
        return next(checks[checks.name == name].itertuples())

    def relativities(self, factor, model="frequency", column="selected", version=None):
        table = self.frame("show", "book", *([version] if version else []))
        return table[(table.model == model) & (table.factor == factor)].set_index("level")[column]


class As(Rating):
    """The command line under the login that `url` names."""

    def attempt(self, *words):
        with mock.patch.dict(os.environ, RATING_DATABASE_URL=self.url):
            return super().attempt(*words)


def write(rows, name):
    """A file from text, or from anything that makes a data frame."""
    text = rows if isinstance(rows, str) else pd.DataFrame(rows).to_csv(index=False)
    Path(name).write_text(text, "utf-8")
    return name


def statuses(rating):
    return list(rating.frame("versions", "book").status)
