"""The stored figures by which a candidate is judged."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.errors import listing
from rating_system.governance.checks.backtest import Backtest
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.models.queries import plan_figures
from rating_system.ratemaking.queries import rate_levels
from rating_system.ratemaking.trend import in_years
from rating_system.rating.queries import quote_forms
from rating_system.rating.tariff import ALL, Tariff


def most_iterations(db: Database, version: Version) -> int:
    return int(db.value(statement("checks.iterations"), version.key))


def holdouts(db: Database, version: Version, live: Version) -> list[dict[str, Any]]:
    """Each plan model that was validated on a holdout beside `live`."""
    return db.dicts(statement("checks.holdouts"), version.key | {"live": live.number})


def backtests(db: Database, version: Version) -> list[Backtest]:
    """For each coverage that is declined by its score."""
    return [Backtest(**row) for row in db.dicts(statement("checks.backtests"), version.key)]


def fit_biases(db: Database, version: Version) -> list[tuple[float | None, str]]:
    """The effect and the sentence of each finding of `refit` that the checks weigh."""
    return [(x["size"], x["message"]) for x in db.dicts(statement("checks.biases"), version.key)]


def failed(db: Database, version: Version) -> list[str]:
    return db.column(statement("checks.failed"), version.key)


def omissions(db: Database, version: Version) -> Iterator[str]:
    """What the portfolio asks for that the version lacks, and what it saw that is now undone."""
    spec, tariff = version.portfolio.spec, versions.tariff(db, version)
    if not quote_forms.is_true(db, version):
        yield quote_forms.UNTRUE
    for name in spec.protected:
        if {name, *spec.kin(name)} & set(tariff.factors):
            yield f"it charges for {name}, which is protected"
        elif version.origin == "refit" and name not in version.spec.protected:
            yield f"it was fitted before {name} was protected, so other factors may stand in for it"
    if spec.underwriting.has_rules and not versions.scorecards(db, version):
        yield "it has no scorecard, so the underwriting rules do not apply; run `underwrite`"
    if spec.off_balance.loading and not tariff.loading:
        yield "it has no loading; run `off-balance`"
    to = version.portfolio.valuation.priced_for if version.portfolio.valuation else spec.trend.to
    if to and not tariff.has_amounts:
        key = "trend.to" if spec.trend.to else "review.effective"
        yield f"{key} is set, and the plan has no amounts to trend"
    elif to and not tariff.trends:
        yield "it is not trended; run `trend`"
    elif to:
        yield from _about_trends(db, version, tariff, to)
    if version.origin == "refit" and (reverted := _reverted(db, version, version.load_id)):
        yield f"it was fitted on load {reverted}, which has been reverted since"
    elif (setting := rate_levels.last_setting(db, version)) and (
        reverted := _reverted(db, version, setting.load_id)
    ):
        yield f"its rate level was set on load {reverted}, since reverted; run `off-balance`"


def _reverted(db: Database, version: Version, load: int | None) -> str:
    """The loads up to that one which were reverted after it."""
    found = db.column(statement("checks.reverted_since"), version.key | {"load": load})
    return listing(found) if found else ""


def _about_trends(db: Database, version: Version, tariff: Tariff, to: date) -> Iterator[str]:
    coverages = plan_figures.coverages(db, version.book())
    priced = (c for c in coverages if any(model.prices(c) for model in tariff.plan))
    if lacking := [c for c in priced if not {c, ALL} & set(tariff.trends)]:
        yield f"{listing(lacking)} has no trend; set trend.selected or trend.prior"
    if any(abs(origin.end - in_years(to)) > 1e-6 for origin in tariff.origins.values()):
        yield f"it is trended to another date than {to}; run `trend`"
    if years := sorted(version.spec.year_factors & set(tariff.factors)):
        yield f"it charges for {listing(years)}, which is the year and hides the trend"
    yield from (told for effect, told in fit_biases(db, version) if effect is None)
