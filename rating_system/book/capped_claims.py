"""What claims add to a row's sums, once they are scaled by year and capped, as SQL."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rating_system.book.claim_source import Derivation
from rating_system.database.arithmetic import ONE, Number
from rating_system.database.statements import Sql, first_of, identifier, literal, named, statement
from rating_system.models.glm.quantities import claim_sizes
from rating_system.rating.tariff import ALL

SIZES = (
    "sizes", "sized", "cost", "capped", "squares", "logs", "log_squares", "excess_squares",
    "unsized", "uncounted", "unfitted", "recovered", "recovered_squares",
)  # fmt: skip
# `once` is 1 on a row's first entry and null on its others, and `counted` is the entry's claims.
ENTRY = ("once", "counted")
NO_COUNT, _YEAR = Sql("null::bigint"), Sql("year")


@dataclass(frozen=True)
class Costing:
    """How claim amounts are adjusted: scaled by year, then capped claim by claim."""

    scale: Mapping[int, float] = field(default_factory=dict)
    # By coverage, as `scales` is.
    caps: Mapping[str, float] = field(default_factory=dict)
    # In place of `scale`, for the coverages that have their own.
    scales: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    # Whether a row may come as one entry for each claim. That is quicker to add up, but serves
    # only sums that are linear in the sizes.
    is_linear: bool = False

    def beside(self, experience: Sql, derivation: Derivation, has_counts: bool) -> Sql:
        """The experience's rows, with their `SIZES` and `ENTRY`."""
        year, whole = Sql("e.year"), {"once": ONE.sql, "counted": Sql("e.claims")}
        own = self.sums(Sql("e.claims") if has_counts else NO_COUNT, Sql("e.amount"), year)
        if not derivation.amounts_in_file:
            return Sql(f"select e.*, {named(own | whole)} from ({experience}) e")
        if self.is_linear and not derivation.counts_on_rows:
            sizes = named(self.sums(Sql("e.counted"), Sql("e.each_amount"), year))
            return statement("experience.each_claim", experience=experience, sizes=sizes)
        each = self.sums(Sql("1"), Sql("amount"), year)
        sizes = named(
            {n: Sql(f"coalesce(c.{identifier(n)}, {own[n]})::float8") for n in own} | whole
        )
        totals = named({name: Sql(f"sum({term})") for name, term in each.items()})
        return statement("experience.with_sizes", experience=experience, each=totals, sizes=sizes)

    @property
    def _cap(self) -> Sql:
        """Null for a coverage that has none."""
        own = (name for name in self.caps if name != ALL)
        cases = ((Sql(f"coverage = {literal(name)}"), literal(self.caps[name])) for name in own)
        return first_of(cases, literal(self.caps[ALL]) if ALL in self.caps else Sql("null::float8"))

    def sums(self, count: Sql, amount: Sql, year: Sql) -> dict[str, Sql]:
        """The `SIZES` of `count` claims that cost `amount` in all."""
        if count == NO_COUNT:
            count = Sql(f"({amount} <> 0)::int")
        cost = Number(Sql(f"{amount}::float8"))
        if self.scale or any(self.scales.values()):
            cost *= Number(by_coverage({ALL: self.scale, **self.scales}, year))
        cap = Number(self._cap) if self.caps else None
        sums = {name: n.sql for name, n in claim_sizes(ONE, Number(count), cost, cap).items()}
        unsized = Sql(f"{count} > 0 and not coalesce({amount} > 0, false)")
        recovery = Sql(f"case when {count} > 0 and {amount} < 0 then {cost.sql} else 0 end")
        return sums | {
            "recovered": recovery,
            "recovered_squares": Sql(f"{recovery} ^ 2 / greatest({count}, 1)"),
            "unfitted": Sql(f"case when {count} = 0 or {amount} < 0 then {cost.sql} else 0 end"),
            "unsized": Sql(f"case when {unsized} then {count} else 0 end"),
            "uncounted": Sql(f"case when {count} = 0 and {amount} <> 0 then 1 else 0 end"),
        }


def by_year(factors: Mapping[int, float], year: Sql = _YEAR) -> Sql:
    cases = ((Sql(f"{year} = {key}"), literal(float(value))) for key, value in factors.items())
    return first_of(cases, literal(1.0))


def by_coverage(factors: Mapping[str, Mapping[int, float]], year: Sql = _YEAR) -> Sql:
    """Factors by year for each coverage. Those of `ALL` are for any other."""
    usual = factors.get(ALL, {})
    own = ((name, each) for name, each in factors.items() if each != usual)
    cases = ((Sql(f"coverage = {literal(name)}"), by_year(each, year)) for name, each in own)
    return first_of(cases, by_year(usual, year))
