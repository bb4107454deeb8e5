"""Finding each coverage's indication, and the premium that follows from it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from rating_system.database.connection import Database
from rating_system.errors import MethodError, RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.operations import stale_settings
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.portfolio import Portfolio, premium
from rating_system.portfolio.section import for_coverage
from rating_system.ratemaking.experience_exhibit import Judgements
from rating_system.ratemaking.indication import Indication
from rating_system.ratemaking.operations import set_rate_level
from rating_system.ratemaking.operations.balance_caps import CapOffBalance
from rating_system.ratemaking.operations.on_level import OnLevelPremiums
from rating_system.ratemaking.operations.set_rate_level import RateLevels, subject_of
from rating_system.ratemaking.queries import indications
from rating_system.ratemaking.queries.indications import Applied
from rating_system.ratemaking.trend import in_years
from rating_system.rating.expense_loads import Charges
from rating_system.rating.tariff import Tariff


@dataclass(frozen=True)
class Indications:
    levels: RateLevels
    on_levelled: OnLevelPremiums
    by_coverage: Mapping[str, Indication]
    # What in the portfolio file, or in the capital, belongs to an earlier review.
    stale: tuple[Finding, ...]
    # The version's tariff, with the premium that is indicated or selected.
    cap_balance: CapOffBalance

    @classmethod
    def of(cls, db: Database, version: Version) -> "Indications":
        spec = version.portfolio.spec
        live = versions.find(db, version.portfolio, None, "live")
        levels = set_rate_level.as_it_stands(db, version, spec.is_trended)
        if not (levels and levels.losses.is_money and levels.priced):
            raise RatingError(
                "an indication needs claim amounts, in the book and the plan; map them, and refit"
            )
        spec.require_coverages(levels.levels)
        tariff = levels.pricing.tariff
        if not (spec.is_indicated or spec.off_balance.loading or tariff.has_premium):
            raise RatingError("an indication needs [expenses], or a loading under [off_balance]")
        on_levelled = OnLevelPremiums.of(db, version, live, levels)
        if (
            spec.indication and spec.indication.selected is not None
        ) and not on_levelled.by_coverage:
            raise RatingError(
                "indication.selected: there is no premium to change; map exposures.premium, or "
                "approve a version that has one"
            )
        capital, stale = _capital(db, version, levels)
        earlier = indications.applied(db, live) if live else {}
        complements = (
            _complements_to_keep(version, live, earlier) if live and version.is_open else {}
        )
        fixed = _fixed_to_keep(db, live, earlier, levels.priced) if live else {}
        found = {}
        for name, level in levels.priced.items():
            judged = _judgements(version, tariff, name, capital.get(name))
            judged = replace(
                judged, earlier_complement=complements.get(name), earlier_fixed=fixed.get(name)
            )
            found[name] = Indication(
                level, tariff.adjustment(name), judged, on_levelled.by_coverage.get(name)
            )
            try:
                found[name].gap(judged.charges)
            except MethodError as error:
                raise RatingError(f"{subject_of(name)}: {error}") from None
        stale += _taken_already(spec, earlier, live, found) if live and version.is_open else []
        selected = {n: x.selected_change or 0.0 for n, x in found.items() if x.is_selected}
        cap_balance = CapOffBalance.of(db, version, _with_charges(spec, tariff, found), selected)
        return cls(levels, on_levelled, found, tuple(stale), cap_balance)

    def gaps(self) -> dict[str, float | None]:
        """By coverage, how far the version's own premium is from that; None if it has none."""
        own = {name: self.levels.pricing.tariff.charges_of(name) for name in self.by_coverage}
        return {name: self.by_coverage[name].gap(x) if x else None for name, x in own.items()}

    def biases(self) -> Iterator[Finding]:
        """The findings that reach a price, which the `indication` check weighs."""
        for name, each in self.by_coverage.items():
            own = each.findings() if each.sets_the_premium else ()
            yield from (finding.about(subject_of(name)) for finding in own if finding.check)

    def findings(self) -> Iterator[Finding]:
        yield from (*self.stale, *self.on_levelled.findings, *self.cap_balance.findings())
        judged = [each.judged for each in self.by_coverage.values()]
        if all(each.charges == Charges() and not each.fixed_ratio for each in judged):
            yield Finding(
                "no_expenses",
                "there are no [expenses], so the premium is indicated for the losses alone",
            )
        for name, each in self.by_coverage.items():
            yield from (finding.about(subject_of(name)) for finding in each.findings())


def _with_charges(spec: Portfolio, tariff: Tariff, found: Mapping[str, Indication]) -> Tariff:
    loading = None if spec.expenses else spec.off_balance.loading or tariff.loading
    charges = {name: replace(each.charges, loading=1.0) for name, each in found.items()}
    is_loading_alone = loading and all(each == Charges() for each in charges.values())
    return replace(tariff, charges={} if is_loading_alone else charges, loading=loading)


def _judgements(version: Version, tariff: Tariff, name: str, capital: float | None) -> Judgements:
    """The expenses are the portfolio's or, if it states none, those that the version came with."""
    spec, at = version.portfolio.spec, version.portfolio.valuation
    rules = spec.indication or premium.Indication()
    charges = (tariff.charges_of(name) or Charges()).at_cost
    if spec.expenses:
        charges = replace(spec.expenses.charges(name), capital=capital or 0.0)
    elif spec.off_balance.loading:
        charges = Charges(loading=spec.off_balance.loading)
    return Judgements(
        charges,
        spec.expenses.of("fixed_ratio", name) if spec.expenses else 0.0,
        rules.years,
        rules.weights,
        in_years(at.priced_for) if at and at.priced_for else None,
        spec.review.term_months / 12,
        for_coverage(rules.premium_trend, name) or 0.0,
        rules.latest_premium_of(name),
        rules.full_credibility if spec.has_counts else None,
        rules.complement_of(name),
        for_coverage(rules.selected, name),
        is_followed=spec.indication is not None,
    )


def _capital(
    db: Database, version: Version, levels: RateLevels
) -> tuple[dict[str, float], list[Finding]]:
    """Each coverage's cost of capital for a unit of loss, and what is stale in it.

    Its capital is its share of the TVaR, less its mean, which the premium itself pays for. One
    that `capital` left out carries the whole book's.
    """
    spec = version.portfolio.spec
    if not (spec.expenses and (rate := spec.expenses.cost_of_capital)):
        return {}, []
    shares = indications.capital_shares(db, version)
    methods = set(shares["method"])
    is_detrended = spec.is_trended and "detrended" in methods
    method = spec.capital.method or ("detrended" if is_detrended else "meyers_schenker_nominal")
    if method not in methods:
        others = f", or set capital.method to {listing(sorted(methods))}" if methods else ""
        raise RatingError(
            f"expenses.cost_of_capital: there is no multiplier by {method}; run `capital`{others}"
        )
    shares = shares[shares["method"] == method].set_index("coverage")
    whole = shares["contribution"].sum() / shares["expected_loss"].sum()
    own = (shares["contribution"] / shares["expected_loss"]).to_dict()
    costs = {name: rate * max(float(own.get(name, whole)) - 1, 0.0) for name in levels.priced}
    stale = Finding(
        "stale_indication",
        "the capital was found before the loads that the version saw; run `capital`",
    )
    return costs, [stale] if shares["is_stale"].any() else []


def _complements_to_keep(
    version: Version, live: Version, earlier: Mapping[str, Applied]
) -> dict[str, float | None]:
    """The live version's default ones, if it gave weight to them beside the very same claims."""
    if not stale_settings.is_same_review(live.valuation, version.book().valuation):
        return {}
    rules = live.spec.indication or premium.Indication()
    return {
        name: each.complement
        for name, each in earlier.items()
        if each.credibility < 1 and not rules.complement_of(name)
    }


def _fixed_to_keep(
    db: Database, live: Version, earlier: Mapping[str, Applied], coverages: Iterable[str]
) -> dict[str, float]:
    """The live version's fixed expenses that came from the ratios which the file still has."""
    if not (expenses := live.portfolio.spec.expenses):
        return {}
    used = {name: each.fixed_ratio for name, each in earlier.items()}
    if not used and live.provenance and (theirs := live.spec.expenses):
        used = {name: theirs.of("fixed_ratio", name) for name in coverages}
    kept = [n for n, x in used.items() if x and math.isclose(x, expenses.of("fixed_ratio", n))]
    if not kept:
        return {}
    tariff = versions.tariff(db, live)
    return {name: (tariff.charges_of(name) or Charges()).fixed for name in kept}


def _taken_already(
    spec: Portfolio, taken: Mapping[str, Applied], live: Version, coverages: Iterable[str]
) -> list[Finding]:
    """Left in the file, a selection would be charged again on top of itself."""
    rules, found = spec.indication or premium.Indication(), []
    made = {name: each.selected for name, each in taken.items()}
    if not made and live.provenance and (theirs := live.spec.indication):
        # Its indication stayed in the database that made it.
        made = {name: for_coverage(theirs.selected, name) for name in coverages}
    if any(x and x == for_coverage(rules.selected, name) for name, x in made.items()):
        found.append(
            Finding(
                "stale_indication",
                f"indication.selected is stale: version {live.number} has made that change "
                "already, and this one would make it again",
            )
        )
    if made and rules.rate_changes is not None:
        found.append(
            Finding(
                "stale_indication",
                "indication.rate_changes is stale: drop it, and the rows are rerated by version "
                f"{live.number}",
            )
        )
    return found
