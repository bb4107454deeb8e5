"""Claims and exposure, told by how their figures go together."""

import numpy as np
import pandas as pd

from rating_system.ingest.guessing.guess import Guess, is_cost, is_number
from rating_system.ingest.guessing.names import PAST
from rating_system.ingest.profiling import Profile

# Rows with more claims than this on average are groups of policies.
_GROUPED_CLAIMS = 3
CLOSE, _NEARLY_ALWAYS = 0.75, 0.98


def goes_with(amount: Profile, count: Profile) -> bool:
    """Whether it is there when there are claims, and not otherwise."""
    has, claims = amount.values.fillna(0) != 0, count.values.fillna(0) > 0
    return bool(
        claims.any()
        and (has <= claims).mean() > _NEARLY_ALWAYS
        and has[claims].mean() > 0.6
        and has[~claims].sum() <= 0.1 * has.sum()
    )


def closeness(column: Profile, claims: Profile) -> float:
    """How nearly it is in proportion to the claims of groups of policies."""
    both = pd.concat([column.values, claims.values], axis="columns")
    logs = np.log(both[(both > 0).all(axis="columns")].to_numpy(float))
    return float(np.corrcoef(logs.T)[0, 1]) if len(logs) > 5 and logs.std(0).all() else 0.0


def is_grouped(claims: Profile) -> bool:
    return claims.is_count and claims.values.mean() > _GROUPED_CLAIMS


def claims_by_content(guess: Guess) -> None:
    """A count and an amount are zero together or, in groups, rise together."""
    numbers = [c for c in guess.free if is_number(c) and not PAST.search(c.heading.lower())]
    counts = (
        [guess.fields["claim_count"]]
        if "claim_count" in guess.fields
        else [c for c in numbers if c.is_count]
    )
    amounts = (
        [guess.fields["claim_amount"]]
        if "claim_amount" in guess.fields
        else list(filter(is_cost, numbers))
    )

    def is_pair(count: Profile, amount: Profile) -> bool:
        if amount.values.sum() < 20 * count.values.sum() or not goes_with(amount, count):
            return False
        share = (count.values > 0).mean()
        if count.heading == getattr(guess.fields.get("claim_count"), "heading", None):
            is_large = amount.values.sum() > 200 * count.values.sum()
            return bool(share < _NEARLY_ALWAYS or (is_large and closeness(amount, count) > CLOSE))
        return bool(share < 0.5 or (share < _NEARLY_ALWAYS and closeness(amount, count) > CLOSE))

    pairs = [(count, amount) for count in counts for amount in amounts if is_pair(count, amount)]
    if pairs:
        count, amount = max(pairs, key=lambda pair: (pair[1].values.sum(), pair[0].values.sum()))
        guess.take("claim_count", count, f"it goes with {amount.heading!r}")
        guess.take("claim_amount", amount, f"it goes with {count.heading!r}")


def exposure_by_content(guess: Guess) -> None:
    """The size of a group, or a share of a year, to which claims are in proportion."""
    claims = next(iter(guess.outcomes), None)
    numbers = [
        c
        for c in guess.free
        if is_number(c) and c.is_full and c.values.min() >= 0 and c.distinct > 3
    ]
    if claims and is_grouped(claims):
        near = [
            c
            for c in numbers
            if closeness(c, claims) > CLOSE and (c.values[claims.values > 0] > 0).all()
        ]
        best = min(near, key=lambda column: column.values.sum(), default=None)
        return guess.take("exposure", best, "the claims are in proportion to it")
    for column in numbers if claims else ():
        most, values = column.values.max(), column.values
        is_share = (
            most in (1, 12, 365, 366) and (values == most).mean() > 0.15 and values.min() < most / 3
        )
        short = values < 0.6 * most
        rates = [claims.values[rows].mean() for rows in (short, ~short)] if claims else []
        if is_share and rates[0] < 0.8 * rates[1]:
            return guess.take(
                "exposure", column, "it looks like the part of a year that was covered"
            )
    return None


def units_a_year(exposure: Profile, is_grouped: bool) -> int:
    """365 for days, 12 for months, and 1 for years."""
    name, most = exposure.heading.lower(), exposure.values.max()
    if "day" in name or "일수" in name:
        return 365
    if "month" in name or "월수" in name:
        return 12
    if "year" in name or is_grouped or not exposure.is_count:
        return 1
    usual = exposure.values.mode().iloc[0]
    return 365 if 365 in (most, usual) or 366 in (most, usual) else 12 if 12 in (most, usual) else 1
