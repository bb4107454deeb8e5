"""What a book's experience is derived from: which of its two files gives claims, and how."""

from dataclasses import dataclass, replace
from typing import Literal

from rating_system.portfolio import Portfolio
from rating_system.rating import version_rules

# Any row of the year before; a month's cover in the year before; the year before the term starts.
History = Literal["by row", "by year", "by date"]


@dataclass(frozen=True)
class Derivation:
    """All that the experience depends on, besides the loaded rows."""

    counts_on_rows: bool
    amounts_on_rows: bool
    has_claims_file: bool
    amounts_in_file: bool
    matches_by_date: bool
    has_transactions: bool
    is_cumulative: bool
    # Whether a loss on a row's end date is its own, if no other row covers that day.
    takes_last_day: bool
    history: History | None
    term_months: int
    matches_by_risk: bool
    has_reserves: bool

    @classmethod
    def of(
        cls,
        *specs: Portfolio,
        made_under: int = version_rules.CURRENT,
        ends_inclusive: bool = False,
    ) -> "Derivation":
        """The first portfolio's, with history if any of them needs it."""
        spec, claims, is_new = specs[0], specs[0].claims, made_under >= version_rules.BY_DATE
        matches_by_date = bool(spec.is_dated and claims and claims.loss_date)
        history: History = "by row" if not is_new else "by date" if spec.is_dated else "by year"
        looks_back = any(f.history for each in specs for f in each.factors.values())
        looks_back |= history == "by date" and any(each.experience for each in specs)
        return cls(
            counts_on_rows=spec.exposures.claim_count is not None,
            amounts_on_rows=spec.exposures.claim_amount is not None,
            has_claims_file=claims is not None,
            amounts_in_file=bool(claims and claims.amount),
            matches_by_date=matches_by_date,
            has_transactions=bool(claims and claims.transaction_date),
            is_cumulative=bool(claims and claims.cumulative),
            takes_last_day=matches_by_date and is_new and not ends_inclusive,
            history=history if looks_back else None,
            term_months=spec.review.term_months if history == "by date" else 12,
            matches_by_risk=bool(claims and claims.risk_id),
            has_reserves=bool(claims and claims.outstanding),
        )

    @property
    def is_itemised(self) -> bool:
        """Whether the claims file tells the most about each claim."""
        return self.has_claims_file and (self.amounts_in_file or not self.amounts_on_rows)

    @property
    def has_days(self) -> bool:
        """Whether every claim has its date."""
        return self.matches_by_date and not (self.counts_on_rows or self.amounts_on_rows)

    @property
    def is_worth_keeping(self) -> bool:
        """Otherwise the loaded rows are the experience already."""
        return self.has_claims_file or self.history is not None

    def serves(self, other: "Derivation") -> bool:
        if other.history is None:
            other = replace(other, history=self.history, term_months=self.term_months)
        return self == other
