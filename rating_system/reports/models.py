"""The report's sections on what the models are, and on how they price a risk."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from rating_system.rating.factor_levels import year_name
from rating_system.rating.tariff import RateModel
from rating_system.reports import charts, examples
from rating_system.reports.document import Block, Chart, Heading, Table, Text, joined
from rating_system.reports.queries.review import Review
from rating_system.reports.relativities import rates_of

MOST_EXAMPLE_COVERAGES = 3


def _own(frame: pd.DataFrame, model: RateModel) -> pd.DataFrame:
    return frame[frame["model"] == model.name].drop(columns="model")


def specifications(review: Review) -> Iterator[Block]:
    yield Table("Summary", review.listing("models"))
    plan = review.listing("plan")
    yield Table("Plan factors", plan, folded=len(plan) > 12)
    tables = {
        name: review.listing(name) for name in ("comparisons", "steps", "terms", "coefficients")
    }
    fitted = review.table("model", "position").set_index("model")
    summary = review.listing("summary")
    for model in review.tariff.models:
        yield Heading(model.name)
        yield Text(_described(review, model, fitted.loc[model.name]))
        yield Table("Its tables", _own(summary, model).query("factor != '(Intercept)'"))
        yield Table("Fits compared", _own(tables["comparisons"], model))
        yield Table("Selection steps", steps := _own(tables["steps"], model), len(steps) > 12)
        penalised = _own(tables["terms"], model)
        yield Table("Smoothness and shrinkage", penalised[penalised["strength"].notna()])
        yield Table("Coefficients", _own(tables["coefficients"], model), folded=True)


def _described(review: Review, model: RateModel, fitted: Any) -> str:
    spec = review.spec.model_of(model.name)
    family = "imported" if pd.isna(fitted["family"]) else fitted["family"]
    said = [f"{family} {model.target}".replace("_", " ").capitalize()]
    if spec.years:
        said[0] += f", fitted on {' to '.join(map(year_name, dict.fromkeys(spec.years)))}"
    unsaid = {"target", "family", "terms", "per_coverage", "years"}
    settings = spec.model_dump(exclude_defaults=True, exclude=unsaid)
    settings |= {
        name: round(fitted[name], 4)
        for name in ("rescaling", "large_loss_load")
        if pd.notna(fitted[name]) and fitted[name] != 1
    }
    said += [f"{n.replace('_', ' ').capitalize()}: {_in_words(v)}" for n, v in settings.items()]
    return ". ".join(said) + "."


def _in_words(setting: Any) -> str:
    if isinstance(setting, dict):
        return "; ".join(f"{name} {_in_words(each)}" for name, each in setting.items()) or "yes"
    if isinstance(setting, list | tuple):
        return joined(map(_in_words, setting)) if setting else "none"
    if isinstance(setting, bool):
        return "yes" if setting else "no"
    return f"{setting:,.10g}" if isinstance(setting, float) else str(setting)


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
                frame = rates_of(review, model, table)
                if rule and rule.factor == table.term.factors[0] and model.target == "frequency":
                    yield Text(
                        f"{model.name} charges {table.term} as a monotone, "
                        f"revenue-neutral scale from {rule.floor:g} to {rule.cap:g}."
                    )
                yield Chart(f"{model.name}: {table.term}", charts.levels(frame, ordered=True))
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
