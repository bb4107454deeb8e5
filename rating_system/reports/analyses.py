"""The report's sections on underwriting and capital."""

from collections.abc import Iterator

from rating_system.reports import charts
from rating_system.reports.document import Block, Chart, Table, Text
from rating_system.reports.queries.review import Review

WORST_CLASSES = 5


def underwriting(review: Review) -> Iterator[Block]:
    classes = review.listing("classes")
    frontier, scenarios = (
        review.listing(name).drop(columns="paper_loss_ratio") for name in ("frontier", "scenarios")
    )
    if classes.empty:
        return
    yield Text(
        "A low score is a bad risk. "
        "A rule accepts only a percentage of the classes that score at most its cut-off."
    )
    yield Table("Screening", review.listing("screening"))
    steps = {
        str(name): (rows["score"] / 100, rows["relativity"])
        for name, rows in classes.groupby("coverage")
    }
    yield Chart(
        "Risk classes, worst first", charts.lines(steps, "share of the book", "relativity", "x")
    )
    measure = "loss_ratio" if frontier["loss_ratio"].notna().any() else "claims_change"
    curves, target = (frontier[frontier["kind"] == kind] for kind in ("frontier", "target"))
    series = {
        str(name): (-rows["premium_change"], rows[measure])
        for name, rows in curves.groupby("coverage")
    }
    marks = {"target": (-target["premium_change"], target[measure])} if len(target) else None
    yield Chart(
        "The frontier",
        charts.lines(series, "business given up", measure.replace("_", " "), "xy", points=marks),
    )
    yield Table("The worst classes", classes[classes["rank"] <= WORST_CLASSES])
    yield Table("Every class", classes, folded=True)
    yield Table("The mildest rule that reaches the target", target.drop(columns="kind"))
    yield Table("Scenarios", scenarios, folded=len(scenarios) > 12)
    tried = review.listing("backtest")
    yield Table("The rules on a holdout year's actual claims", tried, folded=len(tried) > 12)
    cards = review.table("scorecard", "coverage")
    yield Table(
        "The scorecard", cards.drop(columns=["portfolio", "version", "threshold_is_average"])
    )
    yield Table("The frontier's points", curves.drop(columns="kind"), folded=True)


def capital(review: Review) -> Iterator[Block]:
    tails = review.table("risk_multiplier", "method, confidence", by_version=False)
    if tails.empty:
        return
    yield Text(
        "The multiplier is (TVaR − mean) / mean, with a 90% bootstrap interval. "
        "It describes the book, not this version."
    )
    yield Table("Risk multipliers", tails.drop(columns=["portfolio", "run_id"]))
    quantiles = review.table("loss_quantile", "probability", by_version=False)
    for method, own in tails.groupby("method"):
        yield Chart(
            f"Total loss: {method}", charts.losses(quantiles[quantiles["method"] == method], own)
        )
    yield Table("Each coverage's share", review.listing("capital-shares"), folded=True)
    yield Table("Parameters", review.listing("capital-parameters"), folded=True)
