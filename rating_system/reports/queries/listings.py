"""Reading stored results for people, from the `bi` views alone."""

from dataclasses import dataclass
from typing import Any, cast

from rating_system.book import portfolios
from rating_system.database.connection import Database, Rows
from rating_system.database.statements import Sql, all_of, identifier, listed, statement
from rating_system.errors import RatingError, suggestion


@dataclass(frozen=True)
class Listing:
    """Some columns of a view, for one portfolio and, if it has versions, one version.

    Each is written in this file, and none comes from a user.
    """

    view: str
    columns: str
    order: str
    by_version: bool = True

    def query(self, where: Sql) -> Sql:
        columns = listed(map(identifier, self.columns.split(", ")))
        view, order = identifier(f"bi.{self.view}"), cast(Sql, self.order)
        return statement("listings.listing", columns=columns, view=view, where=where, order=order)


class _Summary(Listing):
    """A line for each table. Its spread is the standard deviation of its logarithms on the book."""

    def query(self, where: Sql) -> Sql:
        return statement("listings.summary", where=where)


_SCENARIO = (
    "coverage, cutoff, acceptance, premium_change, claims_change, loss_ratio, paper_loss_ratio"
)
LISTINGS = {
    "relativities": Listing(
        "relativity",
        "model, factor, level, indicated, selected, lower, "
        "upper, exposure, claim_count, tier, adjusted",
        "position",
    ),
    "summary": _Summary("relativity", "model, factor, levels, lowest, highest, spread", "position"),
    "models": Listing(
        "model",
        "model, family, base_rate, observations, parameters, "
        "deviance, aic, dispersion, theta, in_plan",
        "position",
    ),
    "coefficients": Listing(
        "coefficient", "model, term, level, estimate, std_error, p_value", "position"
    ),
    "plan": Listing("plan_factor", "name, coverage, value", "name, coverage"),
    "terms": Listing("term", "model, term, parameters, edf, strength", "model, position"),
    "stability": Listing(
        "relativity_year",
        "model, factor, level, year, relativity, std_error, claim_count, is_reversed",
        "model, position",
    ),
    "fairness": Listing("disparity", "coverage, factor, level, measure, value", "position"),
    "exclusions": Listing("exclusion", "model, cause, rows", "model, cause"),
    "steps": Listing(
        "selection_step",
        "model, action, term, reason, statistic, degrees, p_value, gain",
        "model, position",
    ),
    "comparisons": Listing(
        "model_comparison",
        "model, question, candidate, edf, deviance, aic, statistic, p_value, chosen",
        "model, question, aic desc",
    ),
    "validation": Listing(
        "validation",
        "model, basis, observations, actual, expected, deviance, null_deviance, gini, live_gini",
        "model",
    ),
    "grids": Listing(
        "expected_value", "grid, risk, frequency, severity, pure_premium", "grid, position"
    ),
    "screening": Listing(
        "coverage_screening",
        "coverage, action, loss_ratio, best_loss_ratio, worst_loss_ratio, weight",
        "coverage",
    ),
    "classes": Listing(
        "risk_class",
        "coverage, rank, levels, premium_share, relativity, score, loss_ratio",
        "coverage, rank",
    ),
    "scenarios": Listing("underwriting_scenario", _SCENARIO, "coverage, cutoff, acceptance"),
    "frontier": Listing("underwriting_frontier", f"kind, {_SCENARIO}", "coverage, kind, cutoff"),
    "backtest": Listing(
        "underwriting_backtest",
        "coverage, kind, year, cutoff, acceptance, "
        "premium_change, expected_claims_change, claims_change, loss_ratio_before, loss_ratio",
        "coverage, kind, cutoff, acceptance",
    ),
    "projection": Listing(
        "projected_exposure", "year, age, current, renewed, new, converted, projected", "age"
    ),
    "off-balance": Listing(
        "off_balance",
        "rates, basis, factor, shortfall, factor_with_projected_losses",
        "rates, basis",
    ),
    "level": Listing(
        "rate_level", "coverage, year, actual, expected, ratio, weight, trend", "coverage, year"
    ),
    "level-trend": Listing(
        "level_trend",
        "coverage, origin, measured_change, std_error, prior_change, credibility, annual_change",
        "coverage",
    ),
    "bridge": Listing("loss_bridge", "coverage, step, amount", "coverage, position"),
    "indication": Listing(
        "indication",
        "coverage, pure_premium, average_premium, loss_ratio, credibility, indicated_rate, "
        "indicated_change, selected_change, renewal_change, shortfall, std_error",
        "position",
    ),
    "indication-years": Listing(
        "indication_year",
        "coverage, year, earned_premium, on_level, premium_trend, premium, ultimate, loss_trend, "
        "losses, loss_ratio, weight",
        "coverage, year",
    ),
    "triangle": Listing(
        "triangle",
        "coverage, measure, year, age, value",
        "coverage, measure, year, age",
        by_version=False,
    ),
    "development": Listing(
        "development_factor",
        "coverage, measure, age, indicated, selected, to_ultimate, sigma, years",
        "coverage, measure, age",
        by_version=False,
    ),
    "ultimates": Listing(
        "ultimate",
        "coverage, measure, year, age, reported, to_ultimate, timing, ultimate, std_error",
        "coverage, measure, year",
        by_version=False,
    ),
    "reserves": Listing(
        "reserve",
        "coverage, measure, source, method, reported, ultimate, reserve, std_error, tail",
        "coverage, measure",
        by_version=False,
    ),
    "trend": Listing(
        "trend",
        "coverage, measure, annual_change, lower, upper, p_value, basis",
        "coverage, measure",
        by_version=False,
    ),
    "capital": Listing(
        "risk_multiplier",
        "method, confidence, expected_loss, var, tvar, multiplier, lower, upper, std_error, "
        "interval",
        "method, confidence",
        by_version=False,
    ),
    "capital-shares": Listing(
        "capital_share",
        "method, confidence, coverage, stand_alone_tvar, "
        "stand_alone_multiplier, contribution, share",
        "method, confidence, coverage",
        by_version=False,
    ),
    "capital-parameters": Listing(
        "uncertainty_parameter",
        "method, coverage, contagion, mixing, expected_claims, "
        "severity_mean, severity_sd, theoretical_sd, simulated_sd",
        "method, coverage",
        by_version=False,
    ),
    "monitor": Listing(
        "monitor",
        "coverage, factor, level, exposure, claims, expected_claims, actual_to_expected, alert, "
        "amount, expected_cost, subsidy",
        "coverage, factor, level",
        by_version=False,
    ),
    "alerts": Listing("alert", "version, message", "position", by_version=False),
    "drift": Listing(
        "drift",
        "model, factor, stability_index, threshold, alert, most_moved",
        "model, factor",
        by_version=False,
    ),
    "audit": Listing(
        "audit", "logged_at, action, version, actor, login, reason", "audit_id", by_version=False
    ),
    "checks": Listing("version_check", "name, outcome, value, threshold, detail", "position"),
    "experience": Listing(
        "experience",
        "coverage, year, exposure, premium, "
        "claim_count, claim_amount, loss_ratio, unmatched_claims",
        "coverage, year",
        by_version=False,
    ),
}


def version_number(db: Database, portfolio: str, version: int | None) -> int:
    """The numbered version, if it exists, or else the newest."""
    found = db.value(
        statement("listings.default_version"), {"portfolio": portfolio, "version": version}
    )
    if found is None:
        lack = "rate version yet" if version is None else f"version {version}"
        raise RatingError(f"{portfolio} has no {lack}")
    return int(found)


def listing(db: Database, name: str, portfolio: str, version: int | None = None) -> Rows:
    portfolios.require(db, portfolio)
    if name not in LISTINGS:
        raise RatingError(f"there is no table {name!r}; {suggestion(name, LISTINGS)}")
    wanted = LISTINGS[name]
    where = [Sql("portfolio = %s")]
    if wanted.by_version:
        where.append(Sql(f"version = {version_number(db, portfolio, version)}"))
    return db.rows(wanted.query(all_of(where)), [portfolio])


IMPACTS = {
    "summary": Listing(
        "impact",
        "baseline, version, year, measure, policies, old_total, "
        "new_total, change, cap, rebalancing, capped_total",
        "run_id",
    ),
    "distribution": Listing(
        "impact_band", "low, high, policies, old_total, new_total, policies_when_capped", "position"
    ),
    "moves": Listing("impact_move", "policy_id, old, new, change, drivers", "position"),
    "levels": Listing(
        "impact_level",
        "factor, level, exposure, old_total, new_total, change",
        "abs(change) desc, factor, level",
    ),
}


def impact(db: Database, name: str, run_id: int) -> Rows:
    return db.rows(IMPACTS[name].query(Sql("run_id = %s")), [run_id])


def history(db: Database, name: str, portfolio: str | None, **more: Any) -> Rows:
    """A statement of `listings.sql`, such as `versions`, `loads` or `runs`."""
    if portfolio is not None:
        portfolios.require(db, portfolio)
    return db.rows(statement(f"listings.{name}"), {"portfolio": portfolio, **more})


def changed_since_checks(db: Database, portfolio: str, version: int) -> list[str]:
    """Such as `the book` and `the live version`; none if it has not been checked."""
    key = {"portfolio": portfolio, "version": version}
    return db.column(statement("listings.changed_since_checks"), key)


def run(db: Database, run_id: int) -> Rows:
    if not (found := db.rows(statement("listings.run"), {"run_id": run_id})):
        raise RatingError(f"there is no run {run_id}")
    return found
