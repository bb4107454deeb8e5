"""The one scoring path: rows in; rates, an underwriting score and a decision out.

`score`, `quote`, `explain` and expected-value grids all run this query, on different rows.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rating_system.actuarial.tariff.scorecard import TIE, Scorecard, Tilt
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NO_TEXT,
    NULL,
    Sql,
    any_of,
    first_of,
    floats,
    literal,
    named,
    positive,
    product,
    sentence,
    statement,
    when,
)
from rating_system.portfolio import COVERAGE, Factor
from rating_system.store.book import valuations
from rating_system.store.book.rows import Book
from rating_system.store.prices.charged import charged
from rating_system.store.prices.lookups import Lookup
from rating_system.store.prices.pricing import Pricing, covering, exp, joined
from rating_system.store.rates import versions
from rating_system.store.rates.versions import Version

# A relativity this far above its table's average is named among the reasons for a decision.
_NOTABLE_LOG = 0.05
_POLICY = Sql("policy_id")
_FREQUENCY, _SEVERITY, _DIRECT = Sql("frequency"), Sql("severity"), Sql("direct")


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
class Scoring:
    pricing: Pricing
    cards: Sequence[Scorecard] = ()

    @classmethod
    def of(cls, db: Database, version: Version, as_of: int | None = None) -> "Scoring":
        book = version.book(as_of)
        book = book.valued(valuations.latest(db, book.spec.name, as_of)) if as_of else book
        return cls(Pricing(book, versions.tariff(db, version)), versions.scorecards(db, version))

    def on(self, book: Book) -> "Scoring":
        return replace(self, pricing=replace(self.pricing, book=book))

    def with_factors(self, more: Mapping[str, Factor]) -> "Scoring":
        """Whose rows have these too, though it does not rate on them."""
        book = self.pricing.book
        spec = book.spec.model_copy(update={"factors": {**book.spec.factors, **more}})
        return self.on(replace(book, spec=spec))

    def of_policies(self, ids: Sequence[str]) -> "Scoring":
        return self.on(self.pricing.book.of_policies(ids))

    def select(
        self, rows: Sql, problem: Sql = NO_TEXT, expiring: Sql | None = None, **more: Sql
    ) -> Sql:
        """Each of `rows` with its score. `problem` says why a row could not be read, and
        `expiring` is what a renewal is capped against. `more` are further columns."""
        pricing = self.pricing
        pure_premium = pricing.pure_premium_from(_FREQUENCY, _SEVERITY, _DIRECT)
        unpriced = Sql(
            f"({problem} is not null or {pricing.unpriced(_FREQUENCY, _SEVERITY, _DIRECT)})"
        )
        doubtful, why_doubtful = pricing.beyond_range(flat=False)
        flat, why_flat = pricing.beyond_range(flat=True)
        if any(model.target == "incidence" for model in pricing.tariff.plan):
            models = [m for m in pricing.tariff.plan if m.target == "incidence"]
            certain = first_of(
                ((pricing.applies(m), Sql("r.frequency >= 1")) for m in models), Sql("false")
            )
            doubtful = Sql(f"({doubtful} or {certain})")
            why_doubtful = joined([why_doubtful, when(certain, literal("a claim is certain"))])

        decisions = [(Sql(f"{unpriced} or {doubtful}"), literal("refer"))]
        reasons = [
            (unpriced, Sql(f"coalesce({problem}, {pricing.why_unpriced()})")),
            (doubtful, why_doubtful),
        ]
        for card in self.cards:
            for outcome, condition, reason in self._rules(card):
                decisions.append((condition, literal(outcome)))
                reasons.append((condition, joined([reason, why_flat])))
        premium = pricing.premium_from(pure_premium)
        return statement(
            "scores.select",
            rated=self.rated(rows),
            readable=Sql(f"{problem} is null"),
            pure_premium=pure_premium,
            premium=premium or NULL,
            charged=charged(pricing.tariff, premium, expiring) if premium else NULL,
            expiring=expiring or NULL,
            more=Sql(f", {named(more)}" if more else ""),
            decision=first_of(decisions, literal("accept")),
            reason=first_of([*reasons, (flat, why_flat)], NO_TEXT),
        )

    def scores(self, db: Database, rows: Sql, expiring: Sql | None = None) -> list[dict[str, Any]]:
        scores = self.select(rows, expiring=expiring)
        return db.dicts(f"{scores} order by policy_id, coverage, part")

    def rated(self, rows: Sql) -> Sql:
        """The costly expressions, each computed once."""
        pricing = self.pricing
        rated = pricing.book.computing(
            pricing.rows(rows),
            frequency=pricing.frequency,
            severity=pricing.measure("severity"),
            direct=pricing.measure("pure_premium"),
            score=self._by_coverage(self._score),
            barred=self._by_coverage(self._without_barred),
        )
        risk = product(
            pricing.pure_premium_from(_FREQUENCY, _SEVERITY, _DIRECT),
            Sql("barred"),
        )
        rated = Sql(f"select *, {risk} as risk_premium from ({rated}) rated")
        if any(card.threshold_basis == "policy" for card in self.cards):
            scale = pricing.adjustment if self.cards[0].threshold_is_average else literal(1)
            return statement("scores.with_policy_premium", rated=rated, scale=scale)
        return rated

    def _by_coverage(self, value: Callable[[Scorecard], Sql]) -> Sql:
        return first_of((covering(card.coverage), value(card)) for card in self.cards)

    def _score(self, card: Scorecard) -> Sql:
        log = class_log(self.pricing, card.factors, card.tilt)
        position = Sql(f"width_bucket({log} - {literal(TIE)}, {floats(card.log_relativities)})")
        return Sql(f"{floats([*card.scores, 0.0])}[{position} + 1]")

    def _without_barred(self, card: Scorecard) -> Sql:
        """What turns a pure premium into one with the barred factors at their average."""
        own = exp(self.pricing.log_relativity(touches(card.barred)))
        return Sql(f"{literal(card.barred_effect)} / {own}")

    def _rules(self, card: Scorecard) -> list[tuple[str, Sql, Sql]]:
        """(decision, condition, reason) in the order in which they apply."""
        declines = []
        if card.cutoff is not None:
            unlucky = Sql(f"{lottery()} >= {literal(card.acceptance)}")
            low = Sql(f"score <= {literal(card.cutoff + TIE)} and {unlucky}")
            declines.append((low, _says("score", Sql("score"), f"is at most {card.cutoff:.4g}")))
        if card.threshold is not None:
            premium = Sql("policy_premium" if card.threshold_basis == "policy" else "risk_premium")
            # An average threshold moves with the base rate. A policy's was summed without it.
            moves = card.threshold_is_average and card.threshold_basis == "coverage"
            threshold = card.threshold * (
                self.pricing.tariff.adjustment(card.coverage) if moves else 1
            )
            high = Sql(f"{premium} > {literal(threshold * (1 + TIE))}")
            declines.append((high, _says("risk premium", premium, f"is above {threshold:.2f}")))
        if card.max_loss_ratio is not None:
            ratio = Sql(f"(risk_premium * exposure / {positive(Sql('premium::float8'))})")
            poor = Sql(f"{ratio} > {literal(card.max_loss_ratio)}")
            declines.append(
                (poor, _says("expected loss ratio", ratio, f"is above {card.max_loss_ratio:g}"))
            )

        rules = []
        if declines:
            why = [when(condition, text) for condition, text in declines]
            spared = [literal("this coverage cannot be refused")] if card.mandatory else []
            condition = any_of(condition for condition, _ in declines)
            outcome = "accept" if card.mandatory else "decline"
            rules.append((outcome, condition, joined([*why, self._drivers(card), *spared])))
        if card.refer_cutoff is not None:
            text = _says("score", Sql("score"), f"is at most {card.refer_cutoff:.4g}")
            low = Sql(f"score <= {literal(card.refer_cutoff + TIE)}")
            rules.append(("refer", low, joined([text, self._drivers(card)])))
        if card.max_loss_ratio is not None and not card.mandatory:
            unknown = Sql(f"exposure > 0 and {positive(Sql('premium'))} is null")
            rules.append(("refer", unknown, literal("the loss ratio rule needs a premium")))
        here = covering(card.coverage)
        return [
            (outcome, Sql(f"{here} and ({condition})"), why) for outcome, condition, why in rules
        ]

    def _drivers(self, card: Scorecard) -> Sql:
        """The factors that put this risk above the book's average."""
        lookups: dict[str, list[Lookup]] = {}
        for lookup in self.pricing.indicated.lookups:
            if lookup.key in card.typical:
                name = ":".join(sorted(set(lookup.table.term.factors)))
                lookups.setdefault(name, []).append(lookup)
        drivers = []
        for name, same in lookups.items():
            excess = Sql(
                " + ".join(f"({k.log_relativity} - {literal(card.typical[k.key])})" for k in same)
            )
            times = Sql(f"round({exp(excess)}::numeric, 2)")
            text = Sql(f"{sentence(f'{name} ', same[0].level, ' ×')} || {times}")
            drivers.append(when(Sql(f"{excess} > {_NOTABLE_LOG}"), text))
        return sentence("driven by ", joined(drivers, ", "))


def _says(subject: str, value: Sql, predicate: str) -> Sql:
    return sentence(f"{subject} ", Sql(f"round({value}::numeric, 2)"), f" {predicate}")
