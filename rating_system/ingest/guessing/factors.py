"""Which columns make factors, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rating_system.ingest.guessing.contents import CLOSE, closeness, is_grouped
from rating_system.ingest.guessing.guess import Guess, is_number, words
from rating_system.ingest.guessing.names import OUTCOME
from rating_system.ingest.profiling import Profile
from rating_system.models.glm.banding import even_edges
from rating_system.rating.factor_levels import number_name

MOST_LEVELS = 500
FEW_VALUES = 10
# It takes this many rows without a claim, that by chance would have a value, to show a leak.
_TELLING = 4
BANDS, _SAME = 5, 0.99

_BIRTH = re.compile(r"birth|dob|born|생년")
_CODES = {
    "code", "cd", "id", "zip", "zipcode", "postcode", "postal", "fips", "region", "zone", "area",
    "district", "county", "state", "territory", "municipality", "class", "type", "make", "model",
    "brand", "occupation", "job", "industry", "sic", "naics", "agent", "broker", "branch",
    "channel",
}  # fmt: skip


def is_birth(column: Profile) -> bool:
    return column.kind == "date" and bool(_BIRTH.search(column.heading.lower()))


def _is_code(column: Profile) -> bool:
    """Whole numbers that name things. An area with hundreds of values is a size."""
    own = set(words(column.heading)[-1:]) & _CODES
    return column.is_count and bool(own) and not (own == {"area"} and column.distinct > 100)


def doubt_of(column: Profile, guess: Guess, earlier: Sequence[Profile]) -> str | None:
    """Why a column should not be a factor."""
    if column.distinct < 2:
        return "it never varies"
    if column.kind == "date" and not is_birth(column):
        return "it is a date"
    is_unique = column.distinct == len(column.values) > 20
    if (column.kind == "text" or _is_code(column)) and (column.distinct > MOST_LEVELS or is_unique):
        return "it has too many levels"
    if column.is_count and is_unique and (column.values.diff().dropna() == 1).all():
        return "it numbers the rows"
    if outcome := _why_an_outcome(column, guess):
        return outcome
    if is_number(column) and column.distinct > FEW_VALUES and "prem" in column.heading.lower():
        return "it sounds like a premium"
    earlier = [*earlier, *(guess.fields[n] for n in ("exposure", "premium") if n in guess.fields)]
    numbers = (c for c in earlier if c.kind == column.kind == "number" and c.distinct > 2)
    for other in numbers:
        if (
            abs(other.distinct / column.distinct - 1) < 0.1
            and column.values[:5000].rank().sub(other.values[:5000].rank()).abs().max() < 5
            and len(column.values) > 100
        ):
            return f"it says the same as {other.heading!r}"
    return None


def form_of(column: Profile) -> str:
    if is_birth(column):
        return ', type = "age", bands = [25, 35, 50, 65]'
    if column.kind != "number" or column.distinct <= FEW_VALUES or _is_code(column):
        return ""
    values = np.asarray(column.values.dropna(), np.float64)
    edges = even_edges(values, np.ones(len(values)), BANDS)
    short = sorted(
        {edge if abs(edge) < 10_000 and edge % 1 == 0 else float(f"{edge:.2g}") for edge in edges}
    )
    return f", bands = [{', '.join(map(number_name, short or [values.max()]))}]"


def _is_ratio(column: Profile, claims: Profile, divisor: Profile) -> bool:
    if not is_number(divisor) or column.distinct <= FEW_VALUES or divisor.distinct <= FEW_VALUES:
        return False
    ratio = replace(claims, values=claims.values / divisor.values.where(divisor.values > 0))
    return closeness(column, ratio) > _SAME


def _why_an_outcome(column: Profile, guess: Guess) -> str | None:
    name = column.heading.lower()
    for claims in guess.outcomes:
        has = claims.values.fillna(0) > 0
        own = (
            column.values.fillna(0) != 0
            if is_number(column)
            else column.values != column.values.mode().iloc[0]
        )
        if (
            own.mean() * (~has).sum() > _TELLING
            and own[~has].sum() <= 0.02 * own.sum()
            and own[has].mean() > 0.3
        ):
            return "it gives the claims away"
        if (
            is_number(column)
            and column.distinct > 10
            and is_grouped(claims)
            and closeness(column, claims) > CLOSE
        ):
            return "it rises with the claims, as a total does"
        if is_number(column) and any(_is_ratio(column, claims, c) for c in guess.fields.values()):
            return "it is the claims divided by another column"
    if OUTCOME.search(name) and not (
        name.startswith("no") or re.search("prior|prev|past|free", name)
    ):
        return "it sounds like an outcome"
    return None
