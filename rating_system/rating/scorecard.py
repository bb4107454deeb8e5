"""A version's underwriting rules for one coverage."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

# Log relativities closer than this are one class, however their sums were rounded.
TIE = 1e-9
RULES = ("cutoff", "refer_cutoff", "threshold", "max_loss_ratio")


@dataclass(frozen=True)
class Tilt:
    """What turns a class's log relativity into its log loss ratio; by default, nothing.

    It is multiplied by `slope`, and shifted: by the entry for its levels of `factors`, if any.
    """

    slope: float = 1.0
    shift: float = 0.0
    factors: Sequence[str] = ()
    shifts: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def by_levels(self) -> dict[tuple[str, ...], float]:
        """The shifts, whose keys read `age=<21, area=north`."""
        pattern = re.compile(", ".join(f"{re.escape(name)}=(.*)" for name in self.factors))
        found = ((pattern.match(key), shift) for key, shift in self.shifts.items())
        return {match.groups(): shift for match, shift in found if match}


@dataclass(frozen=True)
class Scorecard:
    """A risk scores as the mildest class that is at least as bad as it is.

    `log_relativities`, after any tilt, rise, and `scores` fall with them.
    A risk worse than every class scores 0.
    """

    coverage: str
    factors: Sequence[str]
    log_relativities: Sequence[float]
    scores: Sequence[float]
    barred: Sequence[str] = ()
    # Stands in for the barred factors' relativities: their average over the book.
    barred_effect: float = 1.0
    # Each table's average log relativity. One well above it is named as a reason.
    typical: Mapping[str, float] = field(default_factory=dict)
    mandatory: bool = False
    cutoff: float | None = None
    acceptance: float = 0.0
    refer_cutoff: float | None = None
    threshold: float | None = None
    threshold_is_average: bool = False
    threshold_basis: str = "coverage"
    max_loss_ratio: float | None = None
    tilt: Tilt | None = None

    def worst_above(self, cutoff: float) -> float:
        """The log relativity of the worst class that scores above a cutoff."""
        classes = zip(self.log_relativities, self.scores, strict=True)
        return max((log for log, score in classes if score > cutoff + TIE), default=-math.inf)

    @property
    def has_rules(self) -> bool:
        return any(getattr(self, rule) is not None for rule in RULES)
