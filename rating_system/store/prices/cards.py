"""A scorecard as SQL: a row's risk class, its score, and the rules that decide on it."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from rating_system.actuarial.tariff.scorecard import TIE, Scorecard, Tilt
from rating_system.database.statements import (
    Sql,
    all_of,
    any_of,
    floats,
    literal,
    positive,
    sentence,
    when,
)
from rating_system.portfolio import COVERAGE
from rating_system.store.book.rows import Book
from rating_system.store.prices.lookups import Lookup
from rating_system.store.prices.pricing import Pricing, covering, exp
from rating_system.store.prices.referrals import joined

# A relativity this far above its table's average is named among the reasons for a decision.
_NOTABLE_LOG = 0.05
_POLICY, _SCORE = Sql("policy_id"), Sql("score")


def in_class(factors: Sequence[str]) -> Callable[[Lookup], bool]:
    """The tables that make up a risk class: those that depend on `factors` and on nothing else."""

    def belongs(lookup: Lookup) -> bool:
        own = set(lookup.table.term.factors) - {COVERAGE}
        return bool(own) and own <= set(factors)

    return belongs


def touches(factors: Sequence[str]) -> Callable[[Lookup], bool]:
    return lambda lookup: bool(set(lookup.table.term.factors) & set(factors))


def class_levels(book: Book, factors: Iterable[str]) -> Sql:
    levels = [sentence(f"{name}=", book.level(name)) for name in factors]
    return Sql(" || ', ' || ".join(levels)) if levels else Sql("'all'::text")


def class_log(pricing: Pricing, factors: Sequence[str], tilt: Tilt | None = None) -> Sql:
    """What a row's class is ranked by; null where it has no price."""
    log = Sql(f"nullif({pricing.indicated.log_relativity(in_class(factors))}, 'NaN')")
    if tilt:
        levels = class_levels(pricing.book, tilt.factors)
        own = Sql(f"({literal(json.dumps(tilt.shifts))}::jsonb -> ({levels}))::float8")
        slope, shift = literal(float(tilt.slope)), literal(float(tilt.shift))
        log = Sql(f"({slope} * {log} + coalesce({own}, {shift}))")
    return when(pricing.in_scope, log) if pricing.filtered_on else log


def lottery(policy_id: Sql = _POLICY) -> Sql:
    """A number from 0 to 100 that is fixed for a policy, on any server and in any release."""
    return Sql(f"(('x' || left(md5({policy_id}), 8))::bit(32)::bigint * 100.0 / 4294967296)")


@dataclass(frozen=True)
class Rule:
    decision: str
    condition: Sql
    reason: Sql


@dataclass(frozen=True)
class Card:
    """One coverage's scorecard, over rows that `pricing` rates."""

    pricing: Pricing
    card: Scorecard

    @property
    def score(self) -> Sql:
        log = class_log(self.pricing, self.card.factors, self.card.tilt)
        edges = floats(self.card.log_relativities)
        scores = floats([*self.card.scores, 0.0])
        return Sql(f"{scores}[width_bucket({log} - {literal(TIE)}, {edges}) + 1]")

    @property
    def without_barred(self) -> Sql:
        """What turns a pure premium into one with the barred factors at their average."""
        own = exp(self.pricing.log_relativity(touches(self.card.barred)))
        return Sql(f"{literal(self.card.barred_effect)} / {own}")

    def rules(self) -> Iterator[Rule]:
        """In the order in which they apply."""
        card = self.card
        if declines := list(self._declines()):
            reasons = [*(when(rule.condition, rule.reason) for rule in declines), self._drivers]
            reasons += [literal("this coverage cannot be refused")] if card.mandatory else []
            decision = "accept" if card.mandatory else "decline"
            yield self._own(decision, any_of(rule.condition for rule in declines), joined(reasons))
        if card.refer_cutoff is not None:
            is_low, reason = _at_most(card.refer_cutoff)
            yield self._own("refer", is_low, joined([reason, self._drivers]))
        if card.max_loss_ratio is not None and not card.mandatory:
            is_unknown = Sql(f"exposure > 0 and {positive(Sql('premium'))} is null")
            yield self._own("refer", is_unknown, literal("the loss ratio rule needs a premium"))

    def _own(self, decision: str, condition: Sql, reason: Sql) -> Rule:
        return Rule(decision, all_of([covering(self.card.coverage), condition]), reason)

    def _declines(self) -> Iterator[Rule]:
        card = self.card
        if card.cutoff is not None:
            is_low, reason = _at_most(card.cutoff)
            is_unlucky = Sql(f"{lottery()} >= {literal(card.acceptance)}")
            yield Rule("decline", all_of([is_low, is_unlucky]), reason)
        if (threshold := card.threshold) is not None:
            # An average threshold moves with the base rate. A policy's was summed without it.
            if card.threshold_is_average and card.threshold_basis == "coverage":
                threshold *= self.pricing.tariff.adjustment(card.coverage)
            premium = Sql("policy_premium" if card.threshold_basis == "policy" else "risk_premium")
            is_high = Sql(f"{premium} > {literal(threshold * (1 + TIE))}")
            reason = _says("risk premium", premium, f"is above {threshold:.2f}")
            yield Rule("decline", is_high, reason)
        if (limit := card.max_loss_ratio) is not None:
            ratio = Sql(f"(risk_premium * exposure / {positive(Sql('premium::float8'))})")
            reason = _says("expected loss ratio", ratio, f"is above {limit:g}")
            yield Rule("decline", Sql(f"{ratio} > {literal(limit)}"), reason)

    @property
    def _drivers(self) -> Sql:
        """The factors that put this risk above the book's average."""
        by_subject: dict[str, list[Lookup]] = {}
        for lookup in self.pricing.indicated.lookups:
            if lookup.key in self.card.typical:
                by_subject.setdefault(lookup.table.term.subject, []).append(lookup)
        drivers = (self._driver(subject, lookups) for subject, lookups in by_subject.items())
        return sentence("driven by ", joined(drivers, ", "))

    def _driver(self, subject: str, lookups: Sequence[Lookup]) -> Sql:
        typical = self.card.typical
        gaps = (Sql(f"({each.log_relativity} - {literal(typical[each.key])})") for each in lookups)
        excess = Sql(" + ".join(gaps))
        level = sentence(f"{subject} ", lookups[0].level, " ×")
        times = _rounded(exp(excess))
        return when(Sql(f"{excess} > {_NOTABLE_LOG}"), Sql(f"{level} || {times}"))


def _at_most(cutoff: float) -> tuple[Sql, Sql]:
    """Whether the score is, and the words for that."""
    is_low = Sql(f"{_SCORE} <= {literal(cutoff + TIE)}")
    return is_low, _says("score", _SCORE, f"is at most {cutoff:.4g}")


def _rounded(value: Sql) -> Sql:
    return Sql(f"round({value}::numeric, 2)")


def _says(subject: str, value: Sql, predicate: str) -> Sql:
    return sentence(f"{subject} ", _rounded(value), f" {predicate}")
