"""Finding each coverage's rate level, and setting a candidate's base rate by it.

`trend`, `off-balance`, `checks` and `verify` all start from the plan's bare models and the book, so
neither their order nor their repetition can change a price.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.development.queries import maturity
from rating_system.errors import RatingError, suggestion
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.portfolio.section import for_coverage
from rating_system.ratemaking import level_findings
from rating_system.ratemaking.bridge import NOTABLE_SHARE, Bridge, Loaded, with_run_off
from rating_system.ratemaking.queries import ledgers, rate_levels
from rating_system.ratemaking.queries.losses import Losses
from rating_system.ratemaking.rate_level import BaseYear, RateLevel
from rating_system.ratemaking.trend import in_years
from rating_system.ratemaking.trend_periods import Window
from rating_system.ratemaking.trend_selection import AppliedTrend, TrendAssumptions
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import ALL, Tariff

# The slope of the price index is over the book's own years, and at least this many.
_INDEX_YEARS = 5


@dataclass(frozen=True)
class RateLevels:
    """Each coverage's indicated rate level, beside the version's present rates."""

    pricing: Pricing
    losses: Losses
    levels: Mapping[str, RateLevel]
    loaded: Mapping[str, Loaded]

    @classmethod
    def of(
        cls,
        db: Database,
        pricing: Pricing,
        window: Window,
        base: BaseYear | None,
        trended: bool,
    ) -> "RateLevels":
        pricing = pricing.earned()
        spec, losses = pricing.book.portfolio.spec, Losses.of(db, pricing.book, pricing)
        found = ledgers.ledgers(db, losses, pricing)
        loaded = ledgers.control_totals(db, losses)
        for name in spec.trend.selected if isinstance(spec.trend.selected, dict) else ():
            if name not in found:
                raise RatingError(
                    f"trend.selected: no coverage {name!r}; {suggestion(name, found)}"
                )
        levels = {}
        for name in loaded:
            ledger = found.get(name) or ledgers.without_rows(next(iter(found.values())), name)
            assumptions = (
                _assumptions(pricing, name, losses.years) if trended and losses.is_money else None
            )
            levels[name] = with_run_off(
                RateLevel.of(ledger, window, assumptions, base), loaded[name]
            )
        return cls(pricing, losses, levels, loaded)

    @property
    def priced(self) -> dict[str, RateLevel]:
        return {name: level for name, level in self.levels.items() if len(level.ledger.years)}

    @property
    def tariff(self) -> Tariff:
        """The version's tariff at these levels."""
        tariff, spec = self.pricing.tariff, self.pricing.book.portfolio.spec
        balances = {name: level.off_balance for name, level in self.priced.items()}
        trends = {name: level.applied for name, level in self.priced.items() if level.applied}
        return replace(
            tariff,
            off_balance=balances.pop(ALL, 1.0),
            balances=balances,
            trends={name: applied.factor for name, applied in trends.items()},
            origins={name: applied.origin for name, applied in trends.items()},
            loading=spec.off_balance.loading or tariff.loading,
        )

    def bridges(self, tariff: Tariff | None = None) -> list[Bridge]:
        """To what the version charges now, or to what another tariff of its models would."""
        priced = tariff or self.pricing.tariff
        priced = priced if self.losses.is_money else priced.without_premium()
        loading = priced.loading or 1.0
        return [
            Bridge(
                level,
                self.loaded[name],
                level.used["expected"].sum() * tariff.adjustment(name) * loading
                if tariff
                else level.used["charged"].sum(),
                loading,
                priced.charges_of(name) if priced.charges else None,
            )
            for name, level in self.levels.items()
        ]

    def findings(self) -> Iterator[Finding]:
        tariff = self.pricing.tariff
        for bridge in self.bridges():
            name, level = bridge.level.coverage, bridge.level
            found = [*(_about(level, tariff) if name in self.priced else ()), *bridge.findings()]
            yield from (each.about(subject_of(name, "the rate level")) for each in found)


def subject_of(coverage: str, whole: str = "the book") -> str:
    return whole if coverage == ALL else coverage


def _about(level: RateLevel, tariff: Tariff) -> Iterator[Finding]:
    yield from level_findings.findings(level)
    if (factor := tariff.trend(level.coverage)) != 1 and level.untrended:
        yield Finding("dropped_trend", f"its trend of {factor:.4f} is dropped", factor - 1)
    elif factor != 1 and not level.applied:
        yield Finding(
            "dropped_trend",
            f"its trend of {factor:.4f} does not say from when it runs, "
            "and is dropped so that no year is trended twice; set trend.to",
            factor - 1,
        )


def _assumptions(pricing: Pricing, coverage: str, years: list[int]) -> TrendAssumptions | None:
    """The portfolio's, or else the one that an imported trend came with."""
    spec = pricing.book.portfolio.spec
    tariff = pricing.tariff
    at = pricing.book.valuation
    rules, since = spec.trend, min(years[0], years[-1] - _INDEX_YEARS + 1)
    index = {year: level for year, level in spec.price_index.items() if year >= since}
    if to := at.priced_for if at else rules.to:
        selected = rules.selected_for(coverage)
        has_offset = any(
            m.offset for m in tariff.plan if m.prices(coverage) and m.measure != "frequency"
        )
        beliefs = selected, rules.prior, rules.prior_sd, index
        past = for_coverage(rules.past, coverage)
        return TrendAssumptions(in_years(to), *beliefs, has_offset=has_offset, past=past)
    if origin := tariff.origin(coverage):
        return TrendAssumptions(origin.end, origin.rate - 1, price_index=index, is_imported=True)
    return None


def window_of(book: Book) -> Window:
    return Window(maturity.unusable_years(book), book.portfolio.spec.trend.years)


def base_year_of(db: Database, version: Version) -> BaseYear | None:
    """The one that the version was balanced on, unless the portfolio now asks for another."""
    settings = version.portfolio.spec.off_balance
    last = rate_levels.last_setting(db, version)
    if last and last.base and last.spec.off_balance == settings:
        return last.base
    if not settings.has_base_year:
        return None
    return BaseYear(maturity.settled_year(db, version.book().earned(), settings.base_year)[0])


def set_level(db: Database, version: Version, found: RateLevels, run_id: int) -> list[Finding]:
    """Write the base-rate adjustments, with their exhibit and bridge, and give the findings."""
    if not any(level.is_known for level in found.levels.values()):
        raise RatingError(
            "no priced row of the usable years has a loss to set the rate level by; "
            "load claims, or widen the years"
        )
    tariff, is_undone = _with_expenses(version, found)
    versions.write_plan_factors(db, version, tariff)
    rate_levels.store_levels(db, version, list(found.priced.values()), run_id)
    rate_levels.store_bridges(db, version, found.bridges(tariff), run_id)
    findings = [*found.findings(), *restatements(db, version, found)]
    if is_undone:
        told = "setting the rate level has undone the indication; run `indicate` again"
        findings.append(Finding("indication_undone", told))
    return findings


def _with_expenses(version: Version, found: RateLevels) -> tuple[Tariff, bool]:
    """The tariff with the expenses that need no indication, and whether that undoes one."""
    spec, before = version.portfolio.spec, found.pricing.tariff
    tariff = version.limited(found.tariff)
    is_indicated = any(each != each.at_cost for each in before.charges.values())
    is_indicated |= any(each != each.as_stated for each in before.chargings.values())
    if spec.expenses:
        coverages = () if spec.expenses.need_an_indication else found.priced
        charges = {name: spec.expenses.charges(name) for name in coverages}
        is_undone = is_indicated or bool(before.charges and not charges)
        return replace(tariff, charges=charges, loading=None), is_undone
    own = {} if spec.off_balance.loading else tariff.charges
    return replace(tariff, charges={name: each.at_cost for name, each in own.items()}), is_indicated


def as_it_stands(db: Database, version: Version, trended: bool = False) -> RateLevels | None:
    """The levels that a version's own rates are to be judged by; None if it prices no claims."""
    pricing = Pricing(version.book(), versions.tariff(db, version))
    book, tariff = pricing.book, pricing.tariff
    is_money = book.spec.has_amounts and tariff.has_amounts
    has_counts = book.spec.has_counts and any(m.measure == "frequency" for m in tariff.plan)
    if not book.years(db) or all(model.measure == "severity" for model in tariff.plan):
        return None
    if not (is_money or has_counts):
        return None
    book.require_loaded(db, [*pricing.needs, "claim_count", "claim_amount"])
    trended = trended or bool(tariff.trends)
    found = RateLevels.of(db, pricing, window_of(book), base_year_of(db, version), trended)
    return replace(found, levels={n: _as_trended(each, tariff) for n, each in found.levels.items()})


def restatements(db: Database, version: Version, found: RateLevels) -> Iterator[Finding]:
    """Setting the rate level again follows the book, and leaves the relativities alone."""
    if version.origin != "refit" or version.load_id is None:
        return
    moved = ledgers.restated(db, found.losses, version.load_id)
    for name, level in found.priced.items():
        whole = level.usable["reported"].abs().sum()
        share = sum(moved.get((name, year), 0.0) for year in level.usable.index) / (whole or 1.0)
        if share >= NOTABLE_SHARE:
            own = "the losses" if name == ALL else f"the losses of {name}"
            yield Finding(
                "restated_losses",
                f"{share:.1%} of {own} have been restated since the fit; run `refit`",
                share,
            )


def _as_trended(level: RateLevel, tariff: Tariff) -> RateLevel:
    """A trend factor that says nothing of its origin is taken on trust."""
    if level.applied or (factor := tariff.trend(level.coverage)) == 1:
        return level
    return replace(
        level, applied=AppliedTrend("imported", 0.0, math.log(factor), start=0.0, end=1.0)
    )
