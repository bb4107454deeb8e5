"""Which of an unknown file's columns are which, by their names and by what they hold."""

import re
from collections.abc import Sequence

import pandas as pd

from rating_system.ingest.guessing import amounts
from rating_system.ingest.guessing.contents import claims_by_content, exposure_by_content
from rating_system.ingest.guessing.guess import Guess, is_key, key_of, repeats, words
from rating_system.ingest.guessing.names import CLAIMS, EXPOSURES, by_name
from rating_system.ingest.guessing.perils import wide_perils
from rating_system.ingest.profiling import Profile

_RISK = (
    r"(vehicle|veh|car|building|location|item|risk|member|person|unit)(id|no|nr|num|number)?"
    r"|vin|plate"
)


def of_exposures(columns: Sequence[Profile]) -> Guess:
    guess = Guess(columns)
    wide_perils(guess)
    by_name(guess, EXPOSURES)
    is_dated = {"start_date", "end_date"} <= set(guess.fields)
    for name in ["year"] if is_dated else ["start_date", "end_date"]:
        guess.drop(name, "the dates give the year" if is_dated else "it is a date")
    for name in ("claim_count", "claim_amount", "premium", "coverage") if guess.perils else ():
        guess.drop(name, "it is for all the coverages together")
    if not guess.perils:
        claims_by_content(guess)
    if not (is_dated or {"exposure", "policy_count"} & set(guess.fields)):
        exposure_by_content(guess)
    if (
        "policy_id" not in guess.fields
        and _is_serial_id(columns[0])
        and any(columns[0] is c for c in guess.free)
    ):
        guess.take("policy_id", columns[0], "it comes first, and tells the rows apart")
    _risks(guess)
    amounts.with_reserves(guess, "claim_amount")
    amounts.with_cancellations(guess)
    amounts.in_years(guess)
    return guess


def of_claims(columns: Sequence[Profile], exposures: Guess) -> Guess:
    """The policy's key is a column whose values the exposures have too."""
    guess = Guess(columns)
    by_name(guess, CLAIMS)
    own = exposures.fields.get("policy_id")
    for key in (
        [own] if own else sorted(filter(is_key, exposures.free), key=lambda c: -c.distinct)[:3]
    ):
        shared = [
            c for c in guess.free if is_key(c) and _texts(c).isin(set(_texts(key))).mean() > 0.5
        ]
        named = [
            c
            for c in (*guess.fields.values(), *guess.free)
            if words(c.heading) == words(key.heading)
        ]
        if found := next(iter([*named, *(shared if key.distinct > 20 else ())]), None):
            guess.take("policy_id", found, "the exposures have its values too")
            exposures.take("policy_id", key, "the claims have its values too")
    if risk := exposures.fields.get("risk_id"):
        same = (c for c in guess.free if words(c.heading) == words(risk.heading))
        guess.take("risk_id", next(same, None), "the exposures have it too")
    if "loss_date" in guess.fields:
        guess.fields.pop("year", None)
    if not {"claim_id", "amount"} <= set(guess.fields):
        guess.fields.pop("transaction_date", None)
    if not ("loss_date" in guess.fields and {"report_date", "transaction_date"} & {*guess.fields}):
        guess.fields.pop("closed_date", None)
    keys = [guess.fields[n] for n in ("policy_id", "coverage", "claim_id") if n in guess.fields]
    if (
        "transaction_date" not in guess.fields
        and "claim_id" in guess.fields
        and repeats(keys).any()
    ):
        guess.drop("claim_id", "it repeats, so each row is taken as a claim of its own")
    amounts.with_reserves(guess, "amount")
    amounts.about_transactions(guess)
    return guess


def _texts(column: Profile) -> "pd.Series[str]":
    return column.values.astype(str).str.removesuffix(".0")


def _is_serial_id(column: Profile) -> bool:
    is_whole = column.kind == "text" or (column.is_count and column.values.is_monotonic_increasing)
    return is_whole and column.is_full and column.distinct == len(column.values) > 100


def _risks(guess: Guess) -> None:
    """Where a policy's rows repeat, a column of its vehicles or members tells them apart."""
    key = key_of(guess)
    if "policy_id" in guess.fields and repeats(key).mean() > 0.01:
        own = (c for c in guess.free if re.fullmatch(_RISK, "".join(words(c.heading))))
        found = next((c for c in own if c.is_full and not repeats([*key, c]).any()), None)
        guess.take("risk_id", found, "it tells a policy's rows apart")


def is_of_claims(columns: Sequence[Profile], guess: Guess) -> bool:
    """Whether what was given as exposures has a claim on every row, and no measure of cover."""
    claims = Guess(columns)
    by_name(claims, CLAIMS)
    has_cover = set(guess.fields) & {
        "claim_count",
        "exposure",
        "start_date",
        "premium",
        "policy_count",
    }
    amount = claims.fields.get("amount")
    return (
        not has_cover
        and amount is not None
        and bool((amount.values > 0).mean() > 0.9 or "claim_id" in claims.fields)
    )
