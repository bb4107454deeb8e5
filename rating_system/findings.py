"""Findings: what a load, a job or a quote has to tell about the book or its prices."""

import logging
import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import Literal, get_args

Grade = Literal["failed", "warning", "note"]
_GRADES: tuple[Grade, ...] = get_args(Grade)


@dataclass(frozen=True)
class Rule:
    """How the findings of one code are graded. See `findings.toml`."""

    meaning: str
    grade: Grade
    note_below: float = 0.0
    check: str | None = None


@cache
def rules() -> dict[str, Rule]:
    text = resources.files("rating_system").joinpath("findings.toml").read_text("utf-8")
    return {
        code: Rule(meaning, **{key: value for key, value in group.items() if key != "codes"})
        for group in tomllib.loads(text)["group"]
        for code, meaning in group["codes"].items()
    }


@dataclass(frozen=True)
class Finding:
    """`effect` is the share by which some price may be wrong, or None where that is unknown."""

    code: str
    message: str
    effect: float | None = None
    # A file, a model, a coverage or a check. It is empty for the whole book.
    subject: str = ""

    def __post_init__(self) -> None:
        is_known = self.effect is not None and math.isfinite(self.effect)
        object.__setattr__(self, "effect", float(self.effect or 0) if is_known else None)

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}" if self.subject else self.message

    def about(self, subject: str) -> "Finding":
        return replace(self, message=str(self), subject=subject)

    @property
    def grade(self) -> Grade:
        rule = rules()[self.code]
        is_small = self.effect is not None and abs(self.effect) < rule.note_below
        return "note" if is_small else rule.grade

    @property
    def check(self) -> str | None:
        """The check that weighs it."""
        return rules()[self.code].check


Report = Callable[[Finding], None]


def by_effect(findings: Iterable[Finding]) -> list[Finding]:
    """The largest first, within each grade. One that fails a check whatever its size leads."""

    def rank(finding: Finding) -> tuple[int, float]:
        unknown = math.inf if finding.check else 0.0
        size = unknown if finding.effect is None else abs(finding.effect)
        return _GRADES.index(finding.grade), -size

    return sorted(dict.fromkeys(findings), key=rank)


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """By effect, with what is said in the same words of several subjects said of them all."""
    alike: dict[tuple[str, str], list[Finding]] = {}
    for finding in by_effect(findings):
        alike.setdefault((finding.code, finding.message), []).append(finding)
    return [
        replace(same[0], subject=", ".join(dict.fromkeys(x.subject for x in same if x.subject)))
        for same in alike.values()
    ]


def log_findings(findings: Iterable[Finding], about: Mapping[str, object] = {}) -> None:
    """`about` names the run, for a log that has several."""
    for finding in merged(findings):
        level = logging.INFO if finding.grade == "note" else logging.WARNING
        extra = {"about": about, "finding": finding}
        logging.getLogger("rating").log(level, str(finding), extra=extra)


def above_or_below(share: float, digits: int = 1) -> str:
    """As in `24.0% below`."""
    return f"{abs(share):.{digits}%} {'below' if round(share, digits + 2) < 0 else 'above'}"
