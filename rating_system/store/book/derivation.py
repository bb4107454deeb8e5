"""What a book's experience is derived from: which of its two files gives claims, and how."""

from dataclasses import dataclass, replace

from rating_system.portfolio import Portfolio


@dataclass(frozen=True)
class Derivation:
    """All that the experience depends on, besides the loaded rows."""

    counts_on_rows: bool
    amounts_on_rows: bool
    has_claims_file: bool
    amounts_in_file: bool
    matches_by_date: bool
    has_history: bool

    @classmethod
    def of(cls, *specs: Portfolio) -> "Derivation":
        """The first portfolio's, with history if any of them needs it."""
        exposures, claims = specs[0].exposures, specs[0].claims
        return cls(
            counts_on_rows=exposures.claim_count is not None,
            amounts_on_rows=exposures.claim_amount is not None,
            has_claims_file=claims is not None,
            amounts_in_file=bool(claims and claims.amount),
            matches_by_date=bool(specs[0].is_dated and claims and claims.loss_date),
            has_history=any(f.history for spec in specs for f in spec.factors.values()),
        )

    @property
    def is_itemised(self) -> bool:
        """Whether the claims file tells the most about each claim."""
        return self.has_claims_file and (self.amounts_in_file or not self.amounts_on_rows)

    @property
    def is_worth_keeping(self) -> bool:
        """Otherwise the loaded rows are the experience already."""
        return self.has_claims_file or self.has_history

    def serves(self, other: "Derivation") -> bool:
        return self in (other, replace(other, has_history=True))
