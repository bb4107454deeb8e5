"""What a job is given: its portfolio, a transaction, and a place to say what it did."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from rating_system.book import experience, portfolios
from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.database.server import Server
from rating_system.errors import MethodError, RatingError
from rating_system.findings import Finding, by_effect
from rating_system.governance.queries import versions
from rating_system.runs.queries import journal
from rating_system.runs.queries.journal import Request

log = logging.getLogger("rating")


class StoppedError(RatingError):
    """The run was stopped from outside. `status` is what its history says."""

    def __init__(self, message: str, status: str = "cancelled") -> None:
        super().__init__(message)
        self.status = status


@dataclass
class Step:
    rows: int | None = None
    name: str = ""
    started: float = field(default_factory=time.perf_counter)
    # How much of it is done, from 0 to 1, if that is known.
    share: float | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started


@dataclass
class Run:
    """Whatever a job writes through `db` commits with the run's success, or not at all."""

    id: int
    request: Request
    server: Server
    db: Database
    journal: Database
    version: int | None = None
    findings: list[Finding] = field(default_factory=list)
    # Those of a pipeline's steps, each of which stores its own.
    findings_of_steps: list[Finding] = field(default_factory=list)
    stop: StoppedError | None = None
    _steps: int = 0
    under_way: Step | None = None

    @cached_property
    def portfolio(self) -> Registered:
        return experience.checked(self.db, portfolios.get(self.db, self.request.portfolio))

    def working_on(self, number: int | None, default: versions.Default) -> versions.Version:
        """The version that the run is about, which its history then names."""
        version = versions.get(self.db, self.portfolio, number, default)
        self.version = version.number
        return version

    @contextmanager
    def step(self, name: str) -> Iterator[Step]:
        """Time a part of the job. A refusal by the mathematics is told under the step's name."""
        self.check()
        step, outer = Step(name=name), self.under_way
        self.under_way = step
        self.log(logging.DEBUG, name)
        try:
            yield step
        except MethodError as error:
            raise RatingError(f"{name}: {error}") from None
        finally:
            self._steps, self.under_way = self._steps + 1, outer
            if not self.journal.connection.broken:
                journal.add_step(self.journal, self.id, self._steps, name, step.seconds, step.rows)

    def report(self, *findings: Finding) -> None:
        """They are stored and shown when the run ends, in the order of their effect."""
        self.findings += findings

    @property
    def all_findings(self) -> list[Finding]:
        return by_effect([*self.findings, *self.findings_of_steps])

    def warn(self, *messages: str) -> None:
        """For users' own jobs, whose findings have no codes."""
        self.report(*(Finding("uncoded", message) for message in messages))

    @property
    def about(self) -> dict[str, object]:
        return {"run_id": self.id, "portfolio": self.request.portfolio, "job": self.request.job}

    def log(self, level: int, message: str) -> None:
        log.log(level, message, extra={"about": self.about})

    def check(self) -> None:
        if self.stop:
            raise self.stop
