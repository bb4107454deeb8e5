"""The bridge from the losses that were loaded to the premium that is charged.

Each step is the difference of two totals that are rounded to the cent, so the steps add up.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from rating_system.findings import Finding
from rating_system.ratemaking.loss_ledger import EXCLUDED, Ledger
from rating_system.ratemaking.rate_level import RateLevel
from rating_system.rating.expense_loads import Charges
from rating_system.rating.factor_levels import year_name

NOTABLE_SHARE = 0.01
_UNMATCHED = "match no exposure row (see bi.unmatched_claim)"
# Most books have nothing in these, and they are then not shown.
_RARE = (
    "disputed",
    "unexplained",
    "smoothed",
    "run-off",
    "weighted",
    "projected",
    "expenses",
    "indication",
)


@dataclass(frozen=True)
class Loaded:
    """One coverage's control total, and its unmatched claims by accident year.

    `late` has those whose policy had an undated row in the year before, by that year.
    """

    total: float = 0.0
    unmatched: Mapping[int, float] = field(default_factory=dict)
    late: Mapping[int, float] = field(default_factory=dict)


def with_run_off(level: RateLevel, loaded: Loaded) -> RateLevel:
    """The rate level with the late claims in it, if the book's years are years of underwriting.

    Cover that starts through a year has few losses in its first quarter, and the rest in the next
    year. In a book by calendar year, the same claims belong to exposure that is not loaded yet.
    """
    if not (loaded.late and _starts_slowly(level.ledger)):
        return level
    basis, years = level.ledger.basis, level.used.index
    late = (loaded.late.get(y, 0.0) * basis.in_all(y) for y in years)
    return replace(level, run_off=sum(late))


def _starts_slowly(ledger: Ledger) -> bool:
    year = ledger.terms["year"].min()
    first = ledger.sizes[ledger.sizes["year"] == year].dropna(subset="quarter")
    claims = first["claims"].sum()
    early = first["claims"][first["quarter"] == year].sum()
    return bool(early < min(claims / 8, claims / 4 - 3 * math.sqrt(claims * 3 / 16)))


@dataclass(frozen=True)
class Bridge:
    """`charged` is what the pure premiums and any loading come to on the rate level's years."""

    level: RateLevel
    loaded: Loaded
    charged: float
    loading: float = 1.0
    charges: Charges | None = None

    @cached_property
    def _totals(self) -> dict[str, float]:
        """The losses after each step."""
        level, terms, used = self.level, self.level.ledger.terms, self.level.used
        matched = self.loaded.total - sum(self.loaded.unmatched.values())
        charges, smoothed = self.charges, level.ledger.basis.smoothing
        smoothing = [smoothed.get(year, 1.0) for year in used.index]
        costs = (self.charged / self.loading, used["exposure"].sum())
        return {
            "loaded": self.loaded.total,
            "unmatched": matched,
            "disputed": matched - terms["disputed"].sum(),
            "unexplained": terms["amount"].sum(),
            "out of scope": used["reported"].sum() + self._excluded,
            "excluded": used["reported"].sum(),
            "developed": (used["developed"] / smoothing).sum(),
            "smoothed": used["developed"].sum(),
            "indexed": used["indexed"].sum(),
            "capped": used["amount"].sum(),
            "loaded back": used["amount"].sum() * level.large_loss_load,
            "run-off": level.years["actual"].sum(),
            "trended": level.trended_losses,
            "weighted": level.weighted_losses,
            "projected": self._needed,
            "imbalance": self.charged / self.loading,
            "loading": self.charged,
            "expenses": charges.at_cost.premium(*costs) if charges else self.charged,
            "indication": charges.premium(*costs) if charges else self.charged,
        }

    @property
    def _needed(self) -> float:
        return self.level.weighted_losses * (self.level.base.projection if self.level.base else 1)

    @property
    def _excluded(self) -> float:
        terms = self.level.ledger.terms
        counts = (terms["status"] == EXCLUDED) & terms["year"].map(self._counts).astype(bool)
        return float(terms["amount"][counts].sum())

    def _counts(self, year: int) -> bool:
        """Whether a year's losses are meant to be in the price."""
        level = self.level
        if level.base:
            return year == level.base.year
        is_running = year in level.window.left_out and year not in level.used.index
        return level.ledger.basis.holds(year) and not is_running

    def steps(self) -> dict[str, Decimal]:
        """The first and the last are totals, and the rest lead from the one to the other."""
        totals = {name: Decimal(f"{total:.2f}") for name, total in self._totals.items()}
        steps = {name: totals[name] - totals[before] for before, name in pairwise(totals)}
        shown = {name: amount for name, amount in steps.items() if amount or name not in _RARE}
        return {"loaded": totals["loaded"], **shown, "charged": totals["indication"]}

    @property
    def imbalance(self) -> float | None:
        """The share by which the rates, before their loading, miss the losses."""
        return self.charged / self.loading / self._needed - 1 if self.level.is_known else None

    @property
    def stray_share(self) -> float:
        """Of the losses that the rate level should rest on."""
        strays = sum(map(abs, self.strays.values()))
        return strays / (strays + abs(self.level.used["reported"].sum()) or 1.0)

    def worst_year(self) -> Iterator[tuple[float, str]]:
        """Unmatched claims that gather in one year bend a trend by more than their share of all."""
        unmatched, used = self.loaded.unmatched, self.level.used
        shares = {
            year: lost / (lost + reported)
            for year, reported in zip(used.index, used["reported"], strict=True)
            if (lost := unmatched.get(year, 0.0)) > 0 and reported >= 0
        }
        if shares and self.level.is_measured:
            year = max(shares, key=shares.__getitem__)
            if shares[year] > 2 * self.stray_share:
                yield (
                    shares[year],
                    f"{shares[year]:.1%} of the losses of {year_name(year)} {_UNMATCHED}",
                )

    def findings(self) -> Iterator[Finding]:
        if self.stray_share >= NOTABLE_SHARE:
            yield Finding("unpriced_losses", self.about_strays, self.stray_share)
        for share, text in self.worst_year():
            if share >= NOTABLE_SHARE:
                yield Finding("unpriced_losses", text, share)
        if self.level.run_off:
            yield Finding(
                "underwriting_years",
                "the book's years look like years of underwriting, so the unmatched claims of "
                "the year after are loaded on the rate level; give the rows dates to match them",
            )

    @property
    def about_strays(self) -> str:
        strays = {cause: abs(amount) for cause, amount in self.strays.items()}
        unit = self.stray_share / sum(strays.values())
        return ", and ".join(f"{x * unit:.1%} of the losses {cause}" for cause, x in strays.items())

    @property
    def strays(self) -> dict[str, float]:
        """The losses that should be in the rates' own experience and are not, by cause."""
        terms, totals = self.level.ledger.terms, self._totals
        unmatched = self.loaded.unmatched
        if base := self.level.base:
            # A base year's own claims may bear the next year's date.
            unmatched = {
                base.year: unmatched.get(base.year, 0) + self.loaded.late.get(base.year, 0)
            }
        found = {
            _UNMATCHED: sum(amount for year, amount in unmatched.items() if self._counts(year)),
            "are on rows that the version cannot price": self._excluded,
            "are in row totals and not in the claims file": float(
                terms["disputed"][terms["year"].map(self._counts).astype(bool)].sum()
            ),
            "are missing from the experience table": totals["disputed"] - totals["unexplained"],
        }
        rounding = max(0.005, 1e-11 * abs(self.loaded.total))
        return {cause: amount for cause, amount in found.items() if abs(amount) > rounding}
