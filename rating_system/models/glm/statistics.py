"""What a row of the book adds to its cell: each family's sufficient statistics.

The formulas are written once, on any kind of `Quantity`. The store's kind becomes SQL, so that the
rows are added up where they are.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Generic

import pandas as pd

from rating_system.models.glm.families import NegativeBinomial
from rating_system.models.glm.quantities import Q

# The sums that carry prior weights.
_WEIGHTED = (
    "prior", "weight", "total", "squares", "saturated", "perfect", "trials", "logs", "log_squares",
    "log_offsets", "weighted_claims",
)  # fmt: skip
# As a share of the mean.
_SMALL_CLAIM = 0.1


@dataclass(frozen=True)
class Row(Generic[Q]):
    """A weight, an offset or a share that a model lacks is 1."""

    one: Q
    exposure: Q
    policies: Q
    claims: Q
    weight: Q
    offset: Q
    # The share of its claims that should be known by now, and the share of their cost.
    reported: Q
    settled: Q
    # The share of its claims whose first amount is not yet reported.
    awaited: Q
    # The sums of `claim_sizes` over the row's claims.
    sizes: Mapping[str, Q]
    # Whether a claim without an amount is in a severity, as one of zero.
    counts_nil: bool = False

    @property
    def earned(self) -> Q:
        """The exposure that the known claims, or their known cost, stand for."""
        return self.exposure.where_positive(self.exposure) * self.reported * self.settled


@dataclass(frozen=True)
class Statistics(Generic[Q]):
    """`sums` are as `Cells` and the families name them. Rows pool only if alike in `keys`."""

    sums: Mapping[str, Q]
    keys: Mapping[str, Q] = field(default_factory=dict)


def statistics_of(
    row: Row[Q], target: str, families: Collection[str], power: float
) -> Statistics[Q]:
    """For a model that may be of any of these families. `power` is a Tweedie's."""
    if target == "frequency":
        own = _counts(row, NegativeBinomial.name in families)
    elif target == "incidence":
        own = _chances(row)
    else:
        own = _sizes(row) if target == "severity" else _costs(row, power)
    shared = {
        "rows": row.one,
        "exposure": row.exposure,
        "claim_count": row.claims,
        "prior": row.weight,
        "observations": row.one,
        "size": row.exposure,
    }
    return Statistics({**shared, **own.sums}, own.keys)


def _counts(row: Row[Q], is_overdispersed: bool) -> Statistics[Q]:
    """The Poisson's. The negative binomial does not pool across counts or spans."""
    w, n, span = row.weight, row.claims, row.earned * row.offset
    sums = {
        "actual": n,
        "claims": n,
        "volume": span,
        "weight": w * span,
        "total": w * n,
        "squares": (w * n * n / span).where_positive(n),
        "saturated": (w * n * (n / span).ln()).where_positive(n),
        "perfect": (w * n.perfect()).where_positive(n),
    }
    return Statistics(sums, {"count": n, "span": span} if is_overdispersed else {})


def _chances(row: Row[Q]) -> Statistics[Q]:
    """The binomial's: each policy is a trial, with at most one event."""
    w, span = row.weight, row.earned * row.offset
    trials = row.policies.where_positive(row.policies)
    events = row.claims.at_most(row.policies)
    rest = trials - events
    hits, misses = ((k * (k / trials).ln()).where_positive(k).or_zero() for k in (events, rest))
    ways = events.perfect() + rest.perfect() - trials.perfect()
    sums = {
        "actual": events,
        "claims": events,
        "volume": span,
        "weight": w * span,
        "total": w * events,
        "trials": w * trials,
        "squares": (w * events * events / trials).where_positive(events),
        "saturated": (w * (hits + misses)).where_positive(events),
        "perfect": (w * ways).where_positive(events),
    }
    return Statistics(sums, {"span": span / trials})


def _amounts(row: Row[Q]) -> dict[str, Q]:
    names = ("capped", "excess_squares", "unsized", "uncounted", "unfitted")
    kept = {name: row.sizes[name] for name in names}
    nil = row.sizes["unsized"] - (row.claims * row.awaited).or_zero()
    if row.counts_nil:
        kept["unsized"] = nil = nil - nil
    return kept | {"actual": row.sizes["cost"], "claims": row.sizes["sized"], "nil": nil}


def _sizes(row: Row[Q]) -> Statistics[Q]:
    """The gamma's and the lognormal's. Dividing amounts by the offset leaves either as it was.

    A young claim is divided by the share of its cost that should be known, and weighs that much.
    """
    own, offset, sized = row.sizes, row.offset * row.settled, row.sizes["sized"]
    w, log = row.weight * row.settled, offset.ln()
    claims, entries, logs = sized, own["sizes"], own["logs"] - sized * log
    nil = {"nil_weight": w * own["unsized"]} if row.counts_nil else {}
    if nil:
        claims, entries = claims + own["unsized"], entries + own["unsized"]
    sums = {
        "observations": entries,
        "prior": row.weight * entries,
        "size": claims * row.settled,
        "volume": claims * offset,
        "weight": w * claims,
        "total": w * own["capped"] / offset,
        "squares": w * own["squares"] / offset / offset,
        "logs": w * logs,
        "log_squares": w * (own["log_squares"] - log * (own["logs"] + logs)),
        "log_offsets": w * claims * row.offset.ln(),
    }
    return Statistics(_amounts(row) | sums | nil)


def with_nil_claims(sums: pd.DataFrame) -> pd.DataFrame:
    """No gamma fits a claim of zero perfectly, so its deviance is measured from a small claim's.

    That is a constant, and moves no estimate.
    """
    small = _SMALL_CLAIM * sums["total"].sum() / sums["weight"].sum()
    return sums.assign(logs=sums["logs"] + sums["nil_weight"] * math.log(small or 1))


def _costs(row: Row[Q], power: float) -> Statistics[Q]:
    """The Tweedie's. An offset divides the response, and weights it by offset^(2 − power)."""
    volume = row.earned * row.offset
    weight = row.weight * row.earned * row.offset ** (2 - power)
    y = row.sizes["capped"] / volume
    sums = {
        "volume": volume,
        "weight": weight,
        "total": weight * y,
        "squares": weight * y * y,
        "saturated": weight * y ** (2 - power),
        "weighted_claims": row.weight * row.sizes["sized"],
    }
    return Statistics(_amounts(row) | sums)


def with_unit_weights(sums: pd.DataFrame) -> pd.DataFrame:
    """Prior weights rescaled to a mean of 1, without which standard errors mean nothing."""
    scale = sums["observations"].sum() / sums["prior"].sum()
    return sums.assign(**{name: sums[name] * scale for name in _WEIGHTED if name in sums})


NIL_CLAIMS = "claims with a zero or negative amount, or none"


def left_out(
    sums: pd.DataFrame, excluded: Mapping[str, pd.DataFrame], target: str
) -> dict[str, int]:
    """What a fit does not see, by cause. `excluded` has each cause's share of `sums`."""
    counts = {}
    for cause, found in excluded.items():
        counts[f"rows with {cause}"] = 0 if target == "severity" else found["rows"].sum()
        counts[f"claims on rows with {cause}"] = found["claims"].sum()
    if "unsized" in sums:
        counts[NIL_CLAIMS] = sums["unsized"].sum()
        counts["rows with an amount but no claim count"] = sums["uncounted"].sum()
    return {cause: round(count) for cause, count in counts.items() if count}
