"""`[schedule]`, `[checks]` and `[monitor]`: running unattended."""

from datetime import datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, model_validator

from rating_system.portfolio.section import Positive, Section, Share

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def _cron(text: str) -> str:
    expression = _NICKNAMES.get(text.strip(), text)
    try:
        next(CronSim(expression, datetime(2000, 1, 1)))
    except (CronSimError, StopIteration) as error:
        cause = str(error).lower() or "it never comes"
        raise ValueError(f"{text!r} is not a cron time ({cause}); try '30 2 * * *'") from None
    return expression


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; try 'Europe/Berlin'") from None
    return name


Cron = Annotated[str, AfterValidator(_cron)]


class Schedule(Section):
    """When jobs run, how hard they try, and how much they keep."""

    nightly: Cron | None = None
    annual: Cron | None = None
    jobs: dict[str, Cron] = Field(default_factory=dict)
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    time_limit_minutes: Positive | None = None
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    keep_scores: Annotated[int, Field(ge=1)] = 2
    reports: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        """A built-in job may stand beside `nightly` as well as under `jobs`."""
        if isinstance(table, dict) and isinstance(table.get("jobs", {}), dict):
            jobs = {key: value for key, value in table.items() if key in _JOBS}
            table = {key: value for key, value in table.items() if key not in _JOBS}
            table["jobs"] = jobs | table.get("jobs", {})
        return cls.refuse_unknown_keys(table, _JOBS)

    @property
    def times(self) -> dict[str, str]:
        """Each scheduled job or pipeline, and its cron expression."""
        pipelines = {"nightly": self.nightly, "annual": self.annual}
        return {job: cron for job, cron in (pipelines | self.jobs).items() if cron}


_JOBS = (
    "inbox", "refit", "trend", "underwrite", "off-balance", "capital", "checks", "report",
    "score", "monitor",
)  # fmt: skip

Limit = Annotated[float, Field(ge=0)] | Literal[False]


class Checks(Section):
    """What a candidate must pass to be approved. `false` turns a check off."""

    holdout: Limit = 0.01
    balance: Limit = 0.05
    largest_move: Limit = 0.25
    dislocation: Limit = 0.10
    dislocation_change: Positive = 0.20
    second_person: bool = False
    auto_approve: bool = False


class Monitor(Section):
    """When a difference is worth an alert."""

    false_alarm_rate: Share = 0.01
    tolerance: Annotated[float, Field(ge=0)] = 0.10
    drift: Positive = 0.10
    reporting_delay_days: Annotated[int, Field(ge=0)] = 90
