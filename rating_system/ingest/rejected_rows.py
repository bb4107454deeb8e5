"""Whether the rows that cannot be read could be set aside without biasing the book."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rating_system.ingest.batch import OUTCOMES, Batch

# More bad rows than this are not slips, and have something in common.
_FEW_ROWS, _FEW_SHARE = 2, 0.02


@dataclass
class Skipping:
    is_claims: bool
    # Rows with a claim, among all and among the bad; and bad rows whose claims are not known.
    claiming: int = 0
    bad_claiming: int = 0
    unknown: int = 0

    def see(self, batch: Batch) -> None:
        names = [name for name in batch.columns if name.partition("@")[0] in OUTCOMES]
        values = (batch.columns[name].cast(pa.float64(), safe=False).fill_null(0) for name in names)
        claims = np.any([np.asarray(each) != 0 for each in values] or [np.zeros(len(batch))], 0)
        self.claiming += int(claims.sum())
        self.bad_claiming += int((claims & batch.bad).sum())
        self.unknown += int(batch.flagged(names).sum())

    def bias(self, bad: int, rows: int) -> str | None:
        """Why it would, if so."""
        if self.is_claims:
            return "their claims would be lost, and their exposure would stay"
        if self.unknown:
            return "it is their claims that cannot be read"
        if bad > max(_FEW_ROWS, _FEW_SHARE * rows):
            return f"they are {bad / rows:.0%} of the rows, and unlikely to be like the rest"
        expected = self.claiming * bad / rows
        if abs(self.bad_claiming - expected) > max(2 * math.sqrt(expected), 0.01 * self.claiming):
            return (
                f"{self.bad_claiming:,} of them have claims, where {expected:,.1f} would be usual"
            )
        return None
