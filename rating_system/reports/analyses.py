"""The report's sections on underwriting, the rate level and capital."""

from collections.abc import Iterator

from rating_system.actuarial.tariff.charging import RULES
from rating_system.actuarial.tariff.premium import LINES
from rating_system.actuarial.tariff.rates import ALL
from rating_system.reports import charts, examples
from rating_system.reports.document import Block, Chart, Table, Text
from rating_system.store.results.review import Review

WORST_CLASSES = 5


def underwriting(review: Review) -> Iterator[Block]:
    classes, frontier = review.listing("classes"), review.listing("frontier")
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
    yield Table(
        "The mildest rule that reaches the target",
        target.drop(columns=["kind", "paper_loss_ratio"]),
    )
    yield Table(
        "Scenarios; the paper's loss ratio is by its formula, which is in error",
        review.listing("scenarios"),
    )
    yield Table("The rules on a holdout year's actual claims", review.listing("backtest"))
    cards = review.table("scorecard", "coverage")
    yield Table(
        "The scorecard", cards.drop(columns=["portfolio", "version", "threshold_is_average"])
    )
    yield Table("The frontier's points", curves.drop(columns="kind"), folded=True)


def _level(review: Review) -> Iterator[Block]:
    tariff = review.tariff
    for coverage in examples.coverages(tariff):
        if adjustments := tariff.adjustments(coverage):
            whose = "The base rate" if coverage == ALL else f"The base rate of {coverage}"
            parts = (f"{x:.4f} for {name.replace('_', '-')}" for name, x in adjustments.items())
            yield Text(f"{whose} is multiplied by {', and by '.join(parts)}.")
    bridge = review.listing("bridge").astype({"amount": float})
    yield Table("From the losses loaded to the premium charged", bridge, folded=len(bridge) > 40)
    yield Table("The level, year by year", review.listing("level"))
    yield Table("The trend that is applied", review.listing("level-trend"))


def indication(review: Review) -> Iterator[Block]:
    yield Table("By how much rates should change", review.listing("indication"))
    years = review.listing("indication-years")
    yield Table("The indication, year by year", years, folded=len(years) > 12)
    lines = review.listing("plan")
    yield Table("What is added to the pure premium", lines[lines["name"].isin([*LINES, *RULES])])


def _development(review: Review) -> Iterator[Block]:
    factors = review.table("version_development", "coverage, year")
    yield Table(
        "From reported to ultimate",
        factors.drop(columns=["portfolio", "version"]),
        folded=len(factors) > 12,
    )


def rate_level(review: Review) -> Iterator[Block]:
    yield from _development(review)
    yield from _level(review)
    mix = review.listing("projection")
    if len(mix):
        year = mix["year"].iloc[0]
        series = {
            f"year {year - 1}": "current",
            f"year {year}, projected": "projected",
            "renewals": "renewed",
        }
        yield Chart(
            "The age mix",
            charts.lines({n: (mix["age"], mix[c]) for n, c in series.items()}, "age", "exposure"),
        )
    trends, points = review.listing("trend"), review.table("trend_point", "time", by_version=False)
    for measure in ("frequency", "severity"):
        if len(own := points[points["measure"] == measure]):
            level = own.groupby("coverage")["fitted"].transform("mean")
            scaled = own.assign(observed=own["observed"] / level, fitted=own["fitted"] / level)
            fitted, observed = (
                {str(name): (rows["time"], rows[c]) for name, rows in scaled.groupby("coverage")}
                for c in ("fitted", "observed")
            )
            yield Chart(
                f"Trend in {measure}",
                charts.lines(fitted, "year", "against the mean", "y", points=observed),
            )
    balances = review.table("off_balance", "rates, basis")
    yield Table(
        "Off-balance on one year",
        balances.drop(columns=["portfolio", "version", "run_id", "chosen_basis"]),
    )
    backtest = review.table("projection_backtest", "year, method")
    yield Table(
        "Distance of earlier projections from the real mix",
        backtest[["year", "method", "distance"]],
        folded=len(backtest) > 6,
    )
    yield Table(
        "Trends, with 95% intervals",
        trends.rename(columns={"lower": "lower_change", "upper": "upper_change"}),
    )
    yield Table("The age mix", mix, folded=True)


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
