"""A check's outcome, and the allowance that the holdout check makes."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    outcome: str
    detail: str
    value: float | None = None
    threshold: float | None = None

    @classmethod
    def of(cls, name: str, value: float, threshold: float, detail: str) -> "Check":
        return cls(name, "passed" if value <= threshold else "failed", detail, value, threshold)

    @classmethod
    def skipped(cls, name: str, why: str) -> "Check":
        return cls(name, "skipped", why)


def holdout_handicap(edf: float, share: float, dispersion: float) -> float:
    """The holdout deviance by which an equally good model may trail the live one.

    The live version has usually been fitted on the holdout too. That is worth about
    2 × edf × share / (1 − share) to it, and chance adds to either side.
    """
    expected = 2 * edf * share / (1 - min(share, 0.9))
    return dispersion * (expected + 3 * math.sqrt(expected))
