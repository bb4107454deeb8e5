"""The renewals, added up for the off-balance of caps, and for how far they move."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from rating_system.database.connection import Database
from rating_system.database.statements import NULL, TRUE, Sql, floats, literal, statement
from rating_system.ratemaking.cap_off_balance import Limited, Outcome
from rating_system.rating.bill import Charging
from rating_system.rating.capping import CHANGES
from rating_system.rating.queries.charged_premium import POSTGRESQL, Term
from rating_system.rating.queries.renewals import EXPIRING_PREMIUM, Renewals
from rating_system.rating.tariff import ALL

_PREMIUM, _EXPIRING = Sql("premium"), Sql("expiring")


@dataclass(frozen=True)
class Held:
    limited: Limited
    # What they would be charged with no cap, and what they pay now.
    uncapped: float
    expiring: float


@dataclass(frozen=True)
class Band:
    """The policies whose premium changes by from `low` to `high`."""

    low: float | None
    high: float | None
    policies: int = 0
    expiring: float = 0.0
    charged: float = 0.0


def held(db: Database, renewals: Renewals, by_caps: bool) -> dict[str, Held]:
    """By coverage: all of them against the minimum or, `by_caps`, those that have a cap."""
    chargings = {ALL: Charging(), **renewals.tariff.chargings}

    def each(amount: Callable[[Term], Sql | None], is_capped: bool = by_caps) -> Sql:
        def of(rules: Charging) -> Sql:
            return amount(Term(rules, _PREMIUM, _EXPIRING if is_capped else None)) or NULL

        return POSTGRESQL.by_coverage(chargings, of)

    query = statement(
        "renewal_totals.limited",
        priced=Sql(f"{_priced(renewals)} {renewals.book.fence}"),
        condition=Sql("expiring is not null") if by_caps else TRUE,
        amount=each(lambda term: term.unlimited),
        floor=each(lambda term: term.floor or literal(0.0)),
        ceiling=each(lambda term: term.ceiling),
        uncapped=each(lambda term: term.charged, is_capped=False),
    )
    found = {}
    for coverage, sums in db.frame(query).groupby("coverage"):
        whole = sums[sums["side"] == 0].iloc[0]
        limits = (sums[sums["side"] == n][["amount", "bound"]].to_numpy(float) for n in (1, 2))
        limited = Limited(float(whole["amount"]), *limits)
        found[str(coverage)] = Held(limited, float(whole["bound"]), float(whole["expiring"] or 0))
    return found


def outcomes(db: Database, renewals: Renewals) -> dict[str, Outcome]:
    sums = db.dicts(statement("renewal_totals.outcomes", scores=_priced(renewals)))
    return {row.pop("coverage"): Outcome(**row) for row in sums}


def bands(db: Database, renewals: Renewals) -> tuple[list[Band], int]:
    """Every band, or none if all are empty; and the policies that lack either premium."""
    query = statement("renewal_totals.by_band", scores=_priced(renewals), edges=floats(CHANGES))
    sums = {row.pop("band"): row for row in db.dicts(query)}
    others = sums.pop(None, {"policies": 0})["policies"]
    ends = pairwise((None, *CHANGES, None)) if sums else ()
    return [Band(low, high, **sums.get(at, {})) for at, (low, high) in enumerate(ends)], others


def share_moved_by_over(
    db: Database, renewals: Renewals, live: Renewals, change: float
) -> float | None:
    """Of the policies that have a price now. One that loses it has moved too."""
    places = {"scores": _priced(renewals), "live": _priced(replace(live, earlier=()))}
    share: float | None = db.value(
        statement("renewal_totals.dislocated", change=literal(change), **places)
    )
    return share


def _priced(renewals: Renewals) -> Sql:
    scoring = replace(renewals.scoring, cards=())
    return scoring.select(renewals.rows, expiring=EXPIRING_PREMIUM, policies=Sql("policy_count"))
