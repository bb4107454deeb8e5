"""Set the candidate's base rate, and find the off-balance factors on this mix and the next."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rating_system.book.rows import Book
from rating_system.development.queries import maturity
from rating_system.errors import MethodError
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.portfolio.analyses import OffBalance
from rating_system.ratemaking import off_balance as formulas
from rating_system.ratemaking.age_mix import Projection, Year, distance, project, renewal_rates
from rating_system.ratemaking.off_balance import Balance
from rating_system.ratemaking.operations import set_rate_level
from rating_system.ratemaking.operations.set_rate_level import RateLevels
from rating_system.ratemaking.queries import age_totals
from rating_system.ratemaking.rate_level import BaseYear, span
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import ALL
from rating_system.runs.run import Run


def off_balance(run: Run, version: int | None = None, year: int | None = None) -> str:
    """The rate level is that of all the years, unless a base year or a basis is asked for."""
    db, settings = run.db, run.portfolio.spec.off_balance
    chosen = run.working_on(version, "candidate")
    pricing = Pricing(chosen.book().earned(), versions.tariff(db, chosen))
    paper = _on_one_year(run, chosen, pricing, settings.base_year if year is None else year)
    base = paper if year is not None or settings.has_base_year else None
    if not chosen.is_open:
        run.report(
            Finding(
                "closed_version",
                f"version {chosen.number} is no longer open, so its base rate stays as it was",
            )
        )

    with run.step("find the rate level"):
        window = set_rate_level.window_of(pricing.book)
        found = RateLevels.of(db, pricing, window, base, trended=bool(pricing.tariff.trends))
    if chosen.is_open:
        run.report(*set_rate_level.set_level(db, chosen, found, run.id))
    factors = (
        f"{level.off_balance:.6f}" + ("" if name == ALL else f" for {name}")
        for name, level in found.priced.items()
    )
    years = span(year for level in found.priced.values() for year in level.used.index)
    basis = f", basis {settings.basis}" if base else ""
    return f"version {chosen.number}: off-balance factor {', '.join(factors)} on {years}{basis}"


def _on_one_year(run: Run, chosen: Version, pricing: Pricing, wanted: int | None) -> BaseYear:
    """Kim and Jeon's factors, on the year's mix and on the next."""
    db, book, settings = run.db, Book.of(run.portfolio), run.portfolio.spec.off_balance
    year, finding = maturity.settled_year(db, pricing.book, wanted)
    key = chosen.key | {"run_id": run.id}
    if finding and (wanted or settings.has_base_year or maturity.unusable_years(book)):
        run.report(finding)
    with run.step(f"total {year}"):
        book.require_loaded(db, [*filter(None, [settings.factor]), *settings.first_time])
        totals = age_totals.totals(db, pricing, year, settings.factor)
        if totals["priced_loss"].sum() <= 0 and wanted is None and not settings.has_base_year:
            run.report(
                Finding(
                    "thin_experience",
                    f"{year_name(year)} has no losses, so it has no off-balance factor of its own",
                )
            )
            return BaseYear(year)
        balances = [formulas.current_balance(totals)]
    if settings.factor:
        with run.step("project the age mix"):
            years = age_totals.by_year(db, book, settings)
            projection = _projection(years, year, settings, run)
            balances = _balances(totals, projection, balances[0])
            db.insert("rating.projected_exposure", projection.rows(), year=year + 1, **key)
            db.insert("rating.projection_backtest", _backtests(years, settings), **key)
    db.insert("rating.off_balance", balances, year=year, chosen_basis=settings.basis, **key)

    plan = {balance.basis: balance for balance in balances if balance.rates == "plan"}
    used = plan["current" if settings.basis == "current" else "projected"]
    with_losses = settings.basis == "projected_losses"
    factor = used.factor_with_projected_losses if with_losses else used.factor
    return BaseYear(year, factor / plan["current"].factor)


def _projection(
    years: Mapping[int, Year], year: int, settings: OffBalance, run: Run | None = None
) -> Projection:
    """The year after `year`, from that year and the step into it alone."""
    edges, has_past = settings.renewal_bands, year - 1 in years
    if year not in years:
        raise MethodError(f"no row of {year_name(year)} has {settings.factor}")
    if settings.renewal_rates is not None:
        rates = np.array(settings.renewal_rates)
    elif has_past:
        rates = renewal_rates(years[year - 1], edges)
    else:
        raise MethodError(
            f"there are no renewals into {year_name(year)}; "
            f"load {year_name(year - 1)}, or state renewal_rates"
        )
    like_entrants = settings.inflow == "observed" and has_past and bool(years[year].entering.any())
    if run and settings.inflow == "observed" and not like_entrants:
        run.report(
            Finding(
                "assumed_inflow",
                f"no policy is known to be new in {year_name(year)}, "
                "so the inflow is spread like the book",
            )
        )
    return project(
        years[year],
        rates,
        edges,
        like_entrants,
        growth=settings.growth,
        pooled=settings.pooled_ages,
        first_time_share=settings.first_time_share,
    )


def _balances(totals: pd.DataFrame, projection: Projection, whole: Balance) -> list[Balance]:
    ages, current, projected = projection.ages, projection.current, projection.projected
    by_age = {name: np.asarray(totals[name].reindex(ages).fillna(0)) for name in totals.columns}
    curve = formulas.age_curve(ages, current, by_age["loss"])
    cost = formulas.per_exposure(ages, current, by_age["loss"])
    rate, priced_cost = (
        formulas.per_exposure(ages, by_age["priced_exposure"], by_age[name])
        for name in ("premium", "priced_loss")
    )
    plan = formulas.balances("plan", rate, priced_cost, current, projected)
    return [
        *formulas.balances("age_curve", curve, cost, current, projected),
        whole,
        formulas.moved_like(whole, *plan),
    ]


def _backtests(years: Mapping[int, Year], settings: OffBalance) -> Iterator[dict[str, object]]:
    """Each year that can be projected from the one before, against what it turned out to be."""
    for year in sorted(years):
        try:
            mixes = {
                inflow: (
                    _projection(
                        years, year - 1, settings.model_copy(update={"inflow": inflow})
                    ).projected
                )
                for inflow in ("book", "observed")
            }
        except MethodError:
            continue
        for method, mix in ({"none": years[year - 1].exposure} | mixes).items():
            yield {"year": year, "method": method, "distance": distance(mix, years[year].exposure)}
