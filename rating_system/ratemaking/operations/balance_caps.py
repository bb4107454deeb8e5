"""Making up, on the renewals, for what a version's minimum and caps give away."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from rating_system.database.connection import Database
from rating_system.findings import Finding
from rating_system.governance.queries.versions import Version
from rating_system.portfolio.premium import Premium
from rating_system.ratemaking.cap_off_balance import Outcome
from rating_system.ratemaking.operations.set_rate_level import subject_of
from rating_system.ratemaking.queries import renewal_totals
from rating_system.rating.queries.renewals import Renewals
from rating_system.rating.tariff import Tariff


@dataclass(frozen=True)
class CapOffBalance:
    tariff: Tariff
    outcomes: Mapping[str, Outcome] = field(default_factory=dict)

    @classmethod
    def of(
        cls, db: Database, version: Version, tariff: Tariff, selected: Mapping[str, float]
    ) -> "CapOffBalance":
        """The minimum is made up for by everyone. Only on request do renewals pay for caps."""
        tariff = version.limited(tariff)
        stated = version.portfolio.spec.premium or Premium()
        has_minimum = any(each.minimum for each in tariff.chargings.values())
        if not (version.is_open and (has_minimum or tariff.has_caps)):
            return cls(tariff)
        renewals = Renewals.of(db, version)
        if has_minimum and stated.make_up != "none":
            found = renewal_totals.held(db, renewals.under(tariff), by_caps=False)
            tariff = _with(tariff, "make_up", {at: x.limited.make_up for at, x in found.items()})
        held_to = {
            at: change
            for at, change in selected.items()
            if stated.make_up == "selected" and tariff.charging_of(at).has_caps
        }
        if tariff.has_caps and stated.makes_up_caps:
            factors = {
                at: x.limited.factor_for(
                    (1 + held_to[at]) * x.expiring if at in held_to else x.uncapped
                )
                for at, x in renewal_totals.held(db, renewals.under(tariff), by_caps=True).items()
                if tariff.charging_of(at).has_caps
            }
            tariff = _with(tariff, "renewal_make_up", factors)
        outcomes = renewal_totals.outcomes(db, renewals.under(tariff))
        return cls(tariff, {at: replace(x, selected=held_to.get(at)) for at, x in outcomes.items()})

    def findings(self) -> Iterator[Finding]:
        for name, outcome in self.outcomes.items():
            for finding in outcome.findings(self.tariff.charging_of(name)):
                yield finding.about(subject_of(name))

    def is_like(self, other: Tariff, limit: float) -> bool:
        """Whether another tariff has these limits, and makes up for them as this does."""
        names = {*self.tariff.chargings, *other.chargings}
        return all(
            own.as_stated == theirs.as_stated
            and abs(own.make_up / theirs.make_up - 1) <= limit
            and abs(own.renewal_make_up / theirs.renewal_make_up - 1) <= limit
            for own, theirs in ((self.tariff.charging_of(n), other.charging_of(n)) for n in names)
        )


def _with(tariff: Tariff, name: str, factors: Mapping[str, float]) -> Tariff:
    own = {at: replace(tariff.charging_of(at), **{name: x}) for at, x in factors.items() if x != 1}
    return replace(tariff, chargings={**tariff.chargings, **own})
