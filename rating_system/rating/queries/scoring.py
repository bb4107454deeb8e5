"""The one scoring path: rows in; rates, an underwriting score and a decision out.

`score`, `quote`, `explain` and expected-value grids all run this query, on different rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NO_TEXT,
    NULL,
    Sql,
    any_of,
    first_of,
    literal,
    named,
    product,
    statement,
    when,
)
from rating_system.development.queries import valuations
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.portfolio import Factor
from rating_system.rating.queries.charged_premium import charged
from rating_system.rating.queries.decisions import Rule
from rating_system.rating.queries.pricing import Pricing, covering
from rating_system.rating.queries.referrals import joined
from rating_system.rating.queries.scorecards import ScorecardSql
from rating_system.rating.scorecard import Scorecard

_FREQUENCY, _SEVERITY, _DIRECT = Sql("frequency"), Sql("severity"), Sql("direct")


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
        flat, why_flat = pricing.beyond_range(flat=True)
        rules = [
            Rule("refer", unpriced, Sql(f"coalesce({problem}, {pricing.why_unpriced()})")),
            self._doubt(),
        ]
        for card in self.cards:
            for rule in ScorecardSql(pricing, card).rules():
                rules.append(replace(rule, reason=joined([rule.reason, why_flat])))
        decisions = [(rule.condition, literal(rule.decision)) for rule in rules]
        reasons = [(rule.condition, rule.reason) for rule in rules]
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

    def _doubt(self) -> Rule:
        """A price is a guess where a line is extended, or a chance has reached 1."""
        pricing = self.pricing
        is_beyond, why = pricing.beyond_range(flat=False)
        if not (chances := [each for each in pricing.tariff.plan if each.target == "incidence"]):
            return Rule("refer", is_beyond, why)
        cases = ((pricing.applies(model), Sql("r.frequency >= 1")) for model in chances)
        is_certain = first_of(cases, Sql("false"))
        reason = joined([why, when(is_certain, literal("a claim is certain"))])
        return Rule("refer", any_of([is_beyond, is_certain]), reason)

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
            score=self._by_coverage(lambda card: card.score),
            barred=self._by_coverage(lambda card: card.without_barred),
        )
        risk = product(pricing.pure_premium_from(_FREQUENCY, _SEVERITY, _DIRECT), Sql("barred"))
        rated = Sql(f"select *, {risk} as risk_premium from ({rated}) rated")
        if any(card.threshold_basis == "policy" for card in self.cards):
            scale = pricing.adjustment if self.cards[0].threshold_is_average else literal(1)
            return statement("scores.with_policy_premium", rated=rated, scale=scale)
        return rated

    def _by_coverage(self, value: Callable[[ScorecardSql], Sql]) -> Sql:
        return first_of(
            (covering(c.coverage), value(ScorecardSql(self.pricing, c))) for c in self.cards
        )
