"""The report's sections on the models: what they are, their rates, and how well they predict."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rating_system.actuarial.tariff.rates import RateModel, RateTable
from rating_system.reports import charts, examples
from rating_system.reports.document import Block, Chart, Heading, Table, Text
from rating_system.store.results.review import Review

MOST_LEVELS_DRAWN = 400
MOST_EXAMPLE_COVERAGES = 3
_BASES = {
    "policy": "on a holdout of policies",
    "year": "on a holdout year",
    "fitted": "on the fitted rows, not on a holdout",
}


def _own(frame: pd.DataFrame, model: RateModel) -> pd.DataFrame:
    return frame[frame["model"] == model.name].drop(columns="model")


def specifications(review: Review) -> Iterator[Block]:
    yield Table("Summary", review.listing("models"))
    yield Table("Plan factors", review.listing("plan"))
    tables = {
        name: review.listing(name) for name in ("comparisons", "steps", "terms", "coefficients")
    }
    fitted = review.table("model", "position").set_index("model")
    for model in review.tariff.models:
        yield Heading(model.name)
        spec, row = review.spec.models[model.name.split("[")[0]], fitted.loc[model.name]
        family = (
            "Imported"
            if pd.isna(row["family"])
            else str(row["family"]).replace("_", " ").capitalize()
        )
        terms = " + ".join(str(table.term) for table in model.tables) or "the base rate alone"
        settings = spec.model_dump(
            exclude_defaults=True, exclude={"target", "family", "terms", "per_coverage"}
        )
        settings |= {
            n: round(row[n], 4)
            for n in ("rescaling", "large_loss_load")
            if pd.notna(row[n]) and row[n] != 1
        }
        more = "".join(f"; {name.replace('_', ' ')}: {value}" for name, value in settings.items())
        yield Text(f"{family} {model.target.replace('_', ' ')} on {terms}{more}.")
        yield Table("Fits compared", _own(tables["comparisons"], model))
        yield Table("Selection steps", _own(tables["steps"], model))
        penalised = _own(tables["terms"], model)
        yield Table("Smoothness and shrinkage", penalised[penalised["strength"].notna()])
        yield Table(
            "Coefficients", (own := _own(tables["coefficients"], model)), folded=len(own) > 20
        )


def _rates(review: Review, model: RateModel, table: RateTable) -> pd.DataFrame:
    """A table's rows, with the current version's relativity beside each where it has one."""
    current = {}
    if earlier := review.current.table(model.name, table.term):
        base = earlier.at_base_of(table)
        current = {rate.levels: rate.selected / base for rate in earlier.rates}
    rows = [
        {"level": rate.level, "current": current.get(rate.levels)} | vars(rate)
        for rate in table.rates
    ]
    return (
        pd.DataFrame(rows)
        .drop(columns="levels")
        .astype(dict.fromkeys(("current", "lower", "upper", "exposure"), float))
    )


def relativities(review: Review) -> Iterator[Block]:
    current = f" Current is version {review.baseline}." if review.baseline else ""
    yield Text(f"Lines and bands are 95% intervals of the indicated relativities.{current}")
    for model in review.tariff.models:
        yield Heading(model.name + ("" if model.in_plan else " (not in the plan)"))
        frames = {table.term: _rates(review, model, table) for table in model.tables}
        for table in model.tables:
            yield from _chart_of(table, frames[table.term])
        yield from _polynomials(review, model)
        if frames:
            every = pd.concat(
                [frame.assign(factor=str(term)) for term, frame in frames.items()],
                ignore_index=True,
            )
            yield Table("Relativities", every[["factor", *every.columns[:-1]]], folded=True)


def _chart_of(table: RateTable, frame: pd.DataFrame) -> Iterator[Chart]:
    term, title = table.term, str(table.term)
    if term.smooth:
        yield Chart(
            title,
            charts.curve(
                frame.assign(x=frame["level"].astype(float)).sort_values("x"), term.smooth
            ),
        )
    elif term.powers:
        return
    elif len(term.axes) > 1 and 12 < len(frame) <= 2000:
        index = pd.MultiIndex.from_tuples(
            [(":".join(r.levels[:-1]), r.levels[-1]) for r in table.rates]
        )
        grid = pd.Series(frame["selected"].to_numpy(), index).unstack(sort=False)
        yield Chart(
            f"{title}, as selected",
            charts.heat(grid.T if grid.shape[1] > len(grid) else grid),
            wide=True,
        )
    else:
        yield _level_chart(title, frame)


def _level_chart(title: str, frame: pd.DataFrame) -> Chart:
    if len(frame) > MOST_LEVELS_DRAWN:
        title += f": the {MOST_LEVELS_DRAWN} largest of {len(frame):,} levels"
        frame = frame.sort_values("exposure", ascending=False).head(MOST_LEVELS_DRAWN).sort_index()
    return Chart(title, charts.levels(frame), wide=len(frame) > charts.LEVELS_A_PANEL)


def _polynomials(review: Review, model: RateModel) -> Iterator[Chart]:
    """Each number's powers together, as one curve through 1 at the middle of its range."""
    for factor, (low, high) in model.ranges.items():
        tables = [t for t in model.tables if t.term.powers and t.term.factors == (factor,)]
        if tables and low < high:
            x = np.linspace(low, high, 101)
            values = np.array([examples.transformed(review.spec, factor, each) for each in x])
            frame = pd.DataFrame({"x": x})
            for kind in ("indicated", "selected"):
                logs = np.sum(
                    [
                        np.log(getattr(t.rates[0], kind)) * t.term.parts[0].of(values)
                        for t in tables
                    ],
                    axis=0,
                )
                frame[kind] = np.exp(logs - logs[50])
            yield Chart(f"{factor}, against the middle of its range", charts.curve(frame, factor))


def validation(review: Review) -> Iterator[Block]:
    scores, points = review.listing("validation"), review.table("validation_point", "position")
    yield Table("Summary", scores)
    for model in review.tariff.models:
        if (score := _own(scores, model)).empty:
            continue
        basis, own = _BASES[score["basis"].iloc[0]], _own(points, model).astype({"live": float})
        lift, double, lorenz, by_level, by_year = (
            own[own["chart"] == c] for c in ("lift", "double_lift", "lorenz", "level", "year")
        )
        yield Heading(f"{model.name}, {basis}")
        unit = "per claim" if model.target == "severity" else "per unit of exposure"
        for title, chart, order in (
            ("Lift", lift, "prediction"),
            ("Double lift", double, "this version over the live one"),
        ):
            if len(chart):
                names = ["actual", "expected", *(["live"] if chart is double else [])]
                series = {
                    name: (range(1, len(chart) + 1), chart[name] / chart["size"]) for name in names
                }
                yield Chart(
                    f"{title}, {basis}",
                    charts.lines(series, f"groups by {order}", unit, marked=True),
                )
        shares = tuple(
            np.append(0, lorenz[c].cumsum() / lorenz[c].sum()) for c in ("size", "actual")
        )
        size = "claims" if model.target == "severity" else "exposure"
        curve = charts.lines(
            {f"Gini {score['gini'].iloc[0]:.3f}": (shares[0], shares[1])},
            f"{size}, lowest prediction first",
            "actual",
            "xy",
            diagonal=True,
        )
        yield Chart(f"Lorenz curve, {basis}", curve)
        both = pd.concat([by_level, by_year.assign(factor="year")], ignore_index=True)
        ratios = pd.DataFrame(
            {
                "level": both["factor"] + " " + both["level"],
                "actual / expected": both["actual_to_expected"],
                "exposure": both["size"],
            }
        )
        if len(ratios):
            yield _level_chart(f"Actual against expected, {basis}", ratios)
        yield Table(
            f"Points of these charts, {basis}",
            own.drop(columns=["portfolio", "version", "position"]),
            folded=True,
        )


def experience(review: Review) -> Iterator[Block]:
    rule = review.spec.experience
    if credibility := review.tariff.credibility:
        yield Text(
            f"Frequency is multiplied by (past claims + {credibility.k:.3f}) / "
            f"(past expected claims + {credibility.k:.3f}), held from {credibility.floor:g} "
            f"to {credibility.cap:g}, and then by {credibility.balance:.4f} to keep the total."
        )
    for model in review.tariff.plan:
        for table in model.tables:
            if (
                len(table.term.parts) == 1
                and review.spec.all_factors[table.term.factors[0]].history
            ):
                frame = _rates(review, model, table)
                if rule and rule.factor == table.term.factors[0] and model.target == "frequency":
                    yield Text(
                        f"{model.name} charges {table.term} as a monotone, "
                        f"revenue-neutral scale from {rule.floor:g} to {rule.cap:g}."
                    )
                yield Chart(f"{model.name}: {table.term}", charts.levels(frame))
                scale = frame.assign(change=frame["selected"] - 1)
                yield Table(
                    f"{model.name}: surcharges and discounts",
                    scale[["level", "indicated", "selected", "change", "exposure"]],
                )


def worked_examples(review: Review) -> Iterator[Block]:
    spec, tariff = review.spec, review.tariff
    yield Text(
        "Each factor at its commonest level, at its cheapest and at its dearest. "
        "Rates are per unit of exposure."
    )
    for coverage in examples.coverages(tariff)[:MOST_EXAMPLE_COVERAGES]:
        columns: dict[str, list[object]] = {}
        for name, risk in examples.risks(spec, tariff, coverage).items():
            steps, levels, values = zip(
                *examples.working(spec, tariff, coverage, risk), strict=True
            )
            columns |= {
                "step": list(steps),
                f"{name}_risk": list(levels),
                f"{name}_value": list(values),
            }
        yield Table(f"Coverage: {coverage}", pd.DataFrame(columns))
    grids = review.listing("grids")
    for title, grid in grids.groupby("grid"):
        risks = pd.DataFrame(list(grid["risk"]), grid.index).astype(str)
        table = pd.concat(
            [risks.add_prefix("at "), grid[["frequency", "severity", "pure_premium"]]], axis=1
        )
        yield Table(f"Expected values: {title}", table, folded=True)
