"""A tariff: everything needed to put a price on a risk, and nothing about how it was found.

rate = base × Π relativity(levels) × Π relativity(per unit) ^ value × offset
pure premium = frequency × severity × base-rate adjustments
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from rating_system.errors import MethodError
from rating_system.rating.bill import RULES, Charging
from rating_system.rating.expense_loads import LINES, Charges
from rating_system.rating.terms import Term

ALL = "all"
# Keeps exp and the products after it from overflowing, which would stop a whole batch.
# Only a value far outside its fitted range gets here, and such a row is referred.
LARGEST_LOG = 100
ORIGIN = ("trend_rate", "trend_from", "trend_to")
PRONENESS = ("history_mean", "history_shape")
BY_COVERAGE = ("mean_claim", "off_balance", "trend", *ORIGIN, *PRONENESS, *LINES, *RULES)
PLAN_FACTORS = (
    *BY_COVERAGE, "loading",
    "credibility_k", "credibility_floor", "credibility_cap", "credibility_balance",
)  # fmt: skip


@dataclass(frozen=True)
class Rate:
    """One row of a table: what the data indicate, and what is charged."""

    levels: tuple[str, ...]
    indicated: float
    selected: float
    lower: float | None = None
    upper: float | None = None
    exposure: float | None = None
    claim_count: float | None = None
    tier: int | None = None
    adjusted: float | None = None

    @property
    def level(self) -> str:
        return ":".join(self.levels) or "per unit"


@dataclass(frozen=True)
class RateTable:
    term: Term
    rates: tuple[Rate, ...]

    @property
    def points(self) -> list[tuple[float, float]]:
        """A curve's values in order, each with its log relativity."""
        return sorted((float(rate.levels[0]), math.log(rate.selected)) for rate in self.rates)

    def at_base_of(self, other: "RateTable") -> float:
        """This table's relativity at the other's base level: dividing by it lines the two up."""
        bases = sorted(
            (r for r in other.rates if r.indicated == 1), key=lambda r: -(r.exposure or 0)
        )
        own = {rate.levels: rate.indicated for rate in self.rates}
        return next(
            (own[r.levels] for r in bases if r.levels in own and len(self.term.parts) == 1), 1.0
        )

    def adjusted_for(self, modal_offsets: Mapping[str, float]) -> "RateTable":
        """With each relativity also shown times its level's usual offset over the base level's.

        Under a sum-insured offset a raw relativity compares shares of the sum insured; the
        adjusted one compares amounts.
        """
        bases = [rate for rate in self.rates if rate.indicated == 1 and rate.level in modal_offsets]
        if not bases:
            return self
        base = modal_offsets[max(bases, key=lambda rate: rate.exposure or 0).level]
        rates = (
            replace(rate, adjusted=rate.selected * modal_offsets[rate.level] / base)
            if rate.level in modal_offsets
            else rate
            for rate in self.rates
        )
        return RateTable(self.term, tuple(rates))


@dataclass(frozen=True)
class RateModel:
    """One model's base rate and tables. `coverages` is None where it applies to any."""

    name: str
    target: str
    base: Rate
    tables: tuple[RateTable, ...]
    coverages: tuple[str, ...] | None = None
    offset: str | None = None
    # The lowest and highest value of each continuous factor that the model was fitted on.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    in_plan: bool = True

    def prices(self, coverage: str) -> bool:
        return self.coverages is None or coverage in self.coverages

    def held_within(self, factor: str) -> tuple[float, float] | None:
        """A polynomial stays flat beyond its fitted range; only a straight line is extended."""
        powers = (p.power for t in self.tables for p in t.term.powers if p.factor == factor)
        return self.ranges.get(factor) if max(powers, default=1) > 1 else None

    @property
    def lines(self) -> set[str]:
        """The numbers that it has in a straight line or a polynomial."""
        return {part.factor for table in self.tables for part in table.term.powers}

    @property
    def measure(self) -> str:
        """The column of a score that the model fills."""
        return measure_of(self.target)

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(f for table in self.tables for f in table.term.factors))


@dataclass(frozen=True)
class Credibility:
    """Frequency is multiplied by (k + past claims) / (k + past expected claims), within limits."""

    k: float
    floor: float
    cap: float
    balance: float = 1.0


@dataclass(frozen=True)
class Proneness:
    """A policy's frequency is the plan's without history, times a gamma of this mean and shape."""

    mean: float
    shape: float


@dataclass(frozen=True)
class Origin:
    """Where a trend factor comes from: `rate`, such as 1.05 a year, between two times in years."""

    rate: float
    start: float
    end: float


@dataclass(frozen=True)
class Tariff:
    models: tuple[RateModel, ...]
    # By coverage: the severity where the plan has no model of it.
    mean_claims: Mapping[str, float] = field(default_factory=dict)
    credibility: Credibility | None = None
    off_balance: float = 1.0
    trends: Mapping[str, float] = field(default_factory=dict)
    # Turns pure premium into indicated premium.
    loading: float | None = None
    # By coverage, in place of `off_balance`.
    balances: Mapping[str, float] = field(default_factory=dict)
    origins: Mapping[str, Origin] = field(default_factory=dict)
    # Whether a risk that a model's `where` leaves out has no price.
    is_scoped: bool = False
    # By coverage: what tells how many of last year's claims are still to be reported.
    pronenesses: Mapping[str, Proneness] = field(default_factory=dict)
    # By coverage, without the loading. If there are any, a coverage that has none has no premium.
    charges: Mapping[str, Charges] = field(default_factory=dict)
    chargings: Mapping[str, Charging] = field(default_factory=dict)

    @classmethod
    def of(
        cls, models: tuple[RateModel, ...], factors: Mapping[tuple[str, str], float]
    ) -> "Tariff":
        """The inverse of `plan_factors`."""
        whole = {name: value for (name, _), value in factors.items()}
        credibility = {
            name.removeprefix("credibility_"): value
            for name, value in whole.items()
            if name.startswith("credibility_")
        }

        def table(wanted: str) -> dict[str, float]:
            return {at: value for (name, at), value in factors.items() if name == wanted}

        rates, starts, ends = map(table, ORIGIN)
        if not set(rates) == set(starts) == set(ends) <= set(table("trend")):
            raise MethodError("trend_rate, trend_from and trend_to go together, beside a trend")
        means, shapes = map(table, PRONENESS)
        if set(means) != set(shapes):
            raise MethodError("history_mean and history_shape go together")

        def by_coverage(names: tuple[str, ...]) -> dict[str, dict[str, float]]:
            """What a coverage does not state is that of them all."""
            return {
                at: {n: factors[n, own] for own in (ALL, at) for n in names if (n, own) in factors}
                for name, at in factors
                if name in names
            }

        return cls(
            models,
            table("mean_claim"),
            Credibility(**credibility) if credibility else None,
            table("off_balance").get(ALL, 1.0),
            table("trend"),
            whole.get("loading"),
            {at: value for at, value in table("off_balance").items() if at != ALL},
            {at: Origin(rates[at], starts[at], ends[at]) for at in rates},
            pronenesses={at: Proneness(means[at], shapes[at]) for at in means},
            charges={at: Charges(**lines) for at, lines in by_coverage(LINES).items()},
            chargings={at: Charging(**rules) for at, rules in by_coverage(RULES).items()},
        )

    def table(self, model: str, term: Term) -> RateTable | None:
        tables = (t for m in self.models if m.name == model for t in m.tables)
        return next((table for table in tables if table.term.parts == term.parts), None)

    def as_indicated(self) -> "Tariff":
        def indicated(table: RateTable) -> RateTable:
            return RateTable(
                table.term, tuple(replace(r, selected=r.indicated) for r in table.rates)
            )

        models = (
            replace(
                model,
                base=replace(model.base, selected=model.base.indicated),
                tables=tuple(map(indicated, model.tables)),
            )
            for model in self.models
        )
        return replace(self, models=tuple(models))

    def unadjusted(self) -> "Tariff":
        """The models alone, without off-balance, trend or expenses."""
        return replace(self.without_premium(), off_balance=1.0, balances={}, trends={}, origins={})

    def without_premium(self) -> "Tariff":
        return replace(self, loading=None, charges={}, chargings={})

    def as_levelled(self) -> "Tariff":
        """With no more than setting the level answers for, which includes a lone loading."""
        return self.without_premium() if self.charges else replace(self, chargings={})

    @property
    def has_premium(self) -> bool:
        return bool(self.loading or self.charges)

    def charges_of(self, coverage: str) -> Charges | None:
        """With the loading. None where the coverage has no premium."""
        own = self.charges.get(coverage, self.charges.get(ALL)) if self.charges else Charges()
        return replace(own, loading=self.loading or 1.0) if own and self.has_premium else None

    def charging_of(self, coverage: str) -> Charging:
        return self.chargings.get(coverage) or self.chargings.get(ALL) or Charging()

    @property
    def has_caps(self) -> bool:
        return self.has_premium and any(each.has_caps for each in self.chargings.values())

    def plan_factors(self) -> dict[tuple[str, str], float]:
        """Every number outside the models, by name and coverage."""
        whole = {"off_balance": self.off_balance} if self.off_balance != 1 else {}
        whole |= {"loading": self.loading} if self.loading else {}
        if self.credibility:
            whole |= {f"credibility_{n}": v for n, v in vars(self.credibility).items()}
        tables = {
            "mean_claim": self.mean_claims,
            "off_balance": self.balances,
            "trend": self.trends,
            "trend_rate": {at: origin.rate for at, origin in self.origins.items()},
            "trend_from": {at: origin.start for at, origin in self.origins.items()},
            "trend_to": {at: origin.end for at, origin in self.origins.items()},
            "history_mean": {at: each.mean for at, each in self.pronenesses.items()},
            "history_shape": {at: each.shape for at, each in self.pronenesses.items()},
        }
        own = {(name, at): table[at] for name, table in tables.items() for at in sorted(table)}
        for at, charges in sorted(self.charges.items()):
            usual = Charges() if at == ALL else self.charges.get(ALL, Charges())
            own |= {(name, at): value for name, value in charges.beyond(usual).items()}
        for at, rules in sorted(self.chargings.items()):
            common = Charging() if at == ALL else self.chargings.get(ALL, Charging())
            own |= {(name, at): value for name, value in rules.beyond(common).items()}
        return own | {(name, ALL): value for name, value in whole.items()}

    def trend(self, coverage: str) -> float:
        return self.trends.get(coverage, self.trends.get(ALL, 1.0))

    def origin(self, coverage: str) -> Origin | None:
        return self.origins.get(coverage if coverage in self.trends else ALL)

    def untrending(self, coverage: str, time: float) -> tuple[float, float]:
        """The least and the most that take the rates back to an earlier time's cost."""
        if origin := self.origin(coverage):
            factor = origin.rate ** min(time - origin.end, 0)
            return factor, factor
        return min(1 / self.trend(coverage), 1), max(1 / self.trend(coverage), 1)

    def balance(self, coverage: str) -> float:
        return self.balances.get(coverage, self.off_balance)

    def adjustment(self, coverage: str) -> float:
        return self.balance(coverage) * self.trend(coverage)

    @property
    def adjustment_by_coverage(self) -> dict[str, float]:
        return {at: self.adjustment(at) for at in (ALL, *self.trends, *self.balances)}

    def adjustments(self, coverage: str) -> dict[str, float]:
        """Those that make a difference, by name."""
        both = {"off_balance": self.balance(coverage), "trend": self.trend(coverage)}
        return {name: factor for name, factor in both.items() if factor != 1}

    @property
    def plan(self) -> tuple[RateModel, ...]:
        return tuple(model for model in self.models if model.in_plan)

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for model in self.plan for factor in model.factors))

    @property
    def has_amounts(self) -> bool:
        return bool(self.mean_claims) or any(m.measure != "frequency" for m in self.plan)


def declared(model: str) -> str:
    """A model's name in the portfolio file: `frequency` for `frequency[glass]`."""
    return model.partition("[")[0]


def measure_of(target: str) -> str:
    return "frequency" if target == "incidence" else target


def clash(models: Iterable[tuple[str, str, tuple[str, ...] | None]]) -> tuple[str, str] | None:
    """Two of these (name, target, coverages) whose product would count one thing twice."""
    earlier: list[tuple[str, str, tuple[str, ...] | None]] = []
    for name, target, coverages in models:
        for other, other_target, others in earlier:
            overlap = coverages is None or others is None or set(coverages) & set(others)
            measures = {measure_of(target), measure_of(other_target)}
            if overlap and measures != {"frequency", "severity"}:
                return other, name
        earlier.append((name, target, coverages))
    return None
