"""Dated rows cut into earned periods: as written, to be priced, or as earned, to be learnt from.

A row of several years is always cut at each new year, birthday and anniversary. Earned rows stop at
the valuation date, and where claims have their dates, every one is cut at the new year.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from rating_system.book.claim_source import Derivation
from rating_system.database.statements import (
    NOTHING,
    TRUE,
    Sql,
    identifier,
    listed,
    literal,
    statement,
)
from rating_system.development.valuation import LONG_DAYS, Valuation
from rating_system.portfolio import Portfolio

_KEPT = ("policy_id", "coverage", "risk_id", "line", "sum_insured", "severity_sd", "policy_count")
_HISTORY = (
    "prior_claim_count", "prior_claim_free_years", "prior_exposure", "cover_from", "past_days",
    "past_claims",
)  # fmt: skip
_START, _TERM_START = Sql("e.start_date"), Sql("e.term_start")


@dataclass(frozen=True)
class EarnedPeriods:
    """The first of `specs` says how to cut. All of their factors are kept."""

    specs: Sequence[Portfolio]
    derivation: Derivation
    valuation: Valuation
    is_earned: bool

    def of(self, experience: Sql) -> Sql:
        factors = {f.stored_as: f for spec in self.specs for f in spec.factors.values() if f.column}
        recurring = [identifier(f"e.{name}") for name, f in factors.items() if f.type == "age"]
        recurring += [_TERM_START] if self.derivation.history else []
        halves = [_halves(n, day) for n, day in enumerate(recurring) if self._has_long_rows]
        lo, hi = (identifier(f"{edge}{len(halves)}") for edge in ("lo", "hi"))
        anniversary = statement(
            "earned_periods.anniversary", start=_TERM_START, day=Sql("greatest(lo, hi - 1)")
        )
        join_claims, claims = self._claims
        is_long = Sql(f"(spread_to - e.start_date > {LONG_DAYS} or {self.is_unending})")
        is_long = TRUE if self.valuation.cover.is_long_term else is_long
        spread = days_between(_START, Sql("spread_to"))
        whole = statement("earned_periods.of_whole", unending=self.is_unending, days=spread)
        splits_all = (
            self.is_earned and self.valuation.cover.by_loss_year and self.derivation.has_days
        )
        few_years = statement(
            "earned_periods.few_years", later=Sql("(0), (1), (2)" if splits_all else "(0)")
        )
        return statement(
            "earned_periods.periods",
            experience=experience,
            kept=listed(identifier(f"e.{name}") for name in (*_KEPT, *_HISTORY, *factors)),
            spread_to=self.spread_to,
            is_long=is_long if self._has_long_rows else Sql("false"),
            fence=self._fence,
            years=statement("earned_periods.many_years") if self._has_long_rows else few_years,
            splits_all=literal(splits_all),
            stop=self._stop,
            halves=Sql(" ".join(halves)),
            lo=lo,
            hi=hi,
            days=Sql(f"case when {self.is_unending} then 365 else {spread} end"),
            piece_days=days_between(lo, hi),
            begun=Sql(f"e.start_date < {self._cut}") if self.is_earned else TRUE,
            end_date=Sql(
                "hi" if self.is_earned else "case when is_long then hi else e.end_date end"
            ),
            term_start=Sql(f"case when is_long then {anniversary} else e.term_start end"),
            premium_share=whole,
            join_claims=join_claims,
            claims=claims,
        )

    @property
    def _has_long_rows(self) -> bool:
        return self.valuation.cover.has_long_rows

    @property
    def _fence(self) -> Sql:
        return Sql("offset 0") if self._has_long_rows else NOTHING

    @property
    def _cut(self) -> Sql:
        return literal(self.valuation.cut)

    @property
    def _known_cut(self) -> Sql:
        return literal(self.valuation.to_date.cut)

    @property
    def is_unending(self) -> Sql:
        """Whether a row is open, and holds the exposure of one year for want of its own."""
        return Sql("false" if self.specs[0].exposures.exposure else "e.end_date is null")

    @property
    def spread_to(self) -> Sql:
        cut = self._known_cut
        end = Sql(f"case when e.start_date < {cut} then {cut} else e.start_date + 1 end")
        if self.specs[0].exposures.exposure:
            end = statement("earned_periods.open_end", known_cut=cut)
        end = Sql(f"coalesce(e.end_date, {end})")
        if self.valuation.cover.is_earned:
            return Sql(f"least({end}, case when e.start_date < {cut} then {cut} end)")
        return end

    @property
    def _stop(self) -> Sql:
        """As written, a long row stops with the current year: later ones are not priced yet."""
        if self.is_earned:
            return Sql(f"least(spread_to, {self._cut})")
        year = Sql(f"greatest(e.year, {self.valuation.known_on.year})")
        return Sql(f"least(spread_to, case when is_long then make_date({year} + 1, 1, 1) end)")

    @property
    def _claims(self) -> tuple[Sql, Sql]:
        """The join that finds each period's claims, and their columns."""
        if self.derivation.has_days:
            return statement("earned_periods.by_dates"), statement("earned_periods.claims_by_dates")
        dealing = statement(
            "earned_periods.evenly",
            known_cut=self._known_cut,
            fence=self._fence,
            ends_rows=literal(self.specs[0].has_incidence),
        )
        return dealing, statement("earned_periods.claims_evenly")


def _halves(number: int, day: Sql) -> Sql:
    names = {"lo": f"lo{number}", "hi": f"hi{number}", "name": f"halves{number}"}
    names |= {"new_lo": f"lo{number + 1}", "new_hi": f"hi{number + 1}"}
    return statement(
        "earned_periods.halves", date=day, **{key: identifier(x) for key, x in names.items()}
    )


def days_between(start: Sql, end: Sql) -> Sql:
    first, last = (statement("earned_periods.day_number", day=day) for day in (start, end))
    return Sql(f"({last} - {first})")
