"""The underwriting rules that accept, refer or decline a row, in SQL that any database reads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rating_system.database.statements import Sql, all_of, any_of, literal, positive, sentence, when
from rating_system.rating.queries.charged_premium import Dialect
from rating_system.rating.queries.referrals import joined
from rating_system.rating.scorecard import TIE, Scorecard
from rating_system.rating.tariff import Tariff


@dataclass(frozen=True)
class Rule:
    decision: str
    condition: Sql
    reason: Sql


@dataclass(frozen=True)
class Judged:
    """What the rules ask of a row, besides its `exposure`, `risk_premium` and `policy_premium`."""

    # Whether its score is at most a cutoff, and the words for that.
    at_most: Callable[[float], tuple[Sql, Sql]]
    # Whether it is outside the share of low scores that is accepted.
    is_unlucky: Sql
    premium: Sql
    drivers: Sql


def rules_of(card: Scorecard, tariff: Tariff, row: Judged, dialect: Dialect) -> Iterator[Rule]:
    """In the order in which they apply."""

    def own(decision: str, condition: Sql, *reasons: Sql) -> Rule:
        return Rule(decision, all_of([dialect.covering(card.coverage), condition]), joined(reasons))

    if declines := dict(_declines(card, tariff, row, dialect)):
        reasons = [*(when(*each) for each in declines.items()), row.drivers]
        reasons += [literal("this coverage cannot be refused")] if card.mandatory else []
        yield own("accept" if card.mandatory else "decline", any_of(declines), *reasons)
    if card.refer_cutoff is not None:
        yield own("refer", *row.at_most(card.refer_cutoff), row.drivers)
    if card.max_loss_ratio is not None and not card.mandatory:
        is_unknown = Sql(f"exposure > 0 and {positive(row.premium)} is null")
        yield own("refer", is_unknown, literal("the loss ratio rule needs a premium"))


def _declines(
    card: Scorecard, tariff: Tariff, row: Judged, dialect: Dialect
) -> Iterator[tuple[Sql, Sql]]:
    if card.cutoff is not None:
        is_low, reason = row.at_most(card.cutoff)
        yield all_of([is_low, row.is_unlucky]), reason
    if (threshold := card.threshold) is not None:
        # An average threshold moves with the base rate. A policy's was summed without it.
        if card.threshold_is_average and card.threshold_basis == "coverage":
            threshold *= tariff.adjustment(card.coverage)
        premium = Sql("policy_premium" if card.threshold_basis == "policy" else "risk_premium")
        is_high = Sql(f"{premium} > {dialect.constant(threshold * (1 + TIE))}")
        yield is_high, says("risk premium", premium, f"is above {threshold:.2f}")
    if (limit := card.max_loss_ratio) is not None:
        ratio = Sql(f"(risk_premium * exposure / {positive(row.premium)})")
        is_high = Sql(f"{ratio} > {dialect.constant(limit)}")
        yield is_high, says("expected loss ratio", ratio, f"is above {limit:g}")


def rounded(value: Sql) -> Sql:
    return Sql(f"round(cast({value} as numeric), 2)")


def says(subject: str, value: Sql, predicate: str) -> Sql:
    return sentence(f"{subject} ", rounded(value), f" {predicate}")
