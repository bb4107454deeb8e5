"""One coverage's indication: what its rates should be, and how far that is from today's.

    loss cost = Z × its own + (1 − Z) × the complement,  Z = min(1, √(claims / full credibility))
    indicated rate = the premium for that loss cost
    indicated change = indicated rate / average on-level premium − 1

The change is the loss ratio method's and the rate is the pure premium method's, on the same years.
By default both are for the mix of the policies in force, which is the book that will pay them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from rating_system.errors import MethodError
from rating_system.findings import Finding, above_or_below
from rating_system.ratemaking.experience_exhibit import InForce, Judgements, OnLevelPremium, exhibit
from rating_system.ratemaking.rate_level import RateLevel
from rating_system.rating.expense_loads import Charges

_NOTABLE, _FAR = 0.01, 0.05


@dataclass(frozen=True)
class Indication:
    """`adjustment` is what the version multiplies the rate level's `expected` by."""

    level: RateLevel
    adjustment: float
    judged: Judgements
    on_level: OnLevelPremium | None = None

    @cached_property
    def years(self) -> pd.DataFrame:
        return exhibit(self.level, self.judged, self.on_level, self.adjustment)

    def _mean(self, column: str) -> float:
        """For a unit of exposure, over the years as they are weighted."""
        years = self.years
        exposure = years["exposure"] * years["mix"]
        return float(years["scale"] @ years[column] / (years["scale"] @ exposure))

    @property
    def claims(self) -> float:
        return float(self.years["claims"][self.years["weight"] > 0].sum())

    @property
    def pure_premium(self) -> float:
        """Its own, with claims handling."""
        return self._mean("losses")

    @property
    def average_premium(self) -> float | None:
        return self._mean("premium") if self.on_level else None

    @property
    def loss_ratio(self) -> float | None:
        return self.pure_premium / self.average_premium if self.average_premium else None

    @property
    def _handled(self) -> float:
        return 1 + self.judged.charges.claims_handling

    @cached_property
    def _expenses(self) -> Charges:
        """A fixed ratio is of today's premium or, where there is none, of the indicated one.

        A change of rates changes no expense, so an amount that the ratio has given is trended on.
        """
        charges, ratio = self.judged.charges, self.judged.fixed_ratio
        if not ratio:
            return charges
        if self.judged.earlier_fixed:
            since = self.on_level.priced_for if self.on_level else None
            return replace(charges, fixed=self.judged.earlier_fixed * self._loss_trend(since))
        premium = self.average_premium or charges.premium(self._loss_cost) / (
            1 - ratio * charges.mark_up
        )
        return replace(charges, fixed=ratio * premium)

    @cached_property
    def complement(self) -> float | None:
        """As a pure premium with claims handling. By default it is the current rates, trended."""
        premium = self.average_premium
        kind, value = self.judged.complement or ("change", self._drift)
        if self.judged.earlier_complement and not self.judged.complement:
            return self.judged.earlier_complement * (1 + self._drift)
        if kind == "pure_premium":
            return value
        if premium is None and self.judged.complement:
            raise MethodError(f"the complement is a {kind.replace('_', ' ')}, and needs a premium")
        if premium is None:
            return None
        if kind == "loss_ratio":
            return value * premium
        left = self._expenses.pure_premium(premium * (1 + value)) * self._handled
        # Rates that do not even pay the expenses say nothing of the losses.
        return left if left > 0 else None

    @property
    def _drift(self) -> float:
        """How far losses should outgrow premiums since the period last priced, or the last year."""
        if not (self.level.applied and self.on_level):
            return 0.0
        since = self.on_level.priced_for or float(self.level.years["time"].iloc[-1])
        return self._loss_trend(since, self.judged.premium_trend) - 1

    def _loss_trend(self, since: float | None, net_of: float = 0.0) -> float:
        """As a factor, to the period that is priced."""
        if not ((applied := self.level.applied) and since and self.judged.priced_for):
            return 1.0
        slope = applied.future - math.log1p(net_of)
        return math.exp(slope * max(self.judged.priced_for - since, 0))

    @property
    def credibility(self) -> float:
        """1 where there is nothing else to give weight to."""
        full = self.judged.full_credibility
        if full is None or self.complement is None:
            return 1.0
        return min(1.0, math.sqrt(max(self.claims, 0) / full))

    @cached_property
    def _loss_cost(self) -> float:
        """Without claims handling. With no losses and no complement, the fitted level stands."""
        if self.pure_premium <= 0 and self.credibility == 1:
            return self._charged_cost
        z = self.credibility
        return (z * max(self.pure_premium, 0) + (1 - z) * (self.complement or 0.0)) / self._handled

    @property
    def _charged_cost(self) -> float:
        return self._mean("expected") * self.adjustment

    @property
    def indicated_rate(self) -> float:
        return self._expenses.premium(self._loss_cost)

    @property
    def indicated_change(self) -> float | None:
        return self.indicated_rate / self.average_premium - 1 if self.average_premium else None

    @property
    def std_error(self) -> float | None:
        """Of the indicated change or, without one, of the rate as a share of itself.

        A complement is taken to be as good as the weight that it is given.
        """
        if math.isnan(error := self.level.std_error * math.sqrt(self.credibility)):
            return None
        rise = self._expenses.premium(self._loss_cost * (1 + error)) - self.indicated_rate
        return rise / (self.average_premium or self.indicated_rate)

    @property
    def is_selected(self) -> bool:
        return self.on_level is not None and self.judged.selected is not None

    @property
    def selected_change(self) -> float | None:
        """What the policies in force move by."""
        if self.on_level and not self.judged.is_followed:
            book = self.on_level.in_force
            return self._expenses.premium(book.pure_premium, book.exposure) / book.premium - 1
        return self.judged.selected if self.is_selected else self.indicated_change

    @property
    def charges(self) -> Charges:
        return self._moving_by(self.selected_change) if self.judged.is_followed else self._expenses

    @property
    def sets_the_premium(self) -> bool:
        return self.judged.is_followed and not self.is_selected

    def _moving_by(self, change: float | None) -> Charges:
        charges = replace(self._expenses, weighting=self._loss_cost / self._charged_cost)
        if not self.on_level or change is None:
            return charges
        book = self.on_level.in_force
        raised = charges.premium(book.pure_premium, book.exposure)
        return replace(charges, selection=(1 + change) * book.premium / raised)

    @property
    def _mean_risk(self) -> float:
        """The average pure premium of the policies in force."""
        book = self.on_level.in_force if self.on_level else InForce(1.0, self._charged_cost, 0.0)
        return book.pure_premium / book.exposure

    def gap(self, other: Charges) -> float:
        """How far other charges are from its own: for an average risk, a cheap one or a dear."""
        risks = (share * self._mean_risk for share in (1.0, 0.5, 2.0))
        return max((other.premium(x) / self.charges.premium(x) - 1 for x in risks), key=abs)

    @property
    def adequacy(self) -> float:
        """The share by which the premium is above what the version's own costs call for."""
        charges, risk = self.charges, self._mean_risk
        return charges.premium(risk) / charges.at_cost.premium(risk) - 1

    @property
    def _growth(self) -> float:
        """What premiums are expected to rise by at unchanged rates."""
        is_trended = self.on_level and self.judged.latest_premium != "in_force"
        return float(self.years["premium_trend"].iloc[-1]) if is_trended else 1.0

    def _about_the_premium(self) -> Iterator[Finding]:
        """What may make the indicated change wrong, each with the share of a price."""
        if not self.on_level:
            return
        gap = self._moving_by(self.indicated_change).selection * self._growth - 1
        if abs(gap) >= _NOTABLE:
            yield Finding(
                "outlier_premium",
                "the latest year's premium is out of line with the others', so on its policies "
                f"the indicated change is off by {gap:+.1%}; list any change of rates in "
                "rate_changes, or leave out premium_trend and latest_premium",
                gap,
            )
        if self.level.is_measured and abs(self._growth - 1) >= _NOTABLE:
            yield Finding(
                "one_sided_trend",
                f"its premium is trended by {self._growth - 1:+.1%}, though its loss trend is "
                "measured without any change of mix or sums insured; set trend.selected too",
                self._growth - 1,
            )

    def findings(self) -> Iterator[Finding]:
        judged = self.judged
        yield from self._about_the_premium()
        if self.level.untrended:
            yield Finding(
                "untrended", f"its losses are not trended, because {self.level.untrended}"
            )
        if judged.selected is not None and not self.on_level:
            yield Finding(
                "missing_premium",
                "it has no premium to move from, so its indicated rate is charged",
            )
        if judged.complement and judged.full_credibility is None:
            yield Finding(
                "unused_setting", "there are no claim counts, so the complement has no weight"
            )
        is_thin = self.claims < (judged.full_credibility or 0)
        if is_thin and self.complement is None and judged.is_followed:
            yield Finding(
                "thin_experience",
                f"its {self.claims:,.0f} claims are not fully credible, and have no complement",
            )
        if abs(self._growth - 1) >= _NOTABLE and not self.level.is_measured:
            yield Finding(
                "premium_trend",
                f"the rates count on premiums moving by {self._growth - 1:+.1%} at unchanged "
                "rates, which only the version's own factors and offsets can bring about",
                self._growth - 1,
            )
        if abs(self.adequacy) >= _FAR:
            cause = f", at a credibility of {self.credibility:.0%}" if self.credibility < 1 else ""
            yield Finding(
                "premium_gap",
                f"the selected premium is {above_or_below(self.adequacy)} the premium that its own "
                f"costs indicate{cause}",
                self.adequacy,
            )


def in_total(indications: Sequence[Indication], figure: str) -> float | None:
    """The mean of a figure by the premium in force; None unless every coverage has both.

    The coverages' errors are taken to be independent.
    """
    current = [x for x in indications if not (x.on_level and x.on_level.in_force.has_ended)]
    pairs = [(getattr(each, figure), each.on_level) for each in current or indications]
    known = [(x, on_level.in_force.premium) for x, on_level in pairs if on_level and x is not None]
    if len(known) < len(pairs):
        return None
    parts = [x * premium / sum(premium for _, premium in known) for x, premium in known]
    return math.hypot(*parts) if figure == "std_error" else float(sum(parts))
