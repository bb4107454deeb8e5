"""What the exported query works out for the underwriting rules."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from rating_system.database.statements import NOTHING, Sql, all_of, statement
from rating_system.rating.queries.decisions import Judged, Rule, rules_of
from rating_system.rating.queries.portable.inputs import Inputs
from rating_system.rating.queries.portable.plain import (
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
from rating_system.rating.queries.portable.tables import Table, look_up
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.queries.scorecards import in_class, touches
from rating_system.rating.scorecard import TIE, Scorecard, Tilt

_LOT = "; only `quote` can draw whether it is among those accepted"


@dataclass(frozen=True)
class Underwriting:
    inputs: Inputs
    # By factor, the column of its value.
    values: Mapping[str, Sql]
    pricing: Pricing
    cards: Sequence[Scorecard]

    @property
    def judges_loss_ratio(self) -> bool:
        return any(card.max_loss_ratio is not None for card in self.cards)

    def steps(self, source: Sql) -> list[Sql]:
        """From the rows with their pure premiums, to the step `judged`."""
        ranked = [x for x in self.cards if x.cutoff is not None or x.refer_cutoff is not None]
        tilts = {card.coverage: card.tilt for card in ranked if card.tilt}
        classes = {
            "plain_log": _by_coverage(ranked, self._class_log),
            "barred_log": _by_coverage(self.cards, self._barred_log),
            "class_key": DIALECT.by_coverage(tilts, self._class_key, NO_TEXT),
        }
        if self.judges_loss_ratio:
            is_mapped = self.inputs.spec.exposures.premium
            classes["own_premium"] = self.inputs.field("premium") if is_mapped else NULL
        risks = {
            "class_log": DIALECT.by_coverage(tilts, _tilted, Sql("plain_log")),
            "risk_premium": _by_coverage(self.cards, _risk_premium),
        }
        rows = Sql("select * from risks")
        if any(x.threshold is not None and x.threshold_basis == "policy" for x in self.cards):
            classes |= self.inputs.policy_keys()
            adjustment = DIALECT.by_coverage(self.pricing.tariff.adjustment_by_coverage, constant)
            scale = adjustment if self.cards[0].threshold_is_average else constant(1)
            rows = statement("scores.with_policy_premium", rated=rows, scale=scale)
        return [
            step("classes", source, classes),
            step("risks", Sql(f"classes{_join_shifts(tilts)}"), risks),
            step("judged", Sql(f"({rows}) risks order by {self.inputs.line}, coverage"), {}),
        ]

    def rules(self) -> Iterator[Rule]:
        """Who is accepted below a cutoff is drawn by a hash, which SQLite lacks."""
        for card in self.cards:
            is_unlucky = NEVER if card.acceptance else ALWAYS
            row = Judged(partial(_at_most, card), is_unlucky, Sql("own_premium"), NO_TEXT)
            yield from rules_of(card, self.pricing.tariff, row, DIALECT)
            if card.cutoff is not None and 0 < card.acceptance < 100 and not card.mandatory:
                is_low, why = row.at_most(card.cutoff)
                is_own = DIALECT.covering(card.coverage)
                yield Rule("refer", all_of([is_own, is_low]), Sql(f"{why} || {constant(_LOT)}"))

    def _class_log(self, card: Scorecard) -> Sql:
        return self._log(filter(in_class(card.factors), self.pricing.indicated.lookups), card)

    def _barred_log(self, card: Scorecard) -> Sql:
        return self._log(filter(touches(card.barred), self.pricing.lookups), card)

    def _log(self, lookups: Iterable[Lookup], card: Scorecard) -> Sql:
        own = (each for each in lookups if each.model.prices(card.coverage))
        logs = (Table(self.inputs, self.values, x.model, x.table).log_relativity for x in own)
        return Sql("(" + (" + ".join(logs) or "0.0") + ")")

    def _class_key(self, tilt: Tilt) -> Sql:
        parts = [constant("")]
        for name, codes in zip(tilt.factors, _codes(tilt), strict=False):
            is_exact = not self.inputs.spec.all_factors[name].bands
            table: dict[tuple[str, ...], float] = {(level,): code for level, code in codes.items()}
            code = look_up(self.inputs, self.values, [name], table, is_exact)
            parts.append(Sql(f"cast({code} as integer) || '.'"))
        return Sql(" || ".join(parts))


def _codes(tilt: Tilt) -> list[dict[str, int]]:
    """For each factor, a number for each of its levels."""
    columns = zip(*tilt.by_levels, strict=True)
    return [{level: code for code, level in enumerate(sorted(set(each)))} for each in columns]


def _join_shifts(tilts: Mapping[str, Tilt]) -> Sql:
    """There may be thousands of classes, so they are rows: a coverage, a key and a shift."""
    rows = []
    for coverage, tilt in tilts.items():
        codes = _codes(tilt)
        for levels, shift in tilt.by_levels.items():
            key = "".join(f"{own[level]}." for own, level in zip(codes, levels, strict=True))
            rows.append(Sql(f"({constant(coverage)}, {constant(key)}, {constant(shift)})"))
    values = Sql(",\n        ".join(rows))
    joined = Sql(
        f" left join (values {values}\n    ) shifts on column1 = coverage and column2 = class_key"
    )
    return joined if rows else NOTHING


def _tilted(tilt: Tilt) -> Sql:
    own = Sql("column3") if tilt.by_levels else NULL
    return Sql(f"{constant(tilt.slope)} * plain_log + coalesce({own}, {constant(tilt.shift)})")


def _risk_premium(card: Scorecard) -> Sql:
    """With the barred factors at their average."""
    return Sql(f"pure_premium * {constant(card.barred_effect)} / {exp(Sql('barred_log'))}")


def _by_coverage(cards: Iterable[Scorecard], value: Callable[[Scorecard], Sql]) -> Sql:
    return as_float(DIALECT.by_coverage({card.coverage: card for card in cards}, value, NULL))


def _at_most(card: Scorecard, cutoff: float) -> tuple[Sql, Sql]:
    edge = card.worst_above(cutoff)
    is_low = Sql(f"class_log >= {constant(edge + TIE)}") if math.isfinite(edge) else ALWAYS
    return is_low, constant(f"score is at most {cutoff:.4g}")
