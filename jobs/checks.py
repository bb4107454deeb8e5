"""Judge a candidate against the portfolio's `[checks]`, and approve it where that is opted into."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rating_system.book.rows import Book
from rating_system.development.valuation import Valuation
from rating_system.errors import MethodError, RatingError
from rating_system.findings import Finding, above_or_below
from rating_system.governance.checks.backtest import backtest
from rating_system.governance.checks.balance import balance, indication, renewal_parity
from rating_system.governance.checks.outcome import Check, holdout_handicap
from rating_system.governance.checks.relativity_moves import relativity_moves
from rating_system.governance.checks.trend import trend
from rating_system.governance.operations import stale_settings
from rating_system.governance.queries import approvals, evidence, impacts, versions
from rating_system.governance.queries.versions import Version
from rating_system.models.table_evidence import LEAST_NOISE
from rating_system.portfolio.supervision import Checks
from rating_system.ratemaking.operations import set_rate_level
from rating_system.ratemaking.operations.indicate import Indications
from rating_system.ratemaking.queries import indications, rate_levels, renewal_totals
from rating_system.rating.factor_levels import change_name
from rating_system.rating.queries.renewals import Renewals
from rating_system.runs.run import Run
from rating_system.underwriting.disparity import widest
from rating_system.underwriting.operations.disparities import disparities


@dataclass(frozen=True)
class _Case:
    """What the checks judge. Where no version is live, `live` is the candidate."""

    run: Run
    candidate: Version
    live: Version
    rules: Checks

    @cached_property
    def levels(self) -> set_rate_level.RateLevels | None:
        return set_rate_level.as_it_stands(self.run.db, self.candidate)


def checks(run: Run, version: int | None = None) -> str:
    """A failed check is a finding, and not a failure of the run: it stands in approval's way."""
    candidate = run.working_on(version, "candidate")
    rules, live = run.portfolio.spec.checks, versions.find(run.db, run.portfolio, None, "live")
    # Unlike the others, it is off by default, and is then not worth a line.
    is_moot = rules.disparity is False and not run.portfolio.spec.protected
    case, results = _Case(run, candidate, live or candidate, rules), []
    for name in (name for name in _CHECKS if not (is_moot and name == "disparity")):
        with run.step(name):
            if result := _judged(name, case):
                results.append(result)
    run.db.insert("rating.check_result", results, run_id=run.id, **candidate.key)
    failed = [result for result in results if result.outcome == "failed"]
    for result in failed:
        effect = result.value if result.name in _OF_THE_PRICE else None
        run.report(
            Finding("failed_check", f"the check failed: {result.detail}", effect, result.name)
        )
    return f"version {candidate.number} " + (
        f"fails {len(failed)} of its checks" if failed else "passes its checks"
    )


def _judged(name: str, case: _Case) -> Check | None:
    if getattr(case.rules, name, None) is False and name != "renewal_parity":
        return Check.skipped(name, "it is turned off")
    if name in _AGAINST_LIVE and case.live.number == case.candidate.number:
        return Check.skipped(name, "there is no other live version")
    return _CHECKS[name](case)


def _convergence(case: _Case) -> Check:
    candidate = case.candidate
    if candidate.origin == "import":
        return Check.skipped("convergence", "the rates were imported")
    most = evidence.most_iterations(case.run.db, candidate)
    return Check("convergence", "passed", f"every fit converged, in at most {most} iterations")


def _complete(case: _Case) -> Check:
    run, candidate = case.run, case.candidate
    found = list(evidence.omissions(run.db, candidate))
    if at := _valuation(run, candidate):
        found += map(str, stale_settings.findings(run.db, Book.of(run.portfolio), at))
    if found:
        return Check("complete", "failed", "; ".join(found))
    return Check("complete", "passed", "it has what the portfolio asks for, from loads that stand")


def _valuation(run: Run, candidate: Version) -> Valuation | None:
    """The one that its rate level rests on, if any of its rates come from the book."""
    if setting := rate_levels.last_setting(run.db, candidate):
        return setting.valuation
    return candidate.valuation if candidate.origin == "refit" else None


def _holdout(case: _Case) -> Check:
    live, excess = case.live, {}
    for row in evidence.holdouts(case.run.db, case.candidate, live):
        handicap = holdout_handicap(row["edf"], row["share"], row["dispersion"])
        behind = row["shared_deviance"] - handicap - row["live_deviance"]
        excess[row["model"]] = behind / max(row["live_deviance"], LEAST_NOISE * row["observations"])
    if not excess:
        return Check.skipped(
            "holdout", f"it was not validated on a holdout beside version {live.number}"
        )
    worst = max(excess, key=excess.__getitem__)
    detail = (
        f"the holdout deviance of {worst} is {above_or_below(excess[worst], 2)} the live "
        "version's, allowing for chance"
    )
    return Check.of("holdout", excess[worst], case.rules.holdout, detail)


def _balance(case: _Case) -> Check:
    run, candidate = case.run, case.candidate
    try:
        found = case.levels
    except (MethodError, RatingError) as error:
        return Check("balance", "failed", f"the losses cannot be put on its basis: {error}")
    bridges = found.bridges() if found else []
    if found and found.losses.is_money and candidate.is_open:
        rate_levels.store_bridges(run.db, candidate, bridges, run.id)
    biases = evidence.fit_biases(run.db, candidate)
    restated = set_rate_level.restatements(run.db, candidate, found) if found else ()
    biases += ((finding.effect, finding.message) for finding in restated)
    biases += stale_settings.development_biases(at) if (at := _valuation(run, candidate)) else ()
    return balance(bridges, biases, case.rules.balance)


def _trend(case: _Case) -> Check | None:
    try:
        found = case.levels
    except (MethodError, RatingError) as error:
        return Check("trend", "failed", f"it cannot be measured: {error}")
    stated = case.run.portfolio.spec.trend
    priced = found.priced if found else {}
    measured = {name: each for name, each in priced.items() if stated.selected_for(name) is None}
    return trend(measured, case.rules.trend)


def _renewal_parity(case: _Case) -> Check | None:
    """Only the portfolio's own file can choose to charge renewals more, and an import cannot."""
    stated = case.run.portfolio.spec.premium
    if stated and stated.makes_up_caps and not case.rules.renewal_parity:
        return Check.skipped("renewal_parity", "premium.make_up lets renewals pay for the caps")
    return renewal_parity(versions.tariff(case.run.db, case.candidate))


def _indication(case: _Case) -> Check | None:
    run, candidate, rules = case.run, case.candidate, case.rules
    is_indicated = run.portfolio.spec.is_indicated or indications.applied(run.db, candidate)
    if not (candidate.is_open and is_indicated):
        return None
    try:
        found = Indications.of(run.db, candidate)
    except (MethodError, RatingError) as error:
        return Check("indication", "failed", f"it cannot be found: {error}")
    most = math.inf if rules.balance is False else rules.balance
    faults = [
        *map(str, found.stale),
        *(str(x) for x in found.biases() if abs(x.effect or 0) > most),
    ]
    if not found.cap_balance.is_like(found.levels.pricing.tariff, rules.indication):
        faults.append("its minimum, its caps or their off-balance are out of date; run `indicate`")
    return indication(found.gaps(), faults, rules.indication)


def _largest_move(case: _Case) -> Check:
    candidate, live = case.candidate, case.live
    old, new = (versions.tariff(case.run.db, each) for each in (live, candidate))
    factors = live.spec.all_factors | candidate.spec.all_factors
    numbers = {name: factor.transform for name, factor in factors.items() if not factor.is_category}
    if not (moves := list(relativity_moves(old, new, numbers))):
        return Check.skipped("largest_move", "neither version has a table")
    move, place = max(moves, key=lambda each: abs(each[0]))
    return Check.of(
        "largest_move", abs(move), case.rules.largest_move, f"{place} moves by {change_name(move)}"
    )


def _dislocation(case: _Case) -> Check:
    """Caps are against what each policy pays now, so under them the renewals are judged."""
    run, candidate, live, rules = case.run, case.candidate, case.live, case.rules
    whose, change = "policies", rules.dislocation_change
    try:
        share = impacts.compare(run.db, live, candidate, run.id).share_moved_by_over(change)
        if versions.tariff(run.db, candidate).has_caps:
            new, old = (Renewals.of(run.db, each) for each in (candidate, live))
            own = renewal_totals.share_moved_by_over(run.db, new, old, change)
            whose, share = (whose, share) if own is None else ("renewals", own)
    except RatingError as error:
        return Check("dislocation", "failed", f"the book cannot be rerated: {error}")
    detail = f"{share:.1%} of {whose} change by over {change:.0%}, or lose their price"
    return Check.of("dislocation", share, rules.dislocation, detail)


def _disparity(case: _Case) -> Check:
    run = case.run
    if not (protected := run.portfolio.spec.protected):
        return Check("disparity", "failed", "no factor is listed as fairness.protected")
    try:
        worst = widest(disparities(run.db, case.candidate, protected))
    except RatingError as error:
        return Check("disparity", "failed", f"the groups cannot be compared: {error}")
    if worst is None:
        return Check("disparity", "failed", "there are no two groups to compare")
    return Check.of("disparity", worst[0], case.rules.disparity, worst[1])


def _backtest(case: _Case) -> Check | None:
    tried = evidence.backtests(case.run.db, case.candidate)
    return backtest(tried, case.rules.backtest) if tried else None


# The checks whose value is a share of some price.
_OF_THE_PRICE = ("balance", "indication", "renewal_parity", "largest_move")
_AGAINST_LIVE = ("holdout", "largest_move", "dislocation")
# A check gives None where the version has nothing for it to judge.
_CHECKS: dict[str, Callable[[_Case], Check | None]] = {
    "convergence": _convergence,
    "complete": _complete,
    "holdout": _holdout,
    "balance": _balance,
    "trend": _trend,
    "indication": _indication,
    "renewal_parity": _renewal_parity,
    "largest_move": _largest_move,
    "dislocation": _dislocation,
    "backtest": _backtest,
    "disparity": _disparity,
}


def auto_approve(run: Run, version: int | None = None) -> str:
    """Approve a candidate that has just passed its checks, if only approvers had a hand in it."""
    candidate = run.working_on(version, "candidate")
    if not run.portfolio.spec.checks.auto_approve:
        raise RatingError("the portfolio has not opted in: set auto_approve = true under [checks]")
    obstacles = approvals.obstacles(run.db, run.portfolio.name, candidate.number)
    if failed := evidence.failed(run.db, candidate):
        obstacles.insert(0, f"it fails: {', '.join(failed)}")
    if obstacles:
        run.report(
            Finding(
                "awaits_approver",
                f"version {candidate.number} awaits a person, because {'; '.join(obstacles)}",
            )
        )
        return f"version {candidate.number} was not approved"
    return approvals.approve(
        run.db, run.portfolio.name, candidate.number, "automatic: it passed its checks", None, False
    )
