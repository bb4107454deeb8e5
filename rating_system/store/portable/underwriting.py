"""What the exported query works out for the underwriting rules."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from rating_system.actuarial.tariff.rates import Tariff
from rating_system.actuarial.tariff.scorecard import TIE, Scorecard
from rating_system.database.statements import Sql, all_of, statement
from rating_system.portfolio import COVERAGE
from rating_system.store.portable.inputs import Inputs
from rating_system.store.portable.plain import (
    ALWAYS,
    DIALECT,
    NEVER,
    NO_TEXT,
    NULL,
    as_float,
    constant,
    exp,
    step,
)
from rating_system.store.portable.tables import Table, look_up
from rating_system.store.prices.decisions import Judged, Rule, rules_of

_LOT = "; only `quote` can draw whether it is among those accepted"


@dataclass(frozen=True)
class Underwriting:
    inputs: Inputs
    # By factor, the column of its value.
    values: Mapping[str, Sql]
    tariff: Tariff
    cards: Sequence[Scorecard]

    def steps(self, source: Sql) -> list[Sql]:
        """From the rows with their pure premiums, to the step `judged`."""
        cards = {card.coverage: card for card in self.cards}
        columns = {
            "class_log": as_float(DIALECT.by_coverage(cards, self._class_log, NULL)),
            "risk_premium": as_float(DIALECT.by_coverage(cards, self._risk_premium, NULL)),
        }
        if any(card.max_loss_ratio is not None for card in self.cards):
            is_mapped = self.inputs.spec.exposures.premium
            columns["own_premium"] = self.inputs.field("premium") if is_mapped else NULL
        if not any(x.threshold is not None and x.threshold_basis == "policy" for x in self.cards):
            return [step("judged", source, columns)]
        adjustment = DIALECT.by_coverage(self.tariff.adjustment_by_coverage, constant)
        scale = adjustment if self.cards[0].threshold_is_average else constant(1)
        risks = Sql("select * from risks")
        policies = statement("scores.with_policy_premium", rated=risks, scale=scale)
        return [
            step("risks", source, columns | self.inputs.policy_keys()),
            step("judged", Sql(f"({policies}) policies order by line"), {}),
        ]

    def rules(self) -> Iterator[Rule]:
        """Who is accepted below a cutoff is drawn by a hash, which SQLite lacks."""
        for card in self.cards:
            is_unlucky = NEVER if card.acceptance else ALWAYS
            row = Judged(partial(_at_most, card), is_unlucky, Sql("own_premium"), NO_TEXT)
            yield from rules_of(card, self.tariff, row, DIALECT)
            if card.cutoff is not None and 0 < card.acceptance < 100 and not card.mandatory:
                is_low, why = row.at_most(card.cutoff)
                is_own = Sql(f"coverage = {constant(card.coverage)}")
                yield Rule("refer", all_of([is_own, is_low]), Sql(f"{why} || {constant(_LOT)}"))

    def _tables(self, tariff: Tariff, card: Scorecard) -> Iterator[tuple[set[str], Table]]:
        for model in (each for each in tariff.plan if each.prices(card.coverage)):
            for table in model.tables:
                yield set(table.term.factors), Table(self.inputs, self.values, model, table)

    def _class_log(self, card: Scorecard) -> Sql:
        if card.cutoff is None and card.refer_cutoff is None:
            return NULL
        tables = self._tables(self.tariff.as_indicated(), card)
        log = _total(x for on, x in tables if set() < on - {COVERAGE} <= set(card.factors))
        if not (tilt := card.tilt):
            return log
        factors, shifts = self.inputs.spec.all_factors, tilt.by_levels
        exact = [name for name in tilt.factors if not factors[name].bands]
        own = look_up(self.inputs, self.values, tilt.factors, shifts, exact) if shifts else NULL
        return Sql(f"{constant(tilt.slope)} * {log} + coalesce({own}, {constant(tilt.shift)})")

    def _risk_premium(self, card: Scorecard) -> Sql:
        """With the barred factors at their average."""
        barred = [x for on, x in self._tables(self.tariff, card) if on & set(card.barred)]
        own = Sql(f" / {exp(_total(barred))}" if barred else "")
        return Sql(f"pure_premium * {constant(card.barred_effect)}{own}")


def _at_most(card: Scorecard, cutoff: float) -> tuple[Sql, Sql]:
    edge = card.worst_above(cutoff)
    is_low = Sql(f"class_log >= {constant(edge + TIE)}") if math.isfinite(edge) else ALWAYS
    return is_low, constant(f"score is at most {cutoff:.4g}")


def _total(tables: Iterable[Table]) -> Sql:
    return Sql("(" + (" + ".join(x.log_relativity for x in tables) or "0.0") + ")")
