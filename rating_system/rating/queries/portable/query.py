"""The exported query, step by step: inputs, factors, relativities, rates, premium and decision."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from rating_system.database.statements import Sql, all_of, any_of, identifier, listed
from rating_system.ingest.perils import SIGNS_OF_COVER
from rating_system.portfolio import COVERAGE, MEASURES
from rating_system.portfolio.models import Except, Filter, Range
from rating_system.rating.factor_levels import number_name
from rating_system.rating.queries.charged_premium import charged
from rating_system.rating.queries.decisions import Rule
from rating_system.rating.queries.portable.inputs import Inputs
from rating_system.rating.queries.portable.plain import (
    ALWAYS,
    DIALECT,
    NEVER,
    NO_TEXT,
    NULL,
    as_float,
    case,
    comment,
    constant,
    exp,
    quoted,
    smaller,
    step,
    within,
)
from rating_system.rating.queries.portable.tables import Table
from rating_system.rating.queries.portable.underwriting import Underwriting
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.queries.referrals import OUTSIDE
from rating_system.rating.scorecard import Scorecard
from rating_system.rating.tariff import ALL, RateModel, Tariff

PAST = ("past_claims", "past_expected_claims")
EXPIRING = "expiring"
RESULTS = (
    "coverage", "exposure", "frequency", "severity", "pure_premium", "premium", "charged",
    "decision", "reason",
)  # fmt: skip
_COVERAGE = Sql("coverage")


@dataclass(frozen=True)
class Query:
    pricing: Pricing
    inputs: Inputs
    # Whether the table has an expiring premium to cap against.
    is_capped: bool
    cards: Sequence[Scorecard]

    @property
    def tariff(self) -> Tariff:
        return self.pricing.tariff

    @property
    def _underwriting(self) -> Underwriting:
        return Underwriting(self.inputs, self._values, self.pricing, self.cards)

    def text(self, table: str, title: str) -> Sql:
        spec, inputs = self.inputs.spec, self.inputs
        keys = [x for x in (spec.exposures.policy_id, spec.exposures.risk_id) if x]
        for key in keys:
            inputs.given(key)
        # These come first, since they tell `inputs` what to read.
        covered, risk = self._covered(), self._risk()
        underwriting, has_rules = self._underwriting, any(card.has_rules for card in self.cards)
        judged = underwriting.steps(Sql("prices")) if has_rules else []
        source = Sql(f"{inputs.table} a")
        steps = [
            step("given", source, inputs.read or {"one": Sql("1")}, keeps=False),
            step("typed", Sql("given"), inputs.typed),
            step("covered", *covered),
            step("risk", Sql("covered"), risk | {"problem": self._problem}),
            step("logs", Sql("risk"), {n: t.log_relativity for n, t in self._tables.items()}),
            step("models", Sql("logs"), self._logs()),
            step("rates", Sql("models"), self._rates()),
            step("costs", Sql("rates"), {"pure_premium": self._pure_premium}),
            step("prices", Sql("costs"), {"premium": self._premium, "referral": self._referral}),
            *judged,
        ]
        expiring = identifier(EXPIRING) if self.is_capped else None
        rules = [Rule("refer", Sql("referral is not null"), Sql("referral")), *underwriting.rules()]
        decisions = ((x.condition, constant(x.decision)) for x in rules)
        worked = {
            "charged": charged(self.tariff, Sql("premium"), expiring, DIALECT),
            "decision": case(decisions, constant("accept")),
            "reason": case((x.condition, x.reason) for x in rules),
        }
        kept = (x for x in inputs.names if x.casefold() not in RESULTS)
        columns = [Sql(f"{inputs.given(x)} as {quoted(x)}") for x in kept]
        columns += [
            Sql(f"{worked[x]} as {identifier(x)}") if x in worked else identifier(x)
            for x in RESULTS
        ]
        preface = Sql("\n".join(map(comment, self._preface(table, title))))
        body, results = Sql(",\n".join(steps)), Sql(",\n    ".join(columns))
        last = Sql("judged" if judged else "prices")
        return Sql(f"{preface}\nwith {body}\nselect\n    {results}\nfrom {last}")

    def _preface(self, table: str, title: str) -> Iterator[str]:
        spec = self.inputs.spec
        yield f"{title}. It prices each row of {table}, which needs these columns:"
        for column in self.inputs.names:
            note = ""
            if formula := next((x for n, x in spec.derived.items() if n == column), None):
                note = f", derived as {formula if isinstance(formula, str) else 'a map'}"
            elif column in spec.factors and spec.factors[column].history:
                note = f", the {spec.factors[column].history}, or null for a new policy"
            yield f"  {column}{note}"
        yield from (f"{name}: {t.model.name}, {t.table.term}" for name, t in self._tables.items())

    def _covered(self) -> tuple[Sql, dict[str, Sql]]:
        """A wide row is one for each coverage that it holds or, if it holds none, for all."""
        inputs, named = self.inputs, self._coverages
        if not inputs.spec.is_wide:
            if not (column := inputs.spec.exposures.coverage):
                return Sql("typed"), {COVERAGE: constant(ALL)}
            own = inputs.level(column)
            spelt = case(((inputs.key(x), constant(x)) for x in named), own, inputs.folded(own))
            return Sql("typed"), {COVERAGE: spelt}
        signs = dict(inputs.held(SIGNS_OF_COVER))
        holds = {at: Sql(f"coalesce({x}, 0) <> 0") if x else ALWAYS for at, x in signs.items()}
        rows = Sql(" union all ".join(f"select {constant(x)} as peril" for x in signs or named))
        own = any_of(Sql(f"peril = {constant(at)} and {test}") for at, test in holds.items())
        where = Sql(f" where {own} or not {any_of(holds.values())}" if holds else "")
        return Sql(f"typed cross join ({rows}) perils{where}"), {COVERAGE: Sql("peril")}

    @property
    def _coverages(self) -> list[str]:
        tariff = self.tariff
        modelled = (at for model in tariff.plan for at in model.coverages or ())
        planned = (at for _, at in tariff.plan_factors() if at != ALL)
        return list(dict.fromkeys([*modelled, *planned])) or [ALL]

    @cached_property
    def _values(self) -> dict[str, Sql]:
        """By factor that the plan needs, its column."""
        spec = self.inputs.spec
        names = (name for name in self.pricing.needs if name in spec.all_factors)
        values = {name: identifier(f"factor_{n}") for n, name in enumerate(names, 1)}
        return values | ({COVERAGE: _COVERAGE} if spec.has_coverages else {})

    def _risk(self) -> dict[str, Sql]:
        inputs, tariff = self.inputs, self.tariff
        own = (name for name, column in self._values.items() if column != _COVERAGE)
        columns: dict[str, Sql] = {self._values[name]: inputs.factor(name) for name in own}
        offsets = [model.offset for model in tariff.plan if model.offset]
        needs_term = (
            tariff.has_premium or "premium" in offsets or self._underwriting.judges_loss_ratio
        )
        columns["exposure"] = inputs.exposure if needs_term else NULL
        columns |= {f"row_{name}": inputs.field(name) for name in offsets if self._is_field(name)}
        columns |= {name: inputs.amount(name) for name in PAST if tariff.credibility}
        if self.is_capped:
            given = inputs.number(EXPIRING)
            columns[EXPIRING] = case([(Sql(f"{given} > 0"), given)])
        return columns

    def _is_field(self, name: str) -> bool:
        return name in MEASURES and bool(getattr(self.inputs.spec.exposures, name))

    @property
    def _problem(self) -> Sql:
        return case(self.inputs.problems.items(), NO_TEXT)

    @cached_property
    def _tables(self) -> dict[str, Table]:
        own = (Table(self.inputs, self._values, m, t) for m in self.tariff.plan for t in m.tables)
        return {f"table_{n}": table for n, table in enumerate(own, 1)}

    def _logs(self) -> dict[str, Sql]:
        def log(model: RateModel) -> Sql:
            own = (identifier(name) for name, each in self._tables.items() if each.model is model)
            return as_float(Sql(" + ".join([constant(math.log(model.base.selected)), *own])))

        return {f"model_{n}": log(model) for n, model in enumerate(self.tariff.plan, 1)}

    def _applies(self, model: RateModel) -> Sql:
        if model.coverages is None:
            return ALWAYS
        return Sql(f"coverage in ({listed(map(constant, model.coverages))})")

    def _fails(self, name: str, condition: Filter) -> Sql:
        value = self._values[name]
        if isinstance(condition, Range):
            limits = ((Sql("<"), condition.min), (Sql(">"), condition.max))
            tests = [Sql(f"{value} {op} {constant(at)}") for op, at in limits if at is not None]
            return any_of([Sql(f"{value} is null"), *tests]) if tests else NEVER
        levels = condition.exclude if isinstance(condition, Except) else condition
        keys = listed(map(self.inputs.key, levels)) or Sql("''")
        among = Sql("in" if isinstance(condition, Except) else "not in")
        return Sql(f"{self.inputs.folded(value)} {among} ({keys})")

    @property
    def _outside(self) -> list[tuple[Sql, Sql]]:
        return [
            (all_of([self._applies(m), self._fails(name, x)]), constant(f"its {name} is {OUTSIDE}"))
            for m in self.tariff.plan
            for name, x in self.pricing.filters(m).items()
        ]

    def _offset(self, name: str) -> Sql:
        value = identifier(f"row_{name}") if self._is_field(name) else self._values[name]
        is_positive = Sql(f"{value} > 0")
        if value == "row_premium":
            return case([(Sql(f"{is_positive} and exposure > 0"), Sql(f"{value} / exposure"))])
        return case([(is_positive, value)])

    def _rates(self) -> dict[str, Sql]:
        unread = [(Sql("problem is not null"), NULL)]
        found: dict[str, list[tuple[Sql, Sql]]] = {"frequency": [], "severity": [], "direct": []}
        for name, model in zip(self._logs(), self.tariff.plan, strict=True):
            rate = exp(identifier(name))
            rate = Sql(f"{rate} * {self._offset(model.offset)}") if model.offset else rate
            rate = smaller(rate, constant(1)) if model.target == "incidence" else rate
            rate = case(((fails, NULL) for fails, _ in self._outside), rate)
            found.get(model.measure, found["direct"]).append((self._applies(model), rate))
        if self.tariff.mean_claims:
            found["severity"].append(
                (ALWAYS, DIALECT.by_coverage(self.tariff.mean_claims, constant, NULL))
            )
        rates = {name: as_float(case([*unread, *own])) for name, own in found.items()}
        if rule := self.tariff.credibility:
            k = constant(rule.k)
            ratio = Sql(f"coalesce((past_claims + {k}) / (past_expected_claims + {k}), 1)")
            held = within(ratio, rule.floor, rule.cap)
            rates["frequency"] = Sql(f"{rates['frequency']} * {held} * {constant(rule.balance)}")
        return rates

    @property
    def _pure_premium(self) -> Sql:
        adjustment = DIALECT.by_coverage(self.tariff.adjustment_by_coverage, constant)
        return Sql(f"coalesce(direct, frequency * severity) * {adjustment}")

    @property
    def _premium(self) -> Sql:
        own = {at: self.tariff.charges_of(at) for at in self.tariff.charges or [ALL]}
        return DIALECT.by_coverage(
            {at: each for at, each in own.items() if each},
            lambda x: Sql(f"pure_premium * {constant(x.slope)} + {constant(x.flat)}"),
            NULL,
        )

    @property
    def _referral(self) -> Sql:
        """The first cause for a referral."""
        causes = [(Sql("problem is not null"), Sql("problem")), *self._outside]
        for name, table in self._tables.items():
            applies = self._applies(table.model)
            causes += [(all_of([applies, x]), why) for x, why in table.problems(identifier(name))]
        for model in self.tariff.plan:
            causes += [(all_of([self._applies(model), x]), why) for x, why in self._doubts(model)]
        tariff = self.tariff
        price = "pure_premium" if tariff.has_amounts else "frequency"
        price = "severity" if all(m.measure == "severity" for m in tariff.plan) else price
        lacks = [
            Sql(f"{identifier(price)} is null"),
            Sql(f"not {any_of(map(self._applies, tariff.plan))}"),
        ]
        if tariff.charges and ALL not in tariff.charges:
            lacks.append(Sql(f"coverage not in ({listed(map(constant, tariff.charges))})"))
        unpriced = constant("its coverage is not priced by this version")
        return case([*causes, (any_of(lacks), unpriced)], NO_TEXT)

    def _doubts(self, model: RateModel) -> Iterator[tuple[Sql, Sql]]:
        if model.offset:
            blank = constant(f"{model.offset} is blank or not above zero")
            yield Sql(f"{self._offset(model.offset)} is null"), blank
        for name, (low, high) in model.ranges.items():
            if name in model.lines:
                limits = f"{number_name(low)} to {number_name(high)}"
                is_beyond = Sql(
                    f"{self._values[name]} not between {constant(low)} and {constant(high)}"
                )
                yield is_beyond, constant(f"{name} is outside the fitted range {limits}")
        if model.target == "incidence":
            yield Sql("frequency >= 1"), constant("a claim is certain")
