"""A tariff: everything needed to put a price on a risk, and nothing about how it was found.

rate = base × Π relativity(levels) × Π relativity(per unit) ^ value × offset
pure premium = frequency × severity × base-rate adjustments
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from rating_system.actuarial.tariff.terms import Term

ALL = "all"
BY_COVERAGE = ("mean_claim", "trend")
PLAN_FACTORS = (
    "mean_claim", "off_balance", "trend", "loading",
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
class Tariff:
    models: tuple[RateModel, ...]
    # By coverage: the severity where the plan has no model of it.
    mean_claims: Mapping[str, float] = field(default_factory=dict)
    credibility: Credibility | None = None
    off_balance: float = 1.0
    trends: Mapping[str, float] = field(default_factory=dict)
    # Turns pure premium into indicated premium.
    loading: float | None = None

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
        return cls(
            models,
            {at: value for (name, at), value in factors.items() if name == "mean_claim"},
            Credibility(**credibility) if credibility else None,
            whole.get("off_balance", 1.0),
            {at: value for (name, at), value in factors.items() if name == "trend"},
            whole.get("loading"),
        )

    def table(self, model: str, term: Term) -> RateTable | None:
        tables = (t for m in self.models if m.name == model for t in m.tables)
        return next((table for table in tables if table.term.parts == term.parts), None)

    def as_indicated(self) -> "Tariff":
        def indicated(table: RateTable) -> RateTable:
            return RateTable(
                table.term, tuple(replace(r, selected=r.indicated) for r in table.rates)
            )

        models = (replace(m, tables=tuple(map(indicated, m.tables))) for m in self.models)
        return replace(self, models=tuple(models))

    def plan_factors(self) -> dict[tuple[str, str], float]:
        """Every number outside the models, by name and coverage."""
        whole = {"off_balance": self.off_balance} if self.off_balance != 1 else {}
        whole |= {"loading": self.loading} if self.loading else {}
        if self.credibility:
            whole |= {f"credibility_{n}": v for n, v in vars(self.credibility).items()}
        tables = {"mean_claim": self.mean_claims, "trend": self.trends}
        own = {(name, at): table[at] for name, table in tables.items() for at in sorted(table)}
        return own | {(name, ALL): value for name, value in whole.items()}

    def trend(self, coverage: str) -> float:
        return self.trends.get(coverage, self.trends.get(ALL, 1.0))

    def adjustment(self, coverage: str) -> float:
        return self.off_balance * self.trend(coverage)

    def adjustments(self, coverage: str) -> dict[str, float]:
        """Those that make a difference, by name."""
        both = {"off_balance": self.off_balance, "trend": self.trend(coverage)}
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


def measure_of(target: str) -> str:
    return "frequency" if target == "incidence" else target


def clash(models: Iterable[tuple[str, str, tuple[str, ...] | None]]) -> tuple[str, str] | None:
    """Two of these (name, target, coverages) whose product would count one thing twice."""
    earlier: list[tuple[str, str, tuple[str, ...] | None]] = []
    for name, target, coverages in models:
        for other, other_target, others in earlier:
            overlap = coverages is None or others is None or set(coverages) & set(others)
            if overlap and {measure_of(target), measure_of(other_target)} != {
                "frequency",
                "severity",
            }:
                return other, name
        earlier.append((name, target, coverages))
    return None
