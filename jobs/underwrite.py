"""Rank each coverage's risk classes, tabulate the rules, and give the candidate its scorecard."""

from dataclasses import replace

from rating_system.book.rows import Book
from rating_system.development.queries import maturity
from rating_system.errors import MethodError, RatingError, listing, suggestion
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.models.queries import plan_figures
from rating_system.portfolio import COVERAGE
from rating_system.portfolio.analyses import Underwriting
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries.pricing import Pricing
from rating_system.runs.run import Run
from rating_system.underwriting.operations.rank_classes import blind_pricing, rank, store_backtest
from rating_system.underwriting.queries import class_totals
from rating_system.underwriting.queries.class_totals import Costs
from rating_system.underwriting.queries.rankings import store_ranking
from rating_system.underwriting.ranked_classes import Ranked


def underwrite(run: Run, version: int | None = None, year: int | None = None) -> str:
    db, rules = run.db, run.portfolio.spec.underwriting
    chosen = run.working_on(version, "candidate")
    pricing = Pricing(chosen.book().earned(), versions.tariff(db, chosen))
    pricing.book.require_loaded(db, [*pricing.needs, "premium"])
    year, last = _years(run, pricing.book, year)
    factors = _class_factors(run, pricing, rules)
    key = chosen.key | {"run_id": run.id}

    # A barred factor has no say, unless the premium charged would otherwise give it one.
    unsaid = [name for name in rules.barred if name not in rules.priced]
    costs = replace(Costs.of(db, pricing, unsaid), through={year: last})

    ranked: list[Ranked] = []
    for coverage in _coverages(run, pricing, rules, year):
        with run.step(f"rank {coverage}") as step:
            ranked.append(rank(db, pricing, factors, coverage, year, rules, costs))
            step.rows = len(ranked[-1].classes)
            store_ranking(db, ranked[-1], key)
    run.report(*(x.about(each.coverage) for each in ranked for x in each.findings))

    with run.step("make the scorecard"):
        cards = [class_totals.with_averages(db, pricing, each.scorecard(), year) for each in ranked]
        if rules.threshold == "average":
            averages = class_totals.average_risk_premiums(db, pricing, cards, year)
            cards = [replace(card, threshold=averages.get(card.coverage)) for card in cards]
        if chosen.is_open:
            versions.write(db, chosen, "scorecard", cards)
        else:
            run.report(
                Finding(
                    "closed_version",
                    f"version {chosen.number} is no longer open, so its scorecard stays as it was",
                )
            )

    if earlier := [each for each in pricing.book.years(db) if each < year]:
        with run.step(f"try the rules on {year}"):
            try:
                blind = blind_pricing(db, chosen, pricing, earlier)
                costs = replace(costs, expected=Costs.of(db, blind, unsaid).expected)
                for each in ranked:
                    store_backtest(db, blind, each, earlier[-1], key, costs)
            except MethodError as error:
                run.report(
                    Finding(
                        "no_backtest", f"the rules were not tried on {year_name(year)}: {error}"
                    )
                )
    return f"version {chosen.number}: " + "; ".join(each.summary for each in ranked)


def _years(run: Run, book: Book, wanted: int | None) -> tuple[int, int]:
    """The latest that is over, and the last that has run since: a class may have opened in that."""
    year, finding = maturity.settled_year(run.db, book, wanted)
    running = maturity.running_years(run.db, book) if wanted is None else []
    if year + 1 in running:
        return year, max(running)
    run.report(*filter(None, [finding]))
    return year, year


def _class_factors(run: Run, pricing: Pricing, rules: Underwriting) -> list[str]:
    rated = [name for name in pricing.tariff.factors if name != COVERAGE]
    if (rules.threshold or rules.max_loss_ratio) and not pricing.tariff.has_amounts:
        raise RatingError("underwriting: threshold and max_loss_ratio need claim amounts")
    if unused := [name for name in rules.factors or () if name not in rated]:
        run.report(
            Finding(
                "unused_setting",
                f"the plan does not rate on {listing(unused)}, so classes do not differ by it",
            )
        )
    # A limit or a deductible is the customer's choice, and no trait of the risk.
    chosen = (name for model in pricing.book.spec.models.values() for name in model.fixed)
    left_out = (*rules.priced, *rules.barred, *(() if rules.factors else chosen))
    return [name for name in rated if name in (rules.factors or rated) and name not in left_out]


def _coverages(run: Run, pricing: Pricing, rules: Underwriting, year: int) -> list[str]:
    known = plan_figures.coverages(run.db, pricing.book)
    for name in (*rules.mandatory, *(rules.threshold if isinstance(rules.threshold, dict) else ())):
        if name not in known:
            raise RatingError(f"underwriting: no coverage {name!r}; {suggestion(name, known)}")
    held = plan_figures.coverages(run.db, pricing.book, year)
    priced = [c for c in held if any(model.prices(c) for model in pricing.tariff.plan)]
    if not priced:
        raise RatingError(f"the version prices none of the coverages of {year_name(year)}")
    if absent := [c for c in known if c not in held]:
        run.report(
            Finding(
                "no_scorecard",
                f"{listing(absent)} has no rows in {year_name(year)}, so it gets no scorecard",
            )
        )
    return priced
