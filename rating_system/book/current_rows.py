"""The rows that stand after any load, as SQL: with their claims matched, and their history."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from rating_system.book import claims_history
from rating_system.book.capped_claims import NO_COUNT, Costing
from rating_system.book.claim_source import Derivation
from rating_system.book.earned_periods import EarnedPeriods
from rating_system.book.portfolios import Registered
from rating_system.database.statements import NOTHING, TRUE, Sql, among, literal, named, statement
from rating_system.development.valuation import Developed, Valuation
from rating_system.portfolio import Portfolio
from rating_system.rating import version_rules

_IN_FORCE_FIRST = Sql("(c.loss_date < e.end_date) is false, e.start_date desc")
_LARGEST_FIRST = Sql("e.exposure desc")


@dataclass(frozen=True)
class CurrentRows:
    """A portfolio's rows, read under `spec`, which may be that of an earlier version."""

    portfolio: Registered
    spec: Portfolio
    as_of: int | None = None
    # A condition on policy_id alone. It applies to every table, so a few policies are cheap.
    only: Sql = TRUE
    # Starts each factor's alias, so that two versions' factors can stand in one row.
    prefix: str = "x"
    # Whether to derive the experience from the loaded rows, though it may be stored.
    afresh: bool = False
    # Whether rows are those that a review learns from, cut at its valuation date.
    is_earned: bool = False
    # Those of the version that is priced, where it is not one that would be made today.
    made_under: int = version_rules.CURRENT
    made_at: Valuation | None = None

    @classmethod
    def of(cls, portfolio: Registered) -> Self:
        return cls(portfolio, portfolio.spec)

    @property
    def valuation(self) -> Valuation | None:
        return self.portfolio.valuation or self.made_at

    def valued(self, valuation: Valuation | None) -> Self:
        return replace(self, portfolio=replace(self.portfolio, valuation=valuation))

    def earned(self) -> Self:
        return replace(self, is_earned=True)

    def to_date(self) -> Self:
        """Earned as far as is known, which may be further than a review looks."""
        if self.is_earned or self.valuation is None:
            return self
        return self.valued(self.valuation.to_date).earned()

    def developed(self, coverage: str) -> Developed:
        if self.valuation:
            return self.valuation.of(coverage)
        return Developed(self.spec.development.claim_count, self.spec.development.claim_amount)

    def derivation(self, beside: "CurrentRows | None" = None) -> Derivation:
        inclusive = bool(self.valuation and self.valuation.cover.ends_inclusive)
        other = beside or self
        made_under = max(self.made_under, other.made_under)
        return Derivation.of(self.spec, other.spec, made_under=made_under, ends_inclusive=inclusive)

    @property
    def cuts_claims(self) -> bool:
        return bool(self.is_earned and self.valuation and self.valuation.cuts_claims)

    @property
    def is_as_stored(self) -> bool:
        """Whether it is the whole book as it stands, read from what is kept of it."""
        return self.as_of is None and self.only == TRUE and not self.afresh

    def of_policies(self, ids: Iterable[str]) -> Self:
        """Quotes hold no lock on the portfolio, so they keep clear of a table that loads remake."""
        return replace(self.from_scratch(), only=among(Sql("policy_id"), ids))

    def from_scratch(self) -> Self:
        """Derived from the loaded rows, by no short cut."""
        return replace(self, portfolio=replace(self.portfolio, has_plain_years=False), afresh=True)

    def noted_since(self, load_id: int) -> Sql:
        """The ids of the policies that later loads have noted as changed."""
        return statement("book.changed", portfolio=literal(self.portfolio.name), load=load_id)

    def table(self, kind: str) -> Sql:
        current = Sql("to_load is null")
        if self.as_of is not None:
            current = Sql(
                f"from_load <= {self.as_of} and (to_load is null or to_load > {self.as_of})"
            )
        table, only = self.portfolio.table(kind), self.only
        if only != TRUE and not self.portfolio.is_distributed:
            table = statement("book.of_some_policies", table=table, only=only)
            only = TRUE
        return Sql(f"(select * from {table} where {current} and {only})")

    def transactions(self) -> Sql:
        """The rows of the claims file, without any that the valuation has not come to."""
        if not (self.cuts_claims and self.valuation):
            return self.table("claims")
        on = literal(self.valuation.on)
        return statement("book.known_by", claims=self.table("claims"), on=on)

    def claims(self) -> Sql:
        """One row a claim."""
        own = self.derivation()
        if not (own.has_transactions or own.has_reserves):
            return self.transactions()
        are_payments = own.has_transactions and not own.is_cumulative
        amount = Sql("sum(amount) over whole" if are_payments else "amount")
        amount = Sql(f"{amount} + coalesce(outstanding, 0)") if own.has_reserves else amount
        name = "book.claims" if own.has_transactions else "book.incurred"
        return Sql(f"({statement(name, transactions=self.transactions(), amount=amount)})")

    @property
    def preference(self) -> Sql:
        """The order in which a claim tries the rows that it may belong to."""
        return _IN_FORCE_FIRST if self.derivation().matches_by_date else _LARGEST_FIRST

    def in_force(self) -> Sql:
        """The condition under which claim `c` may belong to exposure row `e`."""
        own = self.derivation()
        risk = Sql("c.risk_id in ('', e.risk_id) and ") if own.matches_by_risk else NOTHING
        if not own.matches_by_date:
            return Sql(f"{risk}c.year = e.year")
        before = Sql("<=" if own.takes_last_day else "<")
        return Sql(
            f"{risk}c.loss_date >= e.start_date and (c.loss_date {before} e.end_date) is not false"
        )

    def matched_claims(self) -> Sql:
        return statement(
            "book.matched_claims",
            claims=self.claims(),
            exposures=self.table("exposures"),
            in_force=self.in_force(),
            preference=self.preference,
        )

    def unmatched_claims(self) -> Sql:
        tables = {"exposures": self.table("exposures"), "claims": self.claims()}
        return statement("book.unmatched", in_force=self.in_force(), **tables)

    def experience(self, beside: "CurrentRows | None" = None) -> Sql:
        """Exposure rows as stored, with their matched claims and their history."""
        wanted, stored = self.derivation(beside), self.portfolio.derivation
        is_current = self.as_of is None and not (self.afresh or self.cuts_claims)
        if stored and stored.serves(wanted) and is_current:
            return Sql(f"select * from {self.portfolio.table('experience')} where {self.only}")
        claims = Sql("e.claim_count") if wanted.counts_on_rows else NO_COUNT
        amount = Sql("e.claim_amount" if wanted.amounts_on_rows else "null::numeric")
        join = NOTHING
        if wanted.has_claims_file:
            in_order = Sql("order by loss_date, amount") if wanted.matches_by_date else NOTHING
            matched = self.matched_claims()
            key = Sql("policy_id, coverage, risk_id, year, part")
            if self._has_plain_years:
                matched = Sql(f"select * from {self.claims()} c")
                key = Sql("policy_id, coverage, year")
            join = statement("experience.join_claims", matched=matched, key=key, in_order=in_order)
            claims = claims if wanted.counts_on_rows else Sql("coalesce(c.claims, 0)")
        counted = statement(
            "experience.counted",
            exposures=self.table("exposures"),
            join_claims=join,
            claims=claims,
            amount=Sql(f"coalesce(c.amount, {amount}, 0)") if wanted.amounts_in_file else amount,
            amounts=Sql("c.amounts" if wanted.is_itemised else "null::float8[]"),
            loss_dates=Sql("c.loss_dates" if wanted.is_itemised else "null::date[]"),
        )
        return claims_history.beside_rows(counted, wanted, self._has_plain_years)

    @property
    def _has_plain_years(self) -> bool:
        """Then a claim has no choice of rows. Rows as they once were may have had other keys."""
        return self.as_of is None and self.portfolio.has_plain_years and self.spec.is_yearly

    def _periods(self, beside: "CurrentRows | None") -> EarnedPeriods | None:
        """None where the rows need no cutting."""
        at = self.valuation
        if not (at and self.spec.is_dated and (self.is_earned or at.cover.has_long_rows)):
            return None
        specs = self.spec, (beside or self).spec
        return EarnedPeriods(specs, self.derivation(beside), at, self.is_earned)

    def counted(self, costing: Costing | None = None, beside: "CurrentRows | None" = None) -> Sql:
        """The experience, with the `SIZES` of each row's claims if there is a costing."""
        rows, periods = self.experience(beside), self._periods(beside)
        if costing is None:
            return periods.of(rows) if periods else rows
        rows = Sql(f"{periods.of(rows)} {self.fence}") if periods else rows
        return costing.beside(rows, self.derivation(), self.spec.has_counts)

    @property
    def fence(self) -> Sql:
        """Ends a subquery whose costly columns the planner must not copy into each of their uses.

        Citus would bring all the rows of such a subquery to the coordinator, which costs more. The
        zero is quoted because a bare one needs a cast, and that keeps workers from adding up.
        """
        return NOTHING if self.portfolio.is_distributed else Sql("offset '0'")

    def computing(self, rows: Sql, where: Sql = TRUE, /, **columns: Sql) -> Sql:
        """Some of `rows` with more columns, each worked out once however often it is used."""
        name = "book.computing_on_workers" if self.portfolio.is_distributed else "book.computing"
        return statement(name, rows=rows, condition=where, columns=named(columns))
