"""`[schedule]`, `[checks]` and `[monitor]`: running unattended."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from rating_system.portfolio import cron
from rating_system.portfolio.section import Positive, Section, Share, Zone

Cron = Annotated[str, AfterValidator(cron.checked)]


class Schedule(Section):
    """When jobs run, how hard they try, and how much they keep."""

    nightly: Cron | None = None
    annual: Cron | None = None
    jobs: dict[str, Cron] = Field(default_factory=dict)
    timezone: Zone = "UTC"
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
        return {job: when for job, when in (pipelines | self.jobs).items() if when}


_JOBS = (
    "inbox", "develop", "refit", "trend", "underwrite", "off-balance", "capital", "indicate",
    "fairness", "checks", "report", "score", "renew", "monitor",
)  # fmt: skip

# In that order, since 0 would otherwise match `false`, and turn the check off.
Limit = Annotated[
    Annotated[float, Field(ge=0, strict=True)] | Literal[False], Field(union_mode="left_to_right")
]


class Checks(Section):
    """What a candidate must pass to be approved. `false` turns a check off."""

    holdout: Limit = 0.01
    balance: Limit = 0.05
    largest_move: Limit = 0.25
    dislocation: Limit = 0.10
    dislocation_change: Positive = 0.20
    second_person: bool = False
    auto_approve: bool = False
    backtest: Limit = 0.5
    indication: Limit = 0.01
    disparity: Limit = False
    trend: Limit = 0.2
    renewal_parity: bool = False

    @model_validator(mode="after")
    def _one_way_to_approve(self) -> Self:
        if self.second_person and self.auto_approve:
            raise ValueError("second_person and auto_approve exclude one another")
        return self

    @property
    def stated(self) -> dict[str, float]:
        """Those that differ from their defaults. To Python, a limit of 0 equals `false`."""
        usual = Checks()
        return {key: x for key, x in self if repr(x) != repr(getattr(usual, key))}


class Monitor(Section):
    """When a difference is worth an alert."""

    false_alarm_rate: Share = 0.01
    tolerance: Annotated[float, Field(ge=0)] = 0.10
    drift: Positive = 0.10
    reporting_delay_days: Annotated[int, Field(ge=0)] = 90
