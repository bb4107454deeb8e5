"""Each coverage's on-level premium.

It comes from the portfolio's `rate_changes` if it has them, or else by extension of exposures
under a live version that has a premium, or else from the rows as they were loaded.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from rating_system.book import totals
from rating_system.database.connection import Database
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.portfolio import Portfolio
from rating_system.portfolio.premium import Indication
from rating_system.ratemaking import on_level_premium
from rating_system.ratemaking.experience_exhibit import InForce, OnLevelPremium
from rating_system.ratemaking.operations.set_rate_level import RateLevels, subject_of
from rating_system.ratemaking.queries.on_level_premiums import Premiums
from rating_system.ratemaking.trend import in_years
from rating_system.rating.queries.pricing import Pricing

Basis = Literal["rerated", "rate changes", "as loaded", "none"]
_NOTABLE = 0.01
_BY_PREMIUM = Finding(
    "missing_premium",
    "its rates are a multiple of the premium loaded, so it has no indicated change",
)
_AS_LOADED = Finding(
    "not_on_level",
    "the premium is taken to be at the current rates; list any changes in indication.rate_changes, "
    "or set it to []",
)


@dataclass(frozen=True)
class OnLevelPremiums:
    basis: Basis
    by_coverage: Mapping[str, OnLevelPremium]
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(
        cls, db: Database, version: Version, live: Version | None, found: RateLevels
    ) -> "OnLevelPremiums":
        spec = version.portfolio.spec
        pricing = Pricing(version.book(), found.pricing.tariff)
        rules = spec.indication or Indication()
        old = _rerating(db, live) if live and rules.rate_changes is None else None
        if not (old or spec.exposures.premium):
            return cls("none", {})
        pricing.book.require_loaded(db, [] if old else ["premium"])
        _refuse_later_changes(version, rules)

        changes = {n: [(c.date, c.change) for c in rules.changes_of(n)] for n in found.priced}
        premiums = Premiums(pricing, old, changes if spec.is_dated else {})
        earned = premiums.earned().by_year(db, found.losses.in_scope)
        written = premiums.in_force(db, totals.full_year(db, pricing.book))
        on_levelled, findings = {}, []
        for name, level in found.priced.items():
            if any(m.offset == "premium" and m.prices(name) for m in pricing.tariff.plan):
                findings.append(_BY_PREMIUM.about(subject_of(name)))
            elif (years := _filled(_of(earned, name, spec))) is not None:
                in_force = _in_force(_of(written, name, spec), years)
                on_levelled[name] = OnLevelPremium(years, in_force, _priced_for(spec, old, name))
                used = years[years.index.isin(level.used.index)]
                findings += [x.about(subject_of(name)) for x in _about_gaps(used, bool(old))]
        if not on_levelled:
            return cls("none", {}, tuple(findings))
        if old or rules.rate_changes is not None:
            return cls("rerated" if old else "rate changes", on_levelled, tuple(findings))
        return cls("as loaded", on_levelled, (_AS_LOADED, *findings))


def _rerating(db: Database, live: Version) -> Pricing | None:
    old = Pricing(replace(live.book(), prefix="old"), versions.tariff(db, live))
    if not old.tariff.has_premium:
        return None
    old.book.require_loaded(db, old.needs)
    return old


def _filled(years: pd.DataFrame) -> pd.DataFrame | None:
    """A year without any premium pays as the one before it does, or else the one after."""
    years = years[years["cost"] > 0]
    if not (is_known := years["current"] > 0).any():
        return None
    rate = (years["current"] / years["cost"]).where(is_known).ffill().bfill()
    return years.assign(current=rate * years["cost"], covered=years["covered"].where(is_known, 0))


def _in_force(terms: pd.DataFrame, years: pd.DataFrame) -> InForce:
    """From the latest `terms` or, for what they lack, from the last of the `years`."""
    last, paying = years.iloc[-1:], terms[terms["current"] > 0]
    own = (terms if len(terms) else last)[["exposure", "cost"]].sum()
    paying = paying if len(paying) else last
    rate = paying["current"].sum() / paying["cost"].sum()
    return InForce(
        float(own["exposure"]), float(own["cost"]), float(rate * own["cost"]), terms.empty
    )


def _refuse_later_changes(version: Version, rules: Indication) -> None:
    at = version.portfolio.valuation
    for each in rules.rate_changes or ():
        if at and at.effective and each.date >= at.effective:
            raise RatingError(
                f"indication.rate_changes: {each.date} is not before {at.effective}, when the new "
                "rates start; a change that is proposed goes in indication.selected"
            )


def _of(sums: pd.DataFrame, coverage: str, spec: Portfolio) -> pd.DataFrame:
    """Dated rows were brought on level one by one, and others are by the parallelogram."""
    years = sums[sums["coverage"] == coverage].set_index("year").sort_index()
    if spec.is_dated or not (rules := spec.indication):
        return years
    changes = [(in_years(each.date), each.change) for each in rules.changes_of(coverage)]
    term = 0.0 if rules.policy_years else spec.review.term_months / 12
    factors = [on_level_premium.on_level(year, changes, term) for year in years.index]
    return years.assign(current=years["current"] * factors)


def _priced_for(spec: Portfolio, old: Pricing | None, coverage: str) -> float | None:
    if old:
        origin = old.tariff.origin(coverage)
        return origin.end if origin else None
    changes = (spec.indication or Indication()).changes_of(coverage)
    months = spec.review.in_force_months + spec.review.term_months
    return in_years(changes[-1].date) + months / 24 if changes else None


def _about_gaps(years: pd.DataFrame, is_rerated: bool) -> Iterator[Finding]:
    if len(years) and (gap := 1 - years["covered"].sum() / years["cost"].sum()) >= _NOTABLE:
        lack = "the live version cannot price" if is_rerated else "there is no premium for"
        yield Finding(
            "on_level_gap",
            f"{lack} {gap:.1%} of its expected losses, which are taken to pay as the rest do",
            float(gap),
        )
