"""A scorecard as SQL: a row's risk class, its score, and the factors that drive it."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from rating_system.book.rows import Book
from rating_system.database.statements import Sql, floats, literal, sentence, when
from rating_system.portfolio import COVERAGE
from rating_system.rating.queries.charged_premium import POSTGRESQL
from rating_system.rating.queries.decisions import Judged, Rule, rounded, rules_of, says
from rating_system.rating.queries.pricing import Pricing, exp
from rating_system.rating.queries.referrals import joined
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.scorecard import TIE, Scorecard, Tilt

# A relativity this far above its table's average is named among the reasons for a decision.
_NOTABLE_LOG = 0.05
_SCORE = Sql("score")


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


def lottery() -> Sql:
    """A number from 0 to 100 that is fixed for a policy, on any server and in any release."""
    return Sql("(('x' || left(md5(policy_id), 8))::bit(32)::bigint * 100.0 / 4294967296)")


@dataclass(frozen=True)
class ScorecardSql:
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
        is_unlucky = Sql(f"{lottery()} >= {literal(self.card.acceptance)}")
        judged = Judged(_at_most, is_unlucky, Sql("premium::float8"), self._drivers)
        return rules_of(self.card, self.pricing.tariff, judged, POSTGRESQL)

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
        times = rounded(exp(excess))
        return when(Sql(f"{excess} > {_NOTABLE_LOG}"), Sql(f"{level} || {times}"))


def _at_most(cutoff: float) -> tuple[Sql, Sql]:
    is_low = Sql(f"{_SCORE} <= {literal(cutoff + TIE)}")
    return is_low, says("score", _SCORE, f"is at most {cutoff:.4g}")
